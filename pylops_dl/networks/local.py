"""Local means and medians of sections or cubes, (batch, channel, [line,] trace, time)."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend.matrices import along, along_band, constant, lags

_CELL = 4  # traces and samples in a cell of `cell_mean`
_WIDE = 11  # cells across which its wider mean is taken
SLOW = 32  # samples to either side of a mean that is below any seismic band


def local_mean(x: Tensor, traces: int, samples: int) -> Tensor:
    """The mean under a bell that reaches so far to either side, of the samples that exist."""
    for axis in range(2, x.ndim):
        if reach := samples if axis == x.ndim - 1 else traces:
            x = along_band(x, constant(_bells, x, x.shape[axis], reach), axis, reach)
    return x


def _bells(n: int, reach: int) -> np.ndarray:
    bells = np.maximum(1 - (lags(n) / reach) ** 2, 0) ** 2
    return bells / bells.sum(1, keepdims=True)


def cell_mean(x: Tensor, cells: tuple[int, int], far: float = 0.0) -> Tensor:
    """The mean over so many cells, of the samples that exist, plus `far` times a wider one."""
    nx, nt = x.shape[2:]
    padded = functional.pad(x, (0, -nt % _CELL, 0, -nx % _CELL), mode="replicate")
    coarse = functional.avg_pool2d(padded, _CELL)
    for axis, count, weight in (2, cells[0], far), (3, cells[1], 0.0):
        coarse = along(coarse, constant(_boxes, x, coarse.shape[axis], count, weight), axis)
    return functional.interpolate(coarse, scale_factor=_CELL, mode="bilinear")[..., :nx, :nt]


def _boxes(n: int, count: int, far: float) -> np.ndarray:
    near, wide = (np.abs(lags(n)) <= width // 2 for width in (count, _WIDE))
    return near / near.sum(1, keepdims=True) + far * wide / wide.sum(1, keepdims=True)


def neighbours(x: Tensor) -> list[Tensor]:
    """The four nearest traces of each: two on either side in a section, a cross in a cube."""
    if x.ndim == 4:
        padded = _reflected(x, 2, 2)
        return [padded.narrow(2, start, x.shape[2]) for start in (1, 3, 0, 4)]
    return [
        padded.narrow(axis, start, x.shape[axis])
        for axis in (2, 3)
        for padded in [_reflected(x, axis, 1)]
        for start in (0, 2)
    ]


def _reflected(x: Tensor, axis: int, reach: int) -> Tensor:
    """`x` extended by its reflection in each end trace, however few traces there are."""
    period = max(1, 2 * x.shape[axis] - 2)
    index = torch.arange(-reach, x.shape[axis] + reach, device=x.device) % period
    return x.index_select(axis, torch.minimum(index, period - index))


def lateral_median(x: Tensor) -> Tensor:
    """The median of each trace and its four `neighbours`, by a sorting network."""
    a, b, c, d = neighbours(x)
    low = torch.maximum(a.minimum(b), c.minimum(d))
    high = torch.minimum(a.maximum(b), c.maximum(d))
    # Not by ``clamp``, whose reverse mode drops the gradient where its bounds are equal.
    return x.maximum(low.minimum(high)).minimum(low.maximum(high))
