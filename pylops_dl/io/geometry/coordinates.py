"""Positions in metres, from whatever a file says about them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend.reporting import warn
from pylops_dl.io.headers import FOOT, Headers
from pylops_dl.io.tracefile import Axis, TraceFile

Floats = NDArray[np.float64]

GEOGRAPHIC = (2, 3, 4)  # coordinate units: seconds of arc, degrees, and both with minutes
_WIDEST = 0.1  # scatter across a 2-D line, as a share of the scatter along it
_WINDING = 1.5  # the length of a path through a line's stations, over the distance that it covers
_UNITS = (1 / FOOT, 10, 100, 1e3, 1e4)  # to the metre, in which headers are met


class Offsets(NamedTuple):
    """Where the receivers of a gather lie from their sources, in metres."""

    #: The distance, negative on one side of the source.
    offsets: Floats
    #: The part of it along the line; None if they lie on no line.
    along: Floats | None


def axis(file: TraceFile, index: int) -> Axis | None:
    """Return an axis of an RSF file, counted as in its shape, if the file has it."""
    return file._axes[index] if -len(file._axes) <= index else None


def vertical(file: TraceFile) -> tuple[str, str]:
    """Return the name and the unit of the samples' axis, which in RSF may be depth."""
    found = axis(file, -1)
    if found is None or found.metres is None or file._overruled:
        return "Time", "s"
    return found.label or "Depth", found.unit


def horizontal(file: TraceFile, traces: NDArray[np.int64]) -> tuple[str, NDArray[Any]]:
    """Return the label and the values that best tell the traces of a gather apart."""
    if file.has_headers:
        if (along := offsets(file, traces)) is not None:
            return "Offset (m)", along
        headers = file.headers(traces)
        for key, label in (("xline", "Crossline"), ("iline", "Inline"), ("cdp", "CDP")):
            if len(np.unique(headers[key])) == len(traces) and (
                file.format != "su" or key == "cdp"
            ):
                return label, headers[key]
    elif (found := axis(file, -2)) and found != Axis() and traces[-1] - traces[0] < file.shape[-2]:
        label = (found.label or "Axis 2") + f" ({found.unit})" * bool(found.unit)
        return label, found.origin + found.step * (traces % file.shape[-2])
    return "Trace", np.arange(1, len(traces) + 1)


def axis_metres(file: TraceFile, index: int) -> Floats | None:
    """Return the positions along an RSF axis, if its unit is one of length."""
    found = axis(file, index)
    if found is None or found.metres is None:
        return None
    return (found.origin + found.step * np.arange(file.shape[index])) * found.metres


def offsets(file: TraceFile, traces: NDArray[np.int64]) -> Floats | None:
    """Return the offsets of one gather's traces; None if the file does not tell them apart."""
    if not file.has_headers:
        along = axis_metres(file, -2)
        return None if along is None else along[traces % len(along)]
    found = spread(file.headers(traces), np.ones(len(traces), bool))
    return None if found is None else found.offsets


def spread(headers: Headers, live: NDArray[np.bool_]) -> Offsets | None:
    """Return the offsets of a gather, as its `live` traces show them; None if they do not vary.

    Coordinates are preferred where they bear the offsets out, as those are rounded to metres.
    """
    stated = headers["offset"].astype(float)
    east, north = headers["gx"] - headers["sx"], headers["gy"] - headers["sy"]
    distance, varies = np.hypot(east, north), np.ptp(stated[live]) > 0
    placed = headers["gx"][live].any() or headers["gy"][live].any()
    placed = placed and np.ptp(east[live]) + np.ptp(north[live]) > 0
    geographic, unit = np.isin(headers["counit"][live], GEOGRAPHIC).any(), None
    if placed and not varies:
        common_offset = stated[live].any() and _agree(distance[live], np.abs(stated[live]))
        unit = None if common_offset or geographic else 1.0
    elif placed and not geographic:
        unit = _coordinate_unit(distance[live], np.abs(stated[live]))
        if unit is None and (headers["sx"].any() or headers["sy"].any()):
            warn("the offsets disagree with the coordinates; the offsets are used", UserWarning)
    stations = len(np.unique(east[live] + 1j * north[live]))
    if unit is None or stations < len(np.unique(stated[live])):
        if not varies:
            return None
        stated = _signed(stated, headers["tracf"], live)
        stated[live] = _unrounded(stated[live], headers["tracf"][live])
        return Offsets(stated, stated)
    along = along_line(east, north, live)
    side = max(east, north, key=np.ptp) if along is None else along
    if varies and np.corrcoef(side[live], stated[live])[0, 1] < -0.9:
        side = -side  # The offsets count the other way.
    return Offsets(unit * np.copysign(distance, side), None if along is None else unit * side)


