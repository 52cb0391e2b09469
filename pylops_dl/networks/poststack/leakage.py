"""Signal that a network has removed with random noise, found in the spectrum of what it removed.

At any one frequency, random noise is as strong at one wavenumber as at another. A faint texture
stands a little above that floor. No training patch is large enough to show it, but a whole tile is.
"""

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from pylops_dl.networks.poststack.local import local_mean

_MARGIN = 8  # zeros after each axis, so that little wraps round
#: The lags, in traces and samples, over which the spectrum is resolved: as a rule, and for peaks.
_SMOOTH, _SHARP = (4.0, 4.0), (16.0, 2.0)
_CHANCE = 1.5  # standard deviations of the smooth spectrum, by which it passes the floor by chance
_PEAK = 3.0  # times the floor: a peak this high is a footprint or a streak, and was meant to go
_FAINT = 0.04  # of the power removed: an excess beyond this is coherent noise as well


def leaked(removed: Tensor) -> Tensor:
    """The signal in `removed`, (batch, 1, ..., time). There is none if it holds coherent noise."""
    axes, shape = tuple(range(2, removed.ndim)), removed.shape[2:]
    sizes = [next_fast_len(n + _MARGIN, real=True) for n in shape]
    power = local_mean(removed**2, 8, 24)
    level = (power + 1e-6 * power.mean(axes, keepdim=True) + 1e-20).sqrt()
    spectrum = torch.fft.rfftn(removed / level, sizes, axes)
    correlation = torch.fft.irfftn(spectrum.real**2 + spectrum.imag**2, sizes, axes)

    def smoothed(across: float, along: float) -> tuple[Tensor, float]:
        """The power spectrum, and its variance over its squared mean."""
        tapered, variance = correlation, 1.0
        for axis, n, size in zip(axes, shape, sizes, strict=True):
            lags = torch.arange(size, dtype=removed.dtype, device=removed.device)
            reach = along if axis == axes[-1] else across
            bell = (-((lags.minimum(size - lags) / reach) ** 2) / 2).exp()
            tapered = tapered * bell.reshape(-1, *(1,) * (axes[-1] - axis))
            variance /= (1 + (n / reach) ** 2 / torch.pi) ** 0.5
        return torch.fft.rfftn(tapered, dim=axes).real.clamp(min=0) + 1e-6, variance

    (smooth, variance), (sharp, _) = smoothed(*_SMOOTH), smoothed(*_SHARP)
    floor = smooth.flatten(2, -2).median(2).values.reshape(len(smooth), *(1,) * len(axes), -1)
    gain = (1 - (1 + _CHANCE * variance**0.5) * floor / smooth).clamp(min=0)
    excess = (gain * smooth).sum(axes, keepdim=True) / smooth.sum(axes, keepdim=True)
    gain = gain / ((1 + (excess / _FAINT) ** 4) * (1 + (sharp / (_PEAK * floor)).clamp(max=9) ** 6))
    signal = torch.fft.irfftn(spectrum * gain, sizes, axes)
    return level * signal[(..., *map(slice, shape))]
