"""Conventional SRME: one prediction, subtracted by least squares."""

from dataclasses import replace
from typing import Any

from pylops_dl.backend import asarray_like
from pylops_dl.solvers.multiples.surface import SurfaceProblem
from pylops_dl.solvers.results import Separation
from pylops_dl.solvers.subtraction.subtract import adaptive_subtract


def subtract_once(problem: SurfaceProblem, local: bool, options: dict[str, Any]) -> Separation:
    """Predict from the data alone, and match each shot, or each `local` window of one."""
    data, line = problem.filled, problem.line
    if problem.undecided:
        problem.choose_obliquity(data)
    prediction = problem.multiples(data, asarray_like([1 / line.scale], data))
    # One shot supports fewer lags than the whole line.
    length = problem.physics.length or min(problem.length, 2 * round(2 * line.period) + 1)
    if local:
        # Smaller or less damped windows match the primaries too.
        window = max(5 * problem.fresnel, 8), round(16 * line.period)
        options = {"window": window, "damp": 1e-2} | options
    guard = problem.guard()
    options = options | {"length": length, "weights": guard * problem.recorded()}
    data = data if problem.complete else problem.data
    matched = adaptive_subtract(data, prediction, **options)
    noise, settings = matched.noise * guard, problem.settings | {"length": length}
    return replace(
        matched, signal=data - noise, noise=noise, settings=settings, operator=problem.prediction
    )
