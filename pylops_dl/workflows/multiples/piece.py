"""One piece of a line, from its raw traces to their multiples."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace, to_torch
from pylops_dl.backend.gain import nonzero
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.reporting import checks, note, warn
from pylops_dl.operators.multiples.bounce import blocks
from pylops_dl.processing.multiples.infill import complete, take
from pylops_dl.processing.multiples.local_match import match_locally
from pylops_dl.processing.multiples.marine import Character, live
from pylops_dl.processing.multiples.stations import Grid, resample
from pylops_dl.quality.review import review
from pylops_dl.solvers.multiples.physics import Physics
from pylops_dl.solvers.multiples.problems import BandProblem, band_problem, doubt_line
from pylops_dl.solvers.multiples.surface import spread
from pylops_dl.solvers.results import Separation
from pylops_dl.workflows.multiples.condition import condition
from pylops_dl.workflows.multiples.plan import Piece
from pylops_dl.workflows.multiples.primaries import STANDARD, own_options, predict
from pylops_dl.workflows.multiples.spreading import find_spreading, spreading_gain
from pylops_dl.workflows.multiples.steps import SPREADINGS, Steps

#: The spectrum of a line is that of this many traces.
_SAMPLE = 600
#: Shots over this many stations share a fit: changes of dip tell primaries from multiples.
_LEAST_FITTED = 96
#: What was not recorded limits the result on a line, so the loop may stop sooner than on a cube.
_TOLERANCE = 0.03
#: A gap wider than this many water depths hides the angles at which most multiples bounce.
_WIDEST_GAP = 1.3
#: The local match is named if it changes this share of the energy of the multiples.
_NOTABLE = 1e-3


@dataclass(frozen=True)
class Recipe:
    """The keywords of :func:`estimate_line_primaries` that every piece shares, checked."""

    physics: Physics
    method: str
    #: The method's own.
    options: dict[str, Any]
    steps: Steps
    callbacks: Any

    @classmethod
    def of(cls, dt: float, dx: float, method: str = "closed-loop", **options: Any) -> "Recipe":
        options = {key: value for key, value in options.items() if value is not None}
        steps = Steps.of(options.pop("skip", None), options.pop("spreading", None))
        callbacks = options.pop("callbacks", None)
        given = {key: options.pop(key) for key in vars(Physics(dt)) if key in options}
        physics = Physics(dt, dx, **given).checked()
        options = own_options(method, options)
        if method == "closed-loop":
            options.setdefault("tol", _TOLERANCE)
        return cls(physics, method, options, steps, callbacks)


class Prepared(NamedTuple):
    """The problem of a piece's own shots, and what leads back to its traces."""

    problem: BandProblem
    #: The station of each of its shots, as the piece counts them.
    shots: np.ndarray
    #: What conditioning divided each trace by, and what every trace was then multiplied by in time.
    gains: np.ndarray
    spreading: Array
    #: Which traces were too bad to predict from.
    bad: np.ndarray


def estimate_piece_primaries(
    piece: Piece, data: Array, recipe: Recipe, *, show: bool = False, check: bool = True
) -> Separation:
    """Split the traces that a piece owns. `data` is all its traces, ``piece.traces``."""
    piece, steps = piece.facing_forward(), replace(recipe.steps, taken={})
    if not live(data).any():
        own = take(data, np.flatnonzero(piece.own))
        return Separation(own, 0 * own, settings={"steps": {}})
    traces = to_torch(data) if recipe.method == "network" else data

    prepared = _prepare(traces, piece, recipe.physics, steps)
    with checks(False):  # the traces are checked below, as they were recorded
        found = predict(prepared.problem, recipe.method, recipe.options, recipe.callbacks, show)
    _match(found.noise, prepared.problem, steps, recipe.method)
    noise = asarray_like(_restore(found.noise, prepared, piece, traces), data)

    for words in steps.taken.values():
        note(words)
    extras: dict[str, Any] = {"history": found.history, "model": found.model}
    if found.filter is not None:
        extras["filter"] = asarray_like(found.filter / float(np.median(prepared.gains)), data)
    settings = prepared.problem.settings | {"steps": steps.taken}
    del prepared, found  # the kernel goes before the result is copied
    own = take(data, np.flatnonzero(piece.own))
    signal = own - noise
    leakage = review(own, signal, STANDARD, check)
    return Separation(signal, noise, settings=settings, leakage=leakage, **extras)


