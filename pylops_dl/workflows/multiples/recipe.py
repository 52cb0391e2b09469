"""One piece of a streamer line, from its raw traces to their multiples."""

from dataclasses import replace
from typing import Any

import numpy as np

from pylops_dl import processing
from pylops_dl.backend import Array, asarray_like, namespace, take, to_numpy
from pylops_dl.backend.gain import nonzero, unit_of
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.reporting import checking, checks, note, report, warn
from pylops_dl.processing.bad_traces import live
from pylops_dl.processing.multiples.acquisition import Acquisition
from pylops_dl.processing.multiples.physics import Physics
from pylops_dl.processing.multiples.sea_floor import on_sea_floor
from pylops_dl.quality.multiples import BY_CHANCE, OCEAN_BOTTOM, STANDARD
from pylops_dl.quality.review import review
from pylops_dl.solvers.results import Separation
from pylops_dl.workflows.intake import Intake
from pylops_dl.workflows.multiples.chance import justified_share
from pylops_dl.workflows.multiples.choices import Choices
from pylops_dl.workflows.multiples.condition import condition, conditioning_steps
from pylops_dl.workflows.multiples.match import check_removed, match
from pylops_dl.workflows.multiples.plan import Stretch
from pylops_dl.workflows.multiples.prediction import complete
from pylops_dl.workflows.multiples.primaries import FINDINGS, estimate_primaries
from pylops_dl.workflows.multiples.spreading import find_spreading

#: Shots over this many stations share a fit: changes of dip tell primaries from multiples.
_LEAST_FITTED = 96


def estimate_piece_primaries(
    piece: Stretch, data: Array, choices: Choices, *, show: bool = False, check: bool = True
) -> Separation:
    """Split the traces that a piece owns. `data` is all its traces, ``piece.traces``."""
    sx, rx, physics, dt = piece.sx, piece.rx, choices.physics, choices.physics.dt
    mine = np.flatnonzero(piece.own)
    clean, found = condition(Intake("data", data).data, sx, rx, choices)
    if not live(clean).any() or _misplaced(clean, piece, physics):
        return Separation(own := take(data, mine), 0 * own, settings={"steps": {}})
    steps = conditioning_steps(found)
    raw = "balance" in steps or "direct" in steps
    known = {key: vars(physics)[key] for key in ("velocity", "frequency", "band", "water_depth")}
    sea = processing.measure_line(clean, dt, sx, rx, **known)
    choices = choices.on_grid(piece, sea["frequency"])
    found["spreading"] = choices.decide(
        "spreading", lambda: find_spreading(clean, sx, rx, found["direct_wave"], choices, sea, raw)
    )
    gain = processing.spreading_gain(data, dt, sea["frequency"], found["spreading"] or "2-D")
    line = complete(clean, sx, rx, _fitted(piece), choices, sea, raw)
    line.gained(gain)
    grid, gathers, options = line.grid, line.gathers, line.options | choices.solver
    clean = take(clean, mine) * gain  # Each large array goes before the next is made.
    options |= {"prediction": line.prediction(choices), "refine": choices.allow("refine")}
    del line
    with checks(False):  # The traces are checked below, as they were recorded.
        result = estimate_primaries(gathers, dt, show=show, **options)
    noise = grid.traces(result.noise, piece.own)
    result = replace(result, signal=None, noise=None, prediction=None)
    shots = Acquisition.of(sx[mine], rx[mine])
    period = 1 / (sea["frequency"] * dt)
    found["share"] = choices.decide("share", lambda: justified_share(clean, noise, shots, period))
    share = 1.0 if found["share"] is None else float(found["share"])
    matched = share > 0 and choices.allow("match") and match(clean, noise, shots)
    noise *= share
    if check and checking():
        check_removed(clean, noise, shots, physics.reach, sea["water_depth"], period)
        if share < 1 and "share" not in choices.given:
            warn(BY_CHANCE.format(share))
    own = Intake("data", take(data, mine)).data
    noise = _late(noise / gain, dt, found) * _levels(
        own, piece, found, lambda which: _late(grid.traces(gathers, which) / gain, dt, found)
    )
    noise *= namespace(own).astype(recorded(own), own.dtype)
    settings: Any = (result.settings or {}) | found | {"skip": choices.skip}
    steps |= _later_steps(choices, grid, settings, settings.pop("refine"), matched)
    _report(settings := settings | {"steps": steps})
    standard = STANDARD if share == 1 else STANDARD._replace(idle=None)
    leakage, signal = review(own, own - noise, standard, check), take(data, mine) - noise
    return replace(result, signal=signal, noise=noise, settings=settings, leakage=leakage)


def _misplaced(clean: Array, piece: Stretch, physics: Physics) -> bool:
    """Whether the receivers are on the sea floor, with a warning if so."""
    line = Acquisition.of(piece.sx, piece.rx)
    if found := physics.water_depth is None and on_sea_floor(clean, line, physics.reach):
        warn(OCEAN_BOTTOM)
    return found


def _late(traces: Array, dt: float, found: dict[str, Any]) -> Array:
    return processing.shift_traces(traces, dt, found["delay"]) if found["delay"] else traces


def _fitted(piece: Stretch) -> np.ndarray:
    """The traces of a piece's own shots, and of enough others."""
    first, last = piece.sx[piece.own].min(), piece.sx[piece.own].max()
    extra = max(0, _LEAST_FITTED * piece.dx - (last - first)) / 2 + piece.dx / 100
    return (piece.sx >= first - extra) & (piece.sx <= last + extra)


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
        "chance": settings["share"] not in (None, 1) and "subtraction held back",
    }
    return {step: words for step, words in done.items() if words}


def _report(settings: dict[str, Any]) -> None:
    """Tell a job what was done, and what was found."""
    for words in settings["steps"].values():
        note(words)
    report(settings, ("delay", "dx", *FINDINGS))
