"""Scores of a result, against the truth or without it. Each takes arrays of any library."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from pylops_dl.backend import Array, asarray_like, to_numpy
from pylops_dl.backend.checks import check_array, check_count, check_positive
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.recorded import unmasked
from pylops_dl.backend.similarity import RADIUS, Products
from pylops_dl.backend.smoothing import from_cells
from pylops_dl.backend.tiling import per_axis

__all__ = ["Leakage", "kept", "leakage", "psnr", "r2", "scale_free_snr", "snr", "ssim"]


def _pair(truth: Array, estimate: Array) -> tuple[np.ndarray, np.ndarray]:
    """Both in double precision; if either has masked samples, flat and without those."""
    masks = [np.ma.getmaskarray(x) for x in (truth, estimate) if np.ma.is_masked(x)]
    truth = check_array("truth", to_numpy(unmasked(truth))).astype(np.float64)
    estimate = check_array("estimate", to_numpy(unmasked(estimate))).astype(np.float64)
    if truth.shape != estimate.shape:
        raise ValueError(f"estimate must have truth's shape {truth.shape}, got {estimate.shape}")
    if masks:
        shown = ~np.any(masks, axis=0)
        truth, estimate = truth[shown], estimate[shown]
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
    """Signal-to-noise ratio in dB: the energy of `truth` over that of the error.

    Returns
    -------
    float
        For two arrays of one shape. Here and in the other scores, masked samples are left out.

    Examples
    --------
    >>> from pylops_dl.metrics import snr
    >>> snr([3.0, 4.0], [3.0, 4.5])
    20.0
    """
    truth, estimate = _pair(truth, estimate)
    return _decibels(np.sum(truth**2), np.sum((truth - estimate) ** 2))


def kept(truth: Array, estimate: Array) -> float:
    """The share of the amplitude of `truth` in `estimate`: Σ truth·estimate / Σ truth².

    Returns
    -------
    float
        1 if none is lost.
    """
    truth, estimate = _pair(truth, estimate)
    return float(np.sum(truth * estimate) / np.sum(truth**2))


def scale_free_snr(truth: Array, estimate: Array) -> float:
    """:func:`snr` against :func:`kept` × `truth`, which shrinking the estimate cannot raise.

    Returns
    -------
    float
        In dB.
    """
    truth, estimate = _pair(truth, estimate)
    signal = kept(truth, estimate) * truth
    return _decibels(np.sum(signal**2), np.sum((signal - estimate) ** 2))


def psnr(truth: Array, estimate: Array, *, data_range: float | None = None) -> float:
    """Peak signal-to-noise ratio in dB; the peak is `data_range`, by default that of `truth`.

    Returns
    -------
    float
        In dB.
    """
    truth, estimate = _pair(truth, estimate)
    return _decibels(_range(truth, data_range) ** 2, np.mean((truth - estimate) ** 2))


def r2(truth: Array, estimate: Array) -> float:
    """The coefficient of determination.

    Returns
    -------
    float
        1 for a perfect estimate, and 0 for the mean of `truth`.
    """
    truth, estimate = _pair(truth, estimate)
    return float(1 - np.mean((truth - estimate) ** 2) / np.var(truth))


def ssim(
    truth: Array, estimate: Array, *, data_range: float | None = None, window: int = 7
) -> float:
    """Mean structural similarity in square windows over the last two axes, as scikit-image's.

    Returns
    -------
    float
        1 for a perfect estimate. Windows need every sample, so masked ones are refused.
    """
    x, y = _pair(check_array("truth", truth), check_array("estimate", estimate))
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


class Leakage(NamedTuple):
    """How much what was removed resembles what was kept, from 0 to 1."""

    #: The local similarity at every sample.
    map: Array
    #: The share of their amplitude that the two have in common, locally.
    summary: float


@follows_device
def leakage(kept: Array, removed: Array, *, radius: int | tuple[int, int] = RADIUS) -> Leakage:
    r"""Find signal in what a method removed, without knowing the truth.

    Parameters
    ----------
    kept, removed
        A method's output, and its input less that output, (..., trace, time).
    radius
        Traces and samples in the radius of the triangular window.

    Returns
    -------
    Leakage
        The ``map``, with the shape, type, device and precision of `kept`, and its ``summary``.
        Unrelated wavefields give about 0.1, and a scaled copy gives 1.

    Notes
    -----
    The local similarity of :math:`a` and :math:`b` is :math:`\sqrt{c_1 c_2}`, where the smooth
    ratios :math:`c_1` and :math:`c_2` best turn each into the other (Chen and Fomel, 2015). Here
    they are fitted in sliding windows :math:`\langle\cdot\rangle`:

    .. math:: c_1 = \langle ab \rangle / \langle aa \rangle, \quad
              c_2 = \langle ab \rangle / \langle bb \rangle ,

    with a little damping. The summary is the geometric mean of :math:`\|c_1 a\| / \|b\|` and
    :math:`\|c_2 b\| / \|a\|`.

    An event that is removed whole leaves nothing to resemble, and does not show. Noise that is only
    partly removed does.

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> stack = pdl.synthetics.stacked_section(64, 96)
    >>> pdl.metrics.leakage(stack.clean, stack.data - stack.clean).summary < 0.1
    True
    >>> pdl.metrics.leakage(stack.clean / 2, stack.data - stack.clean / 2).summary > 0.6
    True
    """
    kept = check_array("kept", unmasked(kept), min_ndim=2, axes="(..., trace, time)")
    removed = asarray_like(check_array("removed", unmasked(removed)), kept)
    if (shape := tuple(kept.shape)) != tuple(removed.shape):
        raise ValueError(f"removed must have kept's shape {shape}, got {tuple(removed.shape)}")
    across, along = per_axis("radius", radius, 2, minimum=1)
    local = Products.of(kept, removed, (across, along))
    similarity = from_cells(local.similarity.astype(np.float32), local.cell, shape)
    return Leakage(asarray_like(similarity.reshape(shape), kept), local.summary)
