import numpy as np
from torch import nn

from pylops_dl.networks.weights import seeded
from pylops_dl.operators.mdc import MDC
from pylops_dl.preconditioners.jacobian import linearize
from pylops_dl.preconditioners.network import Network
from tests.registry import Case


def _cube(dtype, nt):
    return np.random.default_rng(0).standard_normal((4, 3, nt)).astype(dtype)


def _mdc(dtype, nt, nf, **options):
    kernel = np.fft.rfft(_cube(dtype, nt)).transpose(2, 0, 1)[:nf]
    return MDC(kernel, nt, dt=0.1, **options)


def _jacobian(dtype):
    with seeded(0):
        module = nn.Sequential(nn.Conv2d(1, 3, 3, padding=1), nn.Tanh(), nn.Conv2d(3, 1, 1))
    x0 = _cube(dtype, 9)[0]
    return linearize(Network(module, x0.shape, tile=6, overlap=2), x0)


CASES = [
    Case("MDC-twosided", lambda dtype: _mdc(dtype, 15, 6, nv=2)),
    Case("MDC-conj", lambda dtype: _mdc(dtype, 16, 9, nv=1, twosided=False, conj=True)),
    Case("MDC-cube", lambda dtype: MDC.from_cube(_cube(dtype, 12), 0.1, band=(1, 4))),
    Case("linearize", _jacobian),
]
