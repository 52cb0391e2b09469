"""The interferometry operators, on a rolling spread with a dead and a missing trace."""

import numpy as np

from pylops_dl.operators.scattering.interferometry import (
    InterferometricDeconvolution,
    SourceReceiverInterferometry,
)
from tests.registry import Case


def case(operator, **options):
    def build(dtype):
        data = np.random.default_rng(0).standard_normal((4, 6, 9)).astype(dtype)
        sx = 10.0 * np.arange(4) + 20
        rx = sx[:, None] + 10.0 * np.arange(-3, 3)
        data[1, 2], rx[2, 4] = 0, np.nan
        return operator(data, 0.004, sx, rx, water_level=0.1, **options)

    return Case("-".join([operator.__name__, *options]), build)


CASES = [
    case(InterferometricDeconvolution, method="coherence", band=(10, 100)),
    case(InterferometricDeconvolution, between="receivers", side="left", aperture=20),
    case(SourceReceiverInterferometry, method="least-squares", aperture=20),
    case(SourceReceiverInterferometry, between="receivers", split=False),
]
