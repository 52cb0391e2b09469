"""Short filters as products with fixed matrices, which beat a convolution of one channel."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend.arrays import Array, asarray_like, is_torch, real_dtype
from pylops_dl.backend.devices import on_host

_ROWS = 48  # of a banded matrix, in one product


def along(x: Tensor, matrix: Tensor, axis: int) -> Tensor:
    """`matrix` applied to one axis of `x`."""
    axis %= x.ndim
    if axis == x.ndim - 1:
        return x @ matrix.T
    return (matrix @ x.flatten(axis + 1)).unflatten(-1, x.shape[axis + 1 :])


def along_band(x: Tensor, matrix: Tensor, axis: int, reach: int) -> Tensor:
    """`along` for a square matrix that is zero from `reach` off its diagonal. A CPU skips that."""
    n = len(matrix)
    if not on_host(x) or 3 * (_ROWS + 2 * reach) > 2 * n:
        return along(x, matrix, axis)
    blocks = []
    for row in range(0, n, _ROWS):
        first, last = max(row - reach, 0), min(row + _ROWS + reach, n)
        block = matrix[row : row + _ROWS, first:last]
        blocks.append(along(x.narrow(axis, first, last - first), block, axis))
    return torch.cat(blocks, axis)


def lags(n: int) -> np.ndarray:
    """The row less the column, in a square matrix."""
    return np.arange(n)[:, None] - np.arange(n)


def tents(rows: int, columns: int, step: float, reach: float = 1) -> np.ndarray:
    """Means under triangles that are `step` columns apart, and reach at least as far as that."""
    centres = np.minimum(step * np.arange(rows), columns - 1)
    weights = np.maximum(1 - np.abs(centres[:, None] - np.arange(columns)) / max(step, reach), 0)
    return weights / weights.sum(1, keepdims=True)


def constant(make: Callable[..., np.ndarray], like: Array, *args: Hashable) -> Array:
    """``make(*args)``, made once, in the type and on the device of `like`. Never change it."""
    if not is_torch(like):
        return asarray_like(_made(make, args, real_dtype(like) == np.float64), like)
    host = _made(make, args, like.dtype == torch.float64)
    # A tensor that is made inside a transform belongs to it, and cannot be kept.
    if like.is_cpu or torch._C._are_functorch_transforms_active():
        return torch.from_numpy(host).to(like.device, like.dtype, non_blocking=True)
    return _uploaded(make, args, like.device, like.dtype)


@lru_cache(maxsize=256)
def _uploaded(
    make: Callable[..., np.ndarray], args: tuple[Hashable, ...], device: Any, dtype: torch.dtype
) -> Tensor:
    with torch.inference_mode(False):
        return torch.from_numpy(_made(make, args, dtype == torch.float64)).to(device, dtype)


@lru_cache(maxsize=256)
def _made(make: Callable[..., np.ndarray], args: tuple[Hashable, ...], double: bool) -> np.ndarray:
    return make(*args).astype(np.float64 if double else np.float32)
