"""What a marine line says about itself: its band, its period and its first arrivals."""

from dataclasses import dataclass

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace, to_numpy
from pylops_dl.backend.gain import moving_average, nonzero, peak
from pylops_dl.operators.multiples.bounce import blocks

#: An arrival begins where it reaches this share of the trace's largest amplitude.
_ONSET = 0.1
#: The share of the energy that is left outside each end of the band.
_OUT_OF_BAND = 1e-5


@dataclass(frozen=True)
class Character:
    """The measures from which defaults are derived. Times are in samples."""

    #: The largest amplitude.
    scale: float
    #: The dominant period.
    period: float
    #: The frequencies that hold the signal, in cycles a sample.
    band: tuple[float, float]
    #: When the sea-floor reflection begins at zero offset, where the water is shallowest.
    floor: int
    #: The first arrival of each (shot, receiver); the end of the record in dead traces.
    arrivals: np.ndarray

    @classmethod
    def of(cls, data: Array) -> "Character":
        """Measure a (shot, receiver, time) cube."""
        xp, (n, _, nt) = namespace(data), data.shape
        peaks = xp.concat([peak(data[block, ...], -1) for block in blocks(data)])
        scale = float(nonzero(xp.max(peaks)))
        period, band = _spectrum(data[:: max(1, n // 8), ...] / scale)

        # The sea floor is picked on the summed power of the nearest traces, which noise only lifts.
        offsets = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
        alive = to_numpy(peaks)[..., 0] > 0
        near = alive & (offsets <= offsets.min(where=alive, initial=n) + 2)
        traces = [data[int(s), int(r), :] for s, r in np.argwhere(near)] or [data[0, 0, :]]
        power = xp.mean((xp.stack(traces) / scale) ** 2, axis=0)
        quiet = float(xp.min(moving_average(power, round(period))))
        power = to_numpy(power) - 1.5 * quiet
        floor = int(np.argmax(power > _ONSET**2 * power.max()))

        loud = (xp.abs(data[block, ...]) > _ONSET * peaks[block, ...] for block in blocks(data))
        picks = to_numpy(xp.concat([xp.argmax(xp.astype(x, xp.int8), axis=-1) for x in loud]))
        return cls(scale, period, band, floor, np.where(alive, np.maximum(picks, floor), nt))

    @property
    def length(self) -> int:
        """Lags for a surface operator: three periods each way, but well short of the sea floor.

        A filter that could advance by the water's two-way time would turn the predicted
        multiples into copies of the primaries.
        """
        return 2 * round(max(min(3 * self.period, 0.7 * self.floor), self.period / 2)) + 1

    @property
    def fresnel(self) -> int:
        """The offset, in stations, at which the first arrival is half a period later."""
        n = len(self.arrivals)
        times = [np.median(np.diagonal(self.arrivals, k)) for k in range(min(n // 3, 32) + 1)]
        later = np.flatnonzero(times > times[0] + self.period / 2)
        return int(later[0]) if later.size else len(times) - 1

    def first_multiple(self) -> np.ndarray:
        """The earliest time of two arrivals joined at the surface, for each (shot, receiver)."""
        return np.stack([np.min(row[:, None] + self.arrivals, axis=0) for row in self.arrivals])


def _spectrum(gathers: Array) -> tuple[float, tuple[float, float]]:
    """The dominant period and the band of `gathers`."""
    xp, nt = namespace(gathers), gathers.shape[-1]
    # A record that is cut off abruptly would seem to hold every frequency.
    fade = np.sin(np.pi / 2 * np.minimum(np.arange(nt, 0, -1) / (0.1 * nt), 1)) ** 2
    spectra = xp.fft.rfft(gathers * asarray_like(fade, gathers), n=2 * nt, axis=-1)
    power = to_numpy(xp.mean(xp.abs(spectra) ** 2, axis=(0, 1))).astype(float)
    if not power[1:].any():
        return 2.0, (0.0, 0.5)
    f, share = np.fft.rfftfreq(2 * nt), np.cumsum(power) / power.sum()
    low, high = f[np.searchsorted(share, [_OUT_OF_BAND, 1 - _OUT_OF_BAND])]
    # Squaring the power keeps a flat floor of noise from pulling the mean.
    period = 1 / np.average(f[1:], weights=power[1:] ** 2)
    return float(min(period, max(nt / 4, 2))), (max(low - 1 / nt, 0.0), min(high + 1 / nt, 0.5))
