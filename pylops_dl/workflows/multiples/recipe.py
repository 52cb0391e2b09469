"""One piece of a streamer line, from its raw traces to their multiples."""

from dataclasses import replace
from typing import Any

import numpy as np

from pylops_dl import processing
from pylops_dl.backend import Array, asarray_like, namespace, take, to_numpy
from pylops_dl.backend.gain import nonzero, unit_of
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.reporting import checks, note, report
from pylops_dl.operators.multiples.bounce import blocks
from pylops_dl.processing.bad_traces import live
from pylops_dl.quality.multiples import STANDARD
from pylops_dl.quality.review import review
from pylops_dl.solvers.results import Separation
from pylops_dl.workflows.multiples.choices import Choices
from pylops_dl.workflows.multiples.condition import condition, conditioning_steps
from pylops_dl.workflows.multiples.plan import Stretch
from pylops_dl.workflows.multiples.prediction import complete
from pylops_dl.workflows.multiples.primaries import FINDINGS, estimate_primaries
from pylops_dl.workflows.multiples.spreading import find_spreading

#: Shots over this many stations share a fit: changes of dip tell primaries from multiples.
_LEAST_FITTED = 96
#: The local match is named if it changes this share of the energy of the multiples.
_NOTABLE = 1e-3


def estimate_piece_primaries(
    piece: Stretch, data: Array, choices: Choices, *, show: bool = False, check: bool = True
) -> Separation:
    """Split the traces that a piece owns. `data` is all its traces, ``piece.traces``."""
    sx, rx, physics, dt = piece.sx, piece.rx, choices.physics, choices.physics.dt
    clean, found = condition(data, sx, rx, choices)
    steps = conditioning_steps(found)
    if not live(clean).any():
        own = take(data, np.flatnonzero(piece.own))
        return Separation(own, 0 * own, settings={"steps": {}})
    raw = "balance" in steps or "direct" in steps
    known = {key: vars(physics)[key] for key in ("velocity", "frequency", "band", "water_depth")}
    sea = processing.measure_line(clean, dt, sx, rx, **known)
    found["spreading"] = choices.decide(
        "spreading", lambda: find_spreading(clean, sx, rx, found["direct_wave"], choices, sea, raw)
    )
    gain = processing.spreading_gain(data, dt, sea["frequency"], found["spreading"] or "2-D")
    line = complete(clean, sx, rx, _fitted(piece), choices, sea, raw)
    line.gained(gain)
    grid, gathers, options = line.grid, line.gathers, line.options | choices.solver
    clean = None  # Each large array goes before the next is made.
    options |= {"prediction": line.prediction(choices), "refine": choices.allow("refine")}
    del line
    with checks(False):  # The traces are checked below, as they were recorded.
        result = estimate_primaries(gathers, dt, show=show, **options)
    matched = _match(result, gathers, options, choices)
    noise = grid.traces(result.noise, piece.own) / gain
    result = replace(result, signal=None, noise=None, prediction=None)
    own = take(data, np.flatnonzero(piece.own))
    noise *= _levels(own, piece, found, lambda which: grid.traces(gathers, which) / gain)
    noise *= namespace(own).astype(recorded(own), own.dtype)
    settings: Any = (result.settings or {}) | found | {"skip": choices.skip}
    steps |= _later_steps(choices, grid, settings, settings.pop("refine"), matched)
    _report(settings := settings | {"steps": steps})
    leakage = review(own, signal := own - noise, STANDARD, check)
    return replace(result, signal=signal, noise=noise, settings=settings, leakage=leakage)


def _fitted(piece: Stretch) -> np.ndarray:
    """The traces of a piece's own shots, and of enough others."""
    first, last = piece.sx[piece.own].min(), piece.sx[piece.own].max()
    extra = max(0, _LEAST_FITTED * piece.dx - (last - first)) / 2 + piece.dx / 100
    return (piece.sx >= first - extra) & (piece.sx <= last + extra)


def _match(result: Separation, gathers: Array, options: dict[str, Any], choices: Choices) -> bool:
    """Match the multiples of a `result` locally, in place; return whether they changed notably."""
    if options["method"].endswith("-ls") or not choices.allow("match"):  # matched already
        return False
    assert result.settings is not None
    xp, dt, multiples = namespace(gathers), choices.physics.dt, result.noise
    alive = np.zeros(gathers.shape[:2], bool)
    alive.flat[options["restriction"].iava] = True
    first, scale, change, total = int(alive.any(axis=0).argmax()), unit_of(gathers), 0.0, 0.0
    for block in blocks(multiples):
        where = block, slice(first, None), slice(None)
        before = multiples[where]
        # The multiples are zero until the first can arrive.
        weights = xp.astype(recorded(before), before.dtype)
        weights *= asarray_like(1.0 * alive[block, first:, None], before)
        after = processing.match_locally(
            gathers[where], before, dt, frequency=result.settings["frequency"], weights=weights
        )
        change += float(xp.sum(((after - before) / scale) ** 2))
        total += float(xp.sum((before / scale) ** 2))
        multiples[where] = after
    return change > _NOTABLE * total


def _levels(own: Array, piece: Stretch, found: dict[str, Any], stand_ins: Any) -> Array:
    """The recorded level of each `own` trace, over that of the conditioned line."""
    xp, gains, bad = namespace(own), found["gains"], found["bad_traces"]
    levels = np.ones(own.shape[0]) if gains is None else gains[piece.own].astype(float)
    if bad is not None and (rows := np.flatnonzero(bad[piece.own])).size:
        # A bad trace may be noisy, weak or reversed: its gain is its likeness to its stand-in.
        raw, ideal = (x / unit_of(own) for x in (take(own, rows), stand_ins(bad & piece.own)))
        shared, energy = (xp.sum(x * ideal, axis=-1) for x in (raw, ideal))
        levels[rows] = to_numpy(shared / nonzero(energy))
    return asarray_like(levels[:, None], own)


def _later_steps(
    choices: Choices,
    grid: processing.StationGrid,
    settings: dict[str, Any],
    refined: bool,
    matched: bool,
) -> dict[str, str]:
    done = {
        "dips": choices.allow("dips")
        and (np.diff(grid.shots) > 1).any()
        and "shots interpolated along dips",
        "spreading": settings["spreading"] == "3-D" and "3-D spreading corrected",
        "refine": refined and "near offsets refined",
        "match": matched and "matched locally",
    }
    return {step: words for step, words in done.items() if words}


def _report(settings: dict[str, Any]) -> None:
    """Tell a job what was done, and what was found."""
    for words in settings["steps"].values():
        note(words)
    report(settings, FINDINGS)
