"""The one step from a file's traces to a regular panel, and back."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend.grid import Grid
from pylops_dl.backend.recorded import recorded
from pylops_dl.io.geometry import coordinates, placing, roles
from pylops_dl.io.geometry.grouping import Gathers, gathers
from pylops_dl.io.geometry.likeness import arrives_earlier
from pylops_dl.io.geometry.roles import Roles
from pylops_dl.io.headers import Key
from pylops_dl.io.tracefile import TraceFile

_WHOLE = 0.01  # of a sample: a delay this close to a whole number of them is one


class Clock(NamedTuple):
    """A time axis on which traces with different recording delays line up."""

    t0: float
    nt: int

    @classmethod
    def of(cls, file: TraceFile, delays: NDArray[np.float64]) -> "Clock":
        """The shortest axis that holds traces with these `delays`."""
        if file.dt is None or not delays.size:
            return cls(file.t0, file.nt)
        return cls(float(delays.min()), file.nt + math.ceil(np.ptp(delays) / file.dt - _WHOLE))

    def shifts(self, file: TraceFile, delays: NDArray[np.float64]) -> NDArray[np.float64]:
        """The sample of the axis at which each trace starts."""
        shifts = np.clip((delays - self.t0) / (file.dt or math.inf), 0, self.nt - file.nt)
        return np.where(np.abs(shifts - shifts.round()) < _WHOLE, shifts.round(), shifts)


class Panel(NamedTuple):
    """Some traces of a file, and their places in an array that is regular in position and time."""

    traces: NDArray[np.int64]
    grid: Grid
    clock: Clock
    #: For each trace, the sample at which it starts, and whether it is marked dead.
    shifts: NDArray[np.float64]
    dead: NDArray[np.bool_]
    #: What ordered the traces; None if they are as they came.
    by: str | None = None

    @classmethod
    def of(cls, file: TraceFile, traces: NDArray[np.int64], clock: Clock | None = None) -> "Panel":
        """These live traces in this order, lined up in time."""
        plain = clock is not None and clock.nt == file.nt
        starts = np.full(len(traces), file.t0) if plain else delays(file, traces)
        clock = clock or Clock.of(file, starts)
        grid = Grid(np.arange(len(traces)), len(traces))
        return cls(traces, grid, clock, clock.shifts(file, starts), np.zeros(len(traces), bool))

    def subset(self, which: NDArray[np.bool_], grid: Grid) -> "Panel":
        """Some of the traces, on another `grid`."""
        traces, shifts, dead = self.traces[which], self.shifts[which], self.dead[which]
        return Panel(traces, grid, self.clock, shifts, dead, self.by)

    def between(self, start: int, stop: int) -> "Panel":
        """The rows from `start` up to `stop`."""
        which = (self.grid.rows >= start) & (self.grid.rows < stop)
        return self.subset(
            which, Grid(self.grid.rows[which] - start, min(stop, self.grid.size) - start)
        )

    def _is_plain(self, nt: int) -> bool:
        in_order = np.array_equal(self.grid.rows, np.arange(self.grid.size))
        return in_order and self.clock.nt == nt and not self.dead.any()

    def fill(self, data: NDArray[Any]) -> NDArray[Any]:
        """The panel of `data`, the samples of `traces`, with zeros where nothing was recorded."""
        if self._is_plain(nt := data.shape[1]):
            return data
        panel = np.zeros((self.grid.size, self.clock.nt), data.dtype)
        for shift in np.unique(self.shifts):
            which, start = (self.shifts == shift) & ~self.dead, round(shift)
            panel[self.grid.rows[which], start : start + nt] = _delayed(data[which], shift - start)
        return panel

    def take(self, result: NDArray[Any], data: NDArray[Any]) -> NDArray[Any]:
        """The traces of `result`, which was made from `fill(data)`.

        A dead trace that `result` has not filled keeps what it held.
        """
        if self._is_plain(nt := data.shape[1]):
            return result
        out = np.empty(data.shape, result.dtype)
        for shift in np.unique(self.shifts):
            which, start = self.shifts == shift, round(shift)
            out[which] = result[self.grid.rows[which], start : start + nt]
            if shift != start:  # Only the change is interpolated, which leaves the rest exact.
                given = np.where(self.dead[which, None], 0, data[which])
                change = out[which] - _delayed(given, shift - start)
                out[which] = given + _delayed(change, start - shift)
        unfilled = self.dead & ~out.any(axis=1)
        out[unfilled] = finite(data[unfilled])
        return out


def finite(data: NDArray[Any]) -> NDArray[Any]:
    """`data` with zeros for what a dead trace may hold and an output may not."""
    return np.where(np.isfinite(data), data, 0)


def _delayed(traces: NDArray[Any], fraction: float) -> NDArray[Any]:
    """`traces` later by a `fraction` of a sample, with their mutes where they were."""
    if fraction == 0:
        return traces
    nt = traces.shape[1]
    mirrored = np.fft.rfft(np.hstack([traces, traces[:, ::-1]]))  # has no step at its ends
    phase = np.exp(-2j * np.pi * np.fft.rfftfreq(2 * nt) * fraction)
    return np.fft.irfft(mirrored * phase)[:, :nt] * recorded(traces)


def delays(file: TraceFile, traces: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the time of each trace's first sample."""
    return file.headers(traces)["delrt"] if file.has_headers else np.full(len(traces), file.t0)


