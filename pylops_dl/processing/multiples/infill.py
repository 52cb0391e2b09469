"""Reconstruction of the traces that a marine line lacks, for the prediction of its multiples."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from pylops_dl.backend import Array, asarray_like, device, namespace
from pylops_dl.backend.spectral import matmul
from pylops_dl.processing.multiples.line_start import Relief
from pylops_dl.processing.multiples.marine import Character
from pylops_dl.processing.multiples.near_offsets import extrapolate
from pylops_dl.processing.multiples.waves import Frames, powers, predictor

#: Offsets that are completed together, and recorded ones on each side that help.
_ZONE, _HALO = 8, 2
#: Stretches of time, each with its own dips.
_EPOCHS = 3
#: Across more stations than this, dips say nothing and shots are blended linearly.
_WIDEST = 8
#: The share of the power that is no wave; and the same where conditioning has left small errors
#: in whole channels, which an extrapolation would amplify.
_DAMP, _RAW_DAMP = 1e-3, 1e-2
#: Slopes at the source and at the receiver, as shares of that of a horizontal wave.
_SLOPES = np.linspace(-1.05, 1.05, 15)
#: Recorded offsets from which the near ones are rebuilt.
_KNOWN = 8


class Table(NamedTuple):
    """Traces by station and offset. By reciprocity, either end of a trace may be its source."""

    #: (trace, time).
    traces: Array
    #: Which of them lies between stations ``x`` and ``x + k``, at ``[x, k]``; -1 if none does.
    rows: np.ndarray

    @classmethod
    def of(
        cls,
        traces: Array,
        ends: tuple[np.ndarray, np.ndarray],
        alive: np.ndarray,
        stations: int,
        offsets: int,
    ) -> "Table":
        """Index the `alive` traces whose `ends`, source and receiver, are among the `stations`."""
        low, high = np.minimum(*ends), np.maximum(*ends)
        inside = alive & (low >= 0) & (high < stations)
        rows = np.full((stations, offsets), -1)
        for side in ends[0] > ends[1], ends[0] <= ends[1]:  # of two, the one shot from x counts
            which = np.flatnonzero(inside & side)
            rows[low[which], (high - low)[which]] = which
        return cls(traces, rows)

    def shots(self) -> np.ndarray:
        """The stations that hold a gather. Reciprocals alone fill half the offsets at most."""
        count = np.count_nonzero(self.rows >= 0, axis=1)
        return np.flatnonzero(count > 0.6 * maximum_filter1d(count, _WIDEST + 1))

    def has_gaps(self) -> bool:
        """Whether there are stations between its shots."""
        return bool(np.any(np.diff(self.shots()) > 1))


def take(traces: Array, rows: np.ndarray) -> Array:
    """The `traces` at `rows` of any shape, and zeros where that is -1."""
    xp = namespace(traces)
    found = xp.take(traces, asarray_like(np.maximum(rows, 0).ravel(), traces), axis=0)
    found = xp.reshape(found, (*rows.shape, *traces.shape[1:]))
    absent = np.expand_dims(rows < 0, tuple(range(rows.ndim, found.ndim)))
    return found * asarray_like(1.0 - absent, traces) if absent.any() else found


def complete(
    table: Table, line: Character, slope: float, *, dips: bool = True, raw: bool = False
) -> Iterator[tuple[int, Array]]:
    """Yield every offset of `table` in zones: the first offset, and (station, offset, time).

    Missing shots and channels are interpolated along the `dips`, or else linearly. Offsets nearer
    than any that was recorded come last. Beyond the ends of the line are copies of its end shots,
    which follow the dips too where the cable trailed.
    A zone stops where its traces would leave the stations. `slope`, in samples a station, is that
    of a horizontal wave in the water. `raw` says that the traces have needed conditioning.
    """
    xp, (stations, offsets) = namespace(table.traces), table.rows.shape
    recorded = np.flatnonzero((table.rows >= 0).any(axis=0))
    if not recorded.size:
        yield 0, take(table.traces, table.rows)
        return
    gap, shots = int(recorded[0]), _Shots(table, recorded, line, slope)
    nearest: Array = None
    for first in range(gap, offsets, _ZONE):
        zone = shots.zone(np.arange(first, min(first + _ZONE, offsets)), dips)
        nearest = zone[:, : min(_KNOWN, zone.shape[1]), :] if nearest is None else nearest
        yield first, zone
    if gap:
        near = (
            extrapolate(nearest / line.scale, gap, line, slope, _RAW_DAMP if raw else _DAMP)
            * line.scale
        )
        midpoints = np.arange(stations)[:, None] + np.arange(gap) // 2 - gap // 2
        rows = np.clip(midpoints, 0, near.shape[1] - 1) + np.arange(gap) * near.shape[1]
        yield 0, take(xp.reshape(near, (-1, near.shape[-1])), rows)


class _Shots:
    """The interpolation of a table between its shots."""

    def __init__(self, table: Table, recorded: np.ndarray, line: Character, slope: float) -> None:
        self._table, self._recorded, self._scale = table, recorded, line.scale
        count = np.count_nonzero(table.rows >= 0, axis=1)
        self._shots = table.shots()
        self._frames = Frames.of(3 * line.period, line.band[1])
        source, receiver = (p.ravel() for p in np.meshgrid(_SLOPES, _SLOPES))
        self._along_line, self._along_cable = slope * (source + receiver), slope * receiver
        # Most events dip gently, and few come earlier as the offset grows.
        self._prior = 1 / np.hypot(0.1, source + receiver)
        self._prior /= 0.3**2 + np.minimum(receiver - source, 0) ** 2
        self._kept: dict[bytes, np.ndarray] = {}
        self._relief, ends = None, self._shots[-4:]
        towed = count[ends].min() > 0.8 * len(recorded) and ends[-1] + _WIDEST * 2 < len(count)
        if towed and len(ends) > 1:
            gathers = self._linear(ends, recorded) / line.scale
            self._relief = Relief(
                gathers, ends, recorded, line.vertical(recorded[0] * slope), slope
            )

    def _linear(self, stations: np.ndarray, offsets: np.ndarray) -> Array:
        """Blends of the nearest traces on each side, at the nearest recorded offsets."""
        nearest = self._recorded[np.abs(self._recorded - offsets[:, None]).argmin(axis=1)]
        shape = (len(stations), len(offsets))
        left, right, share = np.zeros(shape, int), np.zeros(shape, int), np.zeros(shape)
        for i, rows in enumerate(self._table.rows.T[nearest]):
            alive = np.flatnonzero(rows >= 0)
            place = np.interp(stations, alive, np.arange(len(alive)))
            left[:, i], right[:, i] = (
                rows[alive[f(place).astype(int)]] for f in (np.floor, np.ceil)
            )
            share[:, i] = place % 1
        traces = take(self._table.traces, left)
        if not share.any():
            return traces
        change = take(self._table.traces, right) - traces
        return traces + change * asarray_like(share[..., None], traces)

    def zone(self, offsets: np.ndarray, dips: bool) -> Array:
        """The (station, offset, time) sections of these `offsets`."""
        xp, traces = namespace(self._table.traces), self._table.traces
        stations = np.arange(len(self._table.rows) - offsets[0])
        rows = self._table.rows[stations][:, offsets]
        shots = self._shots[self._shots < len(stations)]
        lacking = not np.isin(offsets, self._recorded).all()
        parts = []
        if dips and len(shots) > 1 and (lacking or np.diff(shots).max() > 1):
            parts = list(self._along_dips(shots, offsets, 0 if lacking else 1))
        rest = np.setdiff1d(stations, [x for where, _ in parts for x in where])
        beyond = rest > self._shots[-1] if dips and self._relief else np.zeros(len(rest), bool)
        parts.append((rest[~beyond], self._linear(rest[~beyond], offsets)))
        if self._relief and beyond.any():
            copies, distances = self._linear(rest[beyond], offsets), rest[beyond] - self._shots[-1]
            parts.append((rest[beyond], self._relief.moved(copies, distances, offsets)))
        order = np.argsort(np.concatenate([where for where, _ in parts]))
        found = take(xp.concat([part for _, part in parts]), order)
        if not (np.delete(rows, rest[~beyond], axis=0) >= 0).any():
            return found
        return xp.where(asarray_like(rows[..., None] >= 0, traces), take(traces, rows), found)

    def _waves(self, stations: np.ndarray, offsets: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Plane waves on a grid of traces, and a flat event on each `known` offset alone."""
        x, k = (i.ravel()[:, None] for i in np.meshgrid(stations, offsets, indexing="ij"))
        key = np.r_[len(x), x[:, 0], k[:, 0] - known[0], known - known[0]].tobytes()
        if key not in self._kept:
            planes = self._frames.spectrum.shifts(
                x * self._along_line + (k - known[0]) * self._along_cable
            )
            flat = np.broadcast_to(k == known, (*planes.shape[:2], len(known)))
            if len(self._kept) > 16:  # an irregular line has many patterns
                self._kept.clear()
            self._kept[key] = np.concatenate([planes, flat], axis=-1)
        return self._kept[key]

    def _along_dips(
        self, shots: np.ndarray, offsets: np.ndarray, first: int
    ) -> Iterator[tuple[np.ndarray, Array]]:
        """Stations, from the `first` after each shot, and their traces at `offsets`.

        They come from two shots on each side. Gaps with the same spacings share their weights.
        """
        distance = np.abs(self._recorded - offsets.mean())
        known = np.sort(self._recorded[np.argsort(distance, kind="stable")[: _ZONE + 2 * _HALO]])
        gathers = self._linear(np.r_[shots[0], shots, shots[-1]], known) / self._scale
        xp, spectra = namespace(gathers), self._frames.forward(gathers)
        count, frames = spectra.shape[:2]
        spaced = np.r_[2 * shots[0] - shots[1], shots, 2 * shots[-1] - shots[-2]]
        stencils = np.arange(len(shots) - 1)[:, None] + np.arange(4)
        patterns, which, sizes = np.unique(
            spaced[stencils] - shots[:-1, None], axis=0, return_inverse=True, return_counts=True
        )
        epochs = np.unique(np.linspace(0, frames, _EPOCHS + 1).astype(int)).tolist()
        prior = np.r_[self._prior, np.full(len(known), self._prior.mean())]
        learnt: dict[int, np.ndarray] = {}
        for index in np.argsort(-sizes, kind="stable"):  # the commonest teaches the dips
            pattern, gaps = patterns[index], np.flatnonzero(which.ravel() == index)
            if not first < pattern[2] <= _WIDEST:
                continue
            wanted = np.arange(first, pattern[2])
            seen, unseen = self._waves(pattern, known, known), self._waves(wanted, offsets, known)
            around, parts = asarray_like(stencils[gaps].ravel(), gathers), []
            for start, stop in pairwise(epochs):
                near = xp.take(spectra[:, start:stop, ...], around, axis=2)
                near = xp.reshape(near, (count, -1, seen.shape[1])).mT
                if start not in learnt:
                    learnt[start] = powers(seen, near, prior, _DAMP, passes=3)
                weights = asarray_like(predictor(seen, unseen, learnt[start], _DAMP), gathers)
                found = matmul(near.mT, weights.mT)
                parts.append(xp.reshape(found, (count, stop - start, -1, len(offsets))))
            traces = self._frames.inverse(xp.concat(parts, axis=1), gathers.shape[-1])
            yield (shots[gaps, None] + wanted).ravel(), traces * self._scale


def fill_dead_traces(data: Array, alive: np.ndarray, line: Character, slope: float) -> Array:
    """Fill a (shot, receiver, time) cube where `alive` is false, up to its longest live offset."""
    xp, (n, _, nt) = namespace(data), data.shape
    shot, receiver = np.indices((n, n))
    ends = shot.ravel(), receiver.ravel()
    offset = np.abs(shot - receiver)
    offsets = int(offset[alive].max()) + 1
    table = Table.of(xp.reshape(data, (n * n, nt)), ends, alive.ravel(), n, offsets)
    sections = xp.zeros((n, offsets, nt), dtype=data.dtype, device=device(data))
    for first, zone in complete(table, line, slope):
        sections[: zone.shape[0], first : first + zone.shape[1], :] = zone
    sections = xp.reshape(sections, (-1, nt))
    rows = np.where(offset < offsets, np.minimum(shot, receiver) * offsets + offset, -1)
    filled = xp.empty(data.shape, dtype=data.dtype, device=device(data))
    for s in range(n):
        recorded = asarray_like(alive[s, :, None], data)
        filled[s, ...] = xp.where(recorded, data[s, ...], take(sections, rows[s]))
    return filled
