"""The geometry of a 2-D land line: which station each trace was recorded at."""

from typing import Any

import numpy as np

from pylops_dl.backend import Array, Constant, namespace, pad, to_numpy
from pylops_dl.backend.grid import spacing


def positions(sx: Any, rx: Any, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Source positions (ns) and receiver positions (ns, nr) of data of `shape`, checked."""
    ns, nr = shape[:2]
    sx, rx = _numbers("sx", sx), _numbers("rx", rx)
    if sx.shape != (ns,):
        raise ValueError(f"sx must have shape {(ns,)}, one position a shot, got {sx.shape}")
    if rx.shape not in ((nr,), (ns, nr)):
        raise ValueError(f"rx must have shape {(nr,)} or {(ns, nr)}, got {rx.shape}")
    if not np.isfinite(sx).all():
        raise ValueError(f"sx must be finite, got {sx[~np.isfinite(sx)][0]}")
    if np.isinf(rx).any() or np.isnan(rx).all():
        raise ValueError("rx must be finite, or NaN for some missing traces, got inf or only NaN")
    return sx, np.broadcast_to(rx, (ns, nr))


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        return to_numpy(value).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold positions in metres, got {value!r}") from error


class ReceiverStations:
    """Moves traces between (shot, channel, time) and the grid of (shot, station, time).

    Receivers within a quarter of their spacing are one station. The grid has zeros where a shot
    did not record a station, and `to_grid` and `from_grid` are adjoints.
    """

    def __init__(self, sx: Any, rx: Any, shape: tuple[int, ...]) -> None:
        self.sx, rx = positions(sx, rx, shape)
        recorded = ~np.isnan(rx)
        places, place = np.unique(rx[recorded], return_inverse=True)
        station = (np.cumsum(np.diff(places, prepend=-np.inf) > spacing(rx) / 4) - 1)[place]
        self.stations = np.bincount(station, rx[recorded]) / np.bincount(station)
        self._shape, self._grid = rx.shape, (len(rx), len(self.stations))

        shot = np.nonzero(recorded)[0]
        cells = shot * len(self.stations) + station
        if (repeated := np.bincount(cells)[cells] > 1).any():
            first = repeated.argmax()
            raise ValueError(
                "rx must put each trace of a shot at its own station, on a grid that the shots "
                f"share, got several traces of the shot at {self.sx[shot[first]]:g} m "
                f"near {rx[recorded][first]:g} m"
            )
        cell_of_trace = np.full(rx.size, np.prod(self._grid))
        trace_of_cell = np.full(np.prod(self._grid), rx.size)
        cell_of_trace[recorded.ravel()], trace_of_cell[cells] = cells, np.flatnonzero(recorded)
        self._cells, self._traces = Constant(cell_of_trace), Constant(trace_of_cell)

    def to_grid(self, x: Array) -> Array:
        return _take(x, self._traces, self._grid)

    def from_grid(self, x: Array) -> Array:
        return _take(x, self._cells, self._shape)


def _take(x: Array, index: Constant, shape: tuple[int, ...]) -> Array:
    """Traces of `x` by flat `index`; one past the last trace gives zeros."""
    xp = namespace(x)
    traces = pad(xp.reshape(x, (-1, x.shape[-1])), [(0, 1), (0, 0)])
    return xp.reshape(xp.take(traces, index.like(x), axis=0), (*shape, x.shape[-1]))