def along_line(x: NDArray[Any], y: NDArray[Any], live: NDArray[np.bool_]) -> Floats | None:
    """Return positions along the line through the `live` points; None if they cover an area."""
    points = np.stack([x, y]).astype(float)
    if not np.ptp(points[:, live], axis=1).any():
        return None
    east, north = _direction(points[:, live])[0]
    along = east * points[0] + north * points[1]
    path = np.hypot(*np.diff(points[:, live][:, np.argsort(along[live])])).sum()
    return along if 0 < path <= _WINDING * np.ptp(along[live]) else None


def _coordinate_unit(distance: Floats, offset: Floats) -> float | None:
    """Metres in a unit of the coordinates; None if no change of unit reconciles the offsets.

    Headers hold integers, so a wrong unit is a finer one: the smaller of the two is in metres.
    """
    if _agree(distance, offset):
        return 1.0
    for unit in _UNITS:
        if _agree(unit * distance, offset):
            words = f"{unit:.4g} times the distances between the coordinates, which are used"
            warn(f"the offsets are {words}", UserWarning)
            return 1.0
        if _agree(distance / unit, offset):
            words = (
                f"1/{unit:.4g} of the distances between the coordinates, which are scaled to fit"
            )
            warn(f"the offsets are {words}: check the coordinate scalar", UserWarning)
            return 1 / unit
    return None


def _signed(offsets: Floats, channels: NDArray[Any], live: NDArray[np.bool_]) -> Floats:
    """The offsets of a split spread that gives only distances, which fall and then rise."""
    order = np.flatnonzero(live)[np.argsort(channels[live], kind="stable")]
    distance = offsets[order]
    apex = int(distance.argmin())
    steps = np.diff(distance)
    split = 0 < apex < len(steps) and np.all(steps[:apex] < 0) and np.all(steps[apex:] >= 0)
    if distance[apex] < 0 or not split or distance[apex] == distance[-1]:
        return offsets
    first_half = apex + (distance[apex - 1] > distance[apex + 1])
    before = channels < channels[order[first_half]]
    before[order] = np.arange(len(order)) < first_half
    return np.where(before, -offsets, offsets)


def _unrounded(offsets: Floats, channels: NDArray[Any]) -> Floats:
    """Evenly spaced offsets, if rounding such ones to metres may have given these."""
    falling = channels[offsets.argmax()] < channels[offsets.argmin()]
    rank = np.argsort(np.lexsort((-channels if falling else channels, offsets)))
    even: Any = np.polyval(np.polyfit(rank, offsets, 1), rank)
    error = np.abs(even - offsets).max()
    return even if len(offsets) > 8 and 1e-6 < error < 0.6 < np.ptp(offsets) / 5 else offsets


def line_positions(file: TraceFile, traces: Any = slice(None)) -> tuple[Floats, Floats]:
    """Return the source and the receiver position of some traces, along a 2-D line.

    Map coordinates are projected on the straight line that fits them best. Without receiver
    coordinates, the offsets place the receivers.
    """
    columns = file.columns("sx", "sy", "gx", "gy", "offset", "counit")
    sx, sy, gx, gy, offset, units = (column[traces] for column in columns)
    has_receivers = gx.any() or gy.any()
    if not (has_receivers or sx.any() or sy.any()):
        raise ValueError(
            f"{file.path} has no geometry: sx, sy, gx and gy are zero in every trace header"
        )
    distance, geographic = np.hypot(gx - sx, gy - sy), np.isin(units, GEOGRAPHIC).any()
    # Some programs call their metres degrees; distances that match the offsets give them away.
    if geographic and not (has_receivers and offset.any() and _agree(distance, np.abs(offset))):
        raise ValueError(f"{file.path} has geographic coordinates; project them to metres first")
    if not has_receivers:
        if not offset.any():
            raise ValueError(f"{file.path} places no receivers: gx, gy and offset are all zero")
        sources = _project(file, sx, sy)
        return sources, sources + offset
    unit = _coordinate_unit(distance, np.abs(offset)) if np.ptp(offset) > 0 else 1.0
    if unit is None:
        warn("the offsets disagree with the coordinates; the coordinates are used", UserWarning)
    stations = (unit or 1.0) * _project(file, np.append(sx, gx), np.append(sy, gy))
    return stations[: len(sx)], stations[len(sx) :]


