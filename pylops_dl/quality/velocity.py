"""The check of a velocity filter: its leakage, its boundaries, and events planted in its data.

The limits were chosen on the cases of ``benchmarks/quality.py``, with seeds that it does not use.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import Array, asarray_like, to_numpy, to_torch
from pylops_dl.backend.arrays import has_values
from pylops_dl.backend.gain import nonzero, peak, rms
from pylops_dl.backend.reporting import checking, warn
from pylops_dl.backend.windows import dominant_period
from pylops_dl.quality.planted import amplitudes, planted_share
from pylops_dl.quality.review import Standard, review

_NEAR = 0.15  # of a boundary's slope, or of the width of a fan if that is less
_UNRESOLVED = 0.7  # cycles across the gather
_CROWDED = 0.12  # of the energy, near the boundaries
_EVENTS = 1.5  # times the share that random noise has there
_AT_STAKE = 0.09  # the least share of the energy whose removal is worth a warning
_GATHERS, _TRACES = 4, 256  # at most, that are looked at
_PLANTED = (48, 384)  # the most traces and samples in which events are planted
_CLEAR = 0.15  # cycles a trace between those events and a boundary
LEAST_KEPT = 0.75  # of their amplitude
# A sharp filter that is set well leaves less in common than a fit does.
_STANDARD = Standard(
    leaks="a boundary runs along events, or the events are aliased; look at the f-k spectrum, and "
    "move the boundary into a gap between the slopes",
    limit=0.2,
)


def check_filter(
    filtered: Callable[..., Tensor],
    data: Array,
    kept: Array,
    curves: np.ndarray,
    rest: bool,
    factor: int,
    subsets: int,
) -> None:
    """Warn of the first sign that keeping `kept` of `data` has lost signal.

    ``filtered(part, first)`` filters a part from the `first` trace on. It keeps what is under or
    between `curves`, (curve, trace), or else the `rest`. It works on every `factor`-th sample, and
    on so many `subsets` of the traces.
    """
    if not (checking() and has_values(data)):
        return
    x, y = (to_torch(a).detach().reshape(-1, *data.shape[-2:]) for a in (data, kept))
    some, ours = (a[:: -(-len(a) // _GATHERS), :: 1 + x.shape[1] // _TRACES] for a in (x, y))
    levels = amplitudes(some).sqrt()  # The first breaks must not decide.
    if (review(some / levels, ours / levels, _STANDARD) or 0) > _STANDARD.limit:
        return
    if _crowded(x[..., ::factor], y[..., ::factor], curves / factor) or not checking(costly=True):
        return
    middle, sizes = len(x) // 2, (_PLANTED[0] * subsets, _PLANTED[1] * factor)
    removed = (x[middle] - y[middle]) / amplitudes(x[middle])
    if x.shape[1] < 4 * subsets or rms(removed) ** 2 <= _AT_STAKE:
        return
    traces, samples = (_most(removed.square().sum(1 - axis), n) for axis, n in enumerate(sizes))
    part, run = x[middle, traces, samples], partial(filtered, first=traces.start)
    result = y[middle] if part.shape == x.shape[1:] else None
    clear = _CLEAR * dominant_period(part) / subsets
    share = planted_share(run, part, result, _well_inside(curves[:, traces], rest, clear))
    if share < LEAST_KEPT:
        warn(
            f"faint events that were planted well inside what is kept came through at {share:.0%}, "
            "so signal is probably lost: keep more slopes, or give the band of the noise"
        )


def _most(energy: Tensor, count: int) -> slice:
    """So many places in a row that hold the most `energy`."""
    count, sums = min(count, len(energy)), np.r_[0, np.cumsum(to_numpy(energy), dtype=float)]
    first = int((sums[count:] - sums[:-count]).argmax())
    return slice(first, first + count)


def _well_inside(curves: np.ndarray, rest: bool, clear: float) -> np.ndarray:
    """The times of an event in the middle of a fan, or of the flattest `clear` of a boundary."""
    slopes = np.diff(curves)
    if not rest:
        inside = slopes.mean(0) if len(curves) == 2 else np.minimum(slopes[0] - clear, 0)
    elif len(curves) == 2 and slopes.mean() > 0:
        inside = np.minimum(slopes[1] - clear, 0)
    else:
        inside = np.maximum(slopes[0] + clear, 0)
    return np.r_[0, np.cumsum(inside)]


def _crowded(data: Tensor, kept: Tensor, curves: np.ndarray) -> bool:
    """Warn if much of `data` has nearly the slope of a curve: such an event may be taken whole."""
    nx, first = data.shape[-2], max(0, (data.shape[-2] - _TRACES) // 2)
    traces = slice(first, first + _TRACES)
    x, y = (a[:: -(-len(a) // _GATHERS), traces] for a in (data, kept))
    x, y, curves = x / nonzero(peak(x)), y / nonzero(peak(x)), curves[:, traces]
    if nx < 2 or (x - y).square().sum() <= _AT_STAKE * x.square().sum():
        return False
    slopes = np.abs(np.diff(curves)).mean(1)
    if len(curves) == 2:
        slopes = np.minimum(slopes, np.abs(np.diff(curves[0] - curves[1])).mean())
    spectra = torch.fft.rfft(x * asarray_like(np.hanning(x.shape[1] + 2)[1:-1, None] ** 0.5, x))
    f = np.fft.rfftfreq(x.shape[-1])
    each = [_shares(spectra, f, *pair) for pair in zip(curves, _NEAR * slopes, strict=True)]
    share, by_chance = np.sum(each, axis=0)
    if crowded := bool(share > max(_CROWDED, _EVENTS * by_chance)):
        warn(
            f"{min(share, 1):.0%} of the energy has nearly the slope of a boundary, so events may "
            "be on the wrong side of it: look at the f-k spectrum, and move the boundary into a "
            "gap between the slopes"
        )
    return crowded


def _shares(spectra: Tensor, f: np.ndarray, curve: np.ndarray, width: float) -> list[float]:
    """That of the energy whose slope is within `width` of the `curve`'s, and random noise's."""
    phase = asarray_like(2 * np.pi * (np.outer(curve, f) % 1), spectra.real)
    waves = torch.fft.fft(spectra * torch.polar(torch.ones_like(phase), phase), 2 * len(curve), 1)
    power = waves.real**2 + waves.imag**2
    k = np.abs(np.fft.fftfreq(2 * len(curve)))[:, None]
    near = asarray_like(1.0 * (k <= np.maximum(width * f, _UNRESOLVED / len(curve))), power)
    return [float((power * x).sum() / nonzero(power.sum())) for x in (near, near.mean(0))]
