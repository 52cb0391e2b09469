"""The gains of a marine line's guns and channels."""

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace, to_numpy
from pylops_dl.backend.checks import check_dt, check_velocity
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import unit_of
from pylops_dl.operators.multiples.bounce import WATER_VELOCITY
from pylops_dl.processing.multiples.acquisition import Acquisition, check_traces, runs
from pylops_dl.processing.multiples.hydrophones import ratio

__all__ = ["find_gains"]

#: Gains that scatter by less than this are left alone: geology does as much.
_EVEN = 0.015
#: Penalties on the bending of a trend.
_PENALTIES = np.logspace(-2, 5, 29)
#: The least for guns and for channels. A wavy error in the channels' gains would be amplified
#: when the near offsets are rebuilt.
_GUN_STIFFNESS, _CHANNEL_STIFFNESS = 10, 1000


@follows_device
def find_gains(
    data: Array, dt: float, sx: Array, rx: Array, *, velocity: float = WATER_VELOCITY
) -> np.ndarray:
    """Find the surface-consistent gains of a marine line: that of each gun times that of a channel.

    What changes smoothly along the line or the cable is geology and spreading, and is left.

    Parameters
    ----------
    data, dt, sx, rx, velocity
        As in :func:`find_swell`. Dead traces do not count, so zero the bad ones first.

    Returns
    -------
    numpy.ndarray
        (trace,), about one: divide by them to balance the line. All are one if it is even already.
    """
    data = check_traces(data)
    line, scale = Acquisition.of(sx, rx, data.shape[0]), unit_of(data)
    arrivals = np.abs(line.offsets) / (check_velocity("velocity", velocity) * check_dt(dt))
    energy = np.concatenate([_energy(data[run, :] / scale, arrivals[run]) for run in runs(data)])
    return np.prod(surface_gains(energy, line.guns, line.channels), axis=0)


def _energy(traces: Array, arrivals: np.ndarray) -> np.ndarray:
    """The energy of each trace, stressing late events: they change little with offset."""
    nt, arrivals = traces.shape[-1], asarray_like(arrivals[:, None], traces)
    xp, delay = namespace(traces), asarray_like(np.arange(nt, dtype=float), traces) - arrivals
    return to_numpy(xp.sum((traces * (delay + xp.abs(delay)) / nt) ** 2, axis=-1)).astype(float)


def surface_gains(
    energy: np.ndarray, shots: np.ndarray, channels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gain of each trace's gun and of its channel, from its `energy`: zero if unknown.

    The logarithms of the amplitudes are split into a term for each shot and one for each channel.
    What changes smoothly along either is geology and spreading, and the rest is gain.
    """
    shots, channels = (np.unique(x, return_inverse=True)[1] for x in (shots, channels))
    table = np.full((shots.max() + 1, channels.max() + 1), np.nan)
    known = energy > 0
    table[shots[known], channels[known]] = np.log(energy[known]) / 2
    count = np.isfinite(table)
    by_shot, by_channel = np.zeros(len(table)), np.zeros(table.shape[1])
    for _ in range(5):
        by_channel = ratio(np.nansum(table - by_shot[:, None], axis=0), count.sum(axis=0))
        by_shot = ratio(np.nansum(table - by_channel, axis=1), count.sum(axis=1))
    guns, hydrophones = (
        _rough(by_shot, count.sum(axis=1) > 0, _GUN_STIFFNESS),
        _rough(by_channel, count.sum(axis=0) > 0, _CHANNEL_STIFFNESS),
    )
    return np.exp(guns)[shots], np.exp(hydrophones)[channels]


def _rough(values: np.ndarray, known: np.ndarray, stiff: float) -> np.ndarray:
    """The `known` `values` less their trend, which is at least so `stiff`; zeros if that fits."""
    out, n = np.zeros(len(values)), int(known.sum())
    if n < 8:
        return out
    bending = np.diff(np.eye(n), 2, axis=0)
    stiffness, modes = np.linalg.eigh(bending.T @ bending)
    amplitudes = modes.T @ values[known]
    penalties = _PENALTIES[:, None] * np.maximum(stiffness, 0)
    left = penalties / (1 + penalties)
    # Generalised cross-validation (Craven and Wahba, 1979).
    score = np.sum((left * amplitudes) ** 2, axis=1) / left.sum(axis=1) ** 2
    best = int(score.argmin())
    if np.sqrt(np.mean((left[best] * amplitudes) ** 2)) > _EVEN:
        out[known] = modes @ (left[max(best, np.searchsorted(_PENALTIES, stiff))] * amplitudes)
    return out
