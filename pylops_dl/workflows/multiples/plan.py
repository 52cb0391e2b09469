"""The geometry of a streamer line: its grid of stations, and its overlapping pieces."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pylops_dl.backend import Array, to_numpy
from pylops_dl.backend.checks import check_array, check_positive

#: Fewer shots than this cannot sample the bounce points.
_LEAST_SHOTS = 8
#: Shots may be at most this many receiver intervals apart.
_MOST_SPACING = 8
#: By default a piece owns at least this many stations times offsets.
_LEAST_OWNED = 24_000
#: Stations beyond a shot, on the side without receivers, that count as bounce points.
BEHIND = 32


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
    #: A number for the shot of each, and one for its hydrophone.
    guns: np.ndarray
    channels: np.ndarray
    #: The spacing of the stations, and that of the receivers, in metres.
    dx: float
    interval: float

    @property
    def footprint(self) -> int:
        """About how many traces would take as much memory as the work on this piece."""
        reach, shots = int(np.abs(self.offsets).max()) + 1, np.unique(self.shots[self.own])
        kernel = (int(np.ptp(shots)) + BEHIND + reach // 2) * reach
        gathers = len(shots) * (int(np.ptp(np.r_[self.offsets, 0])) + BEHIND)
        return 2 * len(self.traces) + 2 * kernel + 4 * gathers

    def facing_forward(self) -> "Piece":
        """This piece, mirrored if need be so that its longest offsets are positive."""
        if self.offsets.max() >= -self.offsets.min():
            return self
        return replace(self, shots=-self.shots, offsets=-self.offsets)

    def gathers(self, which: np.ndarray, by: np.ndarray | None = None) -> list[np.ndarray]:
        """`which` traces, grouped `by` shot and in order of offset."""
        by, rows = self.guns if by is None else by, np.flatnonzero(which)
        rows = rows[np.lexsort((self.offsets[rows], by[rows]))]
        return np.split(rows, np.flatnonzero(np.diff(by[rows])) + 1) if rows.size else []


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

    guns = np.unique(sx, return_inverse=True)[1]
    # A hydrophone keeps its offset if it is towed, and its place if it is not.
    places = (np.round((x - x.min()) / interval).astype(int) for x in (rx - sx, rx))
    channels = min(places, key=lambda place: len(np.unique(place)))

    # A piece also completes a spread beyond its shots, so a short one wastes work.
    spread = int(np.max(high - low))
    owned = max(spread / 3, _LEAST_OWNED / spread)
    owned = owned if piece is None else check_positive("piece", piece) / dx
    margin, span = BEHIND + _MOST_SPACING, int(shots.max()) + 1
    owner = shots * math.ceil(span / max(owned, 1)) // span
    pieces = []
    order = np.argsort(shots, kind="stable")
    ordered = shots[order]
    for own in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
        first, last = low[own].min() - margin, high[own].max() + margin
        near = order[slice(*np.searchsorted(ordered, [first, last + 1]))]
        traces = np.sort(near[(low[near] >= first) & (high[near] <= last)])
        mine = owner[traces] == owner[own[0]]
        columns = shots[traces], offsets[traces], guns[traces], channels[traces]
        pieces.append(Piece(traces, mine, *columns, dx, interval))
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
