"""Velocity filtering: wavefields told apart by their slopes."""

from typing import Any

from pylops_dl.backend import Array
from pylops_dl.backend.checks import check_array
from pylops_dl.networks.weights import Model
from pylops_dl.preconditioners.velocity.filter import VelocityFilter

__all__ = ["separate"]


def separate(
    data: Array,
    model: Model = None,
    boundary: Any = 0,
    time_interp: int = 1,
    sampling_x: int = 1,
    segment_x: int = 1024,
    segment_overlap: int = 50,
    iter: int = 1,
    method: str = "up",
    *,
    agc: bool | int | None = None,
    despike: bool = False,
) -> Array:
    """Keep the events whose slopes lie on one side of a boundary, or between two.

    Parameters
    ----------
    data
        Gathers, (..., trace, time).
    model
        A weights file or a torch module that returns the up-going waves; by default the shipped
        network.
    boundary
        One, two or three boundaries, as `method` needs. Each is a slope, which stands for
        ``slope / (time_interp * sampling_x)`` samples a trace, or a curve of one time a trace, in
        samples; see :func:`~pylops_dl.operators.velocity_boundary`. Neither need be whole.
    time_interp
        Interpolate time by this factor before filtering.
    sampling_x
        Filter this many interleaved subsets of the traces, each by itself.
    segment_x
        The most traces that the network sees at once.
    segment_overlap
        Traces that neighbouring segments share, and over which they are blended.
    iter
        Passes through the network. Each takes the last one's up-going waves, and leaves less
        down-going energy in them at some cost to the signal.
    method
        ``"up"`` keeps slopes below the boundary and ``"down"`` the rest. ``"middle"`` keeps those
        between two boundaries, given in either order, and ``"outside"`` the rest. ``"median"``
        flattens on the first of three and then keeps what lies between the other two.
    agc
        Level the amplitudes in a window of this many samples (201 for ``True``) before filtering,
        and undo the gain afterwards.
    despike
        First interpolate over spikes, and zero noise bursts and bad traces. They are then in
        neither ``"up"`` nor ``"down"``, which otherwise sum to `data`.

    Returns
    -------
    array
        What is kept, with the shape, type, device and precision of `data`. Mutes stay zero.

    Notes
    -----
    Linear moveout makes the boundary horizontal, a network keeps the up-going waves, and the
    moveout is undone (Li, Qi, Li and Deng, *Deep learning velocity filtering for seismic data*).
    """
    data = check_array("data", data, min_ndim=2, axes="(..., trace, time)")
    return VelocityFilter(
        data.shape,
        model,
        boundary,
        time_interp,
        sampling_x,
        segment_x,
        segment_overlap,
        iter,
        method,
        agc=agc,
        despike=despike,
    )._call(data)
