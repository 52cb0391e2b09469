"""A piece of a file on its way through a job: chosen, read, and done."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend import reporting
from pylops_dl.io.geometry.panels import Panel, finite
from pylops_dl.io.tracefile import WITH_HEADERS, TraceFile
from pylops_dl.quality.orientation import TRANSPOSE
from pylops_dl.survey.outcome import Record


class Piece(NamedTuple):
    """The traces that are read together, and which of them this piece writes."""

    traces: NDArray[np.int64]
    own: slice | NDArray[np.bool_] = slice(None)


class Done(NamedTuple):
    """A piece's own traces, what each output holds on them, and the dead ones that were filled."""

    number: int
    traces: NDArray[np.int64]
    outputs: list[NDArray[Any]]
    filled: NDArray[np.bool_]
    record: Record


class Input(NamedTuple):
    """A piece's traces as they were read, where they held nulls, their panel, and the warnings."""

    number: int
    piece: Piece
    panel: Panel
    data: NDArray[Any]
    absent: Any
    before: NDArray[Any]
    found: list[reporting.Message]

    @property
    def rows(self) -> Any:
        """The rows of the panel that the piece writes."""
        (traces, own), grid = self.piece, self.panel.grid
        return own if len(traces) == grid.size else grid.rows[own]

    def finished(
        self, file: TraceFile, after: NDArray[Any], measures: tuple[Any, Any], with_noise: bool
    ) -> Done:
        """The panel `after` as traces of the `file`, with a record that holds the `measures`."""
        index, (traces, own), panel, data, absent, before, found = self
        if file.format in WITH_HEADERS:
            found = [said for said in found if TRANSPOSE not in said.message]
        record = Record.of(before[self.rows], after[self.rows], *measures, found)
        signal, filled = panel.take(after, data)[own], panel.dead[own].copy()
        filled[filled] = after[panel.grid.rows[own][filled]].any(axis=1)
        given = data[own]
        if absent is not None:  # A whole trace of nulls may have been filled, as a dead one is.
            absent = absent[own] & ~(absent[own].all(axis=1) & signal.any(axis=1))[:, None]
            given = np.where(absent, finite(file.read(traces[own])), given)
            signal = np.where(absent, given, signal)
        outputs = [signal, finite(given) - signal] if with_noise else [signal]
        return Done(index, traces[own], outputs, filled, record)
