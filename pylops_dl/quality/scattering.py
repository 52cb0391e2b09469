"""Land shots that were not fired where, or when, their headers say."""

import numpy as np
from scipy.ndimage import median_filter

from pylops_dl.backend import Array, asarray_like, namespace, to_numpy
from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.backend.reporting import checking, warn

_FEWEST = 12  # live traces in which an apex can be seen
#: An apex is far from its source by this share of the spread, and of the moveout or the record.
_FAR = 0.25


def check_apexes(data: Array, dt: float, offsets: np.ndarray) -> None:
    """Warn if the strongest waves of (shot, receiver, time) do not start from the sources."""
    if not checking():
        return
    misplaced, late = {}, []
    for shot, x in enumerate(offsets):
        times = _peak_times(data[shot, ...])
        rows = np.flatnonzero(np.isfinite(times + x))
        if len(rows := rows[np.argsort(x[rows])]) < _FEWEST:
            continue
        x, times = x[rows], median_filter(times[rows], 5, mode="nearest")
        apex, source = times.argmin(), np.abs(x).argmin()
        lead = times[source] - times[apex]
        if abs(x[apex] - x[source]) > _FAR * np.ptp(x) and lead > _FAR * np.ptp(times):
            misplaced[shot] = x[apex]
        elif x[0] <= 0 <= x[-1] and np.ptp(times) > times[apex] / 2:  # which reflections are not
            late.append(times[apex])
    if misplaced:
        shot, offset = next(iter(misplaced.items()))
        warn(
            f"in {len(misplaced)} of {len(offsets)} shots the apex of the waves is far from the "
            f"source, the first at an offset of {offset:.0f} m in shot {shot + 1}: check sx and rx"
        )
    elif 2 * len(late) > len(offsets) and (usual := np.median(late)) > _FAR * data.shape[-1]:
        warn(
            f"the apex of the waves at the source is at {usual * dt:.2g} s, so the record seems to "
            "start before the shot: give delay (--delay)"
        )


def _peak_times(gather: Array) -> np.ndarray:
    """The sample around which each trace is strongest; NaN for a dead one."""
    xp, weights = namespace(gather), (gather / nonzero(peak(gather, -1))) ** 2
    weights, time = weights * weights, asarray_like(np.arange(1.0, gather.shape[-1] + 1), gather)
    times = to_numpy(xp.sum(weights * time, axis=-1) / nonzero(xp.sum(weights, axis=-1)))
    return np.where(times > 0, times, np.nan)
