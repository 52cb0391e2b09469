"""Signal that a network has removed with random noise, found in the spectrum of what it removed.

At any one frequency, random noise is as strong at one wavenumber as at another. A faint texture
stands a little above that floor. No training patch is large enough to show it, but a whole tile is.
"""

import math
from collections.abc import Sequence

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from pylops_dl.backend.tiling import cropped
from pylops_dl.backend.windows import power
from pylops_dl.networks.local import local_mean

_MARGIN = 8  # zeros after each axis, so that little wraps round
_SMOOTH = 4.0  # traces and samples: the lags over which the spectrum is resolved
_SHARP = (16.0, 2.0)  # the same, for peaks in wavenumber
_CHANCE = 1.5  # standard deviations of the smooth spectrum, by which it passes the floor by chance
_PEAK = 4.0  # times the floor: a peak this high is a footprint or a streak, and was meant to go
_FAINT = 0.04  # of the power removed: an excess beyond this is coherent noise as well


def leaked(removed: Tensor) -> Tensor:
    """The signal in `removed`, (batch, 1, ..., time). There is none if it holds coherent noise."""
    axes, shape = tuple(range(2, removed.ndim)), removed.shape[2:]
    sizes = [next_fast_len(n + _MARGIN, real=True) for n in shape]
    local = local_mean(removed**2, 8, 24)
    level = (local + 1e-6 * local.mean(axes, keepdim=True) + 1e-20).sqrt()
    spectrum = torch.fft.rfftn(removed / level, sizes, axes)
    own = power(spectrum)
    smooth = _smoothed(own, sizes, _SMOOTH, _SMOOTH)
    floor = smooth.flatten(2, -2).median(2).values.reshape(len(smooth), *(1,) * len(axes), -1)
    averaged = math.prod(math.hypot(1, n / _SMOOTH / math.sqrt(math.pi)) for n in shape)
    threshold = floor * (1 + _CHANCE / math.sqrt(averaged))
    excess = (smooth - threshold).relu().sum(axes, keepdim=True) / smooth.sum(axes, keepdim=True)

    no_peak = 1 / (1 + (_smoothed(own, sizes, *_SHARP) / (_PEAK * floor)).clamp(max=9) ** 6)
    texture = _smoothed(floor.lerp(own, no_peak), sizes, _SMOOTH, _SMOOTH)
    gain = (1 - threshold / texture).relu() * no_peak / (1 + (excess / _FAINT) ** 4)
    return level * cropped(torch.fft.irfftn(spectrum * gain, sizes, axes), shape)


def _smoothed(powers: Tensor, sizes: Sequence[int], across: float, along: float) -> Tensor:
    """A power spectrum whose correlation is tapered by Gaussians of these widths."""
    axes = tuple(range(-len(sizes), 0))
    correlation = torch.fft.irfftn(powers, sizes, axes)
    for axis, size in zip(axes, sizes, strict=True):
        lags = torch.arange(size, dtype=powers.dtype, device=powers.device)
        scaled = lags.minimum(size - lags) / (along if axis == -1 else across)
        correlation = correlation * (-(scaled**2) / 2).exp().reshape(-1, *(1,) * (-1 - axis))
    return torch.fft.rfftn(correlation, dim=axes).real.relu() + 1e-6
