"""A boundary that runs close to strong events may take one whole, which leaves no leakage.

The limits were chosen on the cases of ``benchmarks/quality.py``, with seeds that it does not use.
"""

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.backend.reporting import warn

_NEAR = 0.15  # of a boundary's slope, or of the width of a fan if that is less
_UNRESOLVED = 0.7  # cycles across the gather
_CROWDED = 0.12  # of the energy, near the boundaries
_EVENTS = 1.5  # times the share that random noise has there
_AT_STAKE = 0.09  # the least share of the energy whose removal is worth a doubt
_GATHERS, _TRACES = 4, 256  # at most, that are looked at


def check_crowding(data: Array, kept: Array, curves: np.ndarray) -> None:
    """Warn if much of `data` has nearly the slope of one of the `curves`, (curve, trace)."""
    nx, first = data.shape[-2], max(0, (data.shape[-2] - _TRACES) // 2)
    traces = slice(first, first + _TRACES)
    x, y = (to_torch(a).detach().reshape(-1, nx, data.shape[-1]) for a in (data, kept))
    x, y = (a[:: -(-len(a) // _GATHERS), traces] for a in (x, y))
    x, y, curves = x / nonzero(peak(x)), y / nonzero(peak(x)), curves[:, traces]
    if nx < 2 or (x - y).square().sum() <= _AT_STAKE * x.square().sum():
        return
    slopes = np.abs(np.diff(curves)).mean(1)
    if len(curves) == 2:
        slopes = np.minimum(slopes, np.abs(np.diff(curves[0] - curves[1])).mean())
    spectra = torch.fft.rfft(x * asarray_like(np.hanning(x.shape[1] + 2)[1:-1, None] ** 0.5, x))
    f = np.fft.rfftfreq(x.shape[-1])
    each = [_shares(spectra, f, *pair) for pair in zip(curves, _NEAR * slopes, strict=True)]
    share, by_chance = np.sum(each, axis=0)
    if share > max(_CROWDED, _EVENTS * by_chance):
        warn(
            f"{min(share, 1):.0%} of the energy has nearly the slope of a boundary, so events may "
            "be on the wrong side of it: look at the f-k spectrum, and move the boundary into a "
            "gap between the slopes"
        )


def _shares(spectra: Tensor, f: np.ndarray, curve: np.ndarray, width: float) -> list[float]:
    """That of the energy whose slope is within `width` of the `curve`'s, and random noise's."""
    phase = asarray_like(2 * np.pi * (np.outer(curve, f) % 1), spectra.real)
    waves = torch.fft.fft(spectra * torch.polar(torch.ones_like(phase), phase), 2 * len(curve), 1)
    power = waves.real**2 + waves.imag**2
    k = np.abs(np.fft.fftfreq(2 * len(curve)))[:, None]
    near = asarray_like(1.0 * (k <= np.maximum(width * f, _UNRESOLVED / len(curve))), power)
    return [float((power * x).sum() / nonzero(power.sum())) for x in (near, near.mean(0))]
