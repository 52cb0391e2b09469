"""What differs from trace to trace of a marine line: swell noise, bad traces and gains."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from pylops_dl.backend import Array, asarray_like, namespace, to_numpy
from pylops_dl.backend.spectral import Spectrum

#: The centres in Hz of the overlapping bands in which traces are compared.
_BANDS = np.r_[0, 1.5, 3, 4.5, 6, 8, 10, 12.5 * 1.3 ** np.arange(12)]
#: Swell noise is below this frequency, in Hz.
_SWELL = 13.0
#: A band holds swell if it has this many times the power of its neighbours'.
_EXCESS = 4.0
#: Swell matters from this share of a trace's energy; a single band of it, from a part of that.
_AUDIBLE = 0.05
#: A trace is bad if its power is this many times that of its neighbours, or as much less.
_OUTLIER = 6.0
#: Where neighbours usually correlate this well, one that falls to this share of that is bad too.
_ALIKE = 0.7
#: Sound shifts by less than this phase between traces in the bands that must be coherent.
_PHASE = 1.0
#: Gains that scatter by less than this are left alone: geology does as much.
_EVEN = 0.015
#: Penalties on the bending of a trend.
_PENALTIES = np.logspace(-2, 5, 29)
#: The least for guns and for channels. A wavy error in the channels' gains would be amplified
#: when the near offsets are rebuilt.
_GUN_STIFFNESS, _CHANNEL_STIFFNESS = 10, 1000


@dataclass(frozen=True)
class Levels:
    """The spectra of a line's traces in a few bands, to compare each with its neighbours."""

    #: The traces of each shot, in order of offset.
    gathers: list[np.ndarray]
    #: (trace, band): the power, and the product with the next trace of the shot.
    power: np.ndarray
    cross: np.ndarray
    #: The bands in which sound is nearly the same on neighbouring traces.
    smooth: np.ndarray
    spectrum: Spectrum
    #: (frequency, band): weights that sum to one at each frequency.
    bands: np.ndarray

    @classmethod
    def of(cls, traces: Array, gathers: list[np.ndarray], dt: float, step: float) -> "Levels":
        """Measure `traces`, scaled to about one. Sound takes `step` seconds between neighbours."""
        xp, spectrum = namespace(traces), Spectrum.padded(traces.shape[-1])
        f = spectrum.frequencies(dt)
        bands = np.stack([np.interp(f, _BANDS, one) for one in np.eye(len(_BANDS))], axis=1)
        weights, sums = asarray_like(bands, traces), []
        for rows in gathers:
            own = spectrum.forward(xp.take(traces, asarray_like(rows, traces), axis=0)).mT
            pairs = own, xp.concat([own[1:, :], 0 * own[:1, :]])
            sums.append(xp.stack([xp.real(own * xp.conj(other)) @ weights for other in pairs]))
        table = np.zeros((2, traces.shape[0], len(_BANDS)))
        table[:, np.concatenate(gathers)] = to_numpy(xp.concat(sums, axis=1))
        return cls(gathers, table[0], table[1], 2 * np.pi * _BANDS * step < _PHASE, spectrum, bands)

    def _among_neighbours(self, values: np.ndarray) -> np.ndarray:
        """The running median of `values` along each shot. A monotonic trend is its own median."""
        out = np.zeros_like(values)
        for rows in self.gathers:
            out[rows] = median_filter(values[rows], 9, mode="nearest", axes=0)
        return out

    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        first = np.concatenate([rows[:-1] for rows in self.gathers])
        return first, np.concatenate([rows[1:] for rows in self.gathers])

    def swell(self, channels: np.ndarray) -> np.ndarray:
        """The (trace, band) gains that take out swell noise: ones where there is none."""
        low, gains = _BANDS < _SWELL, np.ones_like(self.power)
        power, signal = self.power[:, low], self.power[:, ~low].sum(axis=1, keepdims=True)
        usual = self._among_neighbours(power)
        for channel in np.unique(channels):  # a burst may cover many neighbours
            rows = np.flatnonzero(channels == channel)
            usual[rows] = np.minimum(usual[rows], 3 * np.median(power[rows], axis=0))
        typical = self._among_neighbours(signal)
        usual *= np.maximum(_ratio(signal, typical), 1)  # a loud trace is no swell
        loud = (power > _EXCESS * usual) & (power > _AUDIBLE / 16 * np.maximum(signal, typical))
        loud &= np.sum(power * loud, axis=1, keepdims=True) > _AUDIBLE * (
            signal + usual.sum(axis=1, keepdims=True)
        )
        gains[:, low] = np.where(loud, _ratio(usual, power), 1)

        first, second = self._pairs()
        if first.size:  # noise on most traces shows as bands that neighbours do not share
            coherence = _ratio(self.cross[first], np.sqrt(self.power[first] * self.power[second]))
            coherence, level = np.median(coherence, axis=0), np.median(self.power[first], axis=0)
            noisy = (
                low & self.smooth & (coherence < 0.5) & (level > _AUDIBLE / 5 * level[~low].sum())
            )
            gains[:, noisy] *= np.maximum(coherence[noisy], 0) ** 2
        return gains

    def bad(self, gains: np.ndarray) -> np.ndarray:
        """Which traces, after these band `gains`, are far too loud or weak, or unlike the rest."""
        power = self.power * gains**2
        level = _ratio(power.sum(axis=1), self._among_neighbours(power.sum(axis=1)))
        first, second = self._pairs()
        shared = np.sum((self.cross[first] * gains[first] * gains[second])[:, self.smooth], axis=1)
        smooth = power[:, self.smooth].sum(axis=1)
        coherence = _ratio(shared, np.sqrt(smooth[first] * smooth[second]))
        best = np.full(len(power), -1.0)
        best[first] = coherence
        best[second] = np.maximum(best[second], coherence)
        usual = np.zeros(len(power))
        for rows in self.gathers:
            usual[rows] = np.median(best[rows])
        # What is left of its swell makes a sound trace less like its neighbours.
        least = np.where(gains.min(axis=1) < 1 / _EXCESS, _ALIKE / 2, _ALIKE)
        unlike = (usual > _ALIKE) & (best < least * usual)
        return unlike | (level > _OUTLIER) | (level < 1 / _OUTLIER)

    def filtered(self, traces: Array, gains: np.ndarray) -> Array:
        """`traces` with these (trace, band) `gains`."""
        response = asarray_like(self.bands @ gains.T, traces)
        return self.spectrum.inverse(self.spectrum.forward(traces) * response, traces.shape[-1])


