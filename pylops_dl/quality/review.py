"""The check that every method makes of its own result, without knowing the truth.

The limits were chosen on the cases of ``benchmarks/quality.py``, with seeds that it does not use.
"""

from typing import NamedTuple

import numpy as np

from pylops_dl.backend import Array
from pylops_dl.backend.arrays import has_values
from pylops_dl.backend.reporting import checking, warn
from pylops_dl.backend.similarity import Products
from pylops_dl.quality.events import dipping_share

_IDLE = 1e-3  # a share of the energy that is next to nothing
_HARMLESS = 0.02  # a share of the energy that leaves 17 dB, even if it is all signal
_EMPTY = 0.04  # of the energy of a typical trace: what a filter keeps of noise alone
_GROWN = 1.02  # of the input's energy: more than rounding and tapers add
_EVENTS = 0.42  # the share of dipping events in what is removed; correlated noise gives less
#: Weaker signs count where both show: so much leakage, and so large a share of dipping events.
_SOME_LEAK, _SOME_EVENTS = 0.2, 0.3
_FAINT = 0.01  # the share of the energy from which those two count: it leaves 20 dB


class Standard(NamedTuple):
    """What a method's result must meet, and the likely cause and remedy if it does not."""

    #: For signal in the difference.
    leaks: str
    #: For a fit that explains next to nothing; None if removing nothing is a fine result.
    idle: str | None = None
    #: For an output that is stronger than the input; None if that may be.
    adds: str | None = None
    #: For a typical trace that keeps next to nothing; None if that may be.
    empties: str | None = None
    #: The most leakage that passes. Noise that is only partly removed leaks too.
    limit: float = 0.4
    #: Whether the method is for noise without continuity, so that an event removed is signal.
    incoherent: bool = False
    #: The leakage that such a method may leave on data with hardly any noise.
    clean_limit: float = 0.25


def review(
    data: Array, signal: Array, standard: Standard, check: bool = True, chance: float = 0.0
) -> float | None:
    """Warn if keeping `signal` of `data`, (..., trace, time), is doubtful; return the leakage.

    `chance` is the share of any data that the fit could explain: its unknowns over its samples.
    Nothing is measured, and None is returned, where checks are off.
    """
    if not (check and checking() and has_values(data)):
        return None
    local = Products.of_result(data, signal)
    total = float(local.whole.sum())
    if total <= 0:
        return 0.0
    kept, removed = (float(energy.sum()) / total for energy in (local.aa, local.bb))
    leakage = local.summary
    if standard.adds and kept > _GROWN:
        warn(f"the output has {kept - 1:.0%} more energy than the input: {standard.adds}")
    elif standard.idle and removed < max(_IDLE, min(2 * chance, 0.9)):
        luck = f", and the fit could take {min(chance, 1):.1%} of any data" * (removed >= _IDLE)
        warn(f"only {removed:.2%} of the energy is removed{luck}: {standard.idle}")
    elif standard.empties and (typical := _typical_share(local)) < _EMPTY:
        warn(f"a typical trace keeps only {typical:.1%} of its energy: {standard.empties}")
    elif removed >= _HARMLESS and _leaks(local, removed, standard):
        warn(
            f"what was removed resembles what was kept (leakage {leakage:.2f}), so signal is "
            f"probably lost: {standard.leaks}"
        )
    elif standard.incoherent and _has_events(data, signal, local, removed):
        warn(
            f"{removed:.0%} of the energy was removed, much of it as coherent events, so signal is "
            f"probably lost: {standard.leaks}"
        )
    return leakage


def _typical_share(local: Products) -> float:
    """The median share of the energy that is kept, over the places across the gathers."""
    kept, whole = local.aa.sum(-1), local.whole.sum(-1)
    return float(np.median(kept[whole > 0] / whole[whole > 0]))


def _leaks(local: Products, removed: float, standard: Standard) -> bool:
    if not standard.incoherent:
        return local.summary > standard.limit
    return (
        local.in_phase().summary > standard.limit or _excess(local, removed) > standard.clean_limit
    )


def _excess(local: Products, removed: float) -> float:
    """The leakage, less what comes of noise that is only partly removed, as a loud burst may be."""
    return local.evened().in_phase().summary - removed / 3


def _has_events(data: Array, signal: Array, local: Products, removed: float) -> bool:
    if removed >= _FAINT and _excess(local, removed) > _SOME_LEAK:
        return dipping_share(data, signal, local) > _SOME_EVENTS
    return removed >= _HARMLESS and dipping_share(data, signal, local) > _EVENTS
