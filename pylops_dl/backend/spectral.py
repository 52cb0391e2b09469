"""The FFT-and-multiply engine under every multi-dimensional convolution."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.fft
from scipy.fft import next_fast_len

from pylops_dl.backend import cpu, pairs
from pylops_dl.backend.arrays import Array, asarray_like, is_numpy, is_torch, namespace, pad
from pylops_dl.backend.checks import check_band, check_positive
from pylops_dl.backend.devices import on_host, roominess

Side = Literal["left", "right"]
_DENSE, _DENSE_ON_GPU = 1 << 17, 1 << 21  # entries of dense matrices that are unpacked at a time


@dataclass(frozen=True)
class Spectrum:
    """A real FFT of length `nfft`, of which `count` bins from bin `first` are kept.

    Spectra are frequency-first, so that a product over traces is one batched `matmul`.
    """

    nfft: int
    first: int
    count: int

    @classmethod
    def padded(
        cls, length: int, dt: float = 1.0, band: tuple[float, float] | None = None
    ) -> "Spectrum":
        """A fast transform of at least `length` samples that keeps `band`, in Hz."""
        return cls.in_band(next_fast_len(length, real=True), dt, band)

    @classmethod
    def in_band(
        cls, nfft: int, dt: float = 1.0, band: tuple[float, float] | None = None
    ) -> "Spectrum":
        """The transform of exactly `nfft` samples that keeps `band`, in Hz."""
        dt = check_positive("dt", dt)
        if band is None:
            return cls(nfft, 0, nfft // 2 + 1)
        check_band(band)
        position = np.arange(nfft // 2 + 1)
        low, high = band[0] * nfft * dt - 1e-9, band[1] * nfft * dt + 1e-9
        bins = position[(position >= low) & (position <= high)]
        if not bins.size:
            raise ValueError(
                f"band must hold a frequency between 0 and {0.5 / dt:g} Hz "
                f"(they are {1 / (nfft * dt):.3g} Hz apart), got {band!r}"
            )
        return cls(nfft, int(bins[0]), bins.size)

    @property
    def bins(self) -> slice:
        return slice(self.first, self.first + self.count)

    def frequencies(self, dt: float = 1.0) -> np.ndarray:
        """The kept frequencies, in Hz."""
        return np.fft.rfftfreq(self.nfft, dt)[self.bins]

    def delay(self, samples: float) -> np.ndarray:
        """The factor, one a frequency, that delays a signal by `samples`."""
        return np.exp(-2j * np.pi * self.frequencies() * samples)

    def shifts(self, samples: np.ndarray) -> np.ndarray:
        """The (frequency, ...) factors that delay by an array of `samples`, in single precision."""
        phase = np.multiply.outer(-2 * np.pi * self.frequencies(), samples, dtype="f4")
        return np.cos(phase) + 1j * np.sin(phase)

    def forward(self, x: Array, *, time_first: bool = False) -> Array:
        """Transform ``(..., time)``, or ``(time, ...)``, to ``(frequency, ...)``."""
        xp = namespace(x)
        traces = tuple(x.shape[1:] if time_first else x.shape[:-1])
        flat = xp.reshape(x, (x.shape[0], -1) if time_first else (-1, x.shape[-1]))
        axis = 0 if time_first else 1
        if is_numpy(x):
            spectra = cpu.rfft(flat, self.nfft, self.bins, axis)
        else:
            spectra = xp.fft.rfft(flat, n=self.nfft, axis=axis)
            # The copy frees the bins outside the band.
            spectra = xp.concat([(spectra if time_first else spectra.mT)[self.bins, :]])
        return xp.reshape(spectra, (self.count, *traces))

    def inverse(self, spectra: Array, nt: int, *, time_first: bool = False) -> Array:
        """Transform ``(frequency, ...)`` back, and keep the first `nt` samples."""
        xp = namespace(spectra)
        traces = tuple(spectra.shape[1:])
        flat = xp.reshape(spectra, (self.count, math.prod(traces)))
        if is_numpy(flat):
            x = cpu.irfft(flat, self.nfft, self.bins, nt, 0 if time_first else 1)
        else:
            # cuFFT leaves the result undefined unless the bins at 0 and Nyquist are real.
            has_phase = 2 * np.arange(self.first, self.bins.stop) % self.nfft != 0
            real = xp.astype(xp.real(flat), flat.dtype)
            flat = xp.where(asarray_like(has_phase[:, None], flat), flat, real)
            full = pad(flat.mT, [(self.first, self.nfft // 2 + 1 - self.bins.stop)])
            x = xp.fft.irfft(full, n=self.nfft, axis=-1)[:, :nt]
            x = x.mT if time_first else x
        return xp.reshape(x, (nt, *traces) if time_first else (*traces, nt))


def filter_last(x: Array, response: Array) -> Array:
    """Complex `x` filtered along its last axis, padded to the length of the `response`."""
    fft = scipy.fft if is_numpy(x) else namespace(x).fft  # NumPy's own does one row at a time
    waves = fft.fft(x, n=response.shape[-1], axis=-1) * response
    return fft.ifft(waves, axis=-1)[..., : x.shape[-1]]


def matmul(a: Array, b: Array, *, adjoint_a: bool = False, adjoint_b: bool = False) -> Array:
    """``a[f] @ b[f]`` for every frequency, with the conjugate transpose of either factor."""
    return _product(a.mT if adjoint_a else a, b.mT if adjoint_b else b, adjoint_a, adjoint_b)


def solve_positive(a: Array, b: Array) -> Array:
    """``a[f]⁻¹ b[f]`` for every frequency, where ``a[f]`` is Hermitian and positive definite."""
    return cpu.solve_positive(a, b) if is_numpy(a) else namespace(a).linalg.solve(a, b)


def _product(a: Array, b: Array, conj_a: bool, conj_b: bool) -> Array:
    """``a[f] @ b[f]``, with either factor conjugated."""
    if is_numpy(a):
        return cpu.matmul(a, b, conj_a, conj_b)
    xp = namespace(a, b)
    larger = conj_a if math.prod(a.shape) > math.prod(b.shape) else conj_b
    if larger and conj_a != conj_b and not is_torch(a):  # CuPy would copy the larger factor.
        return xp.conj(xp.matmul(a if conj_a else xp.conj(a), b if conj_b else xp.conj(b)))
    return xp.matmul(xp.conj(a) if conj_a else a, xp.conj(b) if conj_b else b)


def packed_product(
    x: Array, kernel: Array, packing: cpu.Packing, weights: np.ndarray | None, adjoint: bool
) -> Array:
    """``X @ K`` or ``X @ K.H`` for every frequency, from and to (frequency, packed entry).

    Real `weights` multiply the entries of ``K``.
    """
    weights = None if weights is None else asarray_like(weights, x)
    if is_numpy(x):
        return cpu.packed_product(x, kernel, packing, weights, adjoint)
    xp, (m, n), parts = namespace(x), packing.left.shape, []
    size = _DENSE if on_host(x) else _DENSE_ON_GPU * roominess(x)
    left, right, result = (asarray_like(index.ravel(), x) for index in packing)

    def taken(x: Array, index: Array) -> Array:
        """The standard's ``take`` would first mend negative indices, in three more steps."""
        return x[:, index] if is_torch(x) else xp.take(x, index, axis=1)

    for first in range(0, x.shape[0], step := max(1, size // n**2)):
        bins = slice(first, min(first + step, x.shape[0]))
        a = xp.reshape(taken(x[bins, :], left), (-1, m, n))
        b = xp.reshape(taken(kernel[bins, :], right), (-1, n, n))
        y = matmul(a, b if weights is None else b * weights, adjoint_b=adjoint)
        parts.append(taken(xp.reshape(y, (-1, m * n)), result))
    return xp.concat(parts)


def convolve(
    kernel: Array,
    x: Array,
    spectrum: Spectrum,
    nt: int,
    *,
    side: Side = "right",
    adjoint: bool = False,
    time_first: bool = False,
    conj: bool = False,
    factor: Array | None = None,
) -> Array:
    """Convolve the cube `x` with a frequency-first `kernel`, and return `nt` samples.

    At each frequency this is ``X @ K`` with the kernel on the right, or ``K @ X`` on the left.
    ``K`` is the kernel or its conjugate, times a `factor` for each frequency.
    """
    kernel, conj = kernel.mT if adjoint else kernel, conj != adjoint
    if factor is not None and adjoint:
        factor = namespace(factor).conj(factor)
    if time_first and side == "left" and is_numpy(x) and pairs.suits(x):
        paired = pairs.convolve(kernel, x, spectrum.nfft, spectrum.bins, nt, conj, factor)
        if paired is not None:
            return paired
    spectra = spectrum.forward(x, time_first=time_first)
    if factor is not None:
        spectra *= factor[:, None, None]
    if side == "left":
        spectra = _product(kernel, spectra, conj, False)
    else:
        spectra = _product(spectra, kernel, False, conj)
    return spectrum.inverse(spectra, nt, time_first=time_first)
