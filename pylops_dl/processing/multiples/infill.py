"""Reconstruction of the traces that a marine line lacks, for the prediction of its multiples."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from pylops_dl.backend import Array, asarray_like, device, namespace, take
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.spectral import matmul
from pylops_dl.processing.bad_traces import live
from pylops_dl.processing.multiples.line_start import Relief
from pylops_dl.processing.multiples.marine import Character
from pylops_dl.processing.multiples.near_offsets import fill_near_offsets
from pylops_dl.processing.multiples.stations import prepare_wavefield, reciprocal_rows
from pylops_dl.processing.multiples.waves import DAMP, Frames, powers, predictor

__all__ = ["interpolate_shots"]

#: Offsets that are completed together, and recorded ones on each side that help.
_ZONE, _HALO = 8, 2
#: Stretches of time, each with its own dips.
_EPOCHS = 3
#: Across more stations than this, dips say nothing and shots are blended linearly.
_WIDEST = 8
#: Slopes at the source and at the receiver, as shares of that of a horizontal wave.
_SLOPES = np.linspace(-1.05, 1.05, 15)


@follows_device
def interpolate_shots(
    wavefield: Array,
    dt: float,
    dx: float,
    *,
    dips: bool = True,
    overwrite: bool = False,
    **known: Any,
) -> Array:
    """Fill the missing shots and channels of a marine line, as sums of the local plane waves.

    The powers of the waves are learnt from the recorded traces, and the low frequencies settle what
    is aliased at the high ones. Beyond the ends of the line go copies of its end shots. Where the
    cable trailed, they follow the dip of the sea floor.

    Parameters
    ----------
    wavefield
        (station, offset, time), from :meth:`StationGrid.wavefield`. Missing traces are zeros.
    dt, dx
        Sampling in seconds and metres.
    dips
        If false, shots are blended linearly.
    overwrite
        `wavefield` may be changed, which saves its copy.
    **known
        ``velocity``, and the keywords from :func:`measure_line`. The rest is measured.

    Returns
    -------
    array
        The wavefield with every trace from the nearest recorded offset on.
    """
    wavefield, line, physics = prepare_wavefield(wavefield, dt, dx, overwrite, known)
    fill_shots(wavefield, line, physics.slope, dips)
    return wavefield


def fill_shots(wavefield: Array, line: Character, slope: float, dips: bool = True) -> None:
    """`interpolate_shots` in place. `slope`, in samples a station, is a horizontal wave's."""
    xp, alive, (stations, offsets, nt) = namespace(wavefield), live(wavefield), wavefield.shape
    if not (recorded := np.flatnonzero(alive.any(axis=0))).size:
        return
    rows = np.where(alive, np.arange(stations * offsets).reshape(stations, offsets), -1)
    shots = _Interpolation(xp.reshape(wavefield, (-1, nt)), rows, recorded, line, slope)
    # A zone stops where its traces would leave the stations.
    for first in range(int(recorded[0]), min(offsets, stations), _ZONE):
        zone = shots.zone(np.arange(first, min(first + _ZONE, offsets)), dips)
        wavefield[: zone.shape[0], first : first + zone.shape[1], :] = zone


def shot_stations(alive: np.ndarray) -> np.ndarray:
    """Which (station, offset) hold a gather. Reciprocals alone fill half the offsets at most."""
    count = np.count_nonzero(alive, axis=1)
    return np.flatnonzero(count > 0.6 * maximum_filter1d(count, _WIDEST + 1))


class _Interpolation:
    """That of (trace, time) `traces`, whose `rows` by (station, offset) are -1 where missing."""

    def __init__(
        self, traces: Array, rows: np.ndarray, recorded: np.ndarray, line: Character, slope: float
    ) -> None:
        self._traces, self._rows, self._recorded, self._scale = traces, rows, recorded, line.scale
        count = np.count_nonzero(rows >= 0, axis=1)
        self._shots = shot_stations(rows >= 0)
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
            self._relief = Relief(gathers, ends, recorded, line.vertical, slope)

    def _linear(self, stations: np.ndarray, offsets: np.ndarray) -> Array:
        """Blends of the nearest traces on each side, at the nearest recorded offsets."""
        nearest = self._recorded[np.abs(self._recorded - offsets[:, None]).argmin(axis=1)]
        shape = (len(stations), len(offsets))
        left, right, share = np.zeros(shape, int), np.zeros(shape, int), np.zeros(shape)
        for i, rows in enumerate(self._rows.T[nearest]):
            alive = np.flatnonzero(rows >= 0)
            place = np.interp(stations, alive, np.arange(len(alive)))
            left[:, i], right[:, i] = (
                rows[alive[f(place).astype(int)]] for f in (np.floor, np.ceil)
            )
            share[:, i] = place % 1
        traces = take(self._traces, left)
        if not share.any():
            return traces
        change = take(self._traces, right) - traces
        return traces + change * asarray_like(share[..., None], traces)

    def zone(self, offsets: np.ndarray, dips: bool) -> Array:
        """The (station, offset, time) sections of these `offsets`."""
        xp, traces = namespace(self._traces), self._traces
        stations = np.arange(len(self._rows) - offsets[0])
        rows = self._rows[stations][:, offsets]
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
                    learnt[start] = powers(seen, near, prior, DAMP, passes=3)
                weights = asarray_like(predictor(seen, unseen, learnt[start], DAMP), gathers)
                found = matmul(near.mT, weights.mT)
                parts.append(xp.reshape(found, (count, stop - start, -1, len(offsets))))
            traces = self._frames.inverse(xp.concat(parts, axis=1), gathers.shape[-1])
            yield (shots[gaps, None] + wanted).ravel(), traces * self._scale


def fill_dead_traces(data: Array, alive: np.ndarray, line: Character, slope: float) -> Array:
    """Fill a (shot, receiver, time) cube where `alive` is false, up to its longest live offset."""
    xp, (n, _, nt) = namespace(data), data.shape
    shot, receiver = np.indices((n, n))
    offset = np.abs(shot - receiver)
    offsets = int(offset[alive].max()) + 1
    rows = reciprocal_rows(shot.ravel(), receiver.ravel(), alive.ravel(), (n, offsets))
    wavefield = take(xp.reshape(data, (n * n, nt)), rows)
    fill_shots(wavefield, line, slope)
    fill_near_offsets(wavefield, line, slope)
    traces = xp.reshape(wavefield, (-1, nt))
    rows = np.where(offset < offsets, np.minimum(shot, receiver) * offsets + offset, -1)
    filled = xp.empty(data.shape, dtype=data.dtype, device=device(data))
    for s in range(n):
        recorded = asarray_like(alive[s, :, None], data)
        filled[s, ...] = xp.where(recorded, data[s, ...], take(traces, rows[s]))
    return filled
