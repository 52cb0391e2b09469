"""The sea floor before a line's first shot, where its cable lay but no gun was fired."""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from pylops_dl.backend import Array, asarray_like, namespace, to_numpy
from pylops_dl.backend.spectral import Spectrum

#: Offsets over which the dips are smoothed.
_SMOOTH = 9
#: At wider angles, a reflection's time says too little about its depth.
_LEAST_COSINE = 0.4


class Relief:
    """The vertical time of the strongest reflections, along the midpoints of the end shots.

    Distances are in stations from the last shot, and times in samples.
    """

    def __init__(
        self, gathers: Array, shots: np.ndarray, offsets: np.ndarray, floor: float, slope: float
    ) -> None:
        """Measure the (shot, offset, time) `gathers`, with the sea `floor` at about that time."""
        self._floor, self._slope = max(floor, 1.0), slope
        xp, spectrum = namespace(gathers), Spectrum.padded(gathers.shape[-1])
        spectra = spectrum.forward(gathers)
        cross = to_numpy(xp.conj(spectra[:, :-1, :]) * spectra[:, 1:, :])
        tried = np.linspace(-0.6, 0.6, 121) * slope
        phase = 2j * np.pi * np.outer(tried, spectrum.frequencies())
        fit = sum(
            (np.exp(phase * step) @ cross[:, i]).real for i, step in enumerate(np.diff(shots))
        )
        dips = np.where(np.any(fit, axis=0), tried[np.argmax(fit, axis=0)], 0) / self._cosine(
            offsets
        )
        dips = uniform_filter1d(median_filter(dips, _SMOOTH, mode="nearest"), _SMOOTH)
        self._midpoints = shots.mean() - shots[-1] + offsets / 2
        self._times = np.cumsum(dips * np.diff(self._midpoints, prepend=self._midpoints[0]))
        self._trend = float(np.median(dips))

    def _cosine(self, offsets: np.ndarray) -> np.ndarray:
        return np.maximum(self._floor / np.hypot(self._floor, self._slope * offsets), _LEAST_COSINE)

    def _time(self, midpoints: np.ndarray) -> np.ndarray:
        beyond = np.maximum(midpoints - self._midpoints[-1], 0)
        return np.interp(midpoints, self._midpoints, self._times) + self._trend * beyond

    def moved(self, copies: Array, distances: np.ndarray, offsets: np.ndarray) -> Array:
        """(distance, offset, time) `copies` of the last shot, shifted to follow the relief."""
        change = self._time(distances[:, None] + offsets / 2) - self._time(offsets / 2)
        delays = np.clip(change, -self._floor / 2, self._floor / 2) * self._cosine(offsets)
        nt = copies.shape[-1]
        spectrum = Spectrum.padded(nt + round(self._floor / 2))
        shifts = spectrum.shifts(delays)
        return spectrum.inverse(spectrum.forward(copies) * asarray_like(shifts, copies), nt)
