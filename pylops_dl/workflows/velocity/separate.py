"""Velocity filtering: wavefields told apart by their slopes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from torch import Tensor

from pylops_dl.backend import Array, asarray_like, to_numpy, to_torch
from pylops_dl.backend.arrays import has_values, is_array
from pylops_dl.backend.checks import check_array, check_count, check_dt
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.grid import Grid
from pylops_dl.networks.weights import Model
from pylops_dl.preconditioners.velocity.filter import METHODS, REMAINDERS, VelocityFilter, fan
from pylops_dl.quality.orientation import check_time_last
from pylops_dl.quality.velocity import check_filter
from pylops_dl.workflows.intake import Intake, decimated, decimation_of
from pylops_dl.workflows.velocity.band import by_octaves, within_band

__all__ = ["separate"]


@follows_device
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
    positions: Any = None,
    band: tuple[float, float] | None = None,
    dt: float | None = None,
    decimation: int | None = None,
    null: float | None = None,
    check: bool = True,
) -> Array:
    """Keep the events whose slopes lie on one side of a boundary, or between two.

    Parameters
    ----------
    data
        Gathers, (..., trace, time). Mutes, dead traces and the masked samples of a ``numpy.ma``
        array stay as they are.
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
    positions
        Each trace's signed position in metres, in any order. Traces are then filtered in order of
        position, on a regular grid on which absent ones are dead. Slopes count along that grid;
        curves have one time for each trace as given.
    band, dt
        ``(fmin, fmax)`` in Hz, and the sampling interval in seconds. Frequencies outside the band
        pass untouched, whatever the `method`.
    decimation
        Work on every so many samples. By default it is found by
        :func:`~pylops_dl.processing.find_decimation`, or is one if `model` is given.
    null
        A value that marks samples as not recorded. NaN and the usual ones are found without it.
    check
        Warn with a :class:`~pylops_dl.QualityWarning` if signal seems to have been removed.

    Returns
    -------
    array
        What is kept, with the shape, type, device and precision of `data`.

    Notes
    -----
    Linear moveout makes the boundary horizontal, a network keeps the up-going waves, and the
    moveout is undone (Li, Qi, Li and Deng, *Deep learning velocity filtering for seismic data*).

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> well = pdl.synthetics.vsp(48, 256)
    >>> pdl.metrics.snr(well.up, pdl.separate(well.data)) > 10
    True
    """
    intake = Intake("data", data, null, min_ndim=2, axes="(..., trace, time)")
    grid = None if positions is None else _grid(positions, intake.data.shape[-2])
    panel = intake.data if grid is None else grid.fill(intake.data)
    several = METHODS.get(method) != 1
    if grid is not None:
        boundary = _by_part(boundary, len(grid.rows), several, partial(_on_grid, grid))
    if band is not None and dt is None:
        raise ValueError("dt must be given with band, which is in Hz, got None")
    sizes = time_interp, sampling_x, segment_x, segment_overlap, iter, method
    build = partial(_filter, model, boundary, sizes, agc, despike)
    factor, rest = decimation_of(panel, decimation, model), method in REMAINDERS

    def filtered(x: Array, first: int = 0) -> Array:
        """What is kept of the panel, or of a part that starts at its `first` trace."""

        def one(band: Tensor, step: int) -> Tensor:
            return build(panel.shape[-2], first, band.shape, factor * step)(band)

        def whole(x: Array, _: None) -> Array:
            plain = model is not None or despike or not has_values(x)
            return asarray_like(one(to_torch(x), 1) if plain else by_octaves(one, to_torch(x)), x)

        # The frequencies above those that are worked on count as removed.
        if rest and factor > 1 and not despike:
            y = x - decimated(x, factor, lambda x, _: x - whole(x, None))
        else:
            y = decimated(x, factor, whole)
        return y if band is None else x - within_band(x - y, check_dt(dt), band)

    kept = filtered(panel)
    if check and check_time_last("data", intake.whole[..., ::factor]):
        curves = fan(boundary, method, panel.shape[-2:], time_interp * sampling_x)
        check_filter(filtered, panel, kept, curves, rest, factor, sampling_x)
    kept = kept if grid is None else grid.take(kept)
    return (
        intake.remainder(kept, glitches=not despike)
        if rest and band is None
        else intake.restored(kept)
    )


def _filter(
    model: Model,
    boundary: Any,
    sizes: tuple[Any, ...],
    agc: bool | int | None,
    despike: bool,
    traces: int,
    first: int,
    shape: Sequence[int],
    step: int,
) -> VelocityFilter:
    """The filter for every `step`-th sample of a panel of so many `traces`, from the `first` on."""

    def change(times: np.ndarray) -> np.ndarray:
        return (times[first : first + shape[-2]] if times.shape == (traces,) else times) / step

    if step > 1 or shape[-2] < traces:
        boundary = _by_part(boundary, traces, METHODS.get(sizes[-1]) != 1, change)
    if step > 1 and agc not in (None, True, False):
        agc = max(3, check_count("agc", agc) // step)
    return VelocityFilter(shape, model, boundary, *sizes, agc=agc, despike=despike)


def _grid(positions: Any, count: int) -> Grid:
    if (shape := tuple(check_array("positions", positions).shape)) != (count,):
        raise ValueError(f"positions must have shape {(count,)}, one a trace, got {shape}")
    metres = to_numpy(positions).astype(float)
    if 2 * len(np.unique(metres)) <= count + 1 and count > 3:
        raise ValueError(
            f"positions must tell the {count} traces apart, got {len(np.unique(metres))} values: "
            "give a split spread's offsets with their signs, and one component at a time"
        )
    return Grid.of(metres)


def _by_part(boundary: Any, traces: int, several: bool, change: Callable[[np.ndarray], Any]) -> Any:
    """`change` of a slope or curve, or of each of `several`. A bad one is refused later."""
    listed = isinstance(boundary, tuple | list)
    if (several and (listed or is_array(boundary))) or (listed and len(boundary) == 1):
        parts = boundary if listed else np.atleast_1d(to_numpy(boundary))
        return [_by_part(part, traces, False, change) for part in parts]
    if listed and len(boundary) != traces:
        return boundary
    return change(times) if (times := to_numpy(boundary)).dtype.kind in "fiu" else boundary


def _on_grid(grid: Grid, times: np.ndarray) -> np.ndarray:
    """A slope, or a curve with one time a row in place of one a trace."""
    if times.ndim and times.shape != grid.rows.shape:
        raise ValueError(
            "boundary must be a slope, or a curve with one time for each of the "
            f"{len(grid.rows)} traces, got shape {times.shape}"
        )
    return grid.spread(times) if times.ndim else times
