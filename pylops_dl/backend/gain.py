"""Amplitude measures that hold from 1e-12 to 1e12."""

from pylops_dl.backend.arrays import Array, namespace

Axes = int | tuple[int, ...] | None


def nonzero(scale: Array) -> Array:
    """`scale` with its zeros replaced by one, so that it can divide."""
    xp = namespace(scale)
    return xp.where(scale > 0, scale, xp.ones_like(scale))


def peak(x: Array, axis: Axes = None) -> Array:
    """The largest magnitude over `axis`, with the axes kept."""
    xp = namespace(x)
    return xp.max(xp.abs(x), axis=axis, keepdims=True)


def unit_of(x: Array) -> float:
    """The largest magnitude of real `x`, or one if it is all zeros. It makes no copy of `x`."""
    xp = namespace(x)
    return float(nonzero(xp.maximum(xp.max(x), -xp.min(x))))


def rms(x: Array, axis: Axes = None) -> Array:
    """The root mean square over `axis`, with the axes kept; zeros have a finite gradient."""
    xp = namespace(x)
    largest = xp.max(sizes := xp.abs(x), axis=axis, keepdims=True)
    power = xp.mean((sizes / nonzero(largest)) ** 2, axis=axis, keepdims=True)
    return largest * xp.sqrt(nonzero(power))
