"""Which zeros of a stack are to stay: its mutes, its wide gaps, and all outside its outline."""

import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend.recorded import recorded
from pylops_dl.processing.gaps import live_neighbours


def live_in_sections(x: Tensor, max_gap: int) -> Tensor:
    """For (batch, trace, time): false in mutes, which run through dead traces, and in wide gaps."""
    live, before, after = _bridged(_muted(x), (x == 0).all(-1, keepdim=True))
    return live & (after - before - 1 <= max_gap)


def live_in_cubes(x: Tensor, max_gap: int) -> Tensor:
    """The same for (batch, line, trace, time). A gap is filled only inside the outline."""
    muted, dead = _muted(x), (x == 0).all(-1, keepdim=True)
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
