"""Keeping reflections out of the surface waves that are removed, without knowing them.

Amplitudes are those of traces whose typical RMS is 0.7, as in an `OrderedLine`.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import Array, asarray_like
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero
from pylops_dl.backend.grid import spacing
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.smoothing import local_power, moving_average
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.operators.fk import FKFilter
from pylops_dl.processing.dispersion import Dispersion
from pylops_dl.processing.scattering.line import OrderedLine
from pylops_dl.synthetics.wavelets import ricker

__all__ = ["probe_reflections", "protect_reflections"]

_PROBE = 0.07  # 20 dB under the traces
_FAST = 2.5  # reflections are this many times as fast as surface waves, or more
_STRONG = 1.0  # an amplitude that only the direct surface waves reach


@follows_device
def probe_reflections(
    data: Array, dt: float, sx: Any, rx: Any, waves: Dispersion, *, level: float | None = None
) -> Array:
    """Make weak reflections, to add to a line and see what a process does to them.

    They have the surface waves' frequency, and move out at 2.5 times their velocity. The layers
    undulate over 30 wavelengths.

    Parameters
    ----------
    data, dt, sx, rx, waves
        As in :func:`predict_surface_waves`.
    level
        The RMS amplitude of a typical trace; by default the median. The probe is 20 dB under it.

    Returns
    -------
    array
        The probe, wherever `data` was recorded. :class:`~pylops_dl.solvers.ScatteringFit` takes it.
    """
    given, line = data, OrderedLine.of(data, dt, sx, rx, waves, level)
    data, dt, sx, rx, frequency, velocity = line[:6]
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
    return line.restored(probe * recorded(data), given)


@follows_device
def protect_reflections(
    data: Array,
    prediction: Array,
    noise: Array,
    dt: float,
    sx: Any,
    rx: Any,
    waves: Dispersion,
    *,
    level: float | None = None,
) -> Array:
    """Take reflections out of an estimate of the surface waves.

    Events over 2.5 times as fast as the surface waves are taken out, except where the prediction is
    strongest. Then the estimate is turned down at any frequency or time where it would add energy.

    Parameters
    ----------
    data, dt, sx, rx, waves
        As in :func:`predict_surface_waves`.
    prediction, noise
        The surface waves as they were predicted, and as they were then matched to `data`.
    level
        The RMS amplitude of a typical trace; by default the median. A prediction well above it is
        taken for the direct surface waves.

    Returns
    -------
    array
        `noise`, with less of the reflections in it.
    """
    line = OrderedLine.of(data, dt, sx, rx, waves, level)
    slope = spacing(line.rx) / (_FAST * line.velocity * line.dt)
    Fan = FKFilter(line.traces.shape[1:], (-slope, slope), method="middle", taper=slope)
    spectrum = Spectrum.padded(2 * line.traces.shape[-1])

    def one_shot(data: Tensor, prediction: Tensor, noise: Tensor) -> Tensor:
        power = local_power(prediction, line.period, 3)
        quiet = 1 / (1 + (power / _STRONG**2) ** 2)
        fast = Fan.matvec((quiet * noise).flatten()).reshape(data.shape)
        D, N = spectrum.forward(data), spectrum.forward(noise - quiet * fast)
        N = N * _harmless(*((X * N.conj()).real.sum(1, keepdim=True) for X in (D, N)))
        noise = spectrum.inverse(N, data.shape[-1]) * (noise != 0)
        return without_harm(data, noise, line.period)

    fields = line.traces, line.alike("prediction", prediction), line.alike("noise", noise)
    return line.restored(torch.stack(list(map(one_shot, *fields))), data)


def without_harm(data: Tensor, noise: Tensor, period: float) -> Tensor:
    """`noise`, turned down wherever subtracting it would make a stretch of a trace stronger."""
    window = 3 * max(1, round(period))
    return noise * _harmless(*(moving_average(x * noise, window) for x in (data, noise)))


def _harmless(shared: Tensor, own: Tensor) -> Tensor:
    """The largest share of noise n that leaves data d no stronger, given d·n and n·n."""
    return (2 * shared / nonzero(own)).clamp(0, 1)
