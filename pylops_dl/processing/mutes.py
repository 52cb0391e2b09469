"""Which samples are to stay as they are: mutes, wide gaps, and all outside a cube's outline."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.checks import check_gathers
from pylops_dl.backend.devices import follows_device, perhaps
from pylops_dl.backend.recorded import recorded
from pylops_dl.processing.bad_traces import dead_traces, is_constant
from pylops_dl.processing.gaps import live_neighbours

__all__ = ["find_mutes"]

_FLAT, _MUTED = 8, 0.15  # a mute is so many samples long, on this share of the traces


@follows_device
def find_mutes(data: Array) -> Array:
    """The samples that were not recorded, as the methods of this package see them.

    They are runs of four zeros or more, zeros that reach an end of their trace, and the masked
    samples of a ``numpy.ma`` array. In data that were scaled to [0, 1] or lost their mean, the
    value at which many traces start flat stands for zero too.

    Parameters
    ----------
    data
        Gathers or sections, (..., trace, time).

    Returns
    -------
    array
        Booleans in the shape of `data`: true in mutes and dead traces.
    """
    given, data = data, check_gathers("data", data)
    x = to_torch(data).reshape(-1, *data.shape[-2:])
    muted = ~(recorded(x) & recorded(x - _mute_level(x)))
    muted = asarray_like(muted.reshape(data.shape), data)
    return muted | np.ma.getmaskarray(given) if np.ma.isMaskedArray(given) else muted


def about_mutes(
    transform: Callable[[Tensor], Tensor], live: Callable[[Tensor], Tensor], x: Tensor
) -> Tensor:
    """`transform` of a batch `x` with its mutes moved to zero. What is not `live` then stays."""
    if not perhaps((rest := _mute_level(x)) != 0):
        return transform(x)
    moved = (x - rest) * ((rest == 0) | ~dead_traces(x))
    return torch.where(live(moved) | (rest == 0), transform(moved) + rest, x)


def _mute_level(x: Tensor) -> Tensor:
    """For each of a batch, the value at which many traces start flat, or else zero."""
    starts = x.detach()[..., :_FLAT].flatten(1, -2)
    flat = (starts == starts[..., :1]).all(2)
    if perhaps(flat & (starts[..., 0] != 0)):  # Only then need the whole traces be read.
        flat = flat & ~is_constant(x).flatten(1)
    level = starts[..., 0].where(flat, torch.nan).nanmedian(1, keepdim=True).values
    muted = (flat & (starts[..., 0] == level)).sum(1, keepdim=True) > _MUTED * flat.shape[1]
    return level.where(muted, 0).reshape(-1, *(1,) * (x.ndim - 1))


def mute_levels(x: Tensor) -> Tensor:
    """The value of each trace's mute, (..., trace, 1), where an offset has moved it from zero.

    A constant trace is all mute. Others have one where they start or end flat, if many do.
    """
    x = x.detach()
    levels = torch.where(constant := is_constant(x, 0)[..., None], x[..., :1], 0)
    for end in x[..., -_FLAT:].flip(-1), x[..., :_FLAT]:
        flat = (end == end[..., :1]) & ~constant
        muted = flat.all(-1, keepdim=True).sum(-2, keepdim=True) > _MUTED * x.shape[-2]
        levels = torch.where(muted & flat[..., :2].all(-1, keepdim=True), end[..., :1], levels)
    return levels * (x.shape[-1] >= _FLAT)


def live_in_gathers(x: Tensor, max_gap: int) -> Tensor:
    """For (batch, trace, time): false in mutes, and in gaps of more than `max_gap` dead traces."""
    before, after = live_neighbours(dead := dead_traces(x))
    return recorded(x) | (dead & (after - before - 1 <= max_gap))


def live_in_sections(x: Tensor, max_gap: int) -> Tensor:
    """The same for a stack, whose mutes run on through its dead traces."""
    live, before, after = _bridged(_muted(x), dead_traces(x))
    return live & (after - before - 1 <= max_gap)


def live_in_cubes(x: Tensor, max_gap: int) -> Tensor:
    """The same for (batch, line, trace, time). A gap is filled only inside the outline."""
    muted, dead = _muted(x), dead_traces(x)
    live, inside = ~muted, torch.ones_like(dead)
    for axis in (1, 2):
        n = x.shape[axis]
        bridged, before, after = _bridged(muted.movedim(axis, 2), dead.movedim(axis, 2))
        width, closed = after - before - 1, (before >= 0) & (after < n)
        live = live | (bridged & closed & (width <= max_gap)).movedim(2, axis)
        # One dead trace at an edge is no bay in the outline, and nor is a whole missing line.
        inside = inside & (closed | (width <= 1) | (width == n)).movedim(2, axis)
    return live & inside


def _muted(x: Tensor) -> Tensor:
    """What was not recorded, but for lone zeros at the ends of traces."""
    muted = ~recorded(x)
    around = functional.pad(muted, (1, 1, 1, 1))
    across = around[..., :-2, 1:-1] | around[..., 2:, 1:-1]
    return muted & (across | around[..., 1:-1, :-2] | around[..., 1:-1, 2:])


def _bridged(muted: Tensor, dead: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Where the nearest live trace on either side has data, and the places of those two."""
    before, after = live_neighbours(dead)
    last = muted.shape[-2] - 1
    left, right = (muted.gather(-2, i.clamp(0, last).expand_as(muted)) for i in (before, after))
    return ~(left & right), before, after
