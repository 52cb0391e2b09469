"""Amplitude measures that hold from 1e-12 to 1e12, and automatic gain control."""

import numpy as np

from pylops_dl.backend.arrays import Array, asarray_like, namespace, pad

Axes = int | tuple[int, ...] | None


def nonzero(scale: Array) -> Array:
    """`scale` with its zeros replaced by one, so that it can divide."""
    xp = namespace(scale)
    return xp.where(scale > 0, scale, xp.ones_like(scale))


def peak(x: Array, axis: Axes = None) -> Array:
    """The largest magnitude over `axis`, with the axes kept."""
    xp = namespace(x)
    return xp.max(xp.abs(x), axis=axis, keepdims=True)


def rms(x: Array, axis: Axes = None) -> Array:
    """The root mean square over `axis`, with the axes kept; zeros have a finite gradient."""
    xp = namespace(x)
    largest = peak(x, axis)
    power = xp.mean(xp.abs(x / nonzero(largest)) ** 2, axis=axis, keepdims=True)
    return largest * xp.sqrt(nonzero(power))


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


def agc_gain(x: Array, window: int = 201, floor: float = 1e-4) -> Array:
    """The gain that levels ``(..., trace, time)``: one over the RMS in `window` samples.

    `floor` times each gather's mean power is added, so that quiet zones are not blown up.
    """
    xp = namespace(x)
    scale = nonzero(rms(x, (-2, -1)))
    return 1 / (scale * xp.sqrt(moving_average((x / scale) ** 2, window) + floor))
