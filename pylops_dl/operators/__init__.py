"""Linear operators for NumPy, CuPy and torch arrays, each with an exact adjoint."""

from pylops_dl.backend import Constant
from pylops_dl.operators.base import Operator
from pylops_dl.operators.fk import FKFilter
from pylops_dl.operators.mdc import MDC
from pylops_dl.operators.multiples.banded import BandedPrediction
from pylops_dl.operators.multiples.prediction import MultiplePrediction
from pylops_dl.operators.multiples.srme import SRME
from pylops_dl.operators.multiples.surface_convolution import SurfaceConvolution
from pylops_dl.operators.scattering.interferometry import (
    InterferometricDeconvolution,
    SourceReceiverInterferometry,
)
from pylops_dl.operators.velocity import LMO, velocity_boundary
from pylops_dl.operators.windowed_fk import WindowedFK

__all__ = [
    "LMO",
    "MDC",
    "SRME",
    "BandedPrediction",
    "Constant",
    "FKFilter",
    "InterferometricDeconvolution",
    "MultiplePrediction",
    "Operator",
    "SourceReceiverInterferometry",
    "SurfaceConvolution",
    "WindowedFK",
    "velocity_boundary",
]
