"""The one notion of "not recorded": mutes, dead traces and masked samples.

Such samples carry no weight in a fit, and come out of a method as they went in.
"""

import dataclasses
from collections.abc import Callable
from functools import reduce
from operator import and_, or_
from typing import Any, TypeVar

import numpy as np

from pylops_dl.backend.arrays import Array, as_float, pad

R = TypeVar("R")

MUTE = 4  # this many zeros in a row are a mute, not a zero crossing


def recorded(x: Array) -> Array:
    """True where (..., time) holds data, as booleans of the same shape and library.

    It is false on a run of `MUTE` zeros or more, on zeros that reach an end of their trace, and on
    the masked samples of a ``numpy.ma`` array. A constant that is not zero is data.
    """
    if isinstance(x, np.ma.MaskedArray):
        return recorded(x.filled(0)) & ~np.ma.getmaskarray(x)
    return _outside_runs(x != 0)


def _outside_runs(present: Array) -> Array:
    """`present` with its short gaps closed."""
    padded = pad(present, [(MUTE - 1, MUTE - 1)])
    return _in_windows(and_, _in_windows(or_, padded))


def _in_windows(combine: Callable[[Array, Array], Array], x: Array) -> Array:
    count = x.shape[-1] - MUTE + 1
    return reduce(combine, (x[..., lag : lag + count] for lag in range(MUTE)))


def unmasked(x: Any) -> Any:
    """A ``numpy.ma`` array as a plain one, with zeros for its masked stretches; others as given.

    A gap too short to pass for a mute is bridged by a spline, as zeros there would be spikes.
    """
    if not isinstance(x, np.ma.MaskedArray):
        return x
    plain = np.array(as_float(x.filled(0)), order="C")
    if plain.ndim == 0 or plain.size == 0:
        return plain
    from scipy.interpolate import CubicSpline

    traces = plain.reshape(-1, plain.shape[-1])
    masked = np.ma.getmaskarray(x).reshape(traces.shape)
    gaps = masked & recorded(traces)
    for row in np.flatnonzero(gaps.any(axis=1) & np.isfinite(traces).all(axis=1)):
        known, wanted = np.flatnonzero(~masked[row]), np.flatnonzero(gaps[row])
        traces[row, wanted] = CubicSpline(known, traces[row, known])(wanted)
    return plain


def remasked(result: R, given: Any) -> R:
    """An array, or a `Separation`, with the masked samples of the `given` data put back."""
    if not isinstance(given, np.ma.MaskedArray):
        return result
    mask = np.ma.getmaskarray(given)

    def masked(x: Any, beneath: Any) -> Any:
        return np.ma.array(np.where(mask, beneath, x).astype(x.dtype), mask=mask.copy())

    if dataclasses.is_dataclass(result):
        parts: Any = result
        signal, noise = masked(parts.signal, given.data), masked(parts.noise, 0)
        return dataclasses.replace(parts, signal=signal, noise=noise)
    return masked(result, given.data)
