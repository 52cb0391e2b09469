"""The post-stack enhancer as a PyLops operator."""

import math
from collections.abc import Sequence
from typing import Any, Self

import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.checks import (
    check_choice,
    check_count,
    check_dims,
    check_ndim,
    check_positive,
)
from pylops_dl.backend.devices import perhaps
from pylops_dl.backend.tiling import Tiling, cropped, even_size, per_axis
from pylops_dl.networks.poststack.attention_unet import AttentionUNet
from pylops_dl.networks.poststack.blur import BlurEstimator
from pylops_dl.networks.weights import Model, borrow, load
from pylops_dl.preconditioners.modules import frozen_copy
from pylops_dl.preconditioners.network import Level, Network
from pylops_dl.preconditioners.poststack import blur as blurring
from pylops_dl.preconditioners.prior import Denoise
from pylops_dl.processing.bad_traces import dead_traces, is_constant, overwritten_traces, plateaus
from pylops_dl.processing.kriging import krige
from pylops_dl.processing.mutes import about_mutes, live_in_cubes, live_in_sections

__all__ = ["Enhancer"]

_CONTINUITY = 20  # traces over which the correlation of a typical stack falls by a factor e
_CUBE_TILE = (48, 48, 128)
_SHARED = {2: 8, 3: 6}  # a tile's size over its overlap, in a section and in a cube
_PERIOD = 8  # of the U-Nets: they would pad a tile to this, so it may as well hold data
_FEWEST_LINES = 3  # from which the network for cubes beats that for sections
_FEWEST_TRACES = 16  # on which a network for sections has anything to go by


