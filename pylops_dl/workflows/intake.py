"""The one way in for samples: what every workflow sets aside first, and undoes afterwards."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import Array, asarray_like, namespace, to_numpy, to_torch
from pylops_dl.backend.arrays import has_values
from pylops_dl.backend.checks import check_array, check_count
from pylops_dl.backend.gain import nonzero
from pylops_dl.backend.nulls import nulls, warn_of_nulls
from pylops_dl.backend.recorded import recorded, remasked, unmasked
from pylops_dl.backend.reporting import note, report
from pylops_dl.processing import find_decimation, resample
from pylops_dl.processing.bad_traces import dead_traces
from pylops_dl.processing.mutes import mute_levels
from pylops_dl.processing.samples import Biases, less_offsets
from pylops_dl.processing.spikes import glitches
from pylops_dl.solvers.results import Separation


class Intake:
    """Gathers without their null values, glitches and offsets, and the way back.

    Data that are no `waves`, such as earth models, lose only their null values. `layout` is as in
    `check_array`.
    """

    def __init__(
        self, name: str, given: Any, null: float | None = None, waves: bool = True, **layout: Any
    ) -> None:
        self._given = given
        #: The data as they came, but for masked samples.
        self.raw = data = check_array(name, unmasked(given), finite=False, **layout)
        self._nulls = nulls(data, null) if has_values(data) else None
        if self._nulls is not None:
            if namespace(data).all(self._nulls):
                raise ValueError(f"{name} must be finite somewhere, got only NaN or null values")
            warn_of_nulls(int(namespace(data).count_nonzero(self._nulls)), name)
        #: What a method is to work on; and the same with its offsets and glitches still in it.
        self.data = self.whole = data = _without(data, self._nulls)
        self._offsets: Biases | None = None
        self._glitches: Tensor | None = None
        if waves and has_values(data):
            self._level(to_torch(data))

    def _level(self, x: Tensor) -> None:
        self._glitches = glitches(x)
        lost = [] if self._nulls is None else [to_torch(self._nulls) & (x == 0)]
        if np.ma.isMaskedArray(self._given):
            lost.append(to_torch(np.ma.getmaskarray(self._given)) & (x == 0))
        if (levels := mute_levels(x)).any():
            x = (x - levels).masked_fill_(reduce(or_, lost, x.new_zeros((), dtype=torch.bool)), 0)
        x = _without(x, self._glitches)
        offsets = Biases.of(x, levels)
        if levels.any() or offsets.each.any():
            x, self._offsets = less_offsets(x, offsets.each - levels), offsets
            note("offsets set aside")
        if self._glitches is not None:
            note("huge spikes set aside")
        if self._offsets is not None or self._glitches is not None:
            self.data = asarray_like(x, self.raw)

    def restored(self, kept: Array, rest: float = 0.0, offsets: str = "all") -> Array:
        """What a method has `kept` of `data`, with some `offsets`, and a share of the `rest`.

        The offsets are ``"all"``, the one that is ``"shared"`` by a gather, or ``"none"``. The rest
        is the others, and the glitches.
        """
        if self.data is self.whole:
            return self._with_nulls(to_torch(kept), kept)
        y, whole, data = (to_torch(x) for x in (kept, self.whole, self.data))
        back: Tensor | float = 0.0
        if self._offsets is not None and offsets != "none":
            back = self._offsets.each if offsets == "all" else self._offsets.shared
        stays = self._muted() & (y == 0)  # unless it has been filled
        y = y + back + rest * (whole - data - back) if rest else y + back
        return self._with_nulls(torch.where(stays, whole, y), kept)

    def remainder(self, kept: Array, glitches: bool) -> Array:
        """For a method that keeps what another removes, so that the two sum to the data."""
        y = to_torch(kept)
        if glitches and self._glitches is not None:
            offsets = 0 if self._offsets is None else self._offsets.each
            y = y + self._glitches * (to_torch(self.whole) - to_torch(self.data) - offsets)
        return self._with_nulls(y, kept)

    def _muted(self) -> Tensor:
        muted = ~recorded(to_torch(self.data))
        return muted if self._glitches is None else muted & ~self._glitches

    def _with_nulls(self, y: Tensor, kept: Array) -> Array:
        if self._nulls is not None:  # A whole trace of them may have been filled, as a dead one is.
            filled = to_torch(self._nulls).all(-1, keepdim=True) & ~dead_traces(to_torch(kept))
            y = torch.where(to_torch(self._nulls) & ~filled, to_torch(self.raw), y)
        return remasked(asarray_like(y, self.raw), self._given)

    def separation(self, result: Separation) -> Separation:
        """`result` for the data as they came. All that was set aside is in its signal."""
        if self.data is not self.raw:
            noise = result.noise
            if self._nulls is not None:
                noise = namespace(noise).where(self._nulls, 0, noise)
            result = replace(result, signal=self.raw - noise, noise=noise)
        return remasked(result, self._given)


def _without(x: Array, lost: Array | None) -> Array:
    """`x` with a mute for each long run of `lost` samples, and a spline through each short one."""
    if lost is None:
        return x
    xp, rows = namespace(x), namespace(x).any(lost, axis=-1)
    mended = xp.where(lost, 0, x)
    bridges = unmasked(np.ma.array(to_numpy(mended[rows]), mask=to_numpy(lost[rows])))
    mended[rows] = xp.where(lost[rows], asarray_like(bridges, x), mended[rows])
    return mended


def decimation_of(
    data: Array, given: int | None, model: Any, find: Callable[[Array], int] = find_decimation
) -> int:
    """The factor that was `given`, or else found. A user's own network knows its own sampling."""
    if given is not None:
        return check_count("decimation", given)
    if model is not None or not has_values(data) or (factor := find(data)) == 1:
        return 1
    report({"decimation": factor}, ["decimation"])
    return factor


