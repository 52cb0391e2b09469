"""Traces at any positions, in any order, on the rows of a regular panel."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend.arrays import Array, take

_ABSENT = 1.65  # steps between neighbours from which a trace is missing, not just out of place
_WIDEST = 64  # steps: no method looks across a wider gap, so it is cut to this
_ON_GRID = 0.2  # of a step
_SPARSEST = 4  # stations to a trace: any whole numbers lie on a finer grid


class Grid(NamedTuple):
    """Where traces go so that position rises evenly with the row. Other rows are dead traces."""

    #: The row of each trace.
    rows: NDArray[np.int64]
    size: int

    @classmethod
    def of(cls, positions: NDArray[Any]) -> "Grid":
        """Place traces by signed position. Those at one place keep their order, side by side."""
        order = np.argsort(positions, kind="stable")
        gaps = np.diff(positions[order])
        steps = np.clip(np.floor(gaps / usual_step(positions) + 2 - _ABSENT), 1, _WIDEST)
        rows = np.zeros(len(order), np.int64)
        rows[order[1:]] = np.cumsum(steps)
        return cls(rows, int(rows.max()) + 1)

    def fill(self, traces: Array) -> Array:
        """The panel of `traces`, (..., trace, time)."""
        source = np.full(self.size, -1)
        source[self.rows] = np.arange(len(self.rows))
        return take(traces, source, axis=-2)

    def take(self, panel: Array) -> Array:
        """The traces of `panel`, in the order in which they came."""
        return take(panel, self.rows, axis=-2)

    def spread(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """One value a trace as one a row, interpolated over the absent traces."""
        order = np.argsort(self.rows)
        return np.interp(np.arange(self.size), self.rows[order], values[order])


def usual_step(positions: NDArray[Any]) -> float:
    """The interval of the stations, of which many may be absent; one if there is no interval."""
    gaps = np.diff(np.unique(positions))
    if not gaps.size:
        return 1.0
    shortest = gaps[gaps < 1.5 * np.quantile(gaps, 0.1, method="lower")]
    if len(shortest) > 1 and _are_multiples(gaps, shortest.mean()):
        return float(shortest.mean())
    return float(np.median(gaps))


def is_regular(positions: NDArray[Any]) -> bool:
    """Whether nearly all `positions` are stations of one grid."""
    return _are_multiples(np.diff(np.sort(positions)), usual_step(positions))


def _are_multiples(gaps: NDArray[Any], step: float) -> bool:
    steps = gaps / step
    off_grid = np.abs(steps - np.maximum(steps.round(), 1)) > _ON_GRID
    return bool(
        off_grid.sum() <= 0.1 * len(gaps) and np.minimum(steps, 2 * _SPARSEST).mean() <= _SPARSEST
    )


def spacing(x: np.ndarray) -> float:
    """The usual distance between neighbours along the last axis; zero if there are none."""
    steps = np.diff(np.sort(x))
    steps = steps[steps > 0]
    return float(np.median(steps)) if steps.size else 0.0
