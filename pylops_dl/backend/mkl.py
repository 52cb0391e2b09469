"""FFTs and complex products by MKL, which torch's wheels for x86 hold.

``torch.fft`` would plan each call anew, allocate its result, and start threads inside ours.
"""

import ctypes
import importlib.util
from ctypes import byref, c_double, c_int, c_long, c_void_p
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

# From mkl_dfti.h.
_COMPLEX, _REAL, _COMPLEX_COMPLEX, _INPLACE, _NOT_INPLACE = 32, 33, 39, 43, 44
_BACKWARD_SCALE, _TRANSFORMS, _EVEN_STORAGE, _PLACEMENT = 5, 7, 10, 11
_INPUT_STRIDES, _OUTPUT_STRIDES, _INPUT_DISTANCE, _OUTPUT_DISTANCE = 12, 13, 14, 15
_THREAD_LIMIT = 27
_CREATE = {"f": "DftiCreateDescriptor_s_1d", "d": "DftiCreateDescriptor_d_1d"}
_NEEDED = ("SetValue", "CommitDescriptor", "ComputeForward", "ComputeBackward", "FreeDescriptor")
# From mkl_cblas.h.
_ROW_MAJOR, _PLAIN, _TRANSPOSED = 101, 111, 112
_PRODUCTS = {"F": "cblas_cgemm_batch", "D": "cblas_zgemm_batch"}
_LOCAL_THREADS = "MKL_Set_Num_Threads_Local"


@cache
def library() -> ctypes.CDLL | None:
    """Torch's library, if MKL's transforms are in it."""
    spec = importlib.util.find_spec("torch")
    path = Path(spec.origin or "" if spec else "").parent / "lib" / "libtorch_cpu.so"
    try:
        found = ctypes.CDLL(str(path))
    except OSError:
        return None
    names = [*_CREATE.values(), *(f"Dfti{name}" for name in _NEEDED)]
    return found if all(hasattr(found, name) for name in names) else None


def rfft(traces: np.ndarray, spectra: np.ndarray) -> None:
    """Write the spectrum of each row of `traces` to that row of `spectra`."""
    plan = _plan(traces.dtype.char, traces.shape, _steps(traces), _steps(spectra))
    plan.compute(True, traces, spectra)


def irfft(spectra: np.ndarray, traces: np.ndarray) -> None:
    """The inverse of `rfft`."""
    plan = _plan(traces.dtype.char, traces.shape, _steps(spectra), _steps(traces))
    plan.compute(False, spectra, traces)


def fft_of_columns(panel: np.ndarray, *, forward: bool) -> None:
    """Transform each column of a complex `panel` in place."""
    _plan(panel.dtype.char, panel.T.shape, _steps(panel.T), _steps(panel.T)).compute(forward, panel)


@cache
def is_tuned() -> bool:
    """Whether the processor is Intel's. On others MKL takes slower, generic kernels."""
    info = Path("/proc/cpuinfo")
    return info.exists() and "GenuineIntel" in info.read_text()


@cache
def has_products() -> bool:
    """Whether `matmul` is there and worth using."""
    names = [*_PRODUCTS.values(), _LOCAL_THREADS]
    return is_tuned() and all(hasattr(library(), name) for name in names)


def matmul(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Write ``a @ b`` to row-major `out`, on one thread. All are stacks of one complex type."""
    mkl, (count, m, k), n = library(), a.shape, b.shape[2]
    assert mkl is not None
    (a, form_a), (b, form_b) = _for_blas(a), _for_blas(b)
    one, zero = np.ones(1, out.dtype), np.zeros(1, out.dtype)
    starts = [x.ctypes.data + x.strides[0] * np.arange(count) for x in (a, b, out)]
    at_a, at_b, at_out = (
        (c_void_p(first.ctypes.data), byref(c_int(_steps(x)[1])))
        for first, x in zip(starts, (a, b, out), strict=True)
    )
    sizes = [byref(c_int(value)) for value in (form_a, form_b, m, n, k)]
    alpha, beta = c_void_p(one.ctypes.data), c_void_p(zero.ctypes.data)
    before = getattr(mkl, _LOCAL_THREADS)(1)
    getattr(mkl, _PRODUCTS[out.dtype.char])(
        _ROW_MAJOR, *sizes, alpha, *at_a, *at_b, beta, *at_out, 1, byref(c_int(count))
    )
    getattr(mkl, _LOCAL_THREADS)(before)


def _for_blas(x: np.ndarray) -> tuple[np.ndarray, int]:
    """Matrices with contiguous rows that do not overlap, and whether they are `x` transposed."""
    for rows, form in (x, _PLAIN), (x.mT, _TRANSPOSED):
        if rows.strides[2] == x.itemsize and rows.strides[1] >= rows.shape[2] * x.itemsize:
            return rows, form
    return np.ascontiguousarray(x), _PLAIN


def _steps(rows: np.ndarray) -> tuple[int, ...]:
    """In elements: from one transform to the next, and from one of its samples to the next."""
    return tuple(stride // rows.itemsize for stride in rows.strides)


class _Batch:
    """One batch of transforms, on one thread. Any number of threads may use it at once."""

    def __init__(
        self, kind: str, shape: tuple[int, int], before: tuple[int, int], after: tuple[int, int]
    ) -> None:
        mkl, (count, n), real = library(), shape, kind.islower()
        assert mkl is not None
        self._handle, self._free = c_void_p(), mkl.DftiFreeDescriptor
        self._directions = mkl.DftiComputeBackward, mkl.DftiComputeForward
        create = mkl[_CREATE[kind.lower()]]
        _check(create(byref(self._handle), _REAL if real else _COMPLEX, c_long(n)))
        settings = {
            _TRANSFORMS: c_long(count),
            _INPUT_DISTANCE: c_long(before[0]),
            _OUTPUT_DISTANCE: c_long(after[0]),
            _INPUT_STRIDES: (c_long * 2)(0, before[1]),
            _OUTPUT_STRIDES: (c_long * 2)(0, after[1]),
            _BACKWARD_SCALE: c_double(1 / n),
            _PLACEMENT: _NOT_INPLACE if real else _INPLACE,
            _THREAD_LIMIT: c_long(1),
        } | ({_EVEN_STORAGE: _COMPLEX_COMPLEX} if real else {})
        for name, value in settings.items():
            _check(mkl.DftiSetValue(self._handle, name, value))
        _check(mkl.DftiCommitDescriptor(self._handle))

    def compute(self, forward: bool, *arrays: np.ndarray) -> None:
        _check(self._directions[forward](self._handle, *(c_void_p(a.ctypes.data) for a in arrays)))

    def __del__(self) -> None:
        self._free(ctypes.pointer(self._handle))


_plan = lru_cache(64)(_Batch)


def _check(status: int) -> None:
    if status:
        raise (MemoryError if status == 1 else RuntimeError)(f"MKL's FFT failed with code {status}")
