"""The check that every method makes of its own result, without knowing the truth."""

from typing import NamedTuple

from pylops_dl.backend import Array
from pylops_dl.backend.arrays import has_values
from pylops_dl.backend.doubts import checking, doubt
from pylops_dl.backend.similarity import Products

_IDLE = 1e-3  # a share of the energy that is next to nothing
_GROWN = 1.02  # of the input's energy: more than rounding and tapers add


class Standard(NamedTuple):
    """What a method's result must meet, and the likely cause and remedy if it does not."""

    #: For signal in the difference.
    leaks: str
    #: For a fit that explains next to nothing; None if removing nothing is a fine result.
    idle: str | None = None
    #: For an output that is stronger than the input; None if that may be.
    adds: str | None = None
    #: The most leakage that passes.
    limit: float = 0.5


def review(data: Array, signal: Array, standard: Standard, check: bool = True) -> float | None:
    """Warn if keeping `signal` of `data`, (..., trace, time), is doubtful; return the leakage.

    Nothing is measured, and None is returned, where checks are off.
    """
    if not (check and checking() and has_values(data)):
        return None
    local = Products.of_result(data, signal)
    kept, shared, removed = local.aa.sum(), local.ab.sum(), local.bb.sum()
    total = kept + 2 * shared + removed
    if total <= 0:
        return 0.0
    if standard.adds and kept > _GROWN * total:
        doubt(f"the output has {kept / total - 1:.0%} more energy than the input: {standard.adds}")
    elif removed < _IDLE * total:
        if standard.idle:
            doubt(f"only {removed / total:.2%} of the energy is removed: {standard.idle}")
    elif local.summary > standard.limit:
        doubt(
            f"what was removed resembles what was kept (leakage {local.summary:.2f}), so signal "
            f"is probably lost: {standard.leaks}"
        )
    return local.summary
