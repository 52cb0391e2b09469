import numpy as np

from pylops_dl.operators.multiples.banded import BandedPrediction
from pylops_dl.operators.multiples.prediction import MultiplePrediction
from pylops_dl.operators.multiples.srme import SRME
from pylops_dl.operators.multiples.surface_convolution import SurfaceConvolution
from tests.registry import Case

SURFACE = [0.01, -0.03, 0.02]
ALL = {"dt": 0.01, "dx": 10, "band": (5, 45), "obliquity": -1, "aperture": 45, "taper": 2}


def _cube(dtype, seed=0):
    return np.random.default_rng(seed).standard_normal((5, 5, 12)).astype(dtype)


CASES = [
    Case(
        "BandedPrediction",
        lambda dtype: BandedPrediction(
            _cube(dtype)[:, :3], SURFACE, shots=[0, 1, 4], behind=2, **ALL
        ),
    ),
    Case("SRME", lambda dtype: SRME(_cube(dtype), SURFACE)),
    Case("SRME-extended", lambda dtype: SRME(_cube(dtype), SURFACE, extend=True, **ALL)),
    Case("MultiplePrediction", lambda dtype: MultiplePrediction(_cube(dtype))),
    Case(
        "SurfaceConvolution",
        lambda dtype: SurfaceConvolution(_cube(dtype, 1), _cube(dtype), 5, **ALL),
    ),
]
