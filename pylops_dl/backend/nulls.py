"""Samples that hold no measurement: NaN, infinities, and the values that stand for them."""

import numbers

from pylops_dl.backend.arrays import Array, namespace
from pylops_dl.backend.reporting import warn

#: What well logs and interpretation software write. They count where three come in a row.
_USUAL = (-999.25, -999.0, -9999.0, -9999.25, -99999.0, -999999.0)
#: Others write a huge number, such as 1e30. It counts if all data are this many times smaller.
_HUGE, _APART = 1e19, 1e6


def nulls(x: Array, null: float | None = None) -> Array | None:
    """True where (..., time) is NaN, infinite, a usual null value or `null`; None if nowhere."""
    if null is not None and not isinstance(null, numbers.Real):
        raise ValueError(f"null must be a number, got {null!r}")
    xp = namespace(x)
    least, most = float(xp.min(x)), float(xp.max(x))
    if null is None and _USUAL[1] < least <= most < _HUGE:  # which NaN denies
        return None
    found = ~xp.isfinite(x) if null is None else ~xp.isfinite(x) | (x == null)
    for value in (value for value in _USUAL if not least > value):
        if xp.any((same := x == value)[..., 2:] & same[..., 1:-1] & same[..., :-2]):
            found = found | same
    if not -_HUGE < least <= most < _HUGE:
        size = xp.where(found, 0, xp.abs(x))
        huge = size >= _HUGE
        rest = float(xp.max(xp.where(huge, 0, size)))
        if rest and not xp.any(huge & (size < _APART * rest)):
            found = found | huge
    return found if xp.any(found) else None


def warn_of_nulls(count: int, where: str) -> None:
    warn(
        f"{count} samples of {where} are NaN or null values, and are taken as not recorded",
        UserWarning,
    )
