"""The last step on a streamer line: its predicted multiples, matched to the recorded traces."""

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace, take, to_numpy
from pylops_dl.backend.gain import unit_of
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.windows import dominant_period
from pylops_dl.processing.bad_traces import live
from pylops_dl.processing.multiples.acquisition import Acquisition, spread
from pylops_dl.quality.multiples import check_period
from pylops_dl.solvers import learned_subtract

#: The match is named if it changes this share of the energy of the multiples.
_NOTABLE = 1e-3
#: Shots that are matched at a time, and traces that are measured.
_SHOTS, _SAMPLE = 8, 600
#: The match fades in up to gathers of so many traces. In fewer, moveout hardly protects a primary.
_WIDE = 32


def match(clean: Array, multiples: Array, line: Acquisition) -> bool:
    """Match `multiples` to the `clean` traces, in place; return whether they changed notably."""
    xp, scale, change, total = namespace(clean), unit_of(clean), 0.0, 0.0
    # The prediction's own period is too long where its high frequencies did not fit.
    sample = spread(np.lexsort((line.offsets, line.guns)), _SAMPLE)
    later = xp.astype(recorded(take(multiples, sample)), clean.dtype)
    period = dominant_period(later * take(clean, sample))
    for rows in line.alike(_SHOTS):
        before = take(multiples, rows)
        # Nothing is matched before the first multiple's time.
        first = max(0, int(to_numpy(xp.any(before != 0, axis=(0, 1))).argmax() - 2 * period))
        data, before = take(clean, rows)[..., first:], before[..., first:]
        later = xp.astype(recorded(before), before.dtype)
        # A bad trace counts for nothing, and has its multiples matched with its neighbours'.
        weights = later * xp.astype(recorded(data), data.dtype)
        data = xp.where(weights > 0, data, before)
        after = (
            later
            * learned_subtract(data, before, period=period, weights=weights, check=False).noise
        )
        after = before + min(1, rows.shape[1] / _WIDE) * (after - before)
        multiples[asarray_like(rows.ravel(), clean), first:] = xp.reshape(after, (rows.size, -1))
        change += float(xp.sum(((after - before) / scale) ** 2))
        total += float(xp.sum((before / scale) ** 2))
    return change > _NOTABLE * total


def check_removed(
    clean: Array, multiples: Array, line: Acquisition, reach: float, depth: float, period: float
) -> None:
    """Warn if the near traces still ring. Sound goes `reach` metres in a sample."""
    alive, distances = live(clean), np.abs(line.offsets)
    if not alive.any():
        return
    nearest = distances[alive].min()
    rows = spread(np.flatnonzero(alive & (distances < nearest + 1.5 * line.interval)), _SAMPLE)
    before, removed = (to_numpy(take(x, rows) / unit_of(clean)) for x in (clean, multiples))
    # The period lengthens from the first multiple on, and with the depth along the line.
    lags = (
        (np.hypot(4 * depth, nearest) - np.hypot(2 * depth, nearest)) / reach,
        2.4 * depth / reach,
    )
    check_period(before, before - removed, (lags[0] - period, lags[1] + period), period)
