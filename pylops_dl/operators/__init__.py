"""Linear operators for NumPy, CuPy and torch arrays, each with an exact adjoint."""

from pylops_dl.operators.fk import FKFilter
from pylops_dl.operators.interferometry import (
    InterferometricDeconvolution,
    SourceReceiverInterferometry,
)
from pylops_dl.operators.lmo import LMO, velocity_boundary
from pylops_dl.operators.mdc import MDC
from pylops_dl.operators.multiple_prediction import MultiplePrediction
from pylops_dl.operators.srme import SRME
from pylops_dl.operators.surface_convolution import SurfaceConvolution

__all__ = [
    "LMO",
    "MDC",
    "SRME",
    "FKFilter",
    "InterferometricDeconvolution",
    "MultiplePrediction",
    "SourceReceiverInterferometry",
    "SurfaceConvolution",
    "velocity_boundary",
]
