"""Velocity filtering at any boundary, from LMO and one up/down network."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import to_numpy
from pylops_dl.backend.checks import check_choice, check_count
from pylops_dl.backend.devices import roominess
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.smoothing import local_power
from pylops_dl.backend.tiling import Tiling, even_size
from pylops_dl.networks.velocity import UpDownNet
from pylops_dl.networks.velocity.aliases import AliasNet
from pylops_dl.networks.weights import Model, borrow
from pylops_dl.operators.velocity import LMO, boundary_times
from pylops_dl.preconditioners.network import Level
from pylops_dl.preconditioners.velocity.aliasing import LocalFan
from pylops_dl.preconditioners.velocity.upgoing import Upgoing
from pylops_dl.processing.bad_traces import dead_traces
from pylops_dl.processing.gains import agc_gain
from pylops_dl.processing.gaps import fill_traces
from pylops_dl.processing.spikes import despike as remove_spikes

__all__ = ["VelocityFilter"]

#: The methods, and the number of boundaries that each takes.
METHODS = {"up": 1, "down": 1, "middle": 2, "outside": 2, "median": 3}
#: Those that keep what another removes.
REMAINDERS = ("down", "outside")
_AGC_WINDOW = 201
_SHORTEST_SEGMENT = 256
_BATCH = 1 << 16  # samples in the small gathers that are filtered together
_FEWEST = 4  # traces in which aliasing can be seen
#: In zones of so many samples and traces, a share of the mean power under `_WEAK` is raised by
#: this exponent. It fades in over these slopes: along gentler ones an error stays in its own zone.
_ZONE, _WEAK, _RAISED, _STEEP = (64, 5), 0.1, 0.3, (0.5, 1.0)


class VelocityFilter(Upgoing):
    r""":func:`pylops_dl.separate` as an operator, for gathers of one shape.

    Parameters
    ----------
    dims
        Shape of the data, (..., trace, time). Leading axes are a batch.
    model, boundary, time_interp, sampling_x, segment_x, segment_overlap, iter, method
        As in :func:`pylops_dl.separate`.
    agc, despike
        As in :func:`pylops_dl.separate`.
    time_axis
        The axis of `dims` that is time. Of the others, the last is the traces.
    dtype
        The type that PyLops' solvers give their work arrays.
    name
        Name in :func:`pylops.utils.describe.describe`.

    Notes
    -----
    The part of the data below a boundary :math:`b` is :math:`U_b = L_b^H \, Up \, L_b`, with
    :math:`L_b` an :class:`~pylops_dl.operators.LMO`. ``"middle"`` is :math:`(1 - U_a) U_b` for
    :math:`a < b`. Each segment is sheared by itself, so the padding does not grow with the gather.
    Under a steep boundary, weak zones are raised first. Where its moveout aliases the events, those
    that went the wrong way are found in local f-k windows, in which
    :class:`~pylops_dl.networks.AliasNet` unwraps the slopes.
    The operator is nonlinear and has no adjoint; see :func:`linearize`.
    """

    def __init__(
        self,
        dims: Sequence[int],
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
        time_axis: int = -1,
        dtype: Any = "float32",
        name: str = "V",
    ) -> None:
        super().__init__(
            dims,
            model,
            segment_x=segment_x,
            segment_overlap=segment_overlap,
            time_axis=time_axis,
            dtype=dtype,
            name=name,
        )
        nx, nt = self._panel
        self._keep_mutes = False  # they are kept segment by segment, to save memory
        self._interp = check_count("time_interp", time_interp)
        self._subsets = check_count("sampling_x", sampling_x)
        if self._subsets > nx:
            raise ValueError(f"sampling_x must be at most the {nx} traces, got {sampling_x}")
        self._passes = check_count("iter", iter)
        self._method = check_choice("method", method, METHODS)
        #: The boundaries of what is kept, (curve, trace) in samples. The upper comes first.
        self.curves = fan(boundary, method, (nx, nt), self._interp * self._subsets)
        self._agc = _AGC_WINDOW if agc is True else agc and check_count("agc", agc, minimum=3)
        self._despike = despike
        ours = isinstance(self._network, UpDownNet)
        self._aliases = borrow(None, expect=AliasNet, default="aliases") if ours else None

        # Under a steep boundary a long segment would be mostly padding.
        slope = self._subsets * np.abs(np.diff(self.curves)).sum(axis=1).max() / nx
        useful = max(_SHORTEST_SEGMENT, 4 * segment_overlap, int(nt / max(slope, 1e-9)))
        most, overlap = self._subsets * min(segment_x, useful), self._subsets * segment_overlap
        self._segments = Tiling((nx, nt), (even_size(nx, most, overlap), nt), (overlap, 0))

    def _snapshot(self, like: Tensor) -> Self:
        twin = super()._snapshot(like)
        if self._aliases is not None:
            twin._module_for(like, self._aliases)
        return twin

    def _transform(self, x: Tensor, level: Level) -> Tensor:
        tiling, step = self._segments, max(1, _BATCH * roominess(x) // math.prod(self._panel))
        parts = [
            tiling.merge(self._filter(some[:, traces], traces) for traces, _ in tiling.slices)
            for some in x.split(step)
        ]
        return parts[0] if len(parts) == 1 else torch.cat(parts)

    def _filter(self, x: Tensor, traces: slice) -> Tensor:
        """Filter the segments (gather, trace, time) that lie at these `traces` of their gathers."""
        if self._despike:
            x = remove_spikes(x)
        whole = fill_traces(x)  # The edges of dead traces would scatter into every slope.
        live, curves = self._live(whole), self.curves[:, traces]
        gain: Tensor | float = 1.0
        if self._agc:
            gain = agc_gain(whole, self._agc)
        elif self._aliases is not None and len(curves.T) > 1:
            gain = _raising(whole, self._subsets * np.abs(np.diff(curves)).mean(1).max())
        kept = self._below(whole * gain, curves[0]) * live
        if len(curves) == 2:
            kept = kept - self._below(kept, curves[1]) * live
        # At a slope of zero, the moveout aliases nothing that the data do not.
        if self._aliases is not None and np.ptp(curves, axis=1).any() and x.shape[1] > _FEWEST:
            module = self._module_for(x, self._aliases)
            kept = LocalFan(whole * gain, curves).mended(kept, module, self._subsets) * live
        kept = kept / gain * ~dead_traces(x)
        return x - kept if self._method in REMAINDERS else kept

    def _below(self, x: Tensor, curve: np.ndarray) -> Tensor:
        """The events in `x` whose slope is less than the curve's."""
        precision = str(x.dtype).removeprefix("torch.")
        shear = LMO(x.shape, curve, self._interp, self._subsets, dtype=precision)

        def sheared(x: Tensor) -> Tensor:
            return shear.matvec(x.reshape(-1)).reshape(-1, *shear.dimsd[-2:])

        y = self._tiled(sheared(x))
        if self._passes > 1:
            # The mutes are sheared too: the data round to zero by chance wherever they are quiet.
            live = sheared(self._live(x).to(x.dtype)) != 0
            for _ in range(self._passes - 1):
                y = self._tiled(y * live)
        return shear.rmatvec(y.reshape(-1)).reshape(x.shape)


