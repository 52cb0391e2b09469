"""A line's traces on a grid of stations, and the way back."""

from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from pylops_dl.backend import Array, asarray_like, namespace
from pylops_dl.backend.recorded import recorded
from pylops_dl.processing.multiples.infill import Table, take
from pylops_dl.solvers.multiples.problems import Spread
from pylops_dl.workflows.multiples.plan import BEHIND, Piece

#: Traces are made this many times finer before they are interpolated linearly in time.
_UPSAMPLE = 6
#: Stations beyond the bounce points that help to interpolate them.
_HALO = 8


class Grid(NamedTuple):
    """Traces whose sources and receivers are at stations. The longest offsets are positive."""

    #: (trace, time).
    traces: Array
    #: The station of each one's source, and its offset.
    shots: np.ndarray
    offsets: np.ndarray
    #: Which of them count.
    good: np.ndarray

    @classmethod
    def of(cls, traces: Array, piece: Piece, good: np.ndarray, slope: float) -> "Grid":
        """Resample the `good` `traces` of a `piece` to offsets of whole stations, if need be."""
        if not np.any(piece.offsets % 1):
            return cls(traces, piece.shots, piece.offsets.astype(int), good)
        xp, parts, shots, offsets = namespace(traces), [], [], []
        for rows in piece.gathers(good, by=piece.shots):
            given, gather = piece.offsets[rows], take(traces, rows)
            wanted = np.union1d(np.floor(given), np.ceil(given))
            nearest = np.abs(given - wanted[:, None]).argmin(axis=1)
            unmuted = xp.astype(recorded(take(gather, nearest)), traces.dtype)
            parts.append(resample(gather, given, wanted, slope) * unmuted)
            shots.append(np.full(len(wanted), piece.shots[rows[0]]))
            offsets.append(wanted.astype(int))
        stations = np.concatenate(shots)
        return cls(
            xp.concat(parts), stations, np.concatenate(offsets), np.ones_like(stations, bool)
        )

    def around(self, shots: np.ndarray, low: int, high: int) -> tuple[Table, Spread]:
        """What predicts the multiples of `shots`, at offsets from `low` to `high`."""
        behind = min(max(BEHIND, -low), high)
        origin = int(shots[0]) - behind - _HALO
        stations = int(shots[-1]) + high + _HALO + 1 - origin
        source, near = self.shots - origin, self.good & (np.abs(self.offsets) <= high)
        table = Table.of(self.traces, (source, source + self.offsets), near, stations, high + 1)
        rows = np.full((len(shots), behind + high + 1), -1)
        mine = np.flatnonzero(near & np.isin(self.shots, shots) & (self.offsets >= -behind))
        rows[np.searchsorted(shots, self.shots[mine]), behind + self.offsets[mine]] = mine
        return table, Spread(shots - origin, behind, rows, self.traces, stations)


def resample(gather: Array, offsets: np.ndarray, wanted: np.ndarray, slope: float) -> Array:
    """A shot `gather` at other offsets, in stations.

    The traces on either side are moved along the water's hyperbolas and blended, which cancels
    to first order the error for faster events. `slope` is a horizontal wave's, in samples.
    """
    xp, nt = namespace(gather), gather.shape[-1]
    offsets, rows = np.unique(offsets, return_index=True)
    index = np.interp(wanted, offsets, np.arange(len(offsets)))
    low, high = np.floor(index).astype(int), np.ceil(index).astype(int)
    if np.array_equal(offsets[low], wanted):
        return take(gather, rows[low])
    # Across a gap, only the nearer trace is of use.
    share = np.where(offsets[high] - offsets[low] > 3, np.round(index - low), index - low)

    nfft = next_fast_len(nt + 16, real=True)
    fine = xp.fft.irfft(xp.fft.rfft(gather, n=nfft, axis=-1), n=_UPSAMPLE * nfft, axis=-1)
    fine, time = xp.reshape(fine, (-1,)) * _UPSAMPLE, np.arange(nt)
    out = 0
    for side, weight in (low, 1 - share), (high, share):
        source, target = np.abs(offsets[side, None]), np.abs(wanted[:, None])
        sine = np.minimum(slope * (source + target) / 2 / np.maximum(time, 1), 1)
        position = _UPSAMPLE * np.clip(time + slope * sine * (source - target), 0, nt - 1)
        before = (rows[side, None] * _UPSAMPLE * nfft + position.astype(int)).ravel()
        for sample, part in (before, 1 - position % 1), (before + 1, position % 1):
            values = xp.reshape(take(fine, sample), position.shape)
            out = out + values * asarray_like(part * weight[:, None], gather)
    return out
