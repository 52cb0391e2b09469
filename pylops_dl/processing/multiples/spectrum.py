"""The period and the band of marine traces, and where their energy begins."""

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace, to_numpy
from pylops_dl.backend.smoothing import moving_average

#: An arrival begins where it reaches this share of the trace's largest amplitude.
ONSET = 0.1
#: The share of the energy that is left outside each end of the band.
_OUT_OF_BAND = 1e-5
#: Frequencies this far below the strongest in power are not worth their memory on a long line.
_FAINT = 5e-4


def period_and_band(gathers: Array, hiss: bool = False) -> tuple[float, tuple[float, float]]:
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


def above_noise(power: np.ndarray, period: float) -> np.ndarray:
    """The `power` at each time, less what noise alone may give: a little over the quietest."""
    return power - 1.5 * moving_average(power, round(period)).min()


def onset(power: np.ndarray, period: float) -> int:
    """When the first strong arrival begins, from the `power` at each time."""
    power = above_noise(power, period)
    return int(np.argmax(power > ONSET**2 * power.max()))
