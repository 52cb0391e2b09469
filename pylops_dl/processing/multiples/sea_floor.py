"""Telling the sea floor from the direct wave, and finding when the gun fired.

Times are in samples, and so are offsets: the time that sound takes along them.
"""

from typing import NamedTuple

import numpy as np

from pylops_dl.backend import Array, take, to_numpy
from pylops_dl.backend.checks import check_dt, check_velocity
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero, unit_of
from pylops_dl.backend.smoothing import moving_average
from pylops_dl.operators.multiples.bounce import WATER_VELOCITY
from pylops_dl.processing.bad_traces import live
from pylops_dl.processing.multiples.acquisition import Acquisition, check_traces, spread
from pylops_dl.processing.multiples.spectrum import ONSET, onset, period_and_band

__all__ = ["find_delay"]

#: This many shots are looked at, and so many of the nearest traces of each.
_SHOTS, _NEAREST = 12, 32
#: A stack spans the offsets that sound crosses in so many periods. Dips would spoil a longer one.
_SPAN = 2.0
#: A stack along the water's hyperbola with this many times the power of the straight one shows a
#: reflection beyond doubt.
_CLEARLY = 2.0
#: Up to a vertical time of so many offsets, the paths part by under a period within a stack.
_WIDE = 1.7
#: By so many times its two-way time, a sea floor has sent up multiples that show that clearly.
_ORDERS = 3
#: A wavelet itself starts about this many periods late. The surface operator undoes that, give or
#: take the second number.
_OWN_DELAY, _HARMLESS = 0.25, 0.5
#: The most seconds after time zero at which the multiples may place the gun.
_LATE = 0.3
#: The correlation of the sea floor with its first multiple from which their distance is believed.
_ALIKE = 0.6


