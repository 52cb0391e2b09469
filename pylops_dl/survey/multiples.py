"""Removal of the free-surface multiples of a whole line."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend.checks import check_positive
from pylops_dl.io import geometry
from pylops_dl.survey.job import NETWORK_BYTES, Job, Piece, Source

__all__ = ["DemultipleJob"]


class DemultipleJob(Job):
    """Estimate the primaries of a 2-D marine line.

    Parameters
    ----------
    source : str, os.PathLike or pylops_dl.io.TraceFile
        A line in SEG-Y or SU, in any order, with its geometry in the trace headers; an RSF cube of
        (shot, receiver or offset, time) whose axes have units of length; or any RSF or ``.npy``
        cube with a shot at every receiver.
    dx : float, optional
        Spacing in metres of the cube, or of the grid on which a line is processed. By default it
        comes from the file.
    piece : float, optional
        Metres of shots that each piece of a line writes; by default chosen from the offsets.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.
    **options
        Options of :func:`pylops_dl.estimate_primaries`, such as `method`.
    """

    _advice = "shorten the traces, drop far offsets, or choose a shorter piece or a coarser dx"

    def __init__(
        self,
        source: Source,
        *,
        dx: float | None = None,
        piece: float | None = None,
        dt: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(source, dt)
        file = self.file
        self._dt = file._require_dt("demultiple")
        self._dx = None if dx is None else check_positive("dx", dx)
        self._length, self._options = piece, options
        self._show = False
        self._checkpoints: Path | None = None
        # Multiples are predicted by adding travel times, so the traces must start at time zero.
        self._delay = round(file.t0 / self._dt)
        if self._delay <= -file.nt:
            raise ValueError(f"{file.path} ends before time zero: it starts at {file.t0:g} s")
        self._positions: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None
        if file.has_headers:
            self._positions = geometry.line_positions(file)
            if np.ptp(file.columns("delrt")[0]) > self._dt / 2:
                raise ValueError(f"{file.path} has traces with different delays; align them first")
        elif not geometry.is_colocated(file):
            self._positions = geometry.cube_positions(file)
        elif len(file.shape) != 3 or file.shape[0] != file.shape[1]:
            raise ValueError(
                f"{file.path} has no trace headers, so it must be a (shot, receiver, time) cube "
                f"with a shot at every receiver, got shape {file.shape}"
            )
        elif dx is None and (along := geometry.axis_metres(file, -2)) is not None:
            self._dx = float(np.ptp(along[:2])) or None

    def __len__(self) -> int:
        return 1 if self._positions is None else len(self._plan)

    def __str__(self) -> str:
        if self._positions is None:
            return "a cube of {} shots by {} receivers".format(*self.file.shape)
        return f"a line of {self.file.ntraces} traces in {len(self)} piece{'s' * (len(self) > 1)}"

    @cached_property
    def _plan(self) -> list[Any]:
        from pylops_dl.workflows.multiples.pieces import plan_line

        assert self._positions is not None
        return plan_line(*self._positions, dx=self._dx, piece=self._length)

    def _piece(self, index: int) -> Piece:
        if self._positions is None:
            return Piece(np.arange(self.file.ntraces))
        return Piece(self._plan[index].traces, self._plan[index].own)

    def _example(self) -> NDArray[np.int64]:
        if self._positions is None:
            return np.arange(self.file.ntraces).reshape(self.file.shape[:2])[
                self.file.shape[0] // 2
            ]
        return geometry.middle_shot(*self._positions)

    def _prepare(self, folder: Path, *, show: bool, local: bool) -> None:
        self._show = show and local and len(self) == 1  # The bar of pieces would not move.
        fits = local and self._options.get("method") == "network"
        self._checkpoints = folder if fits else None

    def _process(self, data: NDArray[Any], index: int) -> tuple[Any, None]:
        from pylops_dl.workflows.multiples.primaries import estimate_primaries
        from pylops_dl.workflows.multiples.streamer import estimate_piece_primaries

        options: dict[str, Any] = {"show": self._show} | self._options
        if self._checkpoints is not None:
            options.setdefault("checkpoint", self._checkpoints / f"fit{index}.safetensors")
        early, late = max(0, -self._delay), max(0, self._delay)
        traces = np.pad(data[:, early:], ((0, 0), (late, 0))) if self._delay else data
        if self._positions is None:
            cube = traces.reshape(*self.file.shape[:2], -1)
            result = estimate_primaries(cube, self._dt, self._dx, **options)
        else:
            result = estimate_piece_primaries(self._plan[index], traces, self._dt, **options)
        return np.hstack([data[:, :early], result.signal.reshape(traces.shape)[:, late:]]), None

    def _memory(self) -> float:
        stations = self.file.shape[0]
        if self._positions is not None:
            stations = max(piece.stations for piece in self._plan)
        return (
            12 * stations**2 * self._trace_bytes * (1 + self._delay / self.file.nt) + NETWORK_BYTES
        )

    def _settings(self) -> Any:
        return self._dx, self._length, self._options
