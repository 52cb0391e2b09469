"""The last step on a streamer line: its predicted multiples, matched to the recorded traces."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pylops_dl.backend import Array, asarray_like, namespace, take, to_numpy
from pylops_dl.backend.gain import nonzero, unit_of
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.similarity import Products
from pylops_dl.backend.smoothing import from_cells, local_power
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.backend.windows import dominant_period
from pylops_dl.processing.bad_traces import live
from pylops_dl.processing.multiples.acquisition import Acquisition, spread
from pylops_dl.quality.multiples import check_period
from pylops_dl.solvers import adaptive_subtract, learned_subtract

#: The match is named if it changes this share of the energy of the multiples.
_NOTABLE = 1e-3
#: Shots that are matched at a time, and traces that are measured.
_SHOTS, _SAMPLE = 24, 600
#: The match fades in up to gathers of so many traces. In fewer, moveout hardly protects a primary.
_WIDE = 40
#: Changes are compared in windows with a radius of so many traces and periods, over so many shots.
_TRACES, _PERIODS, _NEIGHBOURS = 8, 2, 2
#: A prediction is poor as its usual change goes from the first of these shares to the second.
_POOR = (0.3, 0.6)
#: The periods in a filter that many shots share, and the traces and periods in its windows.
_LENGTH, _WINDOW = 3, (96, 10)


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
        after = learned_subtract(
            data,
            before,
            period=period,
            weights=weights,
            neighbours=True,
            prefilter=False,
            check=False,
        ).noise
        lasting, poor = _judged(later * after - before, before, period)
        after = before + lasting * (later * after - before)
        if poor:
            after += (
                poor * later * _shared_change(data / scale, after / scale, weights, period) * scale
            )
        after = before + min(1, rows.shape[1] / _WIDE) * (after - before)
        multiples[asarray_like(rows.ravel(), clean), first:] = xp.reshape(after, (rows.size, -1))
        change += float(xp.sum(((after - before) / scale) ** 2))
        total += float(xp.sum((before / scale) ** 2))
    return change > _NOTABLE * total


def _judged(change: Array, multiples: Array, period: float) -> tuple[Array, float]:
    """The share of a `change` that the next shots agree with, and how poor the prediction was.

    An error of the prediction lasts from shot to shot. A primary that runs along a multiple does
    not keep its phase against it.
    """
    nt, radius = change.shape[-1], (_TRACES, max(2, round(_PERIODS * period)))
    spectrum = Spectrum.padded(nt + radius[1])
    turned = spectrum.inverse(1j * spectrum.forward(multiples), nt)
    one, other = (Products.of(change, part, radius) for part in (multiples, turned))
    shared = one.ab + 1j * other.ab * nonzero(one.aa.sum()) / nonzero(other.aa.sum())
    together, apart = (gaussian_filter1d(x, _NEIGHBOURS, 0) for x in (shared, np.abs(shared)))
    lasting = asarray_like(np.abs(together) / nonzero(apart), change)
    sizes, weights = np.log(np.sqrt(one.aa / nonzero(one.bb)) + 1e-3), one.bb**0.25
    usual = np.exp((sizes * weights).sum() / nonzero(weights.sum()))
    return from_cells(lasting, one.cell, change.shape), float(np.interp(usual, _POOR, (0, 1)))


def _shared_change(data: Array, multiples: Array, weights: Array, period: float) -> Array:
    """What longer filters add, which all the shots share, where the multiples outweigh the rest."""
    xp, (shots, traces, nt) = namespace(data), data.shape
    left = data - multiples
    power = local_power(left, 2 * period, 5) + 0.1 * local_power(multiples, 2 * period, 5)
    quiet = weights / xp.sqrt(power / nonzero(xp.mean(power)) + 1e-3)
    rest, noise, quiet = (
        xp.reshape(xp.moveaxis(x, 0, 1), (-1, nt)) for x in (left, multiples, quiet)
    )
    length, window = (
        2 * int(_LENGTH * period / 2) + 1,
        (_WINDOW[0] * shots, round(_WINDOW[1] * period)),
    )
    found = adaptive_subtract(
        rest, noise, length=min(length, nt - 1 + nt % 2), window=window, weights=quiet, check=False
    )
    change = xp.moveaxis(xp.reshape(found.noise, (traces, shots, nt)), 0, 1)
    ours, others = (local_power(x, 6 * period, 15) for x in (multiples + change, left - change))
    return change * (1 / (1 + xp.clip(others / nonzero(2 * ours), 0, 1e6) ** 2))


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
