"""cuBLAS, cuFFT, cuSOLVER and Thrust, by NumPy and SciPy."""

import sys
import types
import warnings
from functools import partial
from unittest.mock import MagicMock

import numpy as np
import scipy.linalg

from tests.cupy_on_cpu.runtime import nothing, on_host, view

#: By CUDA's numbers for them, and by BLAS' letters.
_DTYPES = {0: "f4", 1: "f8", 4: "c8", 5: "c16"}
_LETTERS = {"s": 0, "d": 1, "c": 4, "z": 5}
_R2C, _C2R, _C2C, _D2Z, _Z2D, _Z2Z = 0x2A, 0x2C, 0x29, 0x6A, 0x6C, 0x69


def _module(name, **items):
    module = sys.modules[name] = types.ModuleType(name)
    vars(module).update(items)
    return module


def _gemm(code, op_a, op_b, m, n, k, a, lda, b, ldb, c, ldc):
    """``c = op(a) op(b)`` in column-major order; CuPy passes no other alpha and beta."""
    dtype = np.dtype(_DTYPES[code])

    def matrix(pointer, op, shape, leading):
        strides = (dtype.itemsize, dtype.itemsize * leading)
        stored = view(pointer, dtype, shape[::-1] if op else shape, strides)
        return stored if op == 0 else stored.T if op == 1 else stored.T.conj()

    product = matrix(a, op_a, (m, k), lda) @ matrix(b, op_b, (k, n), ldb)
    matrix(c, 0, (m, n), ldc)[...] = product


def _gemm_ex(handle, *arguments):
    *problem, _, a, code, lda, b, _, ldb, _, c, _, ldc = arguments[:16]
    _gemm(code, *problem, a, lda, b, ldb, c, ldc)


def _strided(code, handle, *arguments):
    *problem, _, a, lda, step_a, b, ldb, step_b, _, c, ldc, step_c, count = arguments
    size = np.dtype(_DTYPES[code]).itemsize
    for at in range(0, count * size, size):
        _gemm(code, *problem, a + at * step_a, lda, b + at * step_b, ldb, c + at * step_c, ldc)


def _strided_ex(handle, *arguments):
    """The same, with a type after each matrix's pointer."""
    types_at = (7, 11, 16)
    untyped = [value for i, value in enumerate(arguments[:20]) if i not in types_at]
    _strided(arguments[types_at[0]], handle, *untyped)


def _batched(code, handle, *arguments):
    *problem, _, all_a, lda, all_b, ldb, _, all_c, ldc, count = arguments
    pointers = (view(table, "u8", (count,)).tolist() for table in (all_a, all_b, all_c))
    for a, b, c in zip(*pointers, strict=True):
        _gemm(code, *problem, a, lda, b, ldb, c, ldc)


def _constant(name):
    if not name.startswith("CUBLAS"):
        raise AttributeError(name)
    return 0


class _Plan1d:
    gpus = work_area = None

    def __init__(self, nx, fft_type, batch, *args, **kwargs):
        self.nx, self.fft_type, self.batch = nx, fft_type, batch

    @classmethod
    def _create(cls, *args, **kwargs):
        return cls(*args, **kwargs)

    def get_output_array(self, a):
        import cupy

        if self.fft_type in (_R2C, _D2Z):
            return cupy.empty((*a.shape[:-1], self.nx // 2 + 1), np.result_type(a.dtype, "c8"))
        real = self.fft_type in (_C2R, _Z2D)
        return cupy.empty((*a.shape[:-1], self.nx), a.dtype.char.lower() if real else a.dtype)

    def fft(self, a, out, direction):
        if self.fft_type in (_R2C, _D2Z):
            transform = np.fft.rfft
        elif self.fft_type in (_C2R, _Z2D):
            transform = partial(np.fft.irfft, n=self.nx, norm="forward")
        else:
            transform = np.fft.fft if direction < 0 else partial(np.fft.ifft, norm="forward")
        on_host(out)[...] = transform(on_host(a))


def _solve(a, b):
    """As cuSOLVER: a singular matrix gives NaN, not an error."""
    import cupy

    columns = 1 if b.ndim == a.ndim - 1 else b.shape[-1]
    matrices = on_host(a).reshape(-1, *a.shape[-2:])
    sides = on_host(b).reshape(-1, a.shape[-1], columns)
    with warnings.catch_warnings(action="ignore"):
        factors = [scipy.linalg.lu_factor(matrix, check_finite=False) for matrix in matrices]
        solutions = [*map(partial(scipy.linalg.lu_solve, check_finite=False), factors, sides)]
    return cupy.asarray(np.reshape(solutions, b.shape))


def _sort(dtype, pointer, keys, shape, descending=False):
    view(pointer, dtype, shape).sort(axis=-1)


def _argsort(dtype, order, pointer, keys, shape, descending=False):
    view(order, np.intp, shape)[...] = view(pointer, dtype, shape).argsort(axis=-1, kind="stable")


def install_before_cupy():
    from cupy_backends.cuda import libs

    products = {"gemmEx": _gemm_ex, "gemmStridedBatchedEx": _strided_ex}
    for letter, code in _LETTERS.items():
        products[f"{letter}gemmBatched"] = partial(_batched, code)
        products[f"{letter}gemmStridedBatched"] = partial(_strided, code)
    libs.cublas = _module(
        "cupy_backends.cuda.libs.cublas",
        create=lambda: 1,
        getVersion=lambda handle: 120901,
        destroy=nothing,
        setStream=nothing,
        CUBLAS_OP_T=1,
        CUBLAS_OP_C=2,
        __getattr__=_constant,
        **products,
    )
    # Later releases of CuPy load these on import. Nothing here calls them.
    libs.cusparse = sys.modules["cupy_backends.cuda.libs.cusparse"] = MagicMock(__spec__=None)
    sys.modules["cupyx.cusparse"] = MagicMock(__spec__=None)


def install():
    import cupy

    kinds = {"R2C": _R2C, "C2R": _C2R, "C2C": _C2C, "D2Z": _D2Z, "Z2D": _Z2D, "Z2Z": _Z2Z}
    constants = {f"CUFFT_{k}": v for k, v in (kinds | {"FORWARD": -1, "INVERSE": 1}).items()}
    plans = {"Plan1d": _Plan1d, "PlanNd": type("PlanNd", (), {}), "get_current_plan": nothing}
    cupy.cuda.cufft = _module("cupy.cuda.cufft", **plans, **constants)
    cupy.fft._fft.get_plan_cache = dict
    cupy.fft._fft.config._enable_nd_planning.set(False)  # one axis at a time, by `_Plan1d`

    import cupy.cublas
    import cupyx.lapack

    cupyx.cusparse = sys.modules["cupyx.cusparse"]
    cupy.cublas.batched_gesv = _solve
    cupyx.lapack.gesv = lambda a, b: b.__setitem__(..., _solve(a, b))
    thrust = types.SimpleNamespace(available=True, sort=_sort, argsort=_argsort)
    cupy.cuda.thrust = cupy._core._routines_sorting.thrust = thrust
