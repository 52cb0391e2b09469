"""Gains that level the amplitudes of gathers."""

import torch

from pylops_dl.backend import Array, asarray_like, namespace, to_torch
from pylops_dl.backend.checks import check_count, check_gathers, check_positive
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.smoothing import local_power

__all__ = ["agc_gain", "trace_levels"]


@follows_device
def agc_gain(data: Array, window: int = 201, floor: float = 1e-4) -> Array:
    """The automatic gain control of gathers: one over their RMS amplitude in a moving window.

    Parameters
    ----------
    data
        Gathers, (..., trace, time).
    window
        Samples in the window.
    floor
        This share of each gather's mean power is added, so that quiet zones are not blown up.

    Returns
    -------
    array
        The gain, in the shape of `data`. Multiply by it, and divide to undo it.
    """
    data, floor = check_gathers("data", data), check_positive("floor", floor)
    scale = nonzero(rms(data, (-2, -1)))
    power = local_power(data / scale, check_count("window", window))
    return 1 / (scale * namespace(data).sqrt(power + floor))


@follows_device
def trace_levels(data: Array) -> Array:
    """What to divide traces by, so that those near the source do not rule every sum.

    Parameters
    ----------
    data
        Gathers, (..., trace, time).

    Returns
    -------
    array
        (..., trace, 1): the hypotenuse of each trace's RMS amplitude and the median of its
        gather's, so weak traces are hardly raised. It is one in a gather of zeros.
    """
    data = check_gathers("data", data)
    level = rms(to_torch(data), -1)
    usual = level.where(level > 0, torch.nan).nanmedian(-2, keepdim=True).values
    return asarray_like(nonzero(torch.hypot(level, usual.nan_to_num())), data)
