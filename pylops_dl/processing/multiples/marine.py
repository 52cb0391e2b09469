"""What a marine line says about itself: its band, its period and its first arrivals."""

from dataclasses import dataclass

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace, to_numpy
from pylops_dl.backend.gain import moving_average, nonzero
from pylops_dl.operators.multiples.bounce import blocks

#: An arrival begins where it reaches this share of the trace's largest amplitude.
ONSET = 0.1
#: The share of the energy that is left outside each end of the band.
_OUT_OF_BAND = 1e-5
#: Frequencies this far below the strongest in power are not worth their memory on a long line.
_FAINT = 5e-4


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
    floor: int
    #: The mean power of the nearest traces at each time, over the square of `scale`.
    power: np.ndarray

    @classmethod
    def of(
        cls, traces: Array, offsets: np.ndarray, sample: Array, hiss: bool = False
    ) -> "Character":
        """Measure (trace, time) `traces` with these `offsets` in stations, infinite if dead.

        The spectrum is that of a `sample` of them. With `hiss`, its flat floor is no signal.
        """
        xp = namespace(traces)
        scale = float(nonzero(xp.maximum(xp.max(traces), -xp.min(traces))))
        period, band = spectrum(sample / scale, hiss)
        # The sea floor is picked on the summed power of the nearest traces, which noise only lifts.
        near = asarray_like(np.flatnonzero(offsets <= offsets.min() + 2), traces)
        power = xp.mean((xp.take(traces, near, axis=0) / scale) ** 2, axis=0)
        quiet = float(xp.min(moving_average(power, round(period))))
        power = to_numpy(power) - 1.5 * quiet
        floor = int(np.argmax(power > ONSET**2 * power.max()))
        return cls(scale, period, band, floor, power)

    @classmethod
    def of_cube(cls, data: Array) -> "Character":
        """Measure a (shot, receiver, time) cube."""
        n, _, nt = data.shape
        offsets = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
        offsets = np.where(live(data), offsets, np.inf).ravel()
        traces = namespace(data).reshape(data, (-1, nt))
        return cls.of(traces, offsets, data[:: max(1, n // 8), ...])

    @property
    def length(self) -> int:
        """Lags for a surface operator: three periods each way, but well short of the sea floor.

        A filter that could advance by the water's two-way time would turn the predicted
        multiples into copies of the primaries.
        """
        return 2 * round(max(min(3 * self.period, 0.7 * self.floor), self.period / 2)) + 1

    def vertical(self, offset: float) -> float:
        """`floor` at zero offset, if sound takes `offset` samples to the nearest traces."""
        return float(np.sqrt(max(self.floor**2 - offset**2, (self.floor / 2) ** 2)))

    @property
    def decay(self) -> float:
        """The power of time at which the amplitude falls after the sea floor; NaN if unknown."""
        power = moving_average(self.power.astype(float), round(4 * self.period))
        time = np.arange(len(power))
        later = (time > self.floor + self.period) & (power > 0)
        if not later.any() or time[later][-1] < 3 * (self.floor + self.period):
            return np.nan
        return float(-np.polyfit(np.log(time[later]), np.log(power[later]), 1)[0] / 2)

    def arrivals(self, gathers: Array) -> np.ndarray:
        """The first arrival of each trace of `gathers`; the end of the record in dead ones."""
        xp, picks = namespace(gathers), []
        for block in blocks(gathers):
            size = xp.abs(gathers[block, ...])
            loud = xp.astype(size > ONSET * xp.max(size, axis=-1, keepdims=True), xp.int8)
            first = xp.argmax(loud, axis=-1)
            picks.append(xp.where(xp.max(loud, axis=-1) > 0, first, gathers.shape[-1]))
        return np.maximum(to_numpy(xp.concat(picks)), self.floor)


def live(traces: Array) -> np.ndarray:
    """Which of (..., time) `traces` are not all zeros."""
    return to_numpy(namespace(traces).any(traces != 0, axis=-1))


def spectrum(gathers: Array, hiss: bool = False) -> tuple[float, tuple[float, float]]:
    """The dominant period and the band of (..., time) `gathers`."""
    xp, nt = namespace(gathers), gathers.shape[-1]
    # A record that is cut off abruptly would seem to hold every frequency.
    fade = np.sin(np.pi / 2 * np.minimum(np.arange(nt, 0, -1) / (0.1 * nt), 1)) ** 2
    spectra = xp.fft.rfft(gathers * asarray_like(fade, gathers), n=2 * nt, axis=-1)
    power = to_numpy(xp.mean(xp.reshape(xp.abs(spectra) ** 2, (-1, nt + 1)), axis=0)).astype(float)
    if hiss:
        smooth = moving_average(power, max(1, nt // 16))
        floor = smooth[smooth.argmax() :].min()
        power = (
            power * (smooth > max(2 * floor, _FAINT * smooth.max()))
            if floor < smooth.max() / 4
            else power
        )
    if not power[1:].any():
        return 2.0, (0.0, 0.5)
    f, share = np.fft.rfftfreq(2 * nt), np.cumsum(power) / power.sum()
    low, high = f[np.searchsorted(share, [_OUT_OF_BAND, 1 - _OUT_OF_BAND])]
    # Squaring the power keeps a flat floor of noise from pulling the mean.
    period = 1 / np.average(f[1:], weights=power[1:] ** 2)
    return float(min(period, max(nt / 4, 2))), (max(low - 1 / nt, 0.0), min(high + 1 / nt, 0.5))
