"""A line's traces on a grid of stations, and the way back."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pylops
from scipy.fft import next_fast_len

from pylops_dl.backend import Array, as_float, asarray_like, device, namespace, real_dtype, take
from pylops_dl.backend.checks import (
    check_array,
    check_count,
    check_mask,
    check_options,
    check_positive,
)
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.grid import spacing
from pylops_dl.backend.recorded import recorded
from pylops_dl.operators.multiples.banded import shot_gathers
from pylops_dl.operators.multiples.bounce import WATER_VELOCITY
from pylops_dl.processing.bad_traces import live
from pylops_dl.processing.multiples.acquisition import (
    Acquisition,
    block_of,
    check_traces,
    in_stations,
)
from pylops_dl.processing.multiples.marine import Character, joined_arrivals
from pylops_dl.processing.multiples.physics import Physics

__all__ = ["StationGrid"]

#: Stations beyond a shot, on the side without receivers, that count as bounce points.
BEHIND = 32
#: Shots may be at most this many receiver intervals apart, and so may stations.
MOST_SPACING = 8
#: Traces are made this many times finer before they are interpolated linearly in time.
_UPSAMPLE = 6
#: Stations beyond the bounce points that help to interpolate them.
_HALO = 8


class StationGrid:
    """A marine line on evenly spaced stations: its wavefield, its gathers, and the way back.

    Each shot goes to the nearest station. Traces between stations are moved to them along the
    water's hyperbolas. The line is mirrored if need be, so that its longest offsets are positive.

    Parameters
    ----------
    data, dt, sx, rx, velocity
        As in :func:`find_swell`. Of `data`, the grid keeps only which traces are dead.
    dx
        Spacing of the stations in metres; by default the receiver interval.
    wanted
        Booleans, (trace,): the traces whose shots get gathers; by default all. The others only
        serve the prediction.
    behind
        Stations on the side without receivers that count as bounce points. By default 32, or all
        of a split spread.

    Attributes
    ----------
    dx : float
        Spacing of the stations.
    shots : numpy.ndarray
        The station of each gather.
    behind : int
        Negative offsets in each gather.
    restriction : pylops.Restriction
        From the gathers to those of their traces that were recorded.
    """

    def __init__(
        self,
        data: Array,
        dt: float,
        sx: Array,
        rx: Array,
        *,
        dx: float | None = None,
        velocity: float = WATER_VELOCITY,
        wanted: Array | None = None,
        behind: int | None = None,
    ) -> None:
        data = check_traces(data)
        self._shape, self._alive = tuple(data.shape), live(data)
        self._line = line = Acquisition.of(sx, rx, data.shape[0])
        self.dx = check_spacing(dx, line.interval)
        self._physics = Physics(dt, self.dx, velocity=velocity).checked()
        self._wanted = check_mask("wanted", True if wanted is None else wanted, self._shape[:1])
        if not self._wanted.any():
            raise ValueError("wanted must mark at least one trace, got none")
        self._offsets = in_stations(line.offsets, self.dx)
        low, high = math.floor(self._offsets.min()), math.ceil(self._offsets.max())
        behind = max(BEHIND, -low) if behind is None else check_count("behind", behind, minimum=0)
        self.behind = min(max(behind, -low), high)
        stations = shot_places(line.sources, self.dx)
        self._stations = stations - stations[self._wanted].min() + self.behind + _HALO
        self.shots = np.unique(self._stations[self._wanted])
        self._size = int(self.shots[-1]) + high + _HALO + 1, high + 1
        self._source, self._offset = self._nodes()
        # Which of the traces on the grid each (shot, offset) of the gathers is.
        self._rows = np.full((len(self.shots), self.behind + high + 1), -1)
        mine = np.flatnonzero(np.isin(self._source, self.shots) & (self._offset >= -self.behind))
        shots = np.searchsorted(self.shots, self._source[mine])
        self._rows[shots, self.behind + self._offset[mine]] = mine
        counts = np.zeros(self._rows.shape, bool)
        own = self._alive & np.isin(self._stations, self.shots)
        for side in np.floor, np.ceil:
            columns = self.behind + side(self._offsets[own]).astype(int)
            counts[np.searchsorted(self.shots, self._stations[own]), columns] = True
        dims, kept = (self._rows.size, self._shape[1]), np.flatnonzero(counts)
        self.restriction = pylops.Restriction(dims, kept, axis=0, dtype=real_dtype(data))

    def _gathers(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The live traces at each station, and the whole offsets that they give.

        Those are next to a trace, or between two neighbouring channels.
        """
        for rows in self._line.gathers(self._alive, by=self._stations):
            given = self._offsets[rows]
            every = np.arange(math.floor(given[0]), math.ceil(given[-1]) + 1)
            after = np.searchsorted(given, every).clip(max=len(given) - 1)
            before, after = given[(after - 1).clip(0)], given[after]
            near = np.minimum(np.abs(every - before), np.abs(every - after)) < 1
            yield rows, every[near | ((after - before) * self.dx < 1.5 * self._line.interval)]

    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The source and the offset of each trace on the grid, shot by shot."""
        nodes = [[np.full(len(at), self._stations[rows[0]]), at] for rows, at in self._gathers()]
        source, offset = np.concatenate([np.empty((2, 0)), *nodes], axis=1).astype(int)
        return source, offset

    def _place(self, data: Array, rows: np.ndarray, out: Array) -> None:
        """Write the traces on the grid to `out`, (a, b, time), where `rows` names them."""
        if tuple((data := check_traces(data)).shape) != self._shape:
            raise ValueError(f"data must have the grid's shape {self._shape}, got {data.shape}")
        xp, places = namespace(data), np.full(len(self._source), -1)
        places[rows[rows >= 0]], first = np.flatnonzero(rows >= 0), 0
        flat = xp.reshape(out, (-1, self._shape[1]))
        jobs = []
        for own, wanted in self._gathers():
            where, first = places[first : first + len(wanted)], first + len(wanted)
            if (used := where >= 0).any():
                jobs.append(_Move(self._offsets[own], wanted[used], own, where[used]))
        for given, wanted, own, where in _together(jobs, block_of(data)):
            gathers, nearest = take(data, own), np.abs(given - wanted[:, None]).argmin(axis=1)
            moved = resample(gathers, given, wanted, self._physics.slope)
            moved = moved * xp.astype(recorded(take(gathers, nearest, 1)), data.dtype)
            flat[asarray_like(where.ravel(), data)] = xp.reshape(moved, (where.size, -1))

    @follows_device
    def wavefield(self, data: Array) -> Array:
        """One side of the wavefield of `data`, (station, offset, time), with zeros where it lacks.

        ``[x, k]`` is the trace between stations ``x`` and ``x + k``, shot from either end.
        """
        data, every = check_traces(data), np.ones(len(self._source), bool)
        shape = (*self._size, self._shape[1])
        out = namespace(data).zeros(shape, dtype=data.dtype, device=device(data))
        rows = reciprocal_rows(self._source, self._source + self._offset, every, self._size)
        self._place(data, rows, out)
        return out

    @follows_device
    def gathers(self, wavefield: Array, data: Array | None = None) -> Array:
        """The gathers of the shots in a `wavefield`, (shot, behind + offset, time).

        Negative offsets come from reciprocity. Give the `data` of a split spread, for its own.
        """
        gathers = shot_gathers(
            self._checked("wavefield", wavefield, self._size), self.shots, self.behind
        )
        if data is not None and (self._offset < 0).any():
            self._place(data, self._rows, gathers)
        return gathers

    @follows_device
    def first_multiple(self, wavefield: Array, **known: Any) -> np.ndarray:
        """When the first multiple can arrive in the gathers, (shot, behind + offset), in seconds.

        That is the earliest sum of two first arrivals of the complete `wavefield` that meet at the
        surface. `known` is as in :func:`interpolate_shots`.
        """
        dt, known = self._physics.dt, {"velocity": self._physics.velocity} | known
        wavefield = self._checked("wavefield", wavefield, self._size)
        line = prepare_wavefield(wavefield, dt, self.dx, True, known)[1]
        return dt * joined_arrivals(line.arrivals(wavefield), self.shots, self.behind)

    @follows_device
    def traces(self, gathers: Array, which: Array | None = None) -> Array:
        """`gathers` at the offsets of the wanted traces, or of `which` of them: (trace, time).

        `which` holds a boolean for each trace of the line. The traces come in the line's order.
        """
        gathers = self._checked("gathers", gathers, self._rows.shape)
        which = self._wanted if which is None else check_mask("which", which, self._shape[:1])
        if not which.any() or (which & ~self._wanted).any():
            raise ValueError("which must mark some of the wanted traces, and no others")
        xp, stations = namespace(gathers), np.arange(-self.behind, self._size[1])
        jobs = [
            _Move(stations, self._offsets[rows], self._stations[rows[0]], rows)
            for rows in self._line.gathers(which, by=self._stations)
        ]
        parts, order = [], []
        for given, wanted, shots, rows in _together(jobs, block_of(gathers)):
            own = take(gathers, np.searchsorted(self.shots, shots))
            moved = resample(own, given, wanted, self._physics.slope)
            parts.append(xp.reshape(moved, (rows.size, -1)))
            order.append(rows.ravel())
        return take(xp.concat(parts), np.argsort(np.concatenate(order)))

    def _checked(self, name: str, x: Array, traces: tuple[int, ...]) -> Array:
        if tuple((x := as_float(x)).shape) != (shape := (*traces, self._shape[1])):
            raise ValueError(f"{name} must have the grid's shape {shape}, got {tuple(x.shape)}")
        return x


class _Move(NamedTuple):
    """Shots to be moved from the `given` offsets to the `wanted`, and where their traces lie."""

    given: np.ndarray
    wanted: np.ndarray
    source: Any
    target: Any


def _together(shots: list[_Move], traces: int) -> Iterator[_Move]:
    """Single `shots`, stacked where neighbours have the same offsets, up to so many `traces`."""
    for _, run in groupby(shots, lambda one: (one.given.tobytes(), one.wanted.tobytes())):
        given, wanted, sources, targets = zip(*run, strict=True)
        step = max(1, traces // (_UPSAMPLE * len(given[0])))
        for some in (slice(first, first + step) for first in range(0, len(sources), step)):
            yield _Move(given[0], wanted[0], np.stack(sources[some]), np.stack(targets[some]))


def check_spacing(dx: float | None, interval: float) -> float:
    """The spacing of the stations: `dx`, if it is near the receiver `interval`."""
    dx = interval if dx is None else check_positive("dx", dx)
    if not interval / MOST_SPACING <= dx <= interval * MOST_SPACING:
        raise ValueError(f"dx must be near the receiver interval, {interval:g} m, got {dx:g}")
    return dx


def shot_places(sx: np.ndarray, dx: float) -> np.ndarray:
    """The station nearest to each source, counted from the first."""
    return np.floor((sx - sx.min()) / dx + 0.501).astype(int)


def reciprocal_rows(
    source: np.ndarray, receiver: np.ndarray, alive: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """Which `alive` trace lies between stations ``x`` and ``x + k``, at ``[x, k]``; else -1."""
    low, high = np.minimum(source, receiver), np.maximum(source, receiver)
    inside = alive & (low >= 0) & (high < shape[0]) & (high - low < shape[1])
    rows = np.full(shape, -1)
    for side in source > receiver, source <= receiver:  # of two, the one shot from x counts
        which = np.flatnonzero(inside & side)
        rows[low[which], (high - low)[which]] = which
    return rows


def prepare_wavefield(
    wavefield: Array, dt: float, dx: float, overwrite: bool, known: dict[str, Any]
) -> tuple[Array, Character, Physics]:
    """A checked wavefield that may be written to, and what is `known` or measured of it."""
    axes = "(station, offset, time)"
    wavefield = check_array("wavefield", wavefield, ndim=3, axes=axes, detach=True)
    known = check_options("a wavefield", known, ("velocity", "frequency", "band", "water_depth"))
    physics = Physics(dt, check_positive("dx", dx), **known).checked()
    offsets = np.where(live(wavefield), np.arange(wavefield.shape[1]), np.inf)
    line = Character.of(wavefield, offsets, physics)
    return (
        wavefield if overwrite else namespace(wavefield).asarray(wavefield, copy=True),
        line,
        physics,
    )


def resample(gather: Array, offsets: np.ndarray, wanted: np.ndarray, slope: float) -> Array:
    """A shot `gather`, or several with the same `offsets`, at other offsets, in stations.

    The traces on either side are moved along the water's hyperbolas and blended, which cancels
    to first order the error for faster events. `slope` is a horizontal wave's, in samples.
    """
    xp, nt = namespace(gather), gather.shape[-1]
    offsets, rows = np.unique(offsets, return_index=True)
    index = np.interp(wanted, offsets, np.arange(len(offsets)))
    low, high = np.floor(index).astype(int), np.ceil(index).astype(int)
    if np.array_equal(offsets[low], wanted):
        return take(gather, rows[low], -2)
    # Across a gap, only the nearer trace is of use.
    share = np.where(
        offsets[high] - offsets[low] > 3 * max(1, spacing(offsets)),
        np.round(index - low),
        index - low,
    )

    nfft = next_fast_len(nt + 16, real=True)
    fine = xp.fft.irfft(xp.fft.rfft(gather, n=nfft, axis=-1), n=_UPSAMPLE * nfft, axis=-1)
    fine, time = xp.reshape(fine, (*gather.shape[:-2], -1)) * _UPSAMPLE, np.arange(nt)
    out = 0
    for side, weight in (low, 1 - share), (high, share):
        source, target = np.abs(offsets[side, None]), np.abs(wanted[:, None])
        sine = np.minimum(slope * (source + target) / 2 / np.maximum(time, 1), 1)
        position = _UPSAMPLE * np.clip(time + slope * sine * (source - target), 0, nt - 1)
        before = rows[side, None] * _UPSAMPLE * nfft + position.astype(int)
        for sample, part in (before, 1 - position % 1), (before + 1, position % 1):
            out = out + take(fine, sample, -1) * asarray_like(part * weight[:, None], gather)
    return out
