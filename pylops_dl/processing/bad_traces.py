"""Traces that hold no data: zeros, a constant, or a copy of another."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import Array, namespace, to_numpy

ROUNDING = 1e-4  # of a trace's peak: samples closer than this count as equal


def dead_traces(x: Array) -> Array:
    """True, (..., trace, 1), for the traces that are all zeros."""
    return ~namespace(x).any(x != 0, axis=-1, keepdims=True)


def live(x: Array) -> np.ndarray:
    """Which of the traces, (..., trace), are not dead, on the host."""
    return ~to_numpy(dead_traces(x))[..., 0]


def is_constant(x: Tensor, rounding: float = ROUNDING) -> Tensor:
    """True for each trace that holds one value, but for `rounding`."""
    high, low = x.amax(-1), x.amin(-1)
    return high - low <= rounding * torch.maximum(high, -low) if rounding else high == low


def overwritten_traces(x: Tensor) -> Tensor:
    """True, (batch, trace), where a constant or copies of one trace have replaced the data.

    A copy, as cross-feed leaves it, lies in three or more separate places but on under half of the
    traces. Sections in which other neighbours are equal too, as in simple models, have none.
    """
    high, low = x.amax(2), x.amin(2)
    tolerance = ROUNDING * x.abs().amax(2)
    varies = ~is_constant(x)
    apart = (high[:, None] - high[..., None]).abs() + (low[:, None] - low[..., None]).abs()
    commonest = ((apart <= tolerance[..., None]).sum(2) * varies).argmax(1)
    original = x.take_along_dim(commonest[:, None, None], 1)
    copies = ((x - original).abs().amax(2) <= tolerance) & varies
    places = (copies[:, 1:] & ~copies[:, :-1]).sum(1) + copies[:, 0]
    repeats = ((x.diff(dim=1).abs().amax(2) <= tolerance[:, 1:]) & (varies & ~copies)[:, 1:]).any(1)
    cross_feed = (places >= 3) & (2 * copies.sum(1) < x.shape[1]) & ~repeats
    return ((copies & cross_feed[:, None]) | ~varies) & varies.any(1, keepdim=True)


def plateaus(x: Tensor, windows: Sequence[slice]) -> Iterator[tuple[slice, Tensor]]:
    """Each window of time, and the traces, (..., trace), that are data but constant in it.

    A tile would take them for overwritten. They are data if they vary elsewhere, or if none does.
    """
    constant = is_constant(x)
    data = ~constant | constant.all(-1, keepdim=True)
    for window in windows:
        yield window, data & is_constant(x[..., window]) & (x[..., window.start] != 0)
