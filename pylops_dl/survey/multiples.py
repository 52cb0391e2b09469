"""Removal of the free-surface multiples of a whole line."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend import Array, pad, to_numpy
from pylops_dl.backend.checks import check_positive
from pylops_dl.backend.reporting import report
from pylops_dl.io.geometry import coordinates
from pylops_dl.io.geometry.panels import LineTraces
from pylops_dl.survey.job import NETWORK_BYTES, ByLine, Source
from pylops_dl.survey.pieces import Piece

__all__ = ["DemultipleJob"]

_USUAL_FREQUENCY = 35.0  # of air guns, in Hz


class DemultipleJob(ByLine):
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
        Options of :func:`pylops_dl.estimate_line_primaries`, such as `method` and `skip`. A cube
        with a shot at every receiver takes those of :func:`pylops_dl.estimate_primaries`.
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
        self._components: list[LineTraces] = []
        if file.has_headers:
            self._components = self._lines()
        elif not coordinates.is_colocated(file):
            self._components = self._lines(coordinates.cube_positions(file))
        elif len(file.shape) != 3 or file.shape[0] != file.shape[1]:
            raise ValueError(
                f"{file.path} has no trace headers, so it must be a (shot, receiver, time) cube "
                f"with a shot at every receiver, got shape {file.shape}"
            )
        elif dx is None and (along := coordinates.axis_metres(file, -2)) is not None:
            self._dx = float(np.ptp(along[:2])) or None
        # Multiples are predicted by adding travel times, so the traces must start at time zero.
        self._delay = round(self._clock.t0 / self._dt)
        if self._delay <= -self._nt:
            raise ValueError(f"{file.path} ends before time zero: it starts at {file.t0:g} s")

    def __len__(self) -> int:
        return len(self._plan) if self._components else 1

    def __str__(self) -> str:
        if not self._components:
            return "a cube of {} shots by {} receivers".format(*self.file.shape)
        return f"a line of {self.file.ntraces} traces in {len(self)} piece{'s' * (len(self) > 1)}"

    @cached_property
    def _plan(self) -> list[tuple[LineTraces, Any]]:
        from pylops_dl.workflows.multiples.plan import plan_line

        return [
            (line, part)
            for line in self._components
            for part in plan_line(line.sx, line.rx, dx=self._dx, piece=self._length)
        ]

    def _piece(self, index: int) -> Piece:
        if not self._components:
            return Piece(np.arange(self.file.ntraces))
        line, part = self._plan[index]
        return Piece(line.traces[part.traces], part.own)

    def _example(self) -> NDArray[np.int64]:
        if not self._components:
            shots = np.arange(self.file.ntraces).reshape(self.file.shape[:2])
            return shots[len(shots) // 2]
        line = self._components[0]
        return line.traces[coordinates.middle_shot(line.sx, line.rx)]

    def _prepare(self, folder: Path, *, show: bool, local: bool) -> None:
        self._show = show and local and len(self) == 1  # The bar of pieces would not move.
        fits = local and self._options.get("method") == "network"
        self._checkpoints = folder if fits else None

    def _process(self, data: Array, index: int) -> tuple[Any, None]:
        from pylops_dl.workflows.multiples.choices import Choices
        from pylops_dl.workflows.multiples.primaries import FINDINGS, estimate_primaries
        from pylops_dl.workflows.multiples.recipe import estimate_piece_primaries

        options = dict(self._options)
        show, check = options.pop("show", self._show), options.pop("check", True)
        if self._checkpoints is not None:
            options.setdefault("checkpoint", self._checkpoints / f"fit{index}.safetensors")
        early, late = max(0, -self._delay), max(0, self._delay)
        traces = pad(data[:, early:], [(late, 0)])
        if self._components:
            part = self._plan[index][1]
            choices, own = Choices.of(self._dt, self._dx, **options), part.own
            result = estimate_piece_primaries(part, traces, choices, show=show, check=check)
        else:
            cube, own = traces.reshape(*self.file.shape[:2], -1), slice(None)
            result = estimate_primaries(cube, self._dt, self._dx, show=show, check=check, **options)
            report(result.settings or {}, FINDINGS)
        signal = to_numpy(data).copy()
        signal[own, early:] = to_numpy(result.signal).reshape(-1, traces.shape[1])[:, late:]
        return signal, None

    def _memory(self) -> float:
        traces = 8 * self.file.ntraces
        if self._components:
            # The stations' spacing follows the data's frequency, which is not yet known.
            wavelength = 1500 / (self._options.get("frequency") or _USUAL_FREQUENCY)
            traces = max(
                part.footprint(self._dx or part.spacings(wavelength)[0]) for _, part in self._plan
            )
        return traces * self._trace_bytes * (1 + self._delay / self._nt) + NETWORK_BYTES

    def _settings(self) -> Any:
        return self._dx, self._length, self._options