def _is_offset(file: TraceFile) -> bool:
    """Return whether the traces' axis of an RSF file says that it is offset."""
    return (found := axis(file, -2)) is not None and "offset" in found.label.lower()


def is_colocated(file: TraceFile) -> bool:
    """Return whether a cube's axes leave it open that there is a shot at every receiver."""
    sx, rx = axis_metres(file, -3), axis_metres(file, -2)
    if _is_offset(file) or sx is None or rx is None:
        return not _is_offset(file)
    return sx.shape == rx.shape and np.allclose(sx, rx, rtol=0, atol=0.01)


def cube_positions(file: TraceFile, sx: Any = None, rx: Any = None) -> tuple[Floats, Floats]:
    """Return what `line_positions` does, for a (shot, receiver, time) cube with no trace headers.

    `sx` (shots) and `rx` (receivers, or shots by receivers) stand in for the axes of RSF.
    """
    if len(file.shape) != 3:
        raise ValueError(f"{file.path} must be a (shot, receiver, time) cube, got {file.shape}")
    ns, nr, _ = file.shape
    from_source = rx is None and _is_offset(file)
    sx = axis_metres(file, -3) if sx is None else np.asarray(sx, dtype=float)
    rx = axis_metres(file, -2) if rx is None else np.asarray(rx, dtype=float)
    if sx is None or rx is None:
        raise ValueError(
            f"{file.path} has no geometry: give sx and rx (--sx, --rx) in metres, or in RSF set "
            "unit2 and unit3 to m, km or ft"
        )
    if sx.shape != (ns,) or rx.shape not in ((nr,), (ns, nr)):
        raise ValueError(
            f"sx must have shape {(ns,)} and rx {(nr,)} or {(ns, nr)}, "
            f"got {sx.shape} and {rx.shape}"
        )
    return np.repeat(sx, nr), (rx + sx[:, None] * from_source).ravel()


def middle_shot(sx: Floats, rx: Floats) -> NDArray[np.int64]:
    """Return the traces of the shot in the middle of a line, in the order of their receivers."""
    traces = np.flatnonzero(sx == np.sort(sx)[len(sx) // 2])
    return traces[np.argsort(rx[traces], kind="stable")]


def _agree(distance: NDArray[Any], offset: NDArray[Any]) -> bool:
    """Whether the two are the same but for rounding and a crooked line."""
    return bool(np.median(np.abs(distance - offset)) <= 0.5 + 0.05 * np.median(offset))


def _direction(points: Floats) -> tuple[Floats, float, float]:
    """The straight line through (2, n) `points`, and their scatter along and across it."""
    points = points[:, np.lexsort(points)]  # Not even rounding may depend on the traces' order.
    centred = points - points.mean(axis=1, keepdims=True)
    variances, directions = np.linalg.eigh(centred @ centred.T / points.shape[1])
    across, along = np.sqrt(np.abs(variances))
    direction = directions[:, 1]
    return direction * np.sign(direction[np.abs(direction).argmax()]), along, across


def _project(file: TraceFile, x: Floats, y: Floats) -> Floats:
    if np.ptp(y) == 0:
        return x
    direction, along, across = _direction(np.stack([x, y]))
    if across > _WIDEST * along:
        raise ValueError(
            f"{file.path} is not a 2-D line: its stations scatter {across:.0f} m across the best "
            f"straight line and {along:.0f} m along it"
        )
    distance = direction[0] * (x - x.min()) + direction[1] * (y - y.min())
    return distance - distance.min()
