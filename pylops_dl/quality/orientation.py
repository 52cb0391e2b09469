"""Telling from the data which axis is time."""

import math

import numpy as np
from scipy.ndimage import median_filter

from pylops_dl.backend.arrays import Array, asarray_like, detached, has_values, namespace, to_numpy
from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.backend.reporting import checking, warn

TRANSPOSE = "transpose it (--time-first)"
_FEWEST, _LONGEST = 32, 512  # samples along an axis, that are needed and that are looked at
_TRACES = 64  # whose spectra are averaged
#: The power at zero frequency over the peak's. Along time it is low even under much noise.
_NOTCH, _NO_NOTCH, _CONTRAST = 0.15, 0.3, 5


def check_time_last(name: str, x: Array) -> bool:
    """Warn, and return False, if another axis of `x` looks like time and the last does not.

    A seismic trace has no power at zero frequency, and most sections have much at zero wavenumber.
    """
    if not (checking() and has_values(x)) or x.shape[-1] < _FEWEST:
        return True
    if (along := _zero_frequency(x, -1)) < _NO_NOTCH:
        return True
    for axis, size in enumerate(x.shape[:-1]):
        if size >= _FEWEST and _zero_frequency(x, axis) < min(_NOTCH, along / _CONTRAST):
            warn(
                f"{name} looks as if time were its axis {axis}, of {size} samples, and time must "
                f"be the last: {TRANSPOSE}"
            )
            return False
    return True


def _zero_frequency(x: Array, axis: int) -> float:
    """The power next to zero frequency along `axis`, over that of the strongest broad band.

    Zero itself says nothing: offsets fill it along time, and some filters empty it across.
    """
    x = namespace(x).moveaxis(x, axis, -1)
    first = max(0, (x.shape[-1] - _LONGEST) // 2)
    each = math.ceil(_TRACES ** (1 / max(1, sum(n >= 8 for n in x.shape[:-1]))))
    some = (slice(0, n, math.ceil(n / each)) for n in x.shape[:-1])
    xp, traces = namespace(x), x[(*some, slice(first, min(first + _LONGEST, x.shape[-1])))]
    traces = xp.reshape(detached(traces), (-1, n := traces.shape[-1]))
    traces = (traces - xp.mean(traces, axis=-1, keepdims=True)) / nonzero(peak(traces))
    spectra = xp.fft.rfft(traces * asarray_like(np.hanning(n), traces))
    power = to_numpy(xp.mean(xp.abs(spectra) ** 2, axis=0))
    band = median_filter(power, 7, mode="nearest").max()  # Stripes are a narrow line.
    return float(power[1 : 3 if axis == -1 else 2].max() / band) if band > 0 else 1.0
