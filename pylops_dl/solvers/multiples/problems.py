"""From a solver's arguments to its problem: a cube, or a band of offsets."""

import copy
from dataclasses import fields, replace
from typing import Any

import numpy as np
from pylops import LinearOperator

from pylops_dl.backend import Array, asarray_like, namespace, to_numpy
from pylops_dl.backend.arrays import is_torch
from pylops_dl.backend.checks import check_array, check_options, check_vector
from pylops_dl.operators.algebra import apply
from pylops_dl.operators.multiples.banded import BandedPrediction, shot_gathers
from pylops_dl.operators.multiples.base import Prediction
from pylops_dl.operators.multiples.bounce import check_cube
from pylops_dl.operators.multiples.prediction import MultiplePrediction
from pylops_dl.operators.multiples.srme import SRME
from pylops_dl.processing.bad_traces import live
from pylops_dl.processing.multiples.infill import fill_dead_traces
from pylops_dl.processing.multiples.marine import Character, joined_arrivals
from pylops_dl.processing.multiples.physics import Physics
from pylops_dl.solvers.multiples.band_problem import BandProblem
from pylops_dl.solvers.multiples.surface import Recording, SurfaceProblem

#: The keywords of `as_problem`, beside those of `Physics`.
OPTIONS = ("prediction", "restriction", "onset", "taper", "extend", "ghosts", "refine", "overwrite")
#: A few percent less energy may be primaries that a wrong obliquity happens to fit.
_GHOST_BIAS = 0.95


def as_problem(
    y: Array,
    dt: float,
    dx: float | None = None,
    *,
    prediction: Prediction | None = None,
    restriction: LinearOperator | None = None,
    onset: Array | None = None,
    taper: int | None = None,
    extend: bool | None = None,
    ghosts: bool = False,
    refine: bool = True,
    overwrite: bool = False,
    **options: Any,
) -> SurfaceProblem:
    """The problem that the arguments of :meth:`ClosedLoop.setup` describe."""
    own = [field.name for field in fields(Physics)[2:]]
    options = check_options("a line", options, [*own, *OPTIONS])
    physics, ends = Physics(dt, dx, **options).checked(), {"taper": taper, "extend": extend}
    ends = {name: value for name, value in ends.items() if value is not None}
    if prediction is not None:
        physics = _agreed(prediction, physics, {"dt": dt, "dx": dx} | options | ends)
        if not overwrite:  # The solver tilts and corrects it.
            prediction = copy.deepcopy(prediction)
    data, alive = _recorded(y, restriction, prediction)
    if isinstance(prediction, BandedPrediction):
        data = data if overwrite else 1 * data
        problem: SurfaceProblem = _band_problem(data, alive, prediction, physics, onset, refine)
    else:
        problem = _cube_problem(data, alive, prediction, physics, onset, ends)
        problem.complete = restriction is not None
    problem.ghost_bias = _GHOST_BIAS if ghosts else 1.0
    return problem


def _agreed(prediction: Prediction, physics: Physics, given: dict[str, Any]) -> Physics:
    """`physics` with the settings of the operator, which what was `given` must not contradict."""
    if not isinstance(prediction, Prediction) or isinstance(prediction, SRME):
        raise ValueError(
            "prediction must be a MultiplePrediction or a BandedPrediction, got "
            f"{type(prediction).__name__}"
        )
    settings = prediction.settings
    for name, value in settings.items():
        ours = given.get(name)
        unknown = name in ("dt", "dx") and value is None
        if not (ours is None or unknown or (value is not None and np.allclose(ours, value))):
            raise ValueError(f"{name} must be the prediction's, {value!r}, got {ours!r}")
    # An operator that knows no angles cannot weight them.
    fixed = settings["obliquity"] or settings["dx"] is None or settings["dt"] is None
    return replace(
        physics,
        dx=settings["dx"] or physics.dx,
        velocity=settings["velocity"],
        band=settings["band"],
        obliquity=settings["obliquity"] if fixed else physics.obliquity,
    ).checked()


def _recorded(
    y: Array, restriction: LinearOperator | None, prediction: Prediction | None
) -> tuple[Array, np.ndarray]:
    """The gathers, and which of their traces were recorded."""
    if restriction is None and prediction is None:
        return (data := check_cube("data", y, detach=True)), live(data)
    y = check_array("data", y, detach=True)
    xp, dims = namespace(y), _dims(y, restriction) if prediction is None else prediction.dims
    if restriction is None:
        return (data := xp.reshape(check_vector("data", y, dims), dims)), live(data)
    if restriction.shape[1] != np.prod(dims):
        raise ValueError(f"restriction must take gathers of shape {dims}, got {restriction.dims}")
    kept = _kept_traces(restriction, dims, y)
    if np.prod(y.shape) == restriction.shape[1]:
        data = xp.reshape(check_vector("data", y, dims), dims)
        return data, kept & live(data)
    y = check_vector("data", y, restriction.dimsd)
    data = xp.reshape(apply(restriction, y, adjoint=True), dims)
    alive = live(data)
    if isinstance(prediction, BandedPrediction):
        rest = shot_gathers(prediction.data, prediction.shots, prediction.settings["behind"])
        data = xp.where(asarray_like(alive[..., None], data), data, asarray_like(rest, data))
    return data, alive


