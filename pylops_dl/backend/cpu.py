"""Tuned NumPy kernels for `spectral`: cache-sized blocks, shared among the user's threads."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg
from threadpoolctl import ThreadpoolController

from pylops_dl.backend import mkl

_BLOCK_BYTES = 1 << 19  # a block of traces and its spectrum stay in the L2 cache
_THREADED_BYTES = 1 << 22  # below this, starting threads costs more than it saves
_LEAST_SIDE, _LEAST_PRODUCTS = 8, 1 << 15  # of matrices that MKL multiplies faster than NumPy
_FEW_CALLS = 4  # Large matrices fill the cache alone, so their blocks are this many times as big.
_LINE = 64  # bytes in a line of the cache
_pool_in_use = threading.Lock()
_scratch = threading.local()


class Packing(NamedTuple):
    """Where the entries of dense matrices are kept, in the rows of packed arrays."""

    #: The place of each entry of the factors, (m, n) and (n, n).
    left: np.ndarray
    right: np.ndarray
    #: The entries that are wanted of the flattened product.
    result: np.ndarray


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def threads() -> int:
    """How many threads the user allows: by affinity, ``OMP_NUM_THREADS`` and the BLAS limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1, *(library.num_threads for library in _blas().lib_controllers)]
    if (setting := os.environ.get("OMP_NUM_THREADS", "")).isdigit():
        limits.append(int(setting))
    return max(1, min(limits))


