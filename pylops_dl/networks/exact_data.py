"""How the denoiser of wavefields serves an inversion of exact data, in solvers and in training."""

from collections.abc import Callable

import torch
from torch import Tensor

from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.networks.local import cell_mean
from pylops_dl.processing.gaps import above_noise

#: Such an inversion errs most where the waves are strong. The variance follows this power of their
#: local power, which is taken over so many cells and has a floor.
_FOLLOWS, _AROUND, _CALM = 0.3, (3, 9), 0.01
#: Thresholds at so many times the level get this share of the estimate.
_THRESHOLD, _SPARSE = 3.0, 0.3


def unevenness(gathers: Tensor) -> Tensor:
    """Factors on the level at each sample of an estimate, (batch, trace, time)."""
    sizes = gathers.detach()[:, None].abs()
    variance = (cell_mean((sizes / nonzero(rms(sizes))) ** 2, _AROUND) + _CALM) ** _FOLLOWS
    return (variance / variance.mean()).sqrt()[:, 0]


def alternating(
    denoise: Callable[[Tensor, Tensor], Tensor], gathers: Tensor, levels: Tensor, number: int
) -> Tensor:
    """Pass `number`. Every second is mirrored and negated, so that the errors do not pile up."""
    sign, axes = (-1, (1,)) if number % 2 else (1, ())
    return sign * denoise(sign * gathers.flip(axes), levels.flip(axes)).flip(axes)


def with_thresholds(denoised: Tensor, gathers: Tensor, levels: Tensor, number: int) -> Tensor:
    """Blend in thresholds in f-k windows, which err in other ways than the network."""
    units = (gathers / nonzero(levels)).split(1)
    sparse = levels * torch.cat([above_noise(x[None], _THRESHOLD, number)[0] for x in units])
    return denoised.lerp(sparse, _SPARSE)