def _prepare(data: Array, piece: Piece, physics: Physics, steps: Steps) -> Prepared:
    """Condition the traces, put them on the stations, and complete what was not recorded."""
    clean = condition(data, piece, physics, steps)
    grid = Grid.of(clean.traces, piece, clean.good, physics.slope)
    distance = np.where(grid.good, np.abs(grid.offsets), np.inf)
    sample = take(grid.traces, spread(np.flatnonzero(grid.good), _SAMPLE))
    line = Character.of(grid.traces, distance, sample, hiss=True)
    doubt_line(line, "do not skip the step 'direct'")
    _doubt_depth(line, float(distance.min()), physics, steps)

    first, last = piece.shots[piece.own].min(), piece.shots[piece.own].max()
    extra = max(0, _LEAST_FITTED - (last - first)) / 2
    shots = np.unique(piece.shots[(piece.shots >= first - extra) & (piece.shots <= last + extra)])
    low, high = int(np.floor(piece.offsets.min())), int(np.ceil(piece.offsets.max()))
    options = {"dips": steps.allow("dips"), "raw": bool({"balance", "direct"} & set(steps.taken))}
    table, gathers = grid.around(shots, low, high)
    if steps.allow("dips") and table.has_gaps():
        steps.taken["dips"] = "shots interpolated along dips"
    kind = steps.spreading or ("3-D" if clean.point_source else None)
    kind = kind or find_spreading(grid, line, physics, options)
    if SPREADINGS[kind]:
        steps.taken["spreading"] = f"{kind} spreading corrected"
    gain = spreading_gain(SPREADINGS[kind], line, data)
    zones = complete(table, line, physics.slope, **options)
    problem = band_problem(
        gathers, zones, line, physics, gain, raw=options["raw"], refine=steps.allow("refine")
    )
    return Prepared(problem, shots, clean.gains, gain, clean.alive & ~clean.good)


def _doubt_depth(line: Character, gap: float, physics: Physics, steps: Steps) -> None:
    """Warn if the water is too shallow for a `gap` of so many stations."""
    metres = physics.velocity * physics.dt
    offset, depth = gap * physics.slope * metres, line.vertical(gap * physics.slope) * metres / 2
    if line.floor >= line.period / 2 and offset > _WIDEST_GAP * depth:
        unless = "" if steps.allow("direct") else ", unless that is the direct wave"
        warn(
            f"the nearest offset, {offset:.0f} m, is well over the depth of the water, at most "
            f"about {depth:.0f} m{unless}, so the traces that predict the sea floor's multiples "
            "cannot be rebuilt: expect multiples to remain, and add predictive deconvolution"
        )


def _match(multiples: Array, problem: BandProblem, steps: Steps, method: str) -> None:
    """Match the `multiples` locally, in place."""
    if problem.refined:
        steps.taken["refine"] = "near offsets refined"
    if method.endswith("-ls") or not steps.allow("match"):  # least squares has matched already
        return
    xp, first = namespace(multiples), int(problem.alive.any(axis=0).argmax())
    change = total = 0.0
    for block in blocks(multiples):
        where = block, slice(first, None), slice(None)
        before = multiples[where] / problem.line.scale
        counts = (problem.recorded(block) * problem.guard(block))[:, first:, :]
        after = match_locally(
            problem.data[where] / problem.line.scale, before, counts, problem.line.period
        )
        change += float(xp.sum((after - before) ** 2))
        total += float(xp.sum(before**2))
        multiples[where] = after * problem.line.scale
    if change > _NOTABLE * total:
        steps.taken["match"] = "matched locally"


def _restore(multiples: Array, prepared: Prepared, piece: Piece, data: Array) -> Array:
    """The multiples of the piece's own traces, at their offsets and recorded levels."""
    xp, problem, parts = namespace(data), prepared.problem, []
    stations, slope = problem.bounce.offsets, problem.physics.slope
    gathers = piece.gathers(piece.own, by=piece.shots)
    for rows in gathers:
        index = int(np.searchsorted(prepared.shots, piece.shots[rows[0]]))
        raw, offsets = take(data, rows), piece.offsets[rows]
        gains = asarray_like(prepared.gains[rows, None], data)
        if (bad := prepared.bad[rows, None]).any():
            # A bad trace may be noisy, weak or reversed: its gain is its likeness to its stand-in.
            ideal = resample(problem.filled[index, ...], stations, offsets, slope)
            ideal = ideal / prepared.spreading
            shared, energy = (xp.sum(x * ideal, axis=-1, keepdims=True) for x in (raw, ideal))
            gains = xp.where(asarray_like(bad, data), shared / nonzero(energy), gains)
        traces = resample(multiples[index, ...], stations, offsets, slope) / prepared.spreading
        parts.append(traces * gains * xp.astype(recorded(raw), data.dtype))
    return take(xp.concat(parts), np.argsort(np.concatenate(gathers)))
