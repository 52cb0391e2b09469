"""Whether a line's waves spread in two dimensions or in three."""

from typing import Any

import numpy as np

from pylops_dl import processing
from pylops_dl.backend import Array, asarray_like, namespace, take
from pylops_dl.backend.gain import nonzero, unit_of
from pylops_dl.backend.smoothing import local_power
from pylops_dl.processing.bad_traces import live
from pylops_dl.solvers import ClosedLoop
from pylops_dl.workflows.multiples.choices import Choices
from pylops_dl.workflows.multiples.prediction import complete

#: With its ghost, the direct wave of a point fades as this power of offset; that of a line, 1.5.
_POINT = 2.0
#: Each kind is tried on this many shots and recorded offsets, for so many rounds.
_SHOTS, _OFFSETS, _ROUNDS = 4, 40, 3
#: 3-D spreading must leave less than this share of what 2-D does. Raw lines are field data, and so
#: 3-D unless the fit denies it; clean ones may have been modelled or corrected.
_RAW_BAR, _CLEAN_BAR = 1.002, 0.995


def find_spreading(
    clean: Array,
    sx: np.ndarray,
    rx: np.ndarray,
    wave: processing.DirectWave | None,
    choices: Choices,
    sea: dict[str, Any],
    raw: bool,
) -> str:
    """The kind of spreading that the direct `wave` shows, or with which the loop removes most.

    Either kind fits the first multiple. Only the right one fits the later ones too.
    """
    if wave is not None and wave.decay >= _POINT:
        return "3-D"
    xp, dt, offsets = namespace(clean), choices.physics.dt, rx - sx
    alive, dx = live(clean), choices.physics.dx or 0
    longest = np.abs(offsets[alive]).min() + (_OFFSETS + 0.1) * dx
    near = np.flatnonzero(alive & (np.abs(offsets) <= longest))
    # The shots in the middle of those that have all their bounce points.
    ahead = np.sign(offsets.max() + offsets.min()) or 1
    shots = np.unique(ahead * sx[near])
    middle = np.searchsorted(shots, (shots[0] + shots[-1] - np.abs(offsets[near]).max()) / 2)
    wanted = np.isin(ahead * sx[near], shots[max(0, middle - _SHOTS // 2) :][:_SHOTS])
    line = complete(
        take(clean, near) / unit_of(clean), sx[near], rx[near], wanted, choices, sea, raw
    )
    # The measure is the fit's own, under a gain halfway between the two, which favours neither.
    gain = processing.spreading_gain(clean, dt, sea["frequency"])
    recorded = np.zeros((*line.gathers.shape[:2], 1))
    recorded.flat[line.grid.restriction.iava] = 1
    data = line.gathers * asarray_like(recorded, clean)
    power = local_power(data * gain**0.5, 8 / (sea["frequency"] * dt))
    weights = (
        asarray_like(recorded, clean) * (gain / (power + 0.01 * nonzero(xp.mean(power)))) ** 0.5
    )

    def left(gain: Array) -> float:
        line.gained(gain)
        options: Any = line.options | {"refine": False, "prediction": line.prediction(choices)}
        multiples = ClosedLoop().solve(line.gathers, dt, niter=_ROUNDS, **options).noise
        return float(xp.sum(weights * xp.abs(data - multiples / gain)))

    flat = left(1.0)
    return "3-D" if left(gain) < (_RAW_BAR if raw else _CLEAN_BAR) * flat else "2-D"
