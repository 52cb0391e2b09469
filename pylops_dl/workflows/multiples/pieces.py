"""The geometry of a streamer line: its grid of stations, and its overlapping pieces."""

import math
from dataclasses import dataclass

import numpy as np

from pylops_dl.backend import Array, to_numpy
from pylops_dl.backend.checks import check_array, check_positive

#: Fewer shots than this cannot sample the bounce points.
_LEAST_SHOTS = 8
#: Shots may be at most this many receiver intervals apart.
_MOST_SPACING = 8
#: By default a piece owns at least this many stations.
_LEAST_OWNED = 96


@dataclass(frozen=True, eq=False)
class Piece:
    """A stretch of a line that can be processed alone."""

    #: The indices of the traces to read, in increasing order.
    traces: np.ndarray
    #: Which of them this piece answers for; the others only help.
    own: np.ndarray
    #: The station nearest to the shot of each.
    shots: np.ndarray
    #: The signed offset of each, in stations.
    offsets: np.ndarray
    #: The piece's cube is (stations, stations, time).
    stations: int
    #: Station spacing in metres.
    dx: float


def plan_line(
    sx: Array, rx: Array, *, dx: float | None = None, piece: float | None = None
) -> list[Piece]:
    """Cut a line into pieces, each with the bounce points of the shots that it owns.

    The arguments are those of :func:`estimate_line_primaries`. Every trace is owned once.
    """
    sx, rx = (
        check_array(name, to_numpy(x).astype(float), ndim=1, axes="(trace)")
        for name, x in (("sx", sx), ("rx", rx))
    )
    if sx.shape != rx.shape:
        raise ValueError(f"sx and rx must have one value a trace, got {len(sx)} and {len(rx)}")
    interval = _check_geometry(sx, rx)
    dx = interval if dx is None else check_positive("dx", dx)
    if not interval / _MOST_SPACING <= dx <= interval * _MOST_SPACING:
        raise ValueError(f"dx must be near the receiver interval, {interval:g} m, got {dx:g}")
    shots = np.floor((sx - sx.min()) / dx + 0.501).astype(int)
    offsets = (rx - sx) / dx
    # Coordinates in headers are rounded: a twentieth of a station is not worth a resampling.
    offsets = np.where(np.abs(offsets - offsets.round()) < 0.05, offsets.round(), offsets)
    low = shots + np.minimum(np.floor(offsets), 0).astype(int)
    high = shots + np.maximum(np.ceil(offsets), 0).astype(int)

    # A cube costs the third power of its side, so the work a shot is least at half a spread.
    spread = int(np.max(high - low))
    owned = max(spread / 2, _LEAST_OWNED) if piece is None else check_positive("piece", piece) / dx
    margin, span = max(16, spread // 8), int(shots.max()) + 1
    if piece is None and span <= spread + 2 * margin:  # every piece would be most of the line
        owned = span
    owner = shots * math.ceil(span / max(owned, 1)) // span
    pieces = []
    order = np.argsort(shots, kind="stable")
    ordered = shots[order]
    for own in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
        first, last = low[own].min() - margin, high[own].max() + margin
        near = order[slice(*np.searchsorted(ordered, [first, last + 1]))]
        traces = np.sort(near[(low[near] >= first) & (high[near] <= last)])
        origin = low[traces].min()
        stations = int(high[traces].max() - origin) + 1
        mine = owner[traces] == owner[own[0]]
        pieces.append(Piece(traces, mine, shots[traces] - origin, offsets[traces], stations, dx))
    return pieces


def _check_geometry(sx: np.ndarray, rx: np.ndarray) -> float:
    """The receiver interval, if multiples can be predicted on this line."""
    shots, offsets = np.unique(sx), np.abs(rx - sx)
    nearest, farthest = offsets.min(), offsets.max()
    if farthest == 0:
        raise ValueError(
            "sx and rx must differ, got zero offset in every trace: multiples are predicted from "
            "shot gathers, so a stack or a file with no coordinates cannot be used"
        )
    if len(shots) < _LEAST_SHOTS or np.ptp(shots) < farthest / 4:
        raise ValueError(
            f"sx must hold at least {_LEAST_SHOTS} shots over a quarter of the {farthest:g} m "
            f"spread, got {len(shots)} over {np.ptp(shots):g} m: predicting a multiple takes a "
            "shot at its bounce point, between the source and the receiver"
        )
    order = np.lexsort((rx, sx))
    steps = np.diff(rx[order])[np.diff(sx[order]) == 0]
    steps = steps[steps > 0]
    if len(steps) < len(shots):
        raise ValueError(
            f"rx must hold several receivers for each shot, got {len(steps) + len(shots)} "
            f"positions for {len(shots)} shots"
        )
    # The mean of the typical steps: whole-metre headers give 12.5 m as 12 and 13 in turn.
    typical = np.quantile(steps, 0.5, method="lower")
    interval = float(steps[np.abs(steps - typical) < typical / 2].mean())
    if (spacing := float(np.median(np.diff(shots)))) > _MOST_SPACING * interval:
        raise ValueError(
            f"sx must have shots at most {_MOST_SPACING} receiver intervals of {interval:g} m "
            f"apart, got {spacing:g} m: interpolate shots first"
        )
    if nearest > farthest / 2:
        raise ValueError(
            f"rx must come nearer to the shots than half the longest offset, got offsets from "
            f"{nearest:g} to {farthest:g} m: the missing ones carry the multiples, and so many "
            "cannot be reconstructed"
        )
    reaches = np.sort(np.maximum.reduceat(offsets[order], np.searchsorted(sx[order], shots)))
    if farthest > 4 * (usual := reaches[len(reaches) // 2]):
        raise ValueError(
            f"rx must be within four times the usual {usual:g} m spread of its shot, got an "
            f"offset of {farthest:g} m in trace {offsets.argmax()}: check its coordinates"
        )
    return interval
