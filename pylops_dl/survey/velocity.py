"""Velocity filtering of a whole file."""

import numbers
import os
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend import Array
from pylops_dl.backend.checks import check_positive
from pylops_dl.backend.reporting import warn
from pylops_dl.io.geometry import coordinates
from pylops_dl.io.geometry.panels import Panel
from pylops_dl.io.headers import Key
from pylops_dl.io.tables.picks import Picks, read_picks
from pylops_dl.survey.gathers import ByGather
from pylops_dl.survey.job import NETWORK_BYTES, Source
from pylops_dl.survey.progress import fingerprint

__all__ = ["GroundRollJob", "SeparateJob"]


class _AlongOffsets(ByGather):
    """A job that needs to know where the traces of each gather lie."""

    _dx: float | None

    def _positions(self, key: str, panel: Panel) -> NDArray[Any]:
        """The values of `key` on the rows of a panel."""
        count, live = len(panel.traces), ~panel.dead
        if key == "trace":
            counted = np.arange(1, count + 1)
            return panel.grid.spread(counted[::-1] if _is_reversed(panel) else counted)
        if live.sum() < 2:  # One trace has no slope, wherever it lies.
            return np.arange(panel.grid.size)
        if key in ("offset", "depth") and self._dx is not None:
            return self._dx * np.arange(panel.grid.size)
        found: NDArray[Any] | None
        if key == "offset" or (key == "depth" and not self.file.has_headers):
            found = coordinates.offsets(self.file, panel.traces[live])
        else:
            headers = self.file.headers(panel.traces[live])
            found = np.abs(headers["gelev"]) if key == "depth" else headers[key]
        if found is None or np.ptp(found) == 0:
            advice = "give dx (--dx)" if key in ("offset", "depth") else "pick by trace number"
            raise ValueError(f"the boundary needs {key}, which does not vary in a gather; {advice}")
        return panel.grid._replace(rows=panel.grid.rows[live]).spread(found)


