"""A 3-D stack's traces on their grid of lines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend.grid import Grid
from pylops_dl.io.geometry.grouping import Gathers, gathers
from pylops_dl.io.geometry.panels import Clock, Panel, Panels
from pylops_dl.io.geometry.roles import Roles
from pylops_dl.io.tracefile import TraceFile

_SPARSEST = 8  # bins to a trace: a crooked 2-D line may be numbered on a grid too


def is_cube(file: TraceFile) -> bool:
    """Whether a stack is 3-D: it has three axes, or its traces lie one to a bin of a grid."""
    if not file.has_headers:
        return len(file.shape) >= 3 and min(file.shape[-3:-1]) > 1
    return _bins(file, Roles.of(file), gathers(file)) is not None


def whole_cube(file: TraceFile) -> tuple[int, int] | None:
    """The lines and traces of a 3-D stack that has a trace in every bin, stored line after line."""
    lines = gathers(file)
    if lines.key is None or lines._along is None or np.ptp(lines.sizes) or len(lines) < 2:
        return None
    across, along = (x.reshape(len(lines), -1) for x in file.columns(lines.key, lines._along))
    regular = not np.ptp(across, axis=1).any() and not np.ptp(along, axis=0).any()
    return (len(lines), along.shape[1]) if regular and np.diff(along[0]).all() else None


class Cubes:
    """The cubes of a file, one for each component, as panels whose rows run line after line.

    Traces are placed by their inline and crossline numbers. Without those, the `lines` are taken
    as they come, and must be of one length.
    """

    def __init__(self, lines: Panels) -> None:
        self.file = file = lines.file
        roles = lines.roles
        starts = file.columns("delrt")[0] if file.has_headers else np.full(file.ntraces, file.t0)
        #: The time axis of all traces.
        self.clock = Clock.of(file, starts[roles.live])
        found = _bins(file, roles, lines.gathers)
        #: Lines, and traces in each.
        self.shape, rows, cube = found or _in_order(lines)
        self._panels = []
        for number in np.unique(cube[cube >= 0]):
            traces = np.flatnonzero(cube == number)
            traces = traces[np.argsort(rows[traces])]
            grid = Grid(rows[traces], self.shape[0] * self.shape[1])
            shifts = self.clock.shifts(file, starts[traces])
            self._panels.append(Panel(traces, grid, self.clock, shifts, roles.dead[traces]))

    def __len__(self) -> int:
        return len(self._panels)

    def __getitem__(self, number: int) -> Panel:
        return self._panels[number]

    def __str__(self) -> str:
        cubes = f"{len(self)} cubes" if len(self) > 1 else "a cube"
        return "{} of {} lines by {} traces, in 3-D".format(cubes, *self.shape)

    def read(self, number: int) -> NDArray[Any]:
        """The samples of one cube, (line, trace, time)."""
        panel = self[number]
        return panel.fill(self.file.read(panel.traces)).reshape(*self.shape, -1)


#: The shape of a cube; and for each trace of the file its row, and its cube or -1.
_Layout = tuple[tuple[int, int], NDArray[np.int64], NDArray[np.int64]]


def _bins(file: TraceFile, roles: Roles, lines: Gathers) -> _Layout | None:
    """The layout by line numbers; None unless they give each trace a bin."""
    if lines.key is None or lines._along is None:
        return None
    inside, places, sizes = roles.component != 0, [], []
    for numbers in file.columns(lines.key, lines._along):
        values = np.unique(numbers[roles.live])
        grid, nearest = Grid.of(values), np.searchsorted(values, numbers).clip(max=len(values) - 1)
        inside &= values[nearest] == numbers  # A dead trace's header may hold anything.
        places.append(grid.rows[nearest])
        sizes.append(grid.size)
    rows = places[0] * sizes[1] + places[1]
    cube = np.searchsorted(np.unique(roles.component), roles.component)
    bins, live = cube * sizes[0] * sizes[1] + rows, np.count_nonzero(roles.live)
    if len(np.unique(bins[roles.live])) < live or sizes[0] * sizes[1] > _SPARSEST * live:
        return None
    # Of the traces that claim a bin, the live one has it, or else the first.
    order = np.flatnonzero(inside)
    order = order[np.argsort(~roles.live[order], kind="stable")]
    owners = order[np.unique(bins[order], return_index=True)[1]]
    numbers = np.full(file.ntraces, -1)
    numbers[owners] = cube[owners]
    return (sizes[0], sizes[1]), rows, numbers


def _in_order(lines: Panels) -> _Layout:
    """The layout of lines that follow each other."""
    file = lines.file
    if not file.has_headers and len(file.shape) >= 3:
        ny, nx = file.shape[-3:-1]
        cube, rows = np.divmod(np.arange(file.ntraces), ny * nx)
        return (ny, nx), rows, cube
    panels = [lines[number] for number in range(len(lines))]
    if len(panels) < 2 or len({p.grid.size for p in panels}) > 1 or len(lines.roles.components) > 1:
        raise ValueError(
            "ndim=3 (--ndim 3) needs a cube: one trace to each inline and crossline number, or "
            f"several lines of one length and one component; {file.path} has {lines.gathers}. "
            "Line numbers in other bytes can be named with key and sort (--key 9 --sort 21)"
        )
    rows, cube, nx = (
        np.zeros(file.ntraces, np.int64),
        np.full(file.ntraces, -1),
        panels[0].grid.size,
    )
    for number, panel in enumerate(panels):
        rows[panel.traces], cube[panel.traces] = number * nx + panel.grid.rows, 0
    return (len(panels), nx), rows, cube
