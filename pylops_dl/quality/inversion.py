"""The check of an inversion's result."""

from collections.abc import Callable

import numpy as np

from pylops_dl.backend import Array, namespace, to_numpy
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.reporting import warn

#: A part is empty below this share of the model's amplitude, and counts from this share of it on.
_EMPTY, _PART = 0.05, 0.02
#: A sound result is within so many times the amplitude of the back-projected data.
_FAR = 10
#: It holds no more noise than this share of its own amplitude. Rough field gathers hold a third.
_NOISY = 0.45


def review_inversion(
    model: Array, change: Array, seen: Array, amplitude: float, noise: Callable[[Array], float]
) -> None:
    """Warn of the first fault of a `model`, which differs by `change` from what it is tied to.

    The data constrain the samples that are `seen`, and their back-projection has this `amplitude`.
    `noise` measures the noise in a model.
    """
    size = to_numpy(rms(change)).item()
    if (empty := _empty_share(model, seen)) > _PART:
        warn(
            f"{empty:.0%} of the model is left empty, since the data do not see it and the prior "
            "does not reach it: for whole lines of a cube give the prior ndim=3, and for a wide "
            "gap give a start x0"
        )
    elif size > _FAR * amplitude:
        warn(
            f"the result has run {size / amplitude:.0f} times as far from its start as the data "
            "suggest, so noise or a wrong operator is probably fitted: raise damp or noise_level"
        )
    elif (level := noise(change)) > _NOISY * size:
        warn(
            f"noise makes {min(1, level / size):.0%} of the result's amplitude, so the data are "
            "fitted too closely: give a higher noise_level or damp, or a lower step"
        )


def _empty_share(model: Array, seen: Array) -> float:
    """The largest share, along any axis, of slices that are neither seen nor filled."""
    xp = namespace(model)
    if xp.all(seen) or not xp.any(model != 0):
        return 0.0
    model, shares = model / nonzero(rms(model)), []
    for axis in range(model.ndim):
        others = tuple(a for a in range(model.ndim) if a != axis)
        unfilled = rms(model, others) < _EMPTY
        shares.append(np.mean(to_numpy(unfilled & ~xp.any(seen, axis=others, keepdims=True))))
    return float(max(shares)) if model.ndim > 1 else 0.0