class NearTraces(NamedTuple):
    """The nearest live traces of a few shots, on the host and divided by `scale`."""

    traces: np.ndarray
    offsets: np.ndarray
    #: The rows of each shot, from the nearest.
    shots: list[np.ndarray]
    period: float
    scale: float

    @classmethod
    def of(cls, data: Array, line: Acquisition, reach: float) -> "NearTraces | None":
        """Sound goes `reach` metres in a sample. At the source itself, waves follow no law."""
        distances = np.abs(line.offsets)
        if not (gathers := line.gathers(live(data) & (distances > 1.5 * line.interval))):
            return None
        chosen = [gathers[i] for i in spread(np.arange(len(gathers)), _SHOTS)]
        chosen = [g[np.argsort(distances[g], kind="stable")[:_NEAREST]] for g in chosen]
        rows, scale = np.concatenate(chosen), unit_of(data)
        shots = np.split(np.arange(len(rows)), np.cumsum([*map(len, chosen)])[:-1])
        traces = to_numpy(take(data, rows) / scale)
        return cls(traces, distances[rows] / reach, shots, period_and_band(traces)[0], scale)

    def at(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Those `rows` at `times`, (trace, ...); zero outside the record."""
        samples = np.arange(self.traces.shape[1])
        pairs = zip(self.traces[rows], times, strict=True)
        return np.stack([np.interp(when, samples, trace, 0, 0) for trace, when in pairs])

    def firsts(self) -> np.ndarray:
        """When the first strong arrival begins on the nearest trace of each shot."""
        return np.array([onset(self.traces[rows[0]] ** 2, self.period) for rows in self.shots])

    def spans(self) -> list[np.ndarray]:
        """The nearest traces of each shot that one stack takes."""
        reaches = ((rows, self.offsets[rows[0]] + _SPAN * self.period) for rows in self.shots)
        return [rows[: max(4, np.sum(self.offsets[rows] <= last))] for rows, last in reaches]


class Moveout(NamedTuple):
    """The power of the near traces' stacks at each vertical two-way time."""

    #: Along the hyperbola of a reflection in the water.
    curved: np.ndarray
    #: Along the strongest straight path that the hyperbola crosses. A direct wave gives no less.
    straight: np.ndarray
    period: float
    nearest: float

    @classmethod
    def of(cls, near: NearTraces) -> "Moveout":
        vertical, window = np.arange(near.traces.shape[1]), round(near.period)
        lags, (curved, straight) = vertical - 2 * window, np.zeros((2, len(vertical)))
        for rows in near.spans():
            x = near.offsets[rows, None]
            paths = np.hypot(vertical_times(x[0] + lags, x[0, 0]), x), x + lags
            stacks = (moving_average(near.at(rows, p).mean(axis=0) ** 2, window) for p in paths)
            crossed = np.hypot(vertical, x) - x
            curved += np.interp(crossed[0], lags, next(stacks))
            straight += np.interp(crossed, lags, next(stacks)).max(axis=0)
        return cls(curved, straight, near.period, float(near.offsets.min()))

    @property
    def first_clear(self) -> int | None:
        """When the first event begins that is a reflection beyond doubt, if there is one."""
        clear = self.curved > _CLEARLY * self.straight
        if not clear.any():
            return None
        return int(np.argmax(clear & (self.curved > ONSET**2 * self.curved[clear].max())))

    def may_be_floor(self, vertical: np.ndarray) -> np.ndarray:
        """False at the `vertical` times whose energy is the direct wave's, or its bubble's.

        At wide angles the two paths are one. A sea floor there would be followed by its multiples,
        so silence denies it.
        """
        if (clear := self.first_clear) is None:
            return np.ones(vertical.shape, bool)
        wide = vertical < _WIDE * (self.nearest + self.period / 2)
        heard = _ORDERS * vertical + 2 * self.period > clear
        return (wide & heard) | (vertical > clear - self.period)


def vertical_times(times: np.ndarray, offset: float) -> np.ndarray:
    """The two-way times at zero offset of reflections in the water that come at `times`."""
    return np.sqrt(np.maximum(np.maximum(times, 0) ** 2 - offset**2, 0))


@follows_device
def find_delay(
    data: Array, dt: float, sx: Array, rx: Array, *, velocity: float = WATER_VELOCITY
) -> float:
    """Find how long after the first sample the gun fired.

    It is read from the direct wave, if that is the first strong arrival. Otherwise it is what
    makes the sea floor's time agree with the period of its multiples.

    Parameters
    ----------
    data, dt, sx, rx, velocity
        As in :func:`find_swell`. Swell noise should have been removed.

    Returns
    -------
    float
        Seconds, in whole samples, for :func:`shift_traces`. It is zero unless the delay is clear
        and over half a period: less belongs to the wavelet, and does no harm.
    """
    data, dt = check_traces(data), check_dt(dt)
    line = Acquisition.of(sx, rx, data.shape[0])
    if (near := NearTraces.of(data, line, check_velocity("velocity", velocity) * dt)) is None:
        return 0.0
    firsts = near.firsts()
    starts = firsts - _OWN_DELAY * near.period
    delay = float(np.median(starts - [near.offsets[rows[0]] for rows in near.shots]))
    if delay > _HARMLESS * near.period and not _is_straight(near, firsts):
        delay = _by_multiples(near, firsts, np.arange(round(_LATE / dt)))
        delay -= _OWN_DELAY * near.period
    return dt * round(delay) if abs(delay) > _HARMLESS * near.period else 0.0


def _is_straight(near: NearTraces, firsts: np.ndarray) -> bool:
    """Whether the `firsts` arrivals move out as a direct wave does, and not as a reflection."""
    lags, powers = np.arange(round(1.25 * near.period)), np.zeros(2)
    for rows, first in zip(near.spans(), firsts, strict=True):
        x = near.offsets[rows, None]
        for i, path in enumerate((first + x - x[0], np.hypot(vertical_times(first, x[0]), x))):
            windows = near.at(rows, path + lags)
            windows /= nonzero(np.linalg.norm(windows, axis=1, keepdims=True))
            powers[i] += np.sum(windows.mean(axis=0) ** 2)
    # Where the two paths are close, a dipping floor may look straight.
    return bool(1 - powers[0] / len(firsts) < (1 - powers[1] / len(firsts)) / _CLEARLY)


def _by_multiples(near: NearTraces, firsts: np.ndarray, delays: np.ndarray) -> float:
    """That of the `delays` at which the first multiple is the sea floor reversed; else zero."""
    likeness = _reversed(near, firsts, delays, 2)
    if 3 * firsts.max() < near.traces.shape[1]:  # A primary may pass for one multiple, not two.
        likeness = np.minimum(likeness, _ALIKE / 2 - _reversed(near, firsts, delays, 3))
    best, usual = likeness.argmax(), np.abs(delays / near.period - _OWN_DELAY) <= _HARMLESS
    clear = likeness[best] > max(_ALIKE, _CLEARLY * likeness[usual].max())
    return float(delays[best]) if clear else 0.0


def _reversed(near: NearTraces, firsts: np.ndarray, delays: np.ndarray, order: int) -> np.ndarray:
    """How like the first arrival, reversed, is what comes at `order` times its vertical time.

    That is a correlation for each of the `delays` of the gun.
    """
    lags, likeness = np.arange(round(2.5 * near.period)), np.zeros(len(delays))
    for rows, first in zip(near.shots, firsts, strict=True):
        # A primary parts from the multiple at longer offsets, but wide angles change the wavelet.
        rows = rows[: max(4, np.sum(near.offsets[rows] < 0.7 * first))]
        x = near.offsets[rows, None]
        vertical = vertical_times(first - delays, x[0, 0])
        paths = [np.hypot(n * vertical, x) for n in (1, order)]
        floor, multiple = (near.at(rows, (delays + path)[..., None] + lags) for path in paths)
        sizes = np.sqrt(np.sum(floor**2, axis=(0, 2)) * np.sum(multiple**2, axis=(0, 2)))
        apart = paths[1][0] - paths[0][0] > 2 * near.period
        likeness -= apart * np.sum(floor * multiple, axis=(0, 2)) / nonzero(sizes) / len(firsts)
    return likeness


def on_sea_floor(data: Array, line: Acquisition, reach: float) -> bool:
    """Whether the receivers lie still, and hear the first multiple at thrice the first arrival.

    At the surface, it comes at twice that time.
    """
    if line.towed or (near := NearTraces.of(data, line, reach)) is None:
        return False
    delays = np.arange(0, 1.5 * near.period)
    twice, thrice = (_reversed(near, near.firsts(), delays, order).max() for order in (2, 3))
    return bool(thrice > max(_ALIKE, twice))
