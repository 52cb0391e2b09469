"""What an output keeps of its input's geometry and clock, and what it is said to lose."""

import warnings
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.io.formats import series
from pylops_dl.io.formats.records import CLOCK
from pylops_dl.io.geometry.cubes import whole_cube
from pylops_dl.io.geometry.grouping import gathers
from pylops_dl.io.tracefile import TITLES, Axis, TraceFile


def carried(target: TraceFile, like: TraceFile, same_traces: bool) -> TraceFile:
    """`target` with what it can hold of `like`, after a warning that names the rest.

    `same_traces` says that it gets all the traces of `like`, in their order and with their headers.
    """
    lost: list[str] = []
    same_traces &= target.ntraces == like.ntraces
    target = replace(target, _clock_time=like._clock_time)
    if same_traces and like.shape[:-1] == target.shape[:-1]:
        target = replace(target, _axes=like._axes if len(like._axes) == len(like.shape) else ())
    if any(part._extra for part in series.parts(like)):
        # They may repeat the length, the interval and the positions.
        same = [(f.format, f.endian, f.nt, f.dt, f._made) for f in (target, like)]
        if same_traces and same[0] == same[1] and not like._overruled and like.path.is_file():
            target = replace(target, _extra=like._extra)
        else:
            lost.append("trace header extensions")
    if (
        not target.has_headers
        and like.has_headers
        and same_traces
        and all(p.is_file() for p in like.paths)
    ):
        target = _of_headers(target, like, lost)
    if target.format == "npy":
        lost += ["clock time"] * bool(target._clock_time) + ["recording delay"] * bool(like.t0)
        lost += ["offsets"] * any(axis.metres is not None for axis in target._axes[-2:-1])
    if lost:
        words = f"{target.path}, as {TITLES[target.format]}, lacks the input's {', '.join(lost)}"
        warnings.warn(words + "; SEG-Y keeps headers" * (not target.has_headers), stacklevel=2)
    return target


def _of_headers(target: TraceFile, like: TraceFile, lost: list[str]) -> TraceFile:
    """A `target` without trace headers, with their meaning on its axes as far as it goes."""
    offsets, delays, *clock = like.columns("offset", "delrt", *CLOCK)
    lost += ["different delays"] * bool(np.ptp(delays))
    if np.ptp(clock, axis=1).any():
        lost.append("clock times")
    elif not target._clock_time and 1900 < clock[0][0] < 3000:
        year, day, hours, minutes, seconds = (int(field[0]) for field in clock)
        after = timedelta(day - 1, seconds, minutes=minutes, hours=hours)
        target = replace(target, _clock_time=(datetime(year, 1, 1) + after).isoformat())
    lines, time = gathers(like), Axis()
    if len(target.shape) == 2 and (shape := whole_cube(like)) is not None:
        across, along = (
            x.reshape(shape) for x in like.columns(lines.key or "", lines._along or "")
        )
        labels = ("Crossline", "Inline")[:: 1 if lines.key == "xline" else -1]
        axes = (_axis(across[:, 0], labels[0], ""), _axis(along[0], labels[1], ""))
        return replace(
            target, shape=(*shape, target.nt), _axes=(axes[0] or time, axes[1] or time, time)
        )
    if lines._along is not None:
        lost.append("line numbers, and so the cube's shape")
    if np.ptp(offsets) and not target._axes:
        each = offsets.reshape(-1, target.shape[-2])
        if not np.ptp(each, axis=0).any() and (axis := _axis(each[0], "Offset", "m")):
            return replace(target, _axes=(axis, time))
        lost.append("offsets")
    return target


def _axis(values: NDArray[Any], label: str, unit: str) -> Axis | None:
    """The axis of evenly spaced `values`, which may be rounded to whole numbers."""
    even, step = np.linspace(values[0], values[-1], len(values), retstep=True)
    regular = np.abs(values - even).max() <= min(1, abs(step) / 8)
    return Axis(float(values[0]), float(step), label, unit) if regular else None