class Enhancer(Network):
    """Denoise post-stack sections or cubes, and fill their dead traces.

    ``Enhancer(dims) @ x`` judges the noise for itself. ``Enhancer(dims)(x, noise_level)``
    removes white noise of that standard deviation, as plug-and-play solvers ask, and changes
    live traces less and less as the level falls to zero.

    Parameters
    ----------
    dims
        Shape of the data, (..., trace, time), or (..., line, trace, time) if `ndim` is 3.
    model
        The shipped network (``None``), a weights file, or a module. A module of your own is
        called as ``module(x)``, or as ``module(x, levels)`` when a level is given.
    ndim
        2 takes a cube line by line. 3 uses the neighbours in both directions; a network for
        sections then runs along both, and the two results are averaged.
    strength
        The share of the change that is made: 0 returns the input. Above 0, dead traces are filled
        in full.
    blur
        First undo a Gaussian blur across traces and time, whose width is estimated in each tile:
        ``True``, or your own `~pylops_dl.networks.BlurEstimator` or its file.
    tile
        The most traces and samples in a tile. A cube's is at most 48 × 48 × 128, unless three sizes
        are given or the overlap needs more.
    overlap
        Samples that neighbouring tiles share. By default an eighth of a tile for the taper (of a
        cube's, a sixth), and two thirds for the median, which needs three values to reject one.
    merge
        ``"taper"``, or the paper's ``"median"``, which is several times slower.
    views
        Average over 1, 2 or 4 views of the data: as they are, with polarity reversed, and both
        mirrored. Each costs one pass. From 2 on, reversing the input's polarity exactly
        reverses the output's.
    max_gap
        The longest run of all-zero traces that is filled. Longer runs stay zero, as mutes do,
        and so does all outside a cube's outline.
    time_axis
        The axis of `dims` that is time. Of the others, the last is the traces.
    dtype
        The type that PyLops' solvers give their work arrays.
    name
        Name in :func:`pylops.utils.describe.describe`.

    Notes
    -----
    Constant traces count as dead, and so do exact copies of one trace scattered over a tile. In a
    section, the network's estimate of them is sharpened by f-x kriging, which takes longer. A
    trace that is constant for only a stretch is data. The operator has no adjoint; see
    :func:`linearize`.

    The values of a dead trace come from its neighbours alone, so the operator jumps where a
    trace becomes exactly constant, and its derivative with respect to such a trace is zero.
    """

    def __init__(
        self,
        dims: Sequence[int],
        model: Model = None,
        *,
        ndim: int = 2,
        strength: float = 1.0,
        blur: bool | Model = False,
        tile: int | Sequence[int] = 256,
        overlap: int | Sequence[int] | None = None,
        merge: str = "taper",
        views: int = 1,
        max_gap: int = 16,
        time_axis: int = -1,
        dtype: Any = "float32",
        name: str = "E",
    ) -> None:
        module = enhancer_for(dims, ndim, model)
        sizes = per_axis("tile", tile, ndim, minimum=1)
        if ndim == 3 and not isinstance(tile, Sequence):
            shared = per_axis("overlap", overlap or 0, ndim, minimum=0)
            sizes = tuple(min(tile, max(n, 2 * m)) for n, m in zip(_CUBE_TILE, shared, strict=True))
        if overlap is None:
            overlap = [2 * n // 3 if merge == "median" else n // _SHARED[ndim] for n in sizes]
        self._strength = check_positive("strength", strength, allow_zero=True)
        if self._strength > 1:
            raise ValueError(f"strength must be from 0 to 1, got {strength!r}")
        self._views = check_choice("views", check_count("views", views), (1, 2, 4))
        self._max_gap = check_count("max_gap", max_gap, minimum=0)
        self._mute_reach = self._max_gap + 3
        super().__init__(
            module,
            dims,
            tile=sizes,
            overlap=overlap,
            merge=merge,
            max_memory=2**28,
            ndim=ndim,
            time_axis=time_axis,
            dtype=dtype,
            name=name,
        )
        # Tiles are padded in `_averaged`: zeros in time would make a step in data with an offset.
        self._pad_to, self._multiple = self._multiple, 1
        axes = zip(self._panel, self._tile, self._overlap, strict=True)
        self._tile = tuple(even_size(*axis, math.lcm(self._pad_to, _PERIOD)) for axis in axes)
        self._blur, self.schedule = None, None
        if blur:
            estimator = load(None if blur is True else blur, expect=BlurEstimator, default="blur")
            self._blur = frozen_copy(estimator)
            if min(self._tile[-2:]) < blurring.SMALLEST:
                raise ValueError(
                    f"blur needs tiles of at least {blurring.SMALLEST} traces and samples, to tell "
                    f"its width, got {self._tile[-2:]}"
                )

    def for_inversion(self, seen: Array) -> Denoise:
        """The enhancer, handed zeros for the traces that the data do not see and that it can fill.

        It fills a trace of zeros much better than it mends a guess at one. In a gap that is too
        wide to fill, the guess is all there is.
        """
        known = self._gathers(to_torch(seen))
        fillable = ~known.any(-1) & self._live(known.float()).any(-1)
        kept = self._ungathered(~fillable[..., None].expand_as(known))
        return lambda x, level: self(x * asarray_like(kept.float(), x), level)

    def smooth(self, x: Array) -> Array:
        """`x` with the lateral continuity of a typical stack."""
        stack = self._gathers(to_torch(x))
        for axis in range(1, self._ndim):
            stack = _laterally_smooth(stack.movedim(axis, -1)).movedim(-1, axis)
        return self._like(stack, x)

    def _snapshot(self, like: Tensor) -> Self:
        twin = super()._snapshot(like)
        twin._module_for(like, twin._blur)
        return twin

    def _transform(self, x: Tensor, level: Level) -> Tensor:
        if self._strength == 0:
            return x.clone()
        y = about_mutes(lambda x: self._at_level(x, level), self._live, x)
        times = Tiling(x.shape[-1:], self._tile[-1], self._overlap[-1]).slices
        for window, flat in plateaus(x, [window for (window,) in times]):
            if perhaps(flat):
                y = y.clone()
                y[..., window] = torch.where(flat[..., None], x[..., window], y[..., window])
        if self._strength == 1:
            return y
        return torch.where(dead_traces(x), y, x.lerp(y, self._strength))

    def _predict(self, module: nn.Module, tiles: Tensor) -> Tensor:
        x, levels = tiles[:, :1], [tiles[:, 1].flatten(1)[:, 0]] if tiles.shape[1] > 1 else []
        if isinstance(module, AttentionUNet) and not levels:
            x = x * ~overwritten_traces(x.flatten(0, -3)).reshape(*x.shape[:-1], 1)
        if self._blur is not None:
            x = self._sharpened(x)
        if isinstance(module, AttentionUNet) and module.ndim < self._ndim:
            return self._both_ways(module, x, levels)
        return self._of_tiles(module, x, levels)

    def _sharpened(self, x: Tensor) -> Tensor:
        estimator = self._module_for(x, self._blur)
        lines = [blurring.deblur(tile.flatten(0, -3), estimator) for tile in x]
        return torch.stack(lines).reshape(x.shape) * ~is_constant(x, 0)[..., None]

    def _both_ways(self, module: nn.Module, x: Tensor, levels: list[Tensor]) -> Tensor:
        """A network for sections on the lines of cubes and across them, where there is room."""
        enough = min(_FEWEST_TRACES, max(x.shape[2:4]))
        total, count = torch.zeros_like(x), x.new_zeros(())
        for axis in (2, 3):
            if (lines := x.movedim(axis, 3)).shape[3] >= enough:
                each = [level.repeat_interleave(lines.shape[2]) for level in levels]
                y = self._of_tiles(module, lines.flatten(0, 2)[:, None], each)
                has_data = (lines != 0).any(4, keepdim=True).any(3, keepdim=True).movedim(3, axis)
                total = total + y.reshape(lines.shape).movedim(3, axis) * has_data
                count = count + has_data
        return total / count.clamp(min=1)

    def _of_tiles(self, module: nn.Module, x: Tensor, levels: list[Tensor]) -> Tensor:
        """The module's mean output over the views, with the dead traces of sections kriged."""
        padded = _pad(x, self._pad_to)
        across = tuple(range(2, x.ndim - 1))
        views = [(1, ()), (-1, ()), (1, across), (-1, across)][: self._views]
        each = [sign * module(sign * padded.flip(flip), *levels).flip(flip) for sign, flip in views]
        y = cropped(torch.stack(each).mean(0), x.shape[2:])
        if x.ndim > 4 or not isinstance(module, AttentionUNet):
            return y
        return krige(y, is_constant(x, 0))

    def _live(self, x: Tensor) -> Tensor:
        return (live_in_sections if x.ndim == 3 else live_in_cubes)(x, self._max_gap)

    def _muted(self, y: Tensor, x: Tensor) -> Tensor:
        if self._strength == 0:
            return y
        return super()._muted(y, x) if self._ndim == 2 else y * self._live(x)


def enhancer_for(dims: Sequence[int], ndim: int, model: Model) -> nn.Module:
    """The network that `model` names, or the shipped one that suits data of this shape."""
    check_ndim(ndim, dims := check_dims("dims", dims, min_ndim=2))
    is_cube = ndim == 3 and min(dims[-3:-1]) >= _FEWEST_LINES
    module = borrow(model, expect=AttentionUNet, default="enhancer3d" if is_cube else "enhancer")
    if isinstance(module, AttentionUNet) and module.ndim > ndim:
        raise ValueError("model is a network for cubes, and needs ndim=3 (--ndim 3)")
    return module


def _laterally_smooth(x: Tensor) -> Tensor:
    """`x` with the continuity of a typical stack along its last axis."""
    n = x.shape[-1]
    k = torch.linspace(0, torch.pi, n + 1, dtype=x.dtype, device=x.device)
    spectrum = torch.fft.rfft(torch.cat([x, x.flip(-1)], -1))
    return torch.fft.irfft(spectrum / (1 + (_CONTINUITY * k) ** 2).sqrt())[..., :n]


def _pad(x: Tensor, multiple: int) -> Tensor:
    """Extend tiles to a multiple: in time with each trace's median, and with dead traces."""
    *traces, samples = (-n % multiple for n in x.shape[2:])
    if samples:
        x = torch.cat([x, x.median(-1, keepdim=True).values.expand(*x.shape[:-1], samples)], -1)
    return functional.pad(x, [0, 0, *(width for n in reversed(traces) for width in (0, n))])
