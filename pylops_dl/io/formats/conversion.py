"""Trace headers from one format to another, keeping what they mean."""

import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from pylops_dl.io.formats import samples
from pylops_dl.io.headers import FOOT, Headers, Key

# SU's floats d1, f1, d2, f2, ungpow and unscale lie where SEG-Y has cdpx, cdpy, iline and more.
_SU_FLOATS = range(180, 204, 4)
_SU_OWN = slice(204, 212)  # ntr and mark
_MIDPOINTS = {180: ("sx", "gx"), 184: ("sy", "gy")}
_TIMES = ("sut", "gut", "sstat", "gstat", "tstat", "laga", "lagb", "delrt", "muts", "mute")


def converted(headers: Headers, source: str, target: str, feet: bool) -> Headers:
    """Return the headers of a file of format `source` for one of format `target`.

    `feet` says whether that one counts in feet.
    """
    if source == "su" and target != "su":
        headers = _without_su_floats(headers)
        headers.raw[:, _SU_OWN] = 0
    if target == "su" and source != "su":
        headers = _in_milliseconds(headers)
    if headers.feet != feet:
        ratio = FOOT if headers.feet else 1 / FOOT
        speeds: dict[Key, ArrayLike] = {key: ratio * headers[key] for key in ("wevel", "swevel")}
        headers = headers._restated(speeds, feet)
    return headers


def with_lengths(headers: Headers, format: str, values: Mapping[Key, ArrayLike]) -> Headers:
    """Return headers with some lengths set, as finely as they need whatever the scalars were."""
    plain = _without_su_floats(headers) if format == "su" else headers
    new = plain._restated(values, headers.feet)
    floats = plain.raw != headers.raw
    new.raw[floats] = headers.raw[floats]
    return new


def _without_su_floats(headers: Headers) -> Headers:
    """A copy without SU's floats. SU that came from SEG-Y has integers there, and they stay."""
    out = headers.take(slice(None))
    for at in _SU_FLOATS:
        word = out.raw[:, at : at + 4]
        size = np.abs(word.view(samples.stored_dtype("float32", out.endian))[:, 0])
        is_float = (size > 1e-12) & (size < 1e12)  # As an integer, at least 7e8.
        if at in _MIDPOINTS:  # Only a map coordinate is so large, and it lies near the others.
            midpoint = out.stored(at + 1)
            for key in _MIDPOINTS[at]:
                is_float &= np.abs(midpoint - out.stored(key)) > 0.02 * np.abs(midpoint)
        word[is_float] = 0
    return out


def _in_milliseconds(headers: Headers) -> Headers:
    """The headers with their scalar of times applied, since SU has none."""
    if not (np.abs(headers.stored("sctrh")) > 1).any():
        return headers
    times: dict[Key, ArrayLike] = {key: headers[key] for key in _TIMES}
    out = headers.updated(times | {"sctrh": 0})
    if not np.allclose(out["delrt"], headers["delrt"], rtol=0, atol=1e-6):
        warnings.warn("SU stores the recording delay in whole milliseconds", stacklevel=2)
    return out
