"""Local means of arrays of any library, and the way back from coarse cells to samples."""

import numpy as np

from pylops_dl.backend.arrays import Array, asarray_like, namespace, pad, take


def moving_average(x: Array, window: int, axis: int = -1) -> Array:
    """The mean over a centred `window` along `axis`, of the samples that exist.

    Windows are summed by doubling. The difference of a running sum would be quicker, but in
    float32 it loses weak samples that follow strong ones.
    """
    xp = namespace(x)
    x = xp.moveaxis(x, axis, -1)
    n = x.shape[-1]
    before, after = min(window // 2, n - 1), min((window - 1) // 2, n - 1)
    window = before + after + 1
    sums, total, start = pad(x, [(before, after)]), 0, 0
    for bit in range(window.bit_length()):
        span = 1 << bit
        if window & span:
            total, start = total + sums[..., start : start + n], start + span
        if 2 * span <= window:
            sums = sums[..., :-span] + sums[..., span:]
    position = np.arange(n, dtype=float)
    count = np.minimum(position, before) + np.minimum(position[::-1], after) + 1
    return xp.moveaxis(total / asarray_like(count, x), -1, axis)


def local_power(x: Array, samples: float, traces: int = 1) -> Array:
    """The mean square of (..., trace, time) in a centred window of about so many `samples`."""
    power = moving_average(x**2, max(1, round(samples)))
    return power if traces == 1 else moving_average(power, traces, axis=-2)


def from_cells(cells: Array, size: tuple[int, int], shape: tuple[int, ...]) -> Array:
    """Samples of this `shape`, interpolated between the centres of cells of this `size`."""
    xp = namespace(cells)
    for axis in -2, -1:
        last = cells.shape[axis] - 1
        place = np.clip((np.arange(shape[axis]) + 0.5) / size[axis] - 0.5, 0, last)
        before, after = (take(cells, f(place).astype(int), axis) for f in (np.floor, np.ceil))
        share = xp.reshape(asarray_like(place % 1, cells), (-1, *[1] * (-1 - axis)))
        cells = before + share * (after - before)
    return cells
