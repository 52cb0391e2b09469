"""What is measured on a land line, and predicted from it, before its surface waves are removed."""

import math
from typing import Any

import numpy as np
import torch
from scipy.fft import next_fast_len
from torch import Tensor

from pylops_dl.backend import asarray_like, to_numpy
from pylops_dl.backend.gain import rms
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.operators.interferometry import SourceReceiverInterferometry
from pylops_dl.operators.spread import spacing
from pylops_dl.synthetics.wavelets import ricker

_BLOCK = 64  # shots predicted at once, so that memory does not grow with the length of the line


def trace_gain(data: Tensor) -> Tensor:
    """What to divide traces by, so that those near the source do not rule every sum.

    Traces weaker than their shot's median are hardly raised: the surface waves may have left them.
    """
    level = rms(data, -1)
    usual = level.where(level > 0, torch.nan).nanmedian(1, keepdim=True).values
    return torch.hypot(level, usual.nan_to_num())


def dominant_frequency(data: Tensor, dt: float) -> float:
    """The frequency, in Hz, below which half of the power lies."""
    spectrum = Spectrum.padded(2 * data.shape[-1])
    power = sum(spectrum.forward(shot - shot.mean(-1, True)).abs().square().sum(1) for shot in data)
    total = np.cumsum(to_numpy(power))
    return float(spectrum.frequencies(dt)[max(1, np.searchsorted(total, total[-1] / 2))])


def dominant_velocity(data: Tensor, dt: float, offsets: np.ndarray) -> float:
    """The group velocity, in m/s, of the straight line in offset and time with the most energy."""
    step, nt = spacing(offsets) or 1.0, data.shape[-1]
    distances, bins = np.unique(np.rint(np.abs(np.nan_to_num(offsets)) / step), return_inverse=True)
    energy = data.new_zeros(len(distances), nt)
    for shot, index in zip(data, bins.reshape(offsets.shape), strict=True):
        energy.index_add_(0, asarray_like(index, data), shot.square())
    padded = np.pad(to_numpy(energy), [(0, 0), (0, 1)])
    rows, start = np.arange(len(distances))[:, None], np.arange(nt)

    def stacked(velocity: float) -> float:
        moveout = np.rint((distances - distances[0]) * step / (velocity * dt)).astype(int)
        return padded[rows, np.minimum(start + moveout[:, None], nt)].sum(0).max()

    return float(max(np.geomspace(40, 4000, 160), key=stacked))


def resample(data: Tensor, down: int = 1, up: int = 1) -> Tensor:
    """`data` with `down` times fewer or `up` times more samples in time, without aliasing."""
    if down == up:
        return data
    nt = math.ceil(data.shape[-1] / down)
    n = next_fast_len(2 * nt, real=True)
    before, after = Spectrum(n * down, 0, n // 2), Spectrum(n * up, 0, n // 2)
    return torch.stack([after.inverse(before.forward(shot), nt * up) for shot in data]) * up / down


def band_pass(data: Tensor, dt: float, band: tuple[float, float] | None) -> Tensor:
    """`data` without the frequencies outside `band`."""
    if band is None:
        return data
    spectrum = Spectrum.padded(2 * data.shape[-1], dt, band)
    return torch.stack([spectrum.inverse(spectrum.forward(shot), shot.shape[-1]) for shot in data])


def predict(
    data: Tensor, dt: float, sx: np.ndarray, rx: np.ndarray, aperture: float, **options: Any
) -> Tensor:
    """Source-receiver interferometry, a block of shots and their neighbours at a time."""
    prediction, order = torch.zeros_like(data), np.argsort(sx)
    for block in np.array_split(order, math.ceil(len(sx) / _BLOCK)):
        reach = 1.001 * aperture
        near = np.flatnonzero((sx >= sx[block[0]] - reach) & (sx <= sx[block[-1]] + reach))
        if (shots := data[near]).any():
            Op = SourceReceiverInterferometry(
                shots, dt, sx[near], rx[near], aperture=aperture, **options
            )
            rebuilt = Op.matvec(shots.flatten()).reshape(shots.shape)
            prediction[block] = rebuilt[np.searchsorted(near, block)]
    return prediction


def probe_reflections(
    data: Tensor, dt: float, sx: np.ndarray, rx: np.ndarray, frequency: float, velocity: float
) -> Tensor:
    """Made-up reflections of about unit RMS amplitude, wherever `data` is not zero.

    They have the surface waves' `frequency`, and move out at 2.5 times their `velocity`. The
    layers undulate over 30 wavelengths.
    """
    t = np.arange(data.shape[-1]) * dt
    t0 = np.arange(-2 / frequency, t[-1] + 4 / frequency, 1 / (32 * frequency))
    wavelet = ricker(np.arange(-48, 49) / 32, 1)
    series = np.convolve(np.random.default_rng(0).standard_normal(len(t0)), wavelet, "same")
    series /= series.std()
    probe = torch.zeros_like(data)
    for shot, (source, receivers) in enumerate(zip(sx, np.nan_to_num(rx)[..., None], strict=True)):
        vertical = np.sqrt(np.maximum(t**2 - ((receivers - source) / (2.5 * velocity)) ** 2, 0))
        midpoint = (receivers + source) / 2 - sx.min()
        relief = np.sin(2 * np.pi * midpoint * frequency / (30 * velocity)) / (2 * frequency)
        stretch_mute = np.clip(4 * vertical / np.maximum(t, dt) - 1.5, 0, 1)
        probe[shot] = asarray_like(stretch_mute * np.interp(vertical + relief, t0, series), data)
    return probe * (data != 0)