def _dims(y: Array, restriction: Any) -> tuple[int, ...]:
    """The shape of the cube that a `restriction` takes, which may have its traces in one row."""
    nt = restriction.dims[-1] if len(restriction.dims) > 1 else y.shape[-1]
    n = round((restriction.shape[1] / nt) ** 0.5)
    return n, n, nt


def _kept_traces(restriction: LinearOperator, dims: tuple[int, ...], like: Array) -> np.ndarray:
    """Which (shot, trace) a `restriction` keeps."""
    like = np.ones(1, np.float32) if is_torch(like) else like
    xp, marks = namespace(like), 1.0 + np.arange(dims[0] * dims[1]).reshape(*dims[:2], 1) % 7
    probe = xp.reshape(xp.broadcast_to(asarray_like(marks, like), dims), (-1,))
    back = xp.reshape(apply(restriction, apply(restriction, probe), adjoint=True), dims)
    low, high = (to_numpy(end(back, axis=-1, keepdims=True)) / marks for end in (xp.min, xp.max))
    if not np.allclose([low, high], kept := high > 0.5, atol=1e-4):
        raise ValueError(
            "restriction must keep or drop whole traces and change none, as pylops.Restriction "
            f"does, got a {type(restriction).__name__} that does not; give mutes as zeros"
        )
    return kept[..., 0]


def _first_multiple(onset: Array, shape: tuple[int, ...], dt: float) -> np.ndarray:
    if (onset := to_numpy(onset)).shape != shape or np.isnan(onset).any():
        raise ValueError(f"onset must hold a time for each trace, {shape}, got shape {onset.shape}")
    return onset / dt


def _cube_problem(
    data: Array,
    alive: np.ndarray,
    prediction: Prediction | None,
    physics: Physics,
    onset: Array | None,
    ends: dict[str, Any],
) -> SurfaceProblem:
    """The problem of a (shot, receiver, time) cube, with its dead traces reconstructed."""
    present, filled, line = live(data), data, Character.of_cube(data, physics)
    if present.any() and not present.all():
        filled = fill_dead_traces(data, present, line, physics.slope or line.period / 4)
        line = Character.of_cube(filled, physics)
    line.check("use estimate_line_primaries")
    arrivals = line.arrivals(filled)
    times = [np.median(np.diagonal(arrivals, k)) for k in range(min(len(alive) // 3, 32) + 1)]
    later = np.flatnonzero(times > times[0] + line.period / 2)
    fresnel = int(later[0]) if later.size else len(times) - 1
    if onset is None:
        first = np.stack([np.min(row[:, None] + arrivals, axis=0) for row in arrivals])
    else:
        first = _first_multiple(onset, alive.shape, physics.dt)
    if prediction is None:
        settings: Any = vars(physics) | line.settings(physics) | {"taper": fresnel, "extend": True}
        settings |= {"length": physics.length or line.length, "obliquity": physics.obliquity or 0.0}
        prediction = MultiplePrediction(filled, **settings | ends)
    return SurfaceProblem(Recording(data, filled, alive, first), line, prediction, physics, fresnel)


def _band_problem(
    data: Array,
    alive: np.ndarray,
    prediction: BandedPrediction,
    physics: Physics,
    onset: Array | None,
    refine: bool,
) -> BandProblem:
    """The problem of gathers with all their offsets, of which the `alive` ones were recorded."""
    shots, behind = prediction.shots, prediction.settings["behind"]
    offsets = np.abs(np.arange(data.shape[1]) - behind)
    line = Character.of(data, np.where(alive, offsets, np.inf), physics)
    slope = physics.slope or line.period / 4
    if onset is None:  # Each station has the arrivals of the nearest shot.
        nearest = np.interp(np.arange(shots[-1] + offsets[-1] + 1), shots, np.arange(len(shots)))
        arrivals = line.arrivals(data[:, behind:, :])[nearest.round().astype(int)]
        first = joined_arrivals(arrivals, shots, behind)
    else:
        first = _first_multiple(onset, alive.shape, physics.dt)
    # What comes with or before the direct wave has been refracted.
    recording = Recording(data, data, alive, first, physics.slope * offsets + line.period)
    fresnel = max(1, round(np.sqrt(line.vertical * line.period) / slope))
    problem = BandProblem(recording, line, prediction, physics, fresnel)
    problem.gap = int(offsets[alive.any(axis=0)].min(initial=offsets[-1] + 1)) if refine else 0
    return problem
