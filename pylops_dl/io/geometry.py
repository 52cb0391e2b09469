"""Positions in metres, from whatever a file says about them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.io.tracefile import Axis, TraceFile

Floats = NDArray[np.float64]

GEOGRAPHIC = (2, 3, 4)  # coordinate units: seconds of arc, degrees, and both with minutes
_WIDEST = 0.1  # scatter across a 2-D line, as a share of the scatter along it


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
    headers = file.headers(traces)
    if np.ptp(headers["offset"]) > 0:
        return headers["offset"]
    placed = headers["gx"].any() or headers["gy"].any()
    if not placed or np.isin(headers["counit"], GEOGRAPHIC).any():
        return None
    east, north = headers["gx"] - headers["sx"], headers["gy"] - headers["sy"]
    signed = np.copysign(np.hypot(east, north), max(east, north, key=np.ptp))
    return signed if np.ptp(signed) > 0 else None


def line_positions(file: TraceFile) -> tuple[Floats, Floats]:
    """Return the source and the receiver position of every trace, along a 2-D line.

    Map coordinates are projected on the straight line that fits them best. Without receiver
    coordinates, the offsets place the receivers.
    """
    sx, sy, gx, gy, offset, units = file.columns("sx", "sy", "gx", "gy", "offset", "counit")
    has_receivers = gx.any() or gy.any()
    if not (has_receivers or sx.any() or sy.any()):
        raise ValueError(
            f"{file.path} has no geometry: sx, sy, gx and gy are zero in every trace header"
        )
    # Some programs call their metres degrees; distances that match the offsets give them away.
    metric = has_receivers and offset.any() and _agree(np.hypot(gx - sx, gy - sy), np.abs(offset))
    if np.isin(units, GEOGRAPHIC).any() and not metric:
        raise ValueError(f"{file.path} has geographic coordinates; project them to metres first")
    if not has_receivers:
        if not offset.any():
            raise ValueError(f"{file.path} places no receivers: gx, gy and offset are all zero")
        sources = _project(file, sx, sy)
        return sources, sources + offset
    sources, receivers = np.split(_project(file, np.append(sx, gx), np.append(sy, gy)), 2)
    return sources, receivers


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
    return bool(np.median(np.abs(distance - offset)) <= 0.05 * np.median(offset))


def _project(file: TraceFile, x: Floats, y: Floats) -> Floats:
    if np.ptp(y) == 0:
        return x
    points = np.stack([x - x.mean(), y - y.mean()])
    variances, directions = np.linalg.eigh(points @ points.T / len(x))
    across, along = np.sqrt(np.abs(variances))
    if across > _WIDEST * along:
        raise ValueError(
            f"{file.path} is not a 2-D line: its stations scatter {across:.0f} m across the best "
            f"straight line and {along:.0f} m along it"
        )
    direction = directions[:, 1]
    distance = direction @ points * np.sign(direction[np.abs(direction).argmax()])
    return distance - distance.min()
