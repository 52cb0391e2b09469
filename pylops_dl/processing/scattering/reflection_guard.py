"""Keeping reflections out of the surface waves that are removed, without knowing them.

Amplitudes are those of traces divided by `trace_gain`, whose RMS is about 0.7.
"""

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import asarray_like
from pylops_dl.backend.gain import moving_average, nonzero
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.operators.fk import FKFilter
from pylops_dl.operators.scattering.stations import spacing
from pylops_dl.processing.scattering.surface_waves import Settings
from pylops_dl.synthetics.wavelets import ricker

_PROBE = 0.07  # 20 dB under the traces
_FAST = 2.5  # reflections are this many times as fast as surface waves, or more
_STRONG = 1.0  # an amplitude that only the direct surface waves reach


def probe_reflections(data: Tensor, sx: np.ndarray, rx: np.ndarray, settings: Settings) -> Tensor:
    """Weak, made-up reflections, wherever `data` was recorded.

    They have the surface waves' frequency, and move out at 2.5 times their velocity. The
    layers undulate over 30 wavelengths.
    """
    dt, frequency, velocity = settings.dt, settings.frequency, settings.velocity
    t = np.arange(data.shape[-1]) * dt
    t0 = np.arange(-2 / frequency, t[-1] + 4 / frequency, 1 / (32 * frequency))
    wavelet = ricker(np.arange(-48, 49) / 32, 1)
    series = np.convolve(np.random.default_rng(0).standard_normal(len(t0)), wavelet, "same")
    series *= _PROBE / series.std()
    probe = torch.zeros_like(data)
    for shot, (source, receivers) in enumerate(zip(sx, np.nan_to_num(rx)[..., None], strict=True)):
        vertical = np.sqrt(np.maximum(t**2 - ((receivers - source) / (_FAST * velocity)) ** 2, 0))
        midpoint = (receivers + source) / 2 - sx.min()
        relief = np.sin(2 * np.pi * midpoint * frequency / (30 * velocity)) / (2 * frequency)
        stretch_mute = np.clip(4 * vertical / np.maximum(t, dt) - 1.5, 0, 1)
        probe[shot] = asarray_like(stretch_mute * np.interp(vertical + relief, t0, series), data)
    return probe * recorded(data)


def protect_reflections(
    data: Tensor, prediction: Tensor, noise: Tensor, rx: np.ndarray, settings: Settings
) -> Tensor:
    """A network's `noise`, less the reflections that it was given or has learnt from its label.

    Events much faster than the surface waves are taken out, except where the prediction is
    strongest. Then the noise is turned down at any frequency or time where it would add energy.
    """
    period = max(1, round(settings.period))
    slope = spacing(rx) / (_FAST * settings.velocity * settings.dt)
    Fan = FKFilter(data.shape[1:], (-slope, slope), method="middle", taper=slope)
    spectrum = Spectrum.padded(2 * data.shape[-1])

    def one_shot(data: Tensor, prediction: Tensor, noise: Tensor) -> Tensor:
        power = moving_average(moving_average(prediction**2, period), 3, axis=0)
        quiet = 1 / (1 + (power / _STRONG**2) ** 2)
        fast = Fan.matvec((quiet * noise).flatten()).reshape(data.shape)
        D, N = spectrum.forward(data), spectrum.forward(noise - quiet * fast)
        N = N * _harmless(*((X * N.conj()).real.sum(1, keepdim=True) for X in (D, N)))
        noise = spectrum.inverse(N, data.shape[-1]) * (noise != 0)
        return without_harm(data, noise, settings)

    return torch.stack(list(map(one_shot, data, prediction, noise)))


def without_harm(data: Tensor, noise: Tensor, settings: Settings) -> Tensor:
    """`noise`, turned down wherever subtracting it would make a stretch of a trace stronger."""
    window = 3 * max(1, round(settings.period))
    return noise * _harmless(*(moving_average(x * noise, window) for x in (data, noise)))


def _harmless(shared: Tensor, own: Tensor) -> Tensor:
    """The largest share of noise n that leaves data d no stronger, given d·n and n·n."""
    return (2 * shared / nonzero(own)).clamp(0, 1)
