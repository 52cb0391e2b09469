r"""Time-first convolution on the CPU, with two neighbouring traces taken as one complex trace.

With time first, MKL transforms complex traces side by side where they lie, and real ones only after
a transpose that costs more than the transform. The spectrum :math:`Z` of :math:`a + ib` holds
:math:`A + iB` at :math:`f`, and the conjugate of :math:`A - iB` at :math:`-f`. A kernel that
multiplies from the left treats these two as it would :math:`A` and :math:`B`, so they need never be
told apart.
"""

import numpy as np

from pylops_dl.backend import cpu, mkl

_FEWEST = 8  # traces that the kernel does not touch: fewer make rows too short to copy quickly
_SMALLEST = 1 << 16  # samples that repay the look at their sizes
_UNEQUAL = 100.0  # the weaker of a pair gets the rounding of the stronger, so it may not be far off
_LOOKS = 32  # times at which their sizes are compared
_LONGER = 2  # times the usual block: long runs of memory gain more than the cache does


def suits(x: np.ndarray) -> bool:
    """Whether `convolve` is quicker on (time, n, nv), and as exact."""
    nv = x.shape[2]
    if nv % 2 or nv < _FEWEST or x.size < _SMALLEST or not (x.flags.c_contiguous and mkl.library()):
        return False
    some = x[:: max(1, len(x) // _LOOKS)].reshape(-1, nv)
    return _alike(_energies(some))


def _energies(columns: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.einsum("ij,ij->j", columns, columns)


def _alike(energies: np.ndarray) -> bool:
    """Whether the two of each pair have like `energies`. NaN and zero are like nothing."""
    first, second = energies.reshape(-1, 2).T
    return bool(np.all((first / _UNEQUAL**2 < second) & (second / _UNEQUAL**2 < first)))


def convolve(
    kernel: np.ndarray,
    x: np.ndarray,
    nfft: int,
    bins: slice,
    nt: int,
    conj: bool,
    factor: np.ndarray | None = None,
) -> np.ndarray | None:
    """``factor K @ X`` at each frequency, from (time, n, nv) to (`nt`, m, nv), or with ``conj(K)``.

    It is None if a spike that `suits` has missed would reach the other trace of its pair.
    """
    half = x.shape[2] // 2
    count, m, n = kernel.shape
    pairs = x.view(np.result_type(x, np.complex64))
    out = np.empty((nt, m, half), pairs.dtype)
    # Memory that is new costs as much as a copy, so the result's holds the spectra meanwhile.
    # A trace's spectrum lies where its samples will, so none is overwritten before its turn.
    if 2 * count <= nt and n <= m:
        spectra = out[: 2 * count].reshape(count, 2, m, half)
    else:
        spectra = np.empty((count, 2, max(m, n), half), pairs.dtype)
    if not _alike(_transform(pairs[:nfft], nfft, bins, spectra[:, :, :n])):
        return None
    _multiply(kernel, spectra, conj, factor)
    _transform_back(spectra[:, :, :m], nfft, bins, out)
    return out.view(x.dtype)


def _multiply(
    kernel: np.ndarray, spectra: np.ndarray, conj: bool, factor: np.ndarray | None
) -> None:
    """Multiply (frequency, sign, trace, pair) in place by `kernel`, or by its conjugate."""
    (_, m, n), half = kernel.shape, spectra.shape[3]
    # The conjugate kernel is for negative frequencies, and conj(K) Z = conj(K conj(Z)).
    plain, turned = (1, 0) if conj else (0, 1)

    def work(block: slice) -> None:
        part = spectra[block]
        before, after = (
            cpu.work_array(name, (len(part), size * 2 * half), part.dtype).reshape(
                -1, size, 2, half
            )
            for name, size in (("traces", n), ("spectra", m))
        )
        before[:, :, plain] = part[:, plain, :n]
        np.conjugate(part[:, turned, :n], out=before[:, :, turned])
        if factor is not None:
            before *= (factor[block].conj() if conj else factor[block])[:, None, None, None]
        cpu.multiply(
            kernel[block], before.reshape(len(part), n, -1), after.reshape(len(part), m, -1)
        )
        part[:, plain, :m] = after[:, :, plain]
        np.conjugate(after[:, :, turned], out=part[:, turned, :m])

    cpu.for_blocks(work, len(kernel), spectra[0].nbytes * 3 // _LONGER)


def _opposite(bins: slice, nfft: int) -> tuple[slice, slice]:
    """Among the `bins` those that are not zero, and where their negative frequencies are."""
    first = max(bins.start, 1)
    return slice(first - bins.start, None), slice(nfft - first, nfft - bins.stop, -1)


def _panel(nfft: int, traces: tuple[int, ...], dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """A work array, as (time, trace) and as (time, *traces)."""
    flat = cpu.work_array("traces", (nfft, traces[0] * traces[1]), dtype)
    return flat, flat.reshape(nfft, *traces)


def _transform(z: np.ndarray, nfft: int, bins: slice, spectra: np.ndarray) -> np.ndarray:
    """Write the `spectra` of `z`, and return the energy of each real trace at a few frequencies.

    What is short enough to slip between the looks of `suits` is wide enough to show at these.
    """
    above, below = _opposite(bins, nfft)
    looks = np.arange(0, nfft // 2 + 1, _LOOKS)
    plus, minus = np.empty((2, len(looks), *z.shape[1:]), z.dtype)

    def work(block: slice) -> None:
        flat, panel = _panel(nfft, z[:, block].shape[1:], z.dtype)
        panel[: len(z)], panel[len(z) :] = z[:, block], 0
        mkl.fft_of_columns(flat, forward=True)
        plus[:, block], minus[:, block] = panel[looks], panel[-looks]
        spectra[:, 0, block], spectra[above, 1, block] = panel[bins], panel[below]
        if bins.start == 0:
            spectra[0, 1, block] = panel[0]

    cpu.for_blocks(work, z.shape[1], nfft * z[0, 0].nbytes // _LONGER)
    with np.errstate(over="ignore", invalid="ignore"):
        # The real traces' spectra are the sum and the difference of `plus` and conj(`minus`).
        np.conjugate(minus, out=minus)
        parts = (
            x.view(z.real.dtype).reshape(-1, 2 * z.shape[2]) for x in (plus + minus, plus - minus)
        )
        return np.stack([_energies(x).reshape(-1, 2).sum(1) for x in parts], 1)


def _transform_back(spectra: np.ndarray, nfft: int, bins: slice, z: np.ndarray) -> None:
    above, below = _opposite(bins, nfft)
    # At zero and at Nyquist the two signs are one bin, whose mean drops the phase as `irfft` does.
    shared = [f for f in {bins.start, bins.stop - 1} if 2 * f % nfft == 0]

    def work(block: slice) -> None:
        flat, panel = _panel(nfft, z[:, block].shape[1:], z.dtype)
        flat[: bins.start] = flat[bins.stop : nfft + 1 - bins.stop] = 0
        flat[nfft + 1 - max(bins.start, 1) :] = 0
        panel[bins], panel[below] = spectra[:, 0, block], spectra[above, 1, block]
        for f in shared:
            panel[f] = spectra[f - bins.start, :, block].mean(axis=0)
        mkl.fft_of_columns(flat, forward=False)
        z[:, block] = panel[: len(z)]

    cpu.for_blocks(work, z.shape[1], nfft * z[0, 0].nbytes // _LONGER)