def for_blocks(work: Callable[[slice], None], count: int, item_bytes: int) -> None:
    """Call `work` on consecutive blocks of `count` items, in threads if the job is large."""
    size = max(1, _BLOCK_BYTES // max(1, item_bytes))
    blocks = iter([slice(start, start + size) for start in range(0, count, size)])

    def drain() -> None:
        for block in blocks:  # shared, so that a thread that is held up takes fewer
            work(block)

    if count * item_bytes < _THREADED_BYTES:
        return drain()
    with _one_blas_thread((workers := threads()) > 1) as limited:
        if not limited:
            return drain()
        with ThreadPoolExecutor(workers - 1) as pool:
            others = [pool.submit(drain) for _ in range(workers - 1)]
            drain()
            for other in others:
                other.result()


@contextmanager
def _one_blas_thread(wanted: bool) -> Iterator[bool]:
    """Yield whether the limit is set. It is process-wide, so only one caller at a time gets it."""
    if not (wanted and _pool_in_use.acquire(blocking=False)):
        yield False
        return
    try:
        with _blas().limit(limits=1):
            yield True
    finally:
        _pool_in_use.release()


def work_array(name: str, shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
    """This thread's uninitialised array of that `name`, whose memory is used again and again.

    Rows are an odd number of cache lines apart, or those of a column would evict each other.
    """
    row = _LINE * (-(-shape[1] * dtype.itemsize // _LINE) | 1)
    if len(memory := getattr(_scratch, name, b"")) < (size := shape[0] * row + _LINE):
        setattr(_scratch, name, memory := np.empty(size, np.uint8))
    first = -memory.ctypes.data % _LINE  # type: ignore[union-attr]
    return np.ndarray(shape, dtype, memory, first, (row, dtype.itemsize))


def _nearby(part: np.ndarray) -> np.ndarray:
    """A copy of some columns of a large array, which is quicker to transpose than they are."""
    copy = work_array("nearby", part.shape, part.dtype)
    copy[:] = part
    return copy


def _suits_mkl(nfft: int, axis: int) -> bool:
    """Where MKL is not tuned, it repays neither a transpose nor a length with large factors."""
    plain = axis == 1 and nfft == scipy.fft.next_fast_len(nfft, real=True)
    return mkl.library() is not None and (plain or mkl.is_tuned())


def rfft(x: np.ndarray, nfft: int, bins: slice, axis: int) -> np.ndarray:
    """The `bins` of the spectra of 2-D `x` along `axis`, as (frequency, trace)."""
    ntraces, nt = x.shape[1 - axis], min(x.shape[axis], nfft)
    out = np.empty((bins.stop - bins.start, ntraces), np.result_type(x, np.complex64))

    def by_scipy(block: slice) -> None:
        if axis == 0:
            out[:, block] = scipy.fft.rfft(np.ascontiguousarray(x[:, block]), nfft, axis=0)[bins]
        else:
            out[:, block] = scipy.fft.rfft(x[block], nfft)[:, bins].T

    def by_mkl(block: slice) -> None:
        part = out[:, block]
        traces = work_array("traces", (part.shape[1], nfft), out.real.dtype)
        spectra = work_array("spectra", (part.shape[1], nfft // 2 + 1), out.dtype)
        traces[:, :nt] = _nearby(x[:nt, block]).T if axis == 0 else x[block, :nt]
        traces[:, nt:] = 0
        mkl.rfft(traces, spectra)
        part[:] = spectra[:, bins].T

    for_blocks(by_mkl if _suits_mkl(nfft, axis) else by_scipy, ntraces, nfft * x.itemsize)
    return out


def irfft(spectra: np.ndarray, nfft: int, bins: slice, nt: int, axis: int) -> np.ndarray:
    """The first `nt` samples, along `axis`, of (frequency, trace) `spectra` held in `bins`."""
    ntraces = spectra.shape[1]
    out = np.empty((nt, ntraces) if axis == 0 else (ntraces, nt), spectra.real.dtype)

    def by_scipy(block: slice) -> None:
        part = spectra[:, block]
        if axis == 0:
            full = np.zeros((nfft // 2 + 1, part.shape[1]), part.dtype)
            full[bins] = part
            out[:, block] = scipy.fft.irfft(full, nfft, axis=0)[:nt]
        else:
            full = np.zeros((part.shape[1], nfft // 2 + 1), part.dtype)
            full[:, bins] = part.T
            out[block] = scipy.fft.irfft(full, nfft)[:, :nt]

    def by_mkl(block: slice) -> None:
        part = spectra[:, block]
        full = work_array("spectra", (part.shape[1], nfft // 2 + 1), np.result_type(out, "c8"))
        traces = work_array("traces", (part.shape[1], nfft), out.dtype)
        full[:, bins] = _nearby(part).T
        full[:, : bins.start] = full[:, bins.stop :] = 0
        full.imag[:, 0] = 0  # The bins at zero and at Nyquist have no phase.
        full.imag[:, (nfft + 1) // 2 :] = 0
        mkl.irfft(full, traces)
        if axis == 0:
            out[:, block] = traces[:, :nt].T
        else:
            out[block] = traces[:, :nt]

    for_blocks(by_mkl if _suits_mkl(nfft, axis) else by_scipy, ntraces, nfft * out.itemsize)
    return out


def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Write ``a @ b`` to `out`, whose matrices are row-major, in a block of `for_blocks`."""
    sides = (*a.shape[1:], b.shape[2])
    large = min(sides) >= _LEAST_SIDE and math.prod(sides) >= _LEAST_PRODUCTS
    alike = a.dtype == b.dtype == out.dtype and len(a) == len(b) and out.dtype.char in "FD"
    (mkl.matmul if large and alike and mkl.has_products() else np.matmul)(a, b, out)


def matmul(a: np.ndarray, b: np.ndarray, conj_a: bool, conj_b: bool) -> np.ndarray:
    """``a[f] @ b[f]`` for every frequency, with either factor conjugated but never copied whole."""
    out = np.empty((len(a), a.shape[1], b.shape[2]), np.result_type(a, b))
    # conj(a) b = conj(a conj(b)): take the form that conjugates fewer numbers.
    direct = conj_a * a.size + conj_b * b.size
    flip = (not conj_a) * a.size + (not conj_b) * b.size + out.size < direct

    def work(block: slice) -> None:
        left = a[block].conj() if conj_a != flip else a[block]
        right = b[block].conj() if conj_b != flip else b[block]
        multiply(left, right, out[block])
        if flip:
            np.conjugate(out[block], out=out[block])

    if 1 in out.shape[1:]:  # bound by memory: nothing to gain from blocks
        work(slice(None))
    else:
        for_blocks(work, len(out), (a.nbytes + b.nbytes) // (_FEW_CALLS * len(out)))
    return out


def packed_product(
    x: np.ndarray, kernel: np.ndarray, packing: Packing, weights: np.ndarray | None, adjoint: bool
) -> np.ndarray:
    """`spectral.packed_product`, with the dense matrices in memory that is used again."""
    out = np.empty((len(x), len(packing.result)), x.dtype)

    def unpacked(name: str, source: np.ndarray, index: np.ndarray) -> np.ndarray:
        dense = work_array(name, (1, len(source) * index.size), x.dtype)
        # With no check of the indices, this is several times as fast.
        return source.take(index, 1, dense.reshape(-1, *index.shape), mode="clip")

    def work(bins: slice) -> None:
        left = unpacked("traces", x[bins].conj() if adjoint else x[bins], packing.left)
        right = unpacked("spectra", kernel[bins], packing.right)
        if weights is not None:
            right *= weights
        product = work_array("nearby", (1, left.size), x.dtype).reshape(left.shape)
        multiply(left, right.mT if adjoint else right, product)
        product.reshape(len(left), -1).take(packing.result, 1, out[bins], mode="clip")

    for_blocks(work, len(x), packing.right.size * x.itemsize // _FEW_CALLS)
    return np.conjugate(out, out=out) if adjoint else out


def solve_positive(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """``a[f]⁻¹ b[f]`` by Cholesky's method. NumPy's own solver would work in double precision."""
    posv = scipy.linalg.get_lapack_funcs("posv", (a, b))
    x = np.empty(b.shape, posv.dtype)
    with _one_blas_thread(a[0].nbytes < _BLOCK_BYTES):  # Threads slow a small matrix down.
        for f in range(len(a)):
            _, x[f], failed = posv(a[f], b[f])
            if failed:  # Rounding has left the matrix not quite positive.
                x[f] = np.linalg.solve(a[f], b[f])
    return x
