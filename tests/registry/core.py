import numpy as np

from pylops_dl.operators.mdc import MDC
from tests.registry import Case


def _cube(dtype, nt):
    return np.random.default_rng(0).standard_normal((4, 3, nt)).astype(dtype)


def _mdc(dtype, nt, nf, **options):
    kernel = np.fft.rfft(_cube(dtype, nt)).transpose(2, 0, 1)[:nf]
    return MDC(kernel, nt, dt=0.1, **options)


CASES = [
    Case("MDC-twosided", lambda dtype: _mdc(dtype, 15, 6, nv=2)),
    Case("MDC-conj", lambda dtype: _mdc(dtype, 16, 9, nv=1, twosided=False, conj=True)),
    Case("MDC-cube", lambda dtype: MDC.from_cube(_cube(dtype, 12), 0.1, band=(1, 4))),
]
