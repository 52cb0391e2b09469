"""Scores of an estimate against the truth. Each takes arrays of any library and gives a float."""

import math

import numpy as np
from scipy.ndimage import uniform_filter

from pylops_dl.backend import Array, to_numpy
from pylops_dl.backend.checks import check_array, check_count, check_positive

__all__ = ["kept", "psnr", "r2", "scale_free_snr", "snr", "ssim"]


def _pair(truth: Array, estimate: Array) -> tuple[np.ndarray, np.ndarray]:
    truth = check_array("truth", to_numpy(truth)).astype(np.float64)
    estimate = check_array("estimate", to_numpy(estimate)).astype(np.float64)
    if truth.shape != estimate.shape:
        raise ValueError(f"estimate must have truth's shape {truth.shape}, got {estimate.shape}")
    if not truth.any():
        raise ValueError("truth must hold some signal, got all zeros")
    return truth, estimate


def _decibels(signal: float, noise: float) -> float:
    if signal == 0:
        return -math.inf
    return math.inf if noise == 0 else 10 * math.log10(signal / noise)


def _range(truth: np.ndarray, data_range: float | None) -> float:
    return check_positive("data_range", np.ptp(truth) if data_range is None else data_range)


def snr(truth: Array, estimate: Array) -> float:
    """Signal-to-noise ratio in dB: the energy of `truth` over that of the error."""
    truth, estimate = _pair(truth, estimate)
    return _decibels(np.sum(truth**2), np.sum((truth - estimate) ** 2))


def kept(truth: Array, estimate: Array) -> float:
    """The share of the amplitude of `truth` in `estimate`: Σ truth·estimate / Σ truth²."""
    truth, estimate = _pair(truth, estimate)
    return float(np.sum(truth * estimate) / np.sum(truth**2))


def scale_free_snr(truth: Array, estimate: Array) -> float:
    """:func:`snr` against :func:`kept` × `truth`, which shrinking the estimate cannot raise."""
    truth, estimate = _pair(truth, estimate)
    signal = kept(truth, estimate) * truth
    return _decibels(np.sum(signal**2), np.sum((signal - estimate) ** 2))


def psnr(truth: Array, estimate: Array, *, data_range: float | None = None) -> float:
    """Peak signal-to-noise ratio in dB; the peak is `data_range`, by default that of `truth`."""
    truth, estimate = _pair(truth, estimate)
    return _decibels(_range(truth, data_range) ** 2, np.mean((truth - estimate) ** 2))


def r2(truth: Array, estimate: Array) -> float:
    """The coefficient of determination."""
    truth, estimate = _pair(truth, estimate)
    return float(1 - np.mean((truth - estimate) ** 2) / np.var(truth))


def ssim(
    truth: Array, estimate: Array, *, data_range: float | None = None, window: int = 7
) -> float:
    """Mean structural similarity in square windows over the last two axes, as scikit-image's."""
    x, y = _pair(truth, estimate)
    if x.ndim < 2 or min(x.shape[-2:]) < check_count("window", window, minimum=2):
        raise ValueError(f"truth must span a window of {window} × {window}, got shape {x.shape}")
    inside = (..., *(slice(window // 2, n - (window - 1) // 2) for n in x.shape[-2:]))
    mx, my, xx, yy, xy = (
        uniform_filter(a, window, axes=(-2, -1))[inside] for a in (x, y, x * x, y * y, x * y)
    )
    c1, c2 = (np.array([0.01, 0.03]) * _range(x, data_range)) ** 2
    unbiased = window**2 / (window**2 - 1)
    luminance = (2 * mx * my + c1) / (mx**2 + my**2 + c1)
    structure = (2 * unbiased * (xy - mx * my) + c2) / (unbiased * (xx + yy - mx**2 - my**2) + c2)
    return float(np.mean(luminance * structure))
