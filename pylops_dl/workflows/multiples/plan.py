"""A streamer line: whether multiples can be predicted on it, and its pieces."""

import math
from dataclasses import dataclass

import numpy as np

from pylops_dl.backend import Array
from pylops_dl.backend.checks import check_positive
from pylops_dl.processing.multiples.acquisition import (
    check_positions,
    in_stations,
    receiver_interval,
)
from pylops_dl.processing.multiples.stations import BEHIND, MOST_SPACING, check_spacing, shot_places
from pylops_dl.quality.multiples import SINGLE_CHANNEL

#: Fewer shots than this cannot sample the bounce points.
_LEAST_SHOTS = 8
#: The prediction aliases if stations are over this share of the dominant wavelength apart.
_ALIASED = 0.34
#: By default they are at most so many times closer than the receivers, and so many in a spread.
_FINEST, _MOST_OFFSETS = 3, 560
#: By default a piece owns at least this many stations times offsets.
_LEAST_OWNED = 24_000


@dataclass(frozen=True, eq=False)
class Stretch:
    """A piece of a line that can be processed alone."""

    #: The indices of the traces to read, in increasing order.
    traces: np.ndarray
    #: Which of them this piece answers for; the others only help.
    own: np.ndarray
    #: The position of each one's source and receiver, in metres.
    sx: np.ndarray
    rx: np.ndarray
    #: The spacing of the stations, in metres.
    dx: float

    def spacings(self, wavelength: float) -> tuple[float, float]:
        """The spacing of stations to work on, and that which the sum over bounce points needs."""
        needed = math.ceil(self.dx / (_ALIASED * wavelength))
        affordable = max(1, int(_MOST_OFFSETS * self.dx / np.abs(self.rx - self.sx).max()))
        return self.dx / min(needed, affordable, _FINEST), self.dx / min(needed, MOST_SPACING)

    def footprint(self, dx: float) -> int:
        """About how many traces would take as much memory as the work on stations `dx` apart."""
        offsets, shots = (self.rx - self.sx) / dx, np.unique(self.sx[self.own]) / dx
        reach = int(np.abs(offsets).max()) + 1
        kernel = (int(np.ptp(shots)) + BEHIND + reach // 2) * reach
        gathers = len(shots) * (int(np.ptp(np.r_[offsets, 0])) + BEHIND)
        return 2 * len(self.traces) + 2 * kernel + 4 * gathers


def plan_line(
    sx: Array,
    rx: Array,
    *,
    dx: float | None = None,
    piece: float | None = None,
    count: int | None = None,
) -> list[Stretch]:
    """Cut a line into pieces, each with the bounce points of the shots that it owns.

    The arguments are those of :func:`estimate_line_primaries`, for `count` traces. Every trace is
    owned once.
    """
    sx, rx = check_positions(sx, rx, count)
    dx = check_spacing(dx, _check_geometry(sx, rx))
    shots, offsets = shot_places(sx, dx), in_stations(rx - sx, dx)
    low = shots + np.minimum(np.floor(offsets), 0).astype(int)
    high = shots + np.maximum(np.ceil(offsets), 0).astype(int)

    # A piece also completes a spread beyond its shots, so a short one wastes work.
    spread = int(np.max(high - low))
    owned = max(spread / 3, _LEAST_OWNED / spread)
    owned = owned if piece is None else check_positive("piece", piece) / dx
    margin, span = BEHIND + MOST_SPACING, int(shots.max()) + 1
    owner = shots * math.ceil(span / max(owned, 1)) // span
    pieces = []
    order = np.argsort(shots, kind="stable")
    ordered = shots[order]
    for own in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
        first, last = low[own].min() - margin, high[own].max() + margin
        near = order[slice(*np.searchsorted(ordered, [first, last + 1]))]
        traces = np.sort(near[(low[near] >= first) & (high[near] <= last)])
        mine = owner[traces] == owner[own[0]]
        pieces.append(Stretch(traces, mine, sx[traces], rx[traces], dx))
    return pieces


def _check_geometry(sx: np.ndarray, rx: np.ndarray) -> float:
    """The receiver interval, if multiples can be predicted on this line."""
    shots, offsets = np.unique(sx), np.abs(rx - sx)
    nearest, farthest = offsets.min(), offsets.max()
    if farthest == 0:
        raise ValueError(
            "sx and rx must differ, got zero offset in every trace: multiples are predicted from "
            "shot gathers, so a stack or a file with no coordinates cannot be used; "
            + SINGLE_CHANNEL
        )
    if len(shots) < _LEAST_SHOTS or np.ptp(shots) < farthest / 4:
        raise ValueError(
            f"sx must hold at least {_LEAST_SHOTS} shots over a quarter of the {farthest:g} m "
            f"spread, got {len(shots)} over {np.ptp(shots):g} m: predicting a multiple takes a "
            "shot at its bounce point, between the source and the receiver"
        )
    order, interval = np.lexsort((rx, sx)), receiver_interval(sx, rx)
    if (spacing := float(np.median(np.diff(shots)))) > MOST_SPACING * interval:
        raise ValueError(
            f"sx must have shots at most {MOST_SPACING} receiver intervals of {interval:g} m "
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
