"""Conditioning: the copy of a raw line from which its multiples are predicted."""

from typing import NamedTuple

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace, to_numpy
from pylops_dl.backend.gain import nonzero
from pylops_dl.backend.recorded import recorded
from pylops_dl.processing.multiples.direct_wave import DirectWave
from pylops_dl.processing.multiples.hydrophones import Levels, surface_gains
from pylops_dl.processing.multiples.infill import take
from pylops_dl.processing.multiples.marine import live, spectrum
from pylops_dl.solvers.multiples.physics import Physics
from pylops_dl.solvers.multiples.surface import spread
from pylops_dl.workflows.multiples.plan import Piece
from pylops_dl.workflows.multiples.steps import Steps

#: Samples in the traces that are changed at a time.
_BLOCK = 1 << 19
#: The direct wave is fitted on this many shots, and on so many of the nearest traces of each.
_SHOTS, _NEAREST = 12, 32
#: With its ghost, the direct wave of a point fades as this power of offset; that of a line, 1.5.
_POINT = 2.0


class Conditioned(NamedTuple):
    """Reflected waves alone, as if all guns and all channels were equal."""

    #: (trace, time).
    traces: Array
    #: What each must be multiplied by, to be at its recorded level.
    gains: np.ndarray
    #: Which were recorded at all, and which of those are fit to predict from.
    alive: np.ndarray
    good: np.ndarray
    #: Whether the direct wave shows the source to be a point.
    point_source: bool


def condition(data: Array, piece: Piece, physics: Physics, steps: Steps) -> Conditioned:
    """Take swell, uneven gains and the direct wave out of a copy of `data`; find its bad traces."""
    xp, runs = namespace(data), _runs(np.arange(data.shape[0]), data)
    scale = float(nonzero(xp.maximum(xp.max(data), -xp.min(data))))
    alive = np.concatenate([live(data[_span(run), :]) for run in runs])
    traces, gains, good = data / scale, np.ones(len(alive)), alive
    offsets = physics.slope * np.abs(piece.offsets)
    step = physics.slope * physics.dt * piece.interval / piece.dx
    levels = Levels.of(traces, piece.gathers(alive), physics.dt, step)
    bands = levels.swell(piece.channels) if steps.allow("swell") else np.ones_like(levels.power)
    swollen = (bands < 1).any(axis=1) & alive
    for run in runs if swollen.any() else ():
        traces[_span(run), :] = levels.filtered(traces[_span(run), :], bands[run])
        steps.taken["swell"] = "swell filtered"
    if steps.allow("bad-traces") and 0 < np.sum(bad := levels.bad(bands) & alive) < alive.sum() / 2:
        good, steps.taken["bad-traces"] = alive & ~bad, "bad traces replaced"
    if steps.allow("balance"):
        energy = np.concatenate([_energy(traces[_span(run), :], offsets[run]) for run in runs])
        gains = np.prod(surface_gains(energy * good, piece.guns, piece.channels), axis=0)
        if np.ptp(gains):
            traces /= asarray_like(gains[:, None], data)
            steps.taken["balance"] = "guns and channels balanced"

    wave = _direct_wave(traces, piece, good, offsets) if steps.allow("direct") else None
    if wave is not None:
        steps.taken["direct"] = "direct wave set aside"
    for run in runs if wave is not None or swollen.any() else ():
        part = traces[_span(run), :]
        part = part if wave is None else wave.remove(part, offsets[run])
        traces[_span(run), :] = part * xp.astype(recorded(data[_span(run), :]), data.dtype)
    return Conditioned(traces, scale * gains, alive, good, bool(wave and wave.decay >= _POINT))


def _runs(rows: np.ndarray, traces: Array) -> list[np.ndarray]:
    return np.array_split(rows, min(len(rows), 1 + len(rows) * traces.shape[-1] // _BLOCK))


def _span(run: np.ndarray) -> slice:
    return slice(int(run[0]), int(run[-1]) + 1)


def _energy(traces: Array, arrivals: np.ndarray) -> np.ndarray:
    """The energy of each trace, stressing late events: they change little with offset."""
    nt, arrivals = traces.shape[-1], asarray_like(arrivals[:, None], traces)
    xp, delay = namespace(traces), asarray_like(np.arange(nt, dtype=float), traces) - arrivals
    return to_numpy(xp.sum((traces * (delay + xp.abs(delay)) / nt) ** 2, axis=-1)).astype(float)


def _direct_wave(
    traces: Array, piece: Piece, good: np.ndarray, offsets: np.ndarray
) -> DirectWave | None:
    """The direct wave of the near traces of a few shots. At the source itself it has no law."""
    gathers = piece.gathers(good & (np.abs(piece.offsets) * piece.dx > 1.5 * piece.interval))
    chosen = [gathers[i] for i in spread(np.arange(len(gathers)), _SHOTS)]
    if not chosen:
        return None
    rows = np.concatenate([g[np.argsort(offsets[g], kind="stable")[:_NEAREST]] for g in chosen])
    sample = take(traces, rows)
    return DirectWave.find(to_numpy(sample), offsets[rows], spectrum(sample)[0])