def _raising(x: Tensor, slope: float) -> Tensor | float:
    """A gain on the weak zones of `x`, into which the errors of strong ones run along a `slope`."""
    if not (exponent := _RAISED * float(np.interp(slope, _STEEP, (0, 1)))):
        return 1.0
    powers = local_power(x / nonzero(rms(x, (1, 2))), *_ZONE) + 1e-8
    return (_WEAK / powers).clamp(min=1) ** exponent


def fan(boundary: Any, method: str, shape: Sequence[int], resampling: int) -> np.ndarray:
    """The curves that bound what `method` keeps, one to a row: the upper, then any lower."""
    count = METHODS[method]
    if count == 1:
        if isinstance(boundary, tuple | list) and len(boundary) == 1:
            boundary = boundary[0]
        elif isinstance(boundary, tuple | list) and len(boundary) in {2, 3} - {shape[0]}:
            raise ValueError(
                f"boundary must be one slope or curve for method {method!r}, got {len(boundary)}; "
                "'middle' and 'outside' take two, and 'median' three"
            )
        return boundary_times(boundary, shape, resampling)[None]
    parts = boundary if isinstance(boundary, tuple | list) else np.atleast_1d(to_numpy(boundary))
    if len(parts) != count:
        raise ValueError(
            f"boundary must hold {count} slopes or curves for method {method!r}, got {len(parts)}"
        )
    *flatten, first, second = (boundary_times(part, shape, resampling) for part in parts)
    if len(first) > 1 and np.ptp(first - second) < 1e-9:
        raise ValueError("boundary must hold two that differ in slope, got parallel ones")
    # Ordering the slopes trace by trace makes one fan of a split spread's two sides.
    slopes = np.sort(np.diff([first, second]), axis=0)[::-1]
    return np.cumsum(np.pad(slopes, [(0, 0), (1, 0)]), axis=1) + sum(flatten)
