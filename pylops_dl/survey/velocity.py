"""Velocity filtering of a whole file."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend.checks import check_positive
from pylops_dl.io import geometry
from pylops_dl.io.headers import Key
from pylops_dl.io.picks import Picks, read_picks
from pylops_dl.survey.job import NETWORK_BYTES, ByGather, Source

__all__ = ["SeparateJob"]


class SeparateJob(ByGather):
    """Velocity-filter every gather of a file.

    Parameters
    ----------
    source : str, os.PathLike or pylops_dl.io.TraceFile
        A SEG-Y, SU, RSF or ``.npy`` file.
    model : str, os.PathLike or torch.nn.Module, optional
        The network; by default the shipped one.
    boundary : float, numpy.ndarray, Picks, str or os.PathLike, or a tuple of them, optional
        Slopes and curves as in :func:`pylops_dl.separate`, or picks or their files, which are
        interpolated to the traces of each gather. With no `velocity` either, the slope is 0.
    velocity : float or tuple of float, optional
        Boundaries in m/s, which follow each gather's own offsets. They come after any `boundary`.
    dx : float, optional
        Trace spacing in metres, in place of the file's offsets. The source is at the first trace.
    key, sort : str or int, optional
        How traces are grouped and ordered; see :func:`pylops_dl.io.gathers`.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.
    **options
        Options of :func:`pylops_dl.separate`, such as `method` and `time_interp`.
    """

    def __init__(
        self,
        source: Source,
        model: Any = None,
        *,
        boundary: Any = (),
        velocity: Any = (),
        dx: float | None = None,
        key: Key | None = "auto",
        sort: Key | None = None,
        dt: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(source, key, sort, dt)
        self._model, self._options = model, options
        self._dx = None if dx is None else check_positive("dx", dx)
        parts = boundary if isinstance(boundary, tuple | list) else [boundary]
        self._parts = [read_picks(p) if isinstance(p, str | os.PathLike) else p for p in parts]
        self._velocities = np.atleast_1d(velocity).tolist()
        if self._velocities:
            self.file._require_dt("velocity")
        for picks in (part for part in self._parts if isinstance(part, Picks)):
            self._check_picks(picks)

    def _check_picks(self, picks: Picks) -> None:
        """Refuse picks that are far outside the gathers, as they are in the wrong units."""
        samples, most = self._in_samples(picks, picks.times), self._gathers.sizes.max()
        if np.abs(samples).max() > 2 * self.file.nt:
            raise ValueError(
                f"picks reach {picks.times[np.abs(samples).argmax()]:g} "
                f"{'samples' if picks.in_samples else 's'}, far outside the record; if they are "
                "in other units, say so in a header line such as 'trace, time (ms)'"
            )
        if picks.key == "trace" and not 0 <= picks.positions[0] <= picks.positions[-1] <= 2 * most:
            raise ValueError(
                f"picks lie at traces {picks.positions[0]:g} to {picks.positions[-1]:g}, and a "
                f"gather has {most}; if these are not trace numbers, say so in a header line "
                "such as 'offset (m), time (s)'"
            )

    def _in_samples(self, picks: Picks, times: NDArray[np.float64]) -> NDArray[np.float64]:
        if picks.in_samples:
            return times
        return (times - self.file.t0) / self.file._require_dt("picking in time")

    def _positions(self, key: str, traces: NDArray[np.int64]) -> NDArray[Any]:
        """The values of `key` along a gather."""
        if key == "trace" or len(traces) == 1:  # One trace has no slope, wherever it lies.
            return np.arange(1, len(traces) + 1)
        found: NDArray[Any] | None
        if key in ("offset", "depth") and self._dx is not None:
            found = self._dx * np.arange(len(traces))
        elif key == "offset" or (key == "depth" and not self.file.has_headers):
            found = geometry.offsets(self.file, traces)
        else:
            headers = self.file.headers(traces)
            found = np.abs(headers["gelev"]) if key == "depth" else headers[key]
        if found is None or np.ptp(found) == 0:
            advice = "give dx (--dx)" if key in ("offset", "depth") else "pick by trace number"
            raise ValueError(f"the boundary needs {key}, which does not vary in a gather; {advice}")
        return found

    def _process(self, data: NDArray[Any], index: int) -> tuple[Any, None]:
        from pylops_dl.operators.velocity import velocity_boundary
        from pylops_dl.workflows.velocity.separate import separate

        traces, options = self._gathers[index], dict(self._options)
        parts = [
            self._in_samples(part, part.at(self._positions(part.key, traces)))
            if isinstance(part, Picks)
            else part
            for part in self._parts
        ]
        for velocity in self._velocities:
            offsets = self._positions("offset", traces)
            parts.append(velocity_boundary(velocity, offsets, self.file._require_dt("velocity")))
        if len(data) < (subsets := options.get("sampling_x", 1)) <= self._gathers.sizes.max():
            # A gather at the end of a line, too small to deal into subsets, keeps the same slopes.
            parts = [part if np.ndim(part) else part / subsets for part in parts]
            options["sampling_x"] = 1
        boundary = parts[0] if len(parts) == 1 else tuple(parts) or 0
        return separate(data, self._model, boundary, **options), None

    def _memory(self) -> float:
        traces = self._options.get("segment_x", 1024) * self._options.get("sampling_x", 1)
        segment = min(self._gather_bytes, traces * self._trace_bytes)
        sheared = 20 * segment * self._options.get("time_interp", 1)
        return 5 * self._gather_bytes + sheared + NETWORK_BYTES

    def _load(self) -> None:
        from pylops_dl.networks.velocity import UpDownNet
        from pylops_dl.networks.weights import load

        self._model = load(self._model, expect=UpDownNet, default="updown")

    def _settings(self) -> Any:
        return self._model, self._parts, self._velocities, self._dx, self._options, self._gathers
