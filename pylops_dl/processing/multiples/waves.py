"""Traces that were not recorded, as the sum of the waves that their neighbours hold.

A wave is a delay and an amplitude on each trace. The powers of the waves are learnt from the
recorded traces, as in a high-resolution Radon transform, and all frequencies share them: the low
ones settle what is aliased at the high ones. The missing traces are then the Wiener estimate.
`damp` is the power, relative to the data's, of what no wave explains.
"""

from dataclasses import dataclass

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace, pad, to_numpy
from pylops_dl.backend.arrays import sliding
from pylops_dl.backend.spectral import Spectrum, matmul
from pylops_dl.backend.windows import overlap_added, sine_taper

#: The share of the power that is no wave, in clean data.
DAMP = 1e-3
#: The powers are learnt from this many frequencies, where the energy is.
_LEARNT = 6


@dataclass(frozen=True)
class Frames:
    """Short-time spectra. Each frame gives back its two middle hops."""

    #: Samples from one frame to the next.
    hop: int
    #: Further hops at each end of a frame, from which events may move in.
    slack: int
    spectrum: Spectrum

    @classmethod
    def of(cls, hop: float, highest: float, slack: int = 0) -> "Frames":
        """Frames about `hop` apart, up to the `highest` frequency in cycles a sample."""
        hop = max(2, round(hop))
        nfft = 2 * hop * (1 + slack)
        return cls(hop, slack, Spectrum(nfft, 0, min(int(highest * nfft) + 2, nfft // 2 + 1)))

    def forward(self, traces: Array) -> Array:
        """(..., time) to (frequency, frame, ...)."""
        xp, hop, half = namespace(traces), self.hop, 1 + self.slack
        padded = pad(traces, [(half * hop, half * hop + -traces.shape[-1] % hop)])
        frames = xp.moveaxis(sliding(padded, -1, hop, 2 * half), -2, 0)
        return self.spectrum.forward(frames * asarray_like(self._taper(), traces))

    def inverse(self, spectra: Array, nt: int) -> Array:
        """(frequency, frame, ...) to (..., time)."""
        xp, hop = namespace(spectra), self.hop
        middle = slice(self.slack * hop, (2 + self.slack) * hop)
        frames = self.spectrum.inverse(spectra, middle.stop)[..., middle]
        frames = frames * asarray_like(sine_taper((2 * hop,), 2) / self._taper()[middle], frames)
        return overlap_added(xp.moveaxis(frames, 0, -2), 1)[..., :nt]

    def _taper(self) -> np.ndarray:
        return sine_taper((self.spectrum.nfft,), 2 if self.slack else 1)


def powers(
    waves: np.ndarray, spectra: Array, prior: np.ndarray, damp: float, passes: int
) -> np.ndarray:
    """The share of each of the `waves` in the (frequency, trace, example) `spectra`."""
    xp = namespace(spectra)
    energy = to_numpy(xp.sum(xp.real(spectra * xp.conj(spectra)), axis=(1, 2)))
    power = prior / prior.sum()
    amplitude = np.cumsum(np.sqrt(energy, dtype=float))
    if not amplitude[-1]:
        return power
    bins = np.searchsorted(amplitude, amplitude[-1] * (np.arange(_LEARNT) + 0.5) / _LEARNT)
    chosen = xp.take(spectra, asarray_like(bins, spectra), axis=0)
    covariance = to_numpy(matmul(chosen, chosen, adjoint_b=True))
    waves, covariance = waves[bins], (covariance / amplitude[-1] ** 2).astype(waves.dtype)
    for _ in range(passes):
        back, expected = _weighted(waves, power, damp)
        split = back @ np.linalg.inv(expected)
        found = np.vecdot(split, split @ covariance).real.sum(axis=0)
        found = np.sqrt(np.maximum(found, 0))
        power = found / found.sum() if found.any() else power
    return power


def predictor(seen: np.ndarray, unseen: np.ndarray, power: np.ndarray, damp: float) -> np.ndarray:
    """The (frequency, unseen trace, seen trace) weights of the Wiener estimate."""
    back, expected = _weighted(seen, power, damp)
    return np.linalg.solve(expected.mT, (unseen @ back).mT).mT


def _weighted(waves: np.ndarray, power: np.ndarray, damp: float) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of the waves' amplitudes with the traces, and of the traces."""
    back = (waves * power.astype("f4")).conj().mT
    return back, waves @ back + damp * np.eye(waves.shape[1], dtype="f4")
