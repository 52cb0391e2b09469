"""What differs from trace to trace of a marine line: swell noise and bad traces."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from pylops_dl.backend import Array, asarray_like, namespace, take, to_numpy
from pylops_dl.backend.checks import check_array, check_dt, check_velocity
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import unit_of
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.operators.multiples.bounce import WATER_VELOCITY
from pylops_dl.processing.bad_traces import live
from pylops_dl.processing.multiples.acquisition import Acquisition, block_of, by_runs, check_traces

__all__ = ["find_bad_traces", "find_swell", "remove_swell"]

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


@follows_device
def find_swell(
    data: Array, dt: float, sx: Array, rx: Array, *, velocity: float = WATER_VELOCITY
) -> np.ndarray:
    """Find swell noise: bands below 13 Hz that neighbouring traces do not share.

    Parameters
    ----------
    data
        The traces of one or more marine shots, (trace, time), in any order.
    dt
        Sampling interval in seconds.
    sx, rx
        The position of each trace's source and receiver along the line, in metres.
    velocity
        Velocity of the water in m/s.

    Returns
    -------
    numpy.ndarray
        (trace, 8): the gains at 0, 1.5, 3, 4.5, 6, 8, 10 and 12.5 Hz that take it out, for
        :func:`remove_swell`. They are one where there is none.
    """
    data = check_traces(data)
    line, alive = Acquisition.of(sx, rx, data.shape[0]), live(data)
    gains = np.ones((len(alive), len(_BANDS)))
    if alive.any():
        gains[alive] = Levels.of(data, dt, line, velocity).swell(line.channels)[alive]
    return gains[:, _BANDS < _SWELL]


@follows_device
def remove_swell(data: Array, dt: float, swell: Array) -> Array:
    """Filter swell noise out of the traces that have it.

    Parameters
    ----------
    data, dt
        As in :func:`find_swell`.
    swell
        The gains that it returns.

    Returns
    -------
    array
        The filtered traces. Mutes stay zero.
    """
    data = check_traces(data)
    xp, (count, nt) = namespace(data), data.shape
    gains, spectrum = _in_all_bands(swell, count), Spectrum.padded(nt)
    shares = _shares(spectrum, dt)

    def filtered(traces: Array, run: slice) -> Array:
        if (gains[run] == 1).all():
            return traces
        spectra = spectrum.forward(traces) * asarray_like(shares @ gains[run].T, traces)
        return spectrum.inverse(spectra, nt) * xp.astype(recorded(traces), traces.dtype)

    return by_runs(filtered, data)


@follows_device
def find_bad_traces(
    data: Array,
    dt: float,
    sx: Array,
    rx: Array,
    *,
    swell: Array | None = None,
    velocity: float = WATER_VELOCITY,
) -> np.ndarray:
    """Find the traces that are far too loud or weak, reversed, or unlike their neighbours.

    Parameters
    ----------
    data, dt, sx, rx, velocity
        As in :func:`find_swell`.
    swell
        What that found in `data`, so that swell alone does not condemn a trace.

    Returns
    -------
    numpy.ndarray
        Booleans, (trace,). Dead traces are not marked, and none is if half would be.
    """
    data = check_traces(data)
    line, alive = Acquisition.of(sx, rx, data.shape[0]), live(data)
    if not alive.any():
        return alive
    levels = Levels.of(data, dt, line, velocity)
    gains = np.ones_like(levels.power) if swell is None else _in_all_bands(swell, len(alive))
    bad = levels.bad(gains) & alive
    return bad & (bad.sum() < alive.sum() / 2)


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

    @classmethod
    def of(cls, traces: Array, dt: float, line: Acquisition, velocity: float) -> "Levels":
        """Measure `traces`, of which some must be live."""
        xp, spectrum = namespace(traces), Spectrum.padded(traces.shape[-1])
        gathers, scale = line.gathers(live(traces)), unit_of(traces)
        weights, sums = asarray_like(_shares(spectrum, dt), traces), []
        order, step = np.concatenate(gathers), block_of(traces)
        padded = np.r_[order, -1]  # with one trace more, for the last product
        for first in range(0, len(order), step):
            spectra = spectrum.forward(take(traces, padded[first : first + step + 1]) / scale).mT
            own, after = spectra[:-1, :], spectra[1:, :]
            sums.append(xp.stack([xp.real(own * xp.conj(x)) @ weights for x in (own, after)]))
        table = np.zeros((2, traces.shape[0], len(_BANDS)))
        table[:, order] = to_numpy(xp.concat(sums, axis=1))
        table[1, [rows[-1] for rows in gathers]] = 0
        delay = line.interval / check_velocity("velocity", velocity)
        return cls(gathers, table[0], table[1], 2 * np.pi * _BANDS * delay < _PHASE)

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
        usual *= np.maximum(ratio(signal, typical), 1)  # a loud trace is no swell
        loud = (power > _EXCESS * usual) & (power > _AUDIBLE / 16 * np.maximum(signal, typical))
        loud &= np.sum(power * loud, axis=1, keepdims=True) > _AUDIBLE * (
            signal + usual.sum(axis=1, keepdims=True)
        )
        gains[:, low] = np.where(loud, ratio(usual, power), 1)

        first, second = self._pairs()
        if first.size:  # noise on most traces shows as bands that neighbours do not share
            coherence = ratio(self.cross[first], np.sqrt(self.power[first] * self.power[second]))
            coherence, level = np.median(coherence, axis=0), np.median(self.power[first], axis=0)
            noisy = (
                low & self.smooth & (coherence < 0.5) & (level > _AUDIBLE / 5 * level[~low].sum())
            )
            gains[:, noisy] *= np.maximum(coherence[noisy], 0) ** 2
        return gains

    def bad(self, gains: np.ndarray) -> np.ndarray:
        """Which traces, after these band `gains`, are far too loud or weak, or unlike the rest."""
        power = self.power * gains**2
        level = ratio(power.sum(axis=1), self._among_neighbours(power.sum(axis=1)))
        first, second = self._pairs()
        shared = np.sum((self.cross[first] * gains[first] * gains[second])[:, self.smooth], axis=1)
        smooth = power[:, self.smooth].sum(axis=1)
        coherence = ratio(shared, np.sqrt(smooth[first] * smooth[second]))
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


def _shares(spectrum: Spectrum, dt: float) -> np.ndarray:
    """(frequency, band): weights that sum to one at each frequency."""
    f = spectrum.frequencies(check_dt(dt))
    return np.stack([np.interp(f, _BANDS, one) for one in np.eye(len(_BANDS))], axis=1)


def _in_all_bands(swell: Array, count: int) -> np.ndarray:
    """The gains of `find_swell`, with ones in the higher bands."""
    swell = check_array("swell", to_numpy(swell))
    if swell.shape != (shape := (count, int(np.sum(_BANDS < _SWELL)))):
        raise ValueError(f"swell must have shape {shape}, as from find_swell, got {swell.shape}")
    return np.pad(swell, [(0, 0), (0, len(_BANDS) - shape[1])], constant_values=1)


def ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.divide(a, b, out=np.zeros(np.broadcast_shapes(a.shape, b.shape)), where=b > 0)