def _ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.divide(a, b, out=np.zeros(np.broadcast_shapes(a.shape, b.shape)), where=b > 0)


def surface_gains(
    energy: np.ndarray, shots: np.ndarray, channels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gain of each trace's gun and of its channel, from its `energy`: zero if unknown.

    The logarithms of the amplitudes are split into a term for each shot and one for each channel.
    What changes smoothly along either is geology and spreading, and the rest is gain.
    """
    shots, channels = (np.unique(x, return_inverse=True)[1] for x in (shots, channels))
    table = np.full((shots.max() + 1, channels.max() + 1), np.nan)
    known = energy > 0
    table[shots[known], channels[known]] = np.log(energy[known]) / 2
    count = np.isfinite(table)
    by_shot, by_channel = np.zeros(len(table)), np.zeros(table.shape[1])
    for _ in range(5):
        by_channel = _ratio(np.nansum(table - by_shot[:, None], axis=0), count.sum(axis=0))
        by_shot = _ratio(np.nansum(table - by_channel, axis=1), count.sum(axis=1))
    guns, hydrophones = (
        _rough(by_shot, count.sum(axis=1) > 0, _GUN_STIFFNESS),
        _rough(by_channel, count.sum(axis=0) > 0, _CHANNEL_STIFFNESS),
    )
    return np.exp(guns)[shots], np.exp(hydrophones)[channels]


def _rough(values: np.ndarray, known: np.ndarray, stiff: float) -> np.ndarray:
    """The `known` `values` less their trend, which is at least so `stiff`; zeros if that fits."""
    out, n = np.zeros(len(values)), int(known.sum())
    if n < 8:
        return out
    bending = np.diff(np.eye(n), 2, axis=0)
    stiffness, modes = np.linalg.eigh(bending.T @ bending)
    amplitudes = modes.T @ values[known]
    penalties = _PENALTIES[:, None] * np.maximum(stiffness, 0)
    left = penalties / (1 + penalties)
    # Generalised cross-validation (Craven and Wahba, 1979).
    score = np.sum((left * amplitudes) ** 2, axis=1) / left.sum(axis=1) ** 2
    best = int(score.argmin())
    if np.sqrt(np.mean((left[best] * amplitudes) ** 2)) > _EVEN:
        out[known] = modes @ (left[max(best, np.searchsorted(_PENALTIES, stiff))] * amplitudes)
    return out