def decimated(
    data: Array, factor: int, method: Callable[[Array, Any], Array], noise_level: Any = None
) -> Array:
    """``method(data, noise_level)``, worked on every so many samples. Higher frequencies go."""
    if factor == 1:
        return method(data, noise_level)
    x, nt = to_torch(data), data.shape[-1]
    # The last coarse sample lies at the end of the traces, or just past it.
    live, times = (
        recorded(x),
        asarray_like(np.arange(0, nt - 1 + factor, factor).clip(max=nt - 1), x),
    )
    coarse = _resampled(x, factor, 1)[..., : len(times)] * live[..., times]
    if (
        noise_level is not None
    ):  # White noise loses all but its share of the band, and no other more.
        level = to_torch(asarray_like(check_array("noise_level", noise_level), data))
        level = level[..., times] if level.shape[-1:] == (nt,) else level
        gone = (x - _resampled(coarse, 1, factor)[..., :nt] * live).detach()
        unit = nonzero(level.detach().max())
        left = 1 - (gone / unit).square().sum() / nonzero(
            live.sum() * (level / unit).square().mean()
        )
        noise_level = asarray_like(level * left.clamp(1 / factor, 1).sqrt(), data)
    y = to_torch(method(asarray_like(coarse, data), noise_level))
    filled = recorded(y).repeat_interleave(factor, -1)[..., :nt] & dead_traces(x)
    return asarray_like(_resampled(y, 1, factor)[..., :nt] * (live | filled), data)


def _resampled(x: Tensor, down: int, up: int) -> Tensor:
    """`resample` of traces that are mirrored at their ends, which would otherwise ring."""
    nt, margin = x.shape[-1], 8
    places = np.pad(np.arange(nt), (margin * down, (margin + 1) * down), "reflect")
    longer = resample(x[..., asarray_like(places, x)], down, up)
    return longer[..., margin * up : -margin * up]
