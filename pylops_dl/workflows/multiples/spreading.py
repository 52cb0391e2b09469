"""Whether a line's waves spread in two dimensions or in three."""

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace
from pylops_dl.backend.gain import moving_average, nonzero
from pylops_dl.processing.multiples.infill import complete, take
from pylops_dl.processing.multiples.marine import Character
from pylops_dl.processing.multiples.stations import Grid
from pylops_dl.solvers.multiples.closed_loop import ClosedLoop
from pylops_dl.solvers.multiples.physics import Physics
from pylops_dl.solvers.multiples.problems import band_problem
from pylops_dl.workflows.multiples.steps import SPREADINGS

#: Each kind is tried on this many shots and recorded offsets, for so many rounds.
_SHOTS, _OFFSETS, _ROUNDS = 4, 40, 3
#: 3-D spreading must leave less than this share of what 2-D does. Raw lines are field data, and so
#: 3-D unless the fit denies it; clean ones may have been modelled or corrected.
_RAW_BAR, _CLEAN_BAR = 1.002, 0.995


def spreading_gain(power: float, line: Character, like: Array) -> Array:
    """This `power` of time, for traces `like` these."""
    nt = like.shape[-1]
    return asarray_like((np.maximum(np.arange(nt), line.period) / nt) ** power, like)


def find_spreading(grid: Grid, line: Character, physics: Physics, options: dict[str, bool]) -> str:
    """The kind of spreading with which the loop removes most from a few shots.

    Either kind fits the first multiple. Only the right one fits the later ones too. `options` are
    those of `complete`.
    """
    xp, offsets = namespace(grid.traces), grid.offsets[grid.good]
    high = max(1, min(int(offsets.max()), int(np.abs(offsets).min()) + _OFFSETS))
    shots = np.unique(grid.shots[grid.good][np.abs(offsets) <= high])
    middle = int(np.searchsorted(shots, (shots[0] + shots[-1] - high) / 2))
    table, gathers = grid.around(shots[max(0, middle - _SHOTS // 2) :][:_SHOTS], 0, high)
    zones = list(complete(table, line, physics.slope, **options))

    # The measure is the fit's own, under a gain halfway between the two, which favours neither.
    data = take(grid.traces, gathers.rows) / line.scale
    halfway = spreading_gain(SPREADINGS["3-D"] / 2, line, data)
    power = moving_average((data * halfway) ** 2, round(8 * line.period))
    weights = halfway / xp.sqrt(power + 0.01 * nonzero(xp.mean(power)))
    weights = weights * asarray_like(1.0 * (gathers.rows[..., None] >= 0), data)

    def left(kind: str) -> float:
        gain = spreading_gain(SPREADINGS[kind], line, data)
        problem = band_problem(gathers, zones, line, physics, gain, raw=options["raw"])
        multiples = ClosedLoop().solve(problem, physics.dt, niter=_ROUNDS).noise
        return float(xp.sum(weights * xp.abs(data - multiples / (gain * line.scale))))

    bar = _RAW_BAR if options["raw"] else _CLEAN_BAR
    return "3-D" if left("3-D") < bar * left("2-D") else "2-D"
