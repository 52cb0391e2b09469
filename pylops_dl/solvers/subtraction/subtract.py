"""Adaptive subtraction of predicted noise."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace, pad
from pylops_dl.backend.checks import (
    check_array,
    check_choice,
    check_count,
    check_length,
    check_positive,
    check_unused,
    check_weights,
)
from pylops_dl.backend.devices import follows_device, roominess
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.recorded import recorded, remasked, unmasked
from pylops_dl.backend.reporting import checking
from pylops_dl.backend.tiling import Tiling, per_axis
from pylops_dl.quality.review import Standard, review
from pylops_dl.solvers.results import Separation
from pylops_dl.solvers.subtraction.matching import BLOCK, Matching

__all__ = ["adaptive_subtract"]

_BATCH = 1 << 20  # shifted samples in a batch of windows, which stays in a CPU's cache
_SUPPLE = 0.1  # unknowns a sample, from which filters fit much of anything
#: The share of what such filters find that one filter a gather must find too.
_MOST = 0.6
_STANDARD = Standard(
    leaks="use shorter filters or larger windows, or norm='l1'",
    idle="check the prediction's timing, or use shorter filters or larger windows",
    adds="the weights leave too little to fit; widen them, or raise damp",
)


@follows_device
def adaptive_subtract(
    data: Array,
    prediction: Array,
    *,
    length: int = 21,
    traces: int = 1,
    window: tuple[int, int] | None = None,
    overlap: tuple[int, int] | None = None,
    norm: str = "l2",
    damp: float = 1e-4,
    niter: int = 10,
    weights: Array | None = None,
    check: bool = True,
) -> Separation:
    r"""Match predicted noise to the data with short filters, and subtract it.

    Parameters
    ----------
    data
        Gathers, ``(..., trace, time)``. Each gets its own filters; for one filter in all, reshape
        them to one gather. Mutes, dead traces and masked samples are left out of the fit, and stay
        as they are.
    prediction
        The predicted noise, at any scale, in the shape of `data`. Several predictions, stacked
        along a new first axis, are matched together.
    length
        Samples in each filter, an odd number. Lag zero is the centre.
    traces
        Neighbouring traces that each filter spans, an odd number.
    window
        ``(traces, samples)`` of the local windows. By default there is one filter a gather.
    overlap
        ``(traces, samples)`` that windows share; half a window by default.
    norm
        ``"l2"``, or ``"l1"``, which harms strong signal less where it overlaps the noise.
    damp
        Damping, relative to the energy of the prediction.
    niter
        Reweightings for the L1 norm.
    weights
        How much each sample counts in the fit: zero or more, broadcast to `data`.
    check
        Check the result, and warn with a :class:`~pylops_dl.QualityWarning` if it is doubtful.

    Returns
    -------
    Separation
        ``signal`` and ``noise`` in the shape of `data`, with ``prediction``, ``leakage`` and
        ``filter``. The filters are ``(..., length)``. Before their last axis come, in this order
        and only where used, one axis for the windows, one for the predictions and one for `traces`.

    Notes
    -----
    With data :math:`d`, predictions :math:`m_c` and weights :math:`w` that include its taper,
    each window finds the filters :math:`f_c` that minimise

    .. math::
        \sum w \, \Big| d - \sum_c f_c * m_c \Big|^p + \epsilon \sum_c \|f_c\|_2^2 ,

    for :math:`p = 2`, or for :math:`p = 1` by iteratively reweighted least squares. The matched
    windows are blended with tapers that sum to one. A window's damping grows with the energy of
    the prediction in its whole gather as well as its own, so that a window with next to no
    prediction cannot amplify it into a copy of the signal.

    Examples
    --------
    >>> import numpy as np
    >>> from pylops_dl.solvers import adaptive_subtract
    >>> prediction = np.random.default_rng(0).standard_normal((8, 200))
    >>> data = -0.5 * np.roll(prediction, 1, axis=-1)
    >>> abs(adaptive_subtract(data, prediction, length=3).filter.round(1))
    array([0. , 0. , 0.5])
    """
    given, data = data, check_array("data", unmasked(data), min_ndim=2, axes="(..., trace, time)")
    prediction = asarray_like(check_array("prediction", unmasked(prediction)), data)
    shape, xp = tuple(data.shape), namespace(data)
    if shape not in (tuple(prediction.shape), tuple(prediction.shape[1:])):
        raise ValueError(
            f"prediction must have the shape of data, {shape}, or one more axis in front, "
            f"got {tuple(prediction.shape)}"
        )
    if check_count("traces", traces) % 2 == 0:
        raise ValueError(f"traces must be odd, got {traces}")
    length, niter = check_length(length), check_count("niter", niter)
    norm = check_choice("norm", norm, ("l2", "l1"))
    if norm != "l1":
        check_unused(adaptive_subtract, f"with norm={norm!r}", {"niter": niter})
    if window is None:
        check_unused(adaptive_subtract, "without a window", {"overlap": overlap})
    damp = check_positive("damp", damp, allow_zero=True)
    live = xp.astype(recorded(given if np.ma.isMaskedArray(given) else data), data.dtype)
    weights = live if weights is None else live * check_weights(weights, data)
    tiling = _windows(shape, window, overlap)

    gathers = xp.reshape(data, (-1, *shape[-2:]))
    weights = xp.reshape(weights, gathers.shape)
    channels = xp.moveaxis(xp.reshape(prediction, (-1, *gathers.shape)), 0, 1)
    data_scale, channel_scale = nonzero(rms(gathers, (-2, -1))), nonzero(rms(channels, (-2, -1)))
    gathers = gathers / data_scale
    channels = pad(channels / channel_scale, [(traces // 2,) * 2, (length // 2,) * 2])
    taps = channels.shape[1] * traces * length
    batch = max(1, min(BLOCK, _BATCH * roominess(data)) // (taps * math.prod(tiling.tile)))
    found = []

    def matched() -> Iterator[Array]:
        for first in range(0, len(tiling), batch):
            which = slice(first, first + batch)
            tapers = np.concatenate([tiling.taper(i) for i in range(len(tiling))[which]])
            weight = tiling.split(weights, which)[:, 0, ...] * asarray_like(tapers, data)
            halos = [
                channels[g, :, x.start : x.stop + traces - 1, t.start : t.stop + length - 1]
                for g, x, t in tiling.slices[which]
            ]
            problems = Matching(tiling.split(gathers, which)[:, 0, ...], xp.concat(halos))
            if norm == "l1":
                found.append(problems.least_absolute(weight, damp, 1.0, niter=niter))
            else:
                found.append(problems.least_squares(weight, damp, 1.0))
            yield problems.apply(found[-1])[:, None, ...]

    noise = xp.reshape(tiling.merge_batches(matched()) * data_scale, shape) * live
    filters = xp.reshape(xp.concat(found), (gathers.shape[0], -1, *found[0].shape[1:]))
    filters = filters * (data_scale[:, None, ...] / channel_scale)[:, None, ...]
    used = (window is not None, prediction.ndim > data.ndim, traces > 1, True)
    axes = [n for n, keep in zip(filters.shape[1:], used, strict=True) if keep]
    filters = xp.reshape(filters, (*shape[:-2], *axes))
    signal = data - noise
    chance = taps / math.prod(tiling.tile)
    if check and checking() and window is not None and chance > _SUPPLE:
        same: Any = {"length": length, "damp": damp, "weights": xp.reshape(weights, shape)}
        rigid = adaptive_subtract(data, prediction, check=False, **same).noise
        if float(xp.max(rms(rigid) / nonzero(rms(noise)))) ** 2 > _MOST:
            chance = 0.0  # One filter a gather finds most of it too, so it is no accident.
    leakage = review(data, signal, _STANDARD, check, chance)
    result = Separation(signal, noise, prediction=prediction, filter=filters, leakage=leakage)
    return remasked(result, given)


def _windows(
    shape: tuple[int, ...], window: tuple[int, int] | None, overlap: tuple[int, int] | None
) -> Tiling:
    """The windows of all gathers, gather by gather."""
    size = shape[-2:] if window is None else per_axis("window", window, 2, minimum=1)
    shared = [n // 2 for n in size] if overlap is None else per_axis("overlap", overlap, 2, 0)
    return Tiling((math.prod(shape[:-2]), *shape[-2:]), (1, *size), (0, *shared))
