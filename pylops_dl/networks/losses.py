"""Structural similarity as a differentiable loss, and the local statistics under it."""

from typing import NamedTuple

import torch
from torch import Tensor


class Moments(NamedTuple):
    """Statistics of two images in every window that fits inside them."""

    mean_x: Tensor
    mean_y: Tensor
    var_x: Tensor
    var_y: Tensor
    covariance: Tensor


def _window_means(length: int, window: int, like: Tensor) -> Tensor:
    # As a banded matrix: on a CPU this is many times as fast as pooling, backwards above all.
    lag = torch.arange(length, device=like.device)
    lag = lag[:, None] - lag[: length - window + 1]
    return ((lag >= 0) & (lag < window)).to(like.dtype) / window


def local_moments(x: Tensor, y: Tensor, window: int = 7) -> Moments:
    """Means, sample variances and covariance in square windows over the last two axes."""
    height, width = (min(window, n) for n in x.shape[-2:])
    rows, columns = _window_means(x.shape[-2], height, x), _window_means(x.shape[-1], width, x)
    mean_x, mean_y, xx, yy, xy = rows.T @ (torch.stack([x, y, x * x, y * y, x * y]) @ columns)
    unbiased = height * width / max(height * width - 1, 1)
    return Moments(
        mean_x,
        mean_y,
        unbiased * (xx - mean_x**2),
        unbiased * (yy - mean_y**2),
        unbiased * (xy - mean_x * mean_y),
    )


def ssim(x: Tensor, y: Tensor, data_range: float | Tensor = 1.0, window: int = 7) -> Tensor:
    """The mean structural similarity (Wang et al., 2004) of two batches of images."""
    m = local_moments(x, y, window)
    c1, c2 = (0.01 * data_range) ** 2, (0.03 * data_range) ** 2
    luminance = (2 * m.mean_x * m.mean_y + c1) / (m.mean_x**2 + m.mean_y**2 + c1)
    return (luminance * (2 * m.covariance + c2) / (m.var_x + m.var_y + c2)).mean()