class SeparateJob(_AlongOffsets):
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
        How traces are grouped and ordered; see :func:`pylops_dl.io.gathers`. By default they are
        ordered by position; ``sort="none"`` keeps the order of the file.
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
        self._side_inputs = [model, *parts]
        self._velocities = np.atleast_1d(velocity).tolist()
        if self._velocities:
            self.file._require_dt("velocity")
        if options.get("band") is not None:
            self._options["dt"] = self.file._require_dt("band")
        picked = [part for part in self._parts if isinstance(part, Picks)]
        for picks in picked:
            self._check_picks(picks)
        if dx is not None and not (self._velocities or picked):
            warn("dx (--dx) has no effect on slopes, which are in samples a trace", UserWarning)

    def _check_picks(self, picks: Picks) -> None:
        """Refuse picks that are far outside the gathers, as they are in the wrong units."""
        samples, most = picks.times, self._gathers.sizes.max()
        if not picks.in_samples:
            starts = self.file.columns("delrt")[0] if self.file.has_headers else [self.file.t0]
            starts = np.clip(picks.times, np.min(starts), np.max(starts))
            samples = (picks.times - starts) / self.file._require_dt("picking in time")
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

    def _boundary(self, part: Any, panel: Panel) -> Any:
        """A slope as it is, and picks or a curve as one sample of the panel for each row."""
        if isinstance(part, Picks):
            times = part.at(self._positions(part.key, panel))
            if part.in_samples:
                return times + panel.grid.spread(panel.shifts)
            return (times - panel.clock.t0) / self.file._require_dt("picking in time")
        if np.shape(part) == panel.traces.shape:
            as_stored = np.argsort(np.argsort(panel.traces))
            given = part if self._gathers.sort else np.asarray(part)[as_stored]
            return panel.grid.spread(given + panel.shifts)
        return part

    def _check_direction(self, panel: Panel) -> None:
        """Warn if slopes that were read off the file's own order have the wrong sign here."""
        slopes = sorted(float(part) for part in self._parts if isinstance(part, numbers.Real))
        plain = not self._parts and not self._velocities
        lopsided = plain or (slopes and (len(slopes) == 1 or slopes[0] != -slopes[-1]))
        if lopsided and self._gathers.sort is None and _is_reversed(panel):
            warn(
                f"slopes count along rising {panel.by}, and the file's traces run the other way; "
                "sort='none' (--sort none) counts them as the file does",
                UserWarning,
            )

    def _arguments(self, index: int) -> dict[str, Any]:
        """Those of `separate` for one gather."""
        from pylops_dl.operators.velocity import velocity_boundary

        panel, options = self._panel(index), dict(self._options)
        self._check_direction(panel)
        parts = [self._boundary(part, panel) for part in self._parts]
        for velocity in self._velocities:
            offsets = self._positions("offset", panel)
            parts.append(velocity_boundary(velocity, offsets, self.file._require_dt("velocity")))
        subsets = options.get("sampling_x", 1)
        if panel.grid.size < subsets <= self._gathers.sizes.max():
            # A gather at the end of a line, too small to deal into subsets, keeps the same slopes.
            parts = [part if np.ndim(part) else part / subsets for part in parts]
            options["sampling_x"] = 1
        return options | {"boundary": parts[0] if len(parts) == 1 else tuple(parts) or 0}

    def _likeness(self, index: int) -> Hashable:
        return fingerprint(self._arguments(index))

    def _process(self, data: Array, index: int) -> tuple[Any, None]:
        from pylops_dl.workflows.velocity.separate import separate

        return separate(data, self._model, **self._arguments(index)), None

    def _memory(self) -> float:
        traces = self._options.get("segment_x", 1024) * self._options.get("sampling_x", 1)
        segment = min(self._gather_bytes, traces * self._trace_bytes)
        sheared = 8 * segment * self._options.get("time_interp", 1)
        return 4 * self._gather_bytes + sheared + NETWORK_BYTES

    def _load(self) -> None:
        from pylops_dl.networks.velocity import UpDownNet
        from pylops_dl.networks.weights import load

        self._weights = load(self._model, expect=UpDownNet, default="updown")
        self._model = None if self._model is None else self._weights

    def _settings(self) -> Any:
        return self._weights, self._parts, self._velocities, self._dx, self._options, self._gathers


class GroundRollJob(_AlongOffsets):
    """Remove the ground roll of every shot of a file.

    Parameters
    ----------
    source, dx, key, sort, dt
        As in :class:`SeparateJob`.
    **options
        Options of :func:`pylops_dl.suppress_ground_roll`. What is not given is found in each shot.
        A `delay` counts from the time zero of the file's headers.
    """

    def __init__(
        self,
        source: Source,
        *,
        dx: float | None = None,
        key: Key | None = "auto",
        sort: Key | None = None,
        dt: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(source, key, sort, dt)
        self._dt, self._options = self.file._require_dt("groundroll"), options
        self._dx = None if dx is None else check_positive("dx", dx)

    def _process(self, data: Array, index: int) -> tuple[Any, float | None]:
        from pylops_dl.workflows.velocity.ground_roll import suppress_ground_roll

        if len(data) < 2:
            return data, None
        panel = self._panel(index)
        options = self._options | {"delay": self._options.get("delay", 0.0) - panel.clock.t0}
        result = suppress_ground_roll(data, self._dt, self._positions("offset", panel), **options)
        return result.signal, result.kept

    def _memory(self) -> float:
        return 50 * self._gather_bytes + NETWORK_BYTES

    def _settings(self) -> Any:
        return self._dx, self._options, self._gathers


def _is_reversed(panel: Panel) -> bool:
    """Whether the file holds the panel's traces from last to first."""
    return len(panel.traces) > 1 and bool(np.all(np.diff(panel.traces) < 0))
