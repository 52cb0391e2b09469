"""How a marine line was shot: its guns, channels and offsets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pylops_dl.backend import Array, device, namespace, to_numpy
from pylops_dl.backend.checks import check_array
from pylops_dl.backend.devices import roominess
from pylops_dl.backend.recorded import unmasked
from pylops_dl.quality.multiples import SINGLE_CHANNEL

#: Samples in the traces that are worked on at a time.
_BLOCK = 1 << 19


@dataclass(frozen=True, eq=False)
class Acquisition:
    """The positions of traces in metres, mirrored so that the longest offsets are positive."""

    sources: np.ndarray
    offsets: np.ndarray
    #: A number for the shot of each trace, and one for its hydrophone.
    guns: np.ndarray
    channels: np.ndarray
    #: The spacing of the receivers.
    interval: float
    #: Whether they move with the source.
    towed: bool

    @classmethod
    def of(cls, sx: Array, rx: Array, count: int | None = None) -> "Acquisition":
        """That of `count` traces."""
        sx, rx = check_positions(sx, rx, count)
        interval, offsets = receiver_interval(sx, rx), rx - sx
        # A hydrophone keeps its offset if it is towed, and its place if it is not.
        moving, fixed = (np.round((x - x.min()) / interval).astype(int) for x in (offsets, rx))
        towed = len(np.unique(moving)) <= len(np.unique(fixed))
        offsets = interval * in_stations(offsets, interval)
        sign = 1 if offsets.max() >= -offsets.min() else -1
        guns = np.unique(sx, return_inverse=True)[1]
        return cls(sign * sx, sign * offsets, guns, moving if towed else fixed, interval, towed)

    def gathers(self, which: np.ndarray, by: np.ndarray | None = None) -> list[np.ndarray]:
        """`which` traces, grouped `by` shot and in order of offset."""
        by, rows = self.guns if by is None else by, np.flatnonzero(which)
        rows = rows[np.lexsort((self.offsets[rows], by[rows]))]
        return np.split(rows, np.flatnonzero(np.diff(by[rows])) + 1) if rows.size else []

    def alike(self, most: int) -> Iterator[np.ndarray]:
        """All traces as (shot, trace) blocks, each of at `most` so many shots of one size."""
        for _, run in groupby(self.gathers(np.ones(len(self.guns), bool)), len):
            shots = np.stack([*run])
            yield from np.array_split(shots, -(-len(shots) // most))


def check_traces(data: Array) -> Array:
    return check_array("data", unmasked(data), ndim=2, axes="(trace, time)", detach=True)


def check_positions(sx: Array, rx: Array, count: int | None) -> tuple[np.ndarray, np.ndarray]:
    sx, rx = (
        check_array(name, to_numpy(x).astype(float), ndim=1, axes="(trace)")
        for name, x in (("sx", sx), ("rx", rx))
    )
    if sx.shape != rx.shape:
        raise ValueError(f"sx and rx must have one value a trace, got {len(sx)} and {len(rx)}")
    if count not in (None, len(sx)):
        raise ValueError(f"sx must have a value for each of {count} traces, got {len(sx)}")
    return sx, rx


def receiver_interval(sx: np.ndarray, rx: np.ndarray) -> float:
    order, shots = np.lexsort((rx, sx)), len(np.unique(sx))
    steps = np.diff(rx[order])[np.diff(sx[order]) == 0]
    steps = steps[steps > 0]
    if len(steps) < shots:
        raise ValueError(
            f"rx must hold several receivers for each shot, got {len(steps) + shots} "
            f"positions for {shots} shots: {SINGLE_CHANNEL}"
        )
    # The mean of the typical steps: whole-metre headers give 12.5 m as 12 and 13 in turn.
    typical = np.quantile(steps, 0.5, method="lower")
    return float(steps[np.abs(steps - typical) < typical / 2].mean())


def in_stations(offsets: np.ndarray, dx: float) -> np.ndarray:
    """Coordinates in headers are rounded: a twentieth of a station is not worth a resampling."""
    offsets = offsets / dx
    return np.where(np.abs(offsets - offsets.round()) < 0.05, offsets.round(), offsets)


def block_of(traces: Array) -> int:
    """How many of (..., time) `traces` are few enough to copy."""
    return max(1, _BLOCK * roominess(traces) // traces.shape[-1])


def runs(traces: Array) -> list[slice]:
    """Runs of (trace, time) `traces` that are small enough to copy."""
    count, step = traces.shape[0], block_of(traces)
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]


def by_runs(change: Callable[[Array, slice], Array], traces: Array) -> Array:
    """``change(traces[run], run)`` for all the `runs`."""
    out = namespace(traces).empty(traces.shape, dtype=traces.dtype, device=device(traces))
    for run in runs(traces):
        out[run, :] = change(traces[run, :], run)
    return out


def spread(items: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of `items`, evenly spaced."""
    count = min(count, len(items))
    return items[((np.arange(count) + 0.5) * len(items) / count).astype(int)]
