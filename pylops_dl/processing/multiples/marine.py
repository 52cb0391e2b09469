"""What a marine line says about itself: its band, its period and its first arrivals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace, take, to_numpy
from pylops_dl.backend.checks import check_choice, check_dt, check_positive
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import unit_of
from pylops_dl.backend.reporting import warn
from pylops_dl.backend.smoothing import moving_average
from pylops_dl.operators.multiples.bounce import WATER_VELOCITY, blocks
from pylops_dl.processing.bad_traces import live
from pylops_dl.processing.multiples.acquisition import Acquisition, check_traces, spread
from pylops_dl.processing.multiples.physics import Physics
from pylops_dl.processing.multiples.sea_floor import Moveout, NearTraces, vertical_times
from pylops_dl.processing.multiples.spectrum import ONSET, above_noise, period_and_band
from pylops_dl.quality.multiples import check_decay, check_gap

__all__ = ["measure_line", "spreading_gain"]

#: The power of time that makes each kind of spreading two-dimensional.
SPREADINGS = {"2-D": 0.0, "3-D": 0.5}
#: The spectrum of a line is that of this many traces.
_SAMPLE = 600


@follows_device
def measure_line(
    data: Array,
    dt: float,
    sx: Array,
    rx: Array,
    *,
    velocity: float = WATER_VELOCITY,
    frequency: float | None = None,
    band: tuple[float, float] | None = None,
    water_depth: float | None = None,
) -> dict[str, Any]:
    """Measure what the later steps of a marine line need, and warn if it breaks their assumptions.

    Parameters
    ----------
    data, dt, sx, rx, velocity
        As in :func:`find_swell`. The direct wave must have been removed.
    frequency, band, water_depth
        What is known is not measured.

    Returns
    -------
    dict
        Keywords for the later steps: the dominant ``frequency`` and the ``band`` in Hz, and the
        ``water_depth`` in metres where the water is shallowest. That is read from the start of the
        first strong event that moves out as a reflection, or that multiples follow.
    """
    data = check_traces(data)
    line = Acquisition.of(sx, rx, data.shape[0])
    known: Any = {"frequency": frequency, "water_depth": water_depth}
    physics = Physics(dt, line.interval, band=band, velocity=velocity, **known).checked()
    offsets = np.where(live(data), np.abs(line.offsets) / line.interval, np.inf)
    order = np.lexsort((line.offsets, line.guns))  # The order in which they came must not count.
    sample = take(
        data, spread(order[np.isfinite(offsets[order]) | np.isinf(offsets).all()], _SAMPLE)
    )
    near = NearTraces.of(data, line, physics.reach)
    found = Character.of(data, offsets, physics, sample, moveout=near and Moveout.of(near))
    found.check("remove it first, as estimate_line_primaries does in its step 'direct'")
    if found.floor >= found.period / 2:
        check_gap(found.nearest * physics.reach, found.vertical * physics.reach / 2)
    if found.passed_over and water_depth is None:
        warn(
            "the strongest arrival does not move out as a reflection, so it is taken for a direct "
            f"wave, and the water for {found.vertical * physics.reach / 2:.0f} m deep: if it is a "
            "shallow sea floor give water_depth, and else remove the direct wave first"
        )
    return found.settings(physics)


@follows_device
def spreading_gain(data: Array, dt: float, frequency: float, spreading: str = "3-D") -> Array:
    """The gain that makes waves spread as in two dimensions, which a 2-D prediction assumes.

    Parameters
    ----------
    data
        Traces, (..., time), from the time of the shot.
    dt, frequency
        Sampling interval in seconds, and dominant frequency in Hz.
    spreading
        That of the data: ``"3-D"`` or ``"2-D"``.

    Returns
    -------
    array
        (time,), in the library of `data`: ones for ``"2-D"``, and for ``"3-D"`` the root of the
        time, which is held at first for one period and reaches one at the end of the record.
    """
    nt, power = data.shape[-1], SPREADINGS[check_choice("spreading", spreading, SPREADINGS)]
    period = 1 / (check_positive("frequency", frequency) * check_dt(dt))
    return asarray_like((np.maximum(np.arange(nt), period) / nt) ** power, data)


@dataclass(frozen=True)
class Character:
    """The measures from which defaults are derived. Times are in samples."""

    #: The largest amplitude.
    scale: float
    #: The dominant period.
    period: float
    #: The frequencies that hold the signal, in cycles a sample.
    band: tuple[float, float]
    #: When the sea-floor reflection begins on the nearest traces, where the water is shallowest.
    floor: float
    #: The time that sound takes along their offset.
    nearest: float
    #: The mean power of the nearest traces at each time, over the square of `scale`.
    power: np.ndarray
    #: Whether the strongest arrival came before `floor`, and was passed over as a direct wave.
    passed_over: bool = False

    @classmethod
    def of(
        cls,
        traces: Array,
        offsets: np.ndarray,
        physics: Physics,
        sample: Array | None = None,
        hiss: bool = True,
        moveout: Moveout | None = None,
    ) -> "Character":
        """Measure (..., time) `traces` with these `offsets` in stations, infinite if dead.

        What `physics` gives is believed. The spectrum is that of a `sample`, by default of the live
        traces. With `hiss`, its flat floor is no signal. A `moveout` tells the sea floor from
        what is left of the direct wave.
        """
        xp, scale, offsets = namespace(traces), unit_of(traces), offsets.ravel()
        traces = xp.reshape(traces, (-1, traces.shape[-1]))
        if sample is None:
            alive = np.isfinite(offsets)
            sample = take(traces, spread(np.flatnonzero(alive | ~alive.any()), _SAMPLE))
        period, band = period_and_band(sample / scale, hiss)
        # The sea floor is picked on the summed power of the nearest traces, which noise only lifts.
        near = take(traces, np.flatnonzero(offsets <= offsets.min() + 2))
        power = above_noise(to_numpy(xp.mean((near / scale) ** 2, axis=0)), period)
        nearest = physics.slope * float(np.nan_to_num(offsets.min(), posinf=0))
        loudest = power.max()
        if moveout is not None:
            power *= moveout.may_be_floor(vertical_times(np.arange(len(power)), nearest))
        floor = float(np.argmax(power > ONSET**2 * power.max()))
        if physics.frequency is not None:
            period = max(1 / (physics.frequency * physics.dt), 2.0)
        if physics.band is not None:
            band = physics.band[0] * physics.dt, physics.band[1] * physics.dt
        if physics.water_depth is not None:
            vertical = 2 * physics.water_depth / physics.reach
            floor = min(math.hypot(vertical, nearest), 2 * vertical)
        return cls(scale, period, band, floor, nearest, power, bool(power.max() < loudest))

    @classmethod
    def of_cube(cls, data: Array, physics: Physics) -> "Character":
        """Measure a (shot, receiver, time) cube."""
        n = data.shape[0]
        offsets = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
        offsets = np.where(live(data), offsets, np.inf)
        return cls.of(data, offsets, physics, data[:: max(1, n // 8), ...], hiss=False)

    def settings(self, physics: Physics) -> dict[str, Any]:
        """The measures in seconds and metres, as keywords."""
        low, high = (float(f / physics.dt) for f in self.band)
        return {
            "frequency": physics.frequency or 1 / (self.period * physics.dt),
            "band": physics.band or (low, high),
            "water_depth": physics.water_depth or self.vertical * physics.reach / 2,
        }

    @property
    def vertical(self) -> float:
        """`floor` at zero offset."""
        return math.sqrt(max(self.floor**2 - self.nearest**2, (self.floor / 2) ** 2))

    @property
    def length(self) -> int:
        return filter_length(self.period, self.vertical)

    @property
    def decay(self) -> float:
        """The power of time at which the amplitude falls after the sea floor; NaN if unknown."""
        power = moving_average(self.power.astype(float), round(4 * self.period))
        time = np.arange(len(power))
        later = (time > self.floor + self.period) & (power > 0)
        if not later.any() or time[later][-1] < 3 * (self.floor + self.period):
            return np.nan
        return float(-np.polyfit(np.log(time[later]), np.log(power[later]), 1)[0] / 2)

    def check(self, remedy: str) -> None:
        """Warn of data that break the equation. The `remedy` is that for a direct wave."""
        check_decay(self.decay)
        if self.floor < self.period / 2 and self.power.any():
            warn(
                "the data begin at time zero, so primaries cannot be told from multiples: pad the "
                f"traces back to the time of the shot, or if that is the direct wave, {remedy}"
            )

    def arrivals(self, gathers: Array) -> np.ndarray:
        """The first arrival of each trace of `gathers`; the end of the record in dead ones."""
        xp, picks = namespace(gathers), []
        for block in blocks(gathers):
            size = xp.abs(gathers[block, ...])
            loud = xp.astype(size > ONSET * xp.max(size, axis=-1, keepdims=True), xp.int8)
            first = xp.argmax(loud, axis=-1)
            picks.append(xp.where(xp.max(loud, axis=-1) > 0, first, gathers.shape[-1]))
        return np.maximum(to_numpy(xp.concat(picks)), round(self.vertical))


def joined_arrivals(arrivals: np.ndarray, shots: np.ndarray, behind: int) -> np.ndarray:
    """The earliest sum of two (station, offset) `arrivals` that meet, at each (shot, offset)."""
    (stations, reach), never = arrivals.shape, np.inf
    offsets = np.arange(-behind, reach)
    distance, first = np.abs(offsets[:, None] - offsets), np.minimum(offsets[:, None], offsets)

    def of_shot(shot: int) -> np.ndarray:
        legs = arrivals[np.clip(shot + first, 0, stations - 1), np.minimum(distance, reach - 1)]
        legs = np.where(distance < reach, legs, never)
        return np.min(legs[behind, :, None] + legs, axis=0)

    return np.stack([of_shot(shot) for shot in shots.tolist()])


def filter_length(period: float, floor: float) -> int:
    """Lags for a surface operator: three periods each way, but well short of the sea `floor`.

    A filter that could advance by the water's two-way time would turn the predicted multiples into
    copies of the primaries.
    """
    return 2 * round(max(min(3 * period, 0.7 * round(floor)), period / 2)) + 1
