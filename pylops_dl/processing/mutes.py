"""Mutes that are not at zero, as after scaling data to [0, 1] or taking out their mean."""

from collections.abc import Callable

import torch
from torch import Tensor

from pylops_dl.backend.devices import perhaps

ROUNDING = 1e-4  # of a trace's peak: samples closer than this count as equal
_FLAT, _MUTED = 8, 0.15  # a mute is so many samples long, on this share of the traces


def about_mutes(
    transform: Callable[[Tensor], Tensor], live: Callable[[Tensor], Tensor], x: Tensor
) -> Tensor:
    """`transform` of a batch `x` with its mutes moved to zero. What is not `live` then stays."""
    if not perhaps((rest := _mute_level(x)) != 0):
        return transform(x)
    moved = (x - rest) * (x != 0).any(-1, keepdim=True)
    return torch.where(live(moved) | (rest == 0), transform(moved) + rest, x)


def is_constant(x: Tensor) -> Tensor:
    """True for each trace that holds one value, but for rounding."""
    high, low = x.amax(-1), x.amin(-1)
    return high - low <= ROUNDING * torch.maximum(high, -low)


def _mute_level(x: Tensor) -> Tensor:
    """For each of a batch, the value at which many traces start flat, or else zero."""
    starts = x.detach()[..., :_FLAT].flatten(1, -2)
    flat = (starts == starts[..., :1]).all(2)
    if perhaps(flat & (starts[..., 0] != 0)):  # Only then need the whole traces be read.
        flat = flat & ~is_constant(x).flatten(1)
    level = starts[..., 0].where(flat, torch.nan).nanmedian(1, keepdim=True).values
    muted = (flat & (starts[..., 0] == level)).sum(1, keepdim=True) > _MUTED * flat.shape[1]
    return level.where(muted, 0).reshape(-1, *(1,) * (x.ndim - 1))