class Panels:
    """The gathers of a file as panels, one for each component, without the auxiliary traces.

    `key` and `sort` are those of :func:`pylops_dl.io.gathers`, but without a `sort` the traces are
    ordered by position, and ``"none"`` keeps the order of the file.
    """

    def __init__(self, file: TraceFile, key: Key | None = "auto", sort: Key | None = None) -> None:
        self._as_stored = isinstance(sort, str) and sort.lower() == "none"
        self.file, self._sort = file, None if self._as_stored else sort
        self.roles, found = Roles.of(file), gathers(file, key, sort=self._sort)
        traces = np.arange(file.ntraces) if found._order is None else found._order
        number = np.repeat(np.arange(len(found)), found.sizes)
        if self._as_stored:
            traces = traces[np.lexsort((traces, number))]
        component = self.roles.component[traces]
        order = np.lexsort((component, number))
        order = order[component[order] != 0]
        fresh = (np.diff(number[order], prepend=-1) | np.diff(component[order], prepend=0)) != 0
        first, sizes = order[fresh], np.diff(np.flatnonzero(fresh), append=len(order))
        #: The traces of each panel, as they come.
        self.gathers = Gathers(
            found.key, found.values[number[first]], sizes, sort, traces[order], found._along
        )
        if sort is None and found.key not in ("iline", "xline"):
            self._sort = found._along
        self._last: tuple[int, Panel] | None = None

    def __len__(self) -> int:
        return len(self.gathers)

    def __getitem__(self, number: int) -> Panel:
        if (last := self._last) is None or last[0] != number:
            last = self._last = number, self._lay_out(self.gathers[number])
        return last[1]

    def read(self, number: int) -> NDArray[Any]:
        """The samples of one panel."""
        return self[number].fill(self.file.read(self[number].traces))

    def name(self, number: int) -> str:
        """What to call a panel in a message."""
        words = f"{self.gathers.key or 'gather'} {self.gathers.values[number]:.10g}"
        component = int(self.roles.component[self.gathers[number][0]])
        return words + f" ({roles.name(component)})" * (len(self.roles.components) > 1)

    def longest(self) -> int:
        """The most samples in a panel's traces."""
        if not self.file.has_headers:
            return self.file.nt
        starts, live = self.file.columns("delrt")[0], self.roles.live
        if np.ptp(starts[live]) == 0:
            return self.file.nt
        each = (self.gathers[number] for number in range(len(self)))
        return max(Clock.of(self.file, starts[traces[live[traces]]]).nt for traces in each)

    def _lay_out(self, traces: NDArray[np.int64]) -> Panel:
        file, live = self.file, ~self.roles.dead[traces]
        if not file.has_headers:
            return Panel.of(file, traces)
        headers, found = file.headers(traces), None
        if self._sort is not None and live.any():
            found = placing.Placing(str(self._sort), headers[self._sort])
        elif not self._as_stored:
            found = placing.place(headers, live, su=file.format == "su")
        if found is not None and found.by == "depth" and headers["gelev"][live].min() >= 0:
            # These may be depths, and not elevations. The direct wave comes from the top.
            rows = np.flatnonzero(live)[np.argsort(found.positions[live])]
            if arrives_earlier(file, traces[rows], headers["delrt"][rows]):
                found = found._replace(positions=-found.positions)
        order, grid = np.arange(len(traces)), Grid(np.arange(len(traces)), len(traces))
        if found is not None:
            ties = [headers[key] for key in ("tracf", "fldr", "gy", "gx")] * (self._sort is None)
            order = np.lexsort((*ties, found.positions))
            order = order[placing.has_station(found.positions, live)[order]]
            grid = Grid.of(found.positions[order])
        starts = headers["delrt"]
        clock = Clock.of(file, starts[live])
        shifts, by = clock.shifts(file, starts[order]), found.by if found else None
        return Panel(traces[order], grid, clock, shifts, ~live[order], by)


class LineTraces(NamedTuple):
    """The live traces of one component of a 2-D line, in order of source and receiver."""

    traces: NDArray[np.int64]
    sx: NDArray[np.float64]
    rx: NDArray[np.float64]


def lines(
    file: TraceFile, parts: Roles, positions: Sequence[Any] | None = None
) -> list[LineTraces]:
    """Return each component's line, at the headers' positions or at those given for all traces."""
    live = np.flatnonzero(parts.live)
    sx, rx = (
        coordinates.line_positions(file, live)
        if positions is None
        else (p[live] for p in positions)
    )
    record = file.columns("fldr")[0][live] if file.has_headers else live
    order = np.lexsort((record, rx, sx))
    each = (order[parts.component[live[order]] == code] for code in parts.components)
    return [LineTraces(live[which], sx[which], rx[which]) for which in each]
