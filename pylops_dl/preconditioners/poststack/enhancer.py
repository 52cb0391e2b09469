"""The post-stack enhancer as a PyLops operator."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.arrays import has_values
from pylops_dl.backend.checks import check_choice, check_count
from pylops_dl.backend.tiling import Tiling, even_size, per_axis
from pylops_dl.networks.poststack.attention_unet import AttentionUNet, dead_traces, live_neighbours
from pylops_dl.networks.weights import Model, load
from pylops_dl.preconditioners.network import Network, Prior
from pylops_dl.preconditioners.poststack.bad_traces import krige, overwritten_traces, plateaus

__all__ = ["Enhancer"]

_CONTINUITY = 20  # traces over which the correlation of a typical stack falls by a factor e


class Enhancer(Network):
    """Denoise post-stack sections and fill their dead traces.

    ``Enhancer(dims) @ x`` judges the noise for itself. ``Enhancer(dims)(x, noise_level)``
    removes white noise of that standard deviation, as plug-and-play solvers ask, and changes
    live traces less and less as the level falls to zero.

    Parameters
    ----------
    dims
        Shape of the data, (..., trace, time). A cube is enhanced line by line.
    model
        The shipped network (``None``), a weights file, or a module. A module of your own is
        called as ``module(x)``, or as ``module(x, levels)`` when a level is given.
    tile
        The most traces and samples in a tile.
    overlap
        Samples that neighbouring tiles share. By default an eighth of a tile for the taper, and
        two thirds for the median, which needs three values to reject one.
    merge
        ``"taper"``, or the paper's ``"median"``, which is several times slower.
    views
        Average over 1, 2 or 4 views of the data: as they are, with polarity reversed, and both
        mirrored. Each costs one pass. From 2 on, reversing the input's polarity exactly
        reverses the output's.
    max_gap
        The longest run of all-zero traces that is filled. Longer runs stay zero, as mutes do.
    time_axis
        The axis of `dims` that is time. Of the others, the last is the traces.
    dtype
        The type that PyLops' solvers give their work arrays.
    name
        Name in :func:`pylops.utils.describe.describe`.

    Notes
    -----
    Constant traces count as dead, and so do exact copies of one trace scattered over a tile. The
    network's estimate of them is sharpened by f-x kriging, which takes longer than the network. A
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
        tile: int | Sequence[int] = 256,
        overlap: int | Sequence[int] | None = None,
        merge: str = "taper",
        views: int = 1,
        max_gap: int = 16,
        time_axis: int = -1,
        dtype: Any = "float32",
        name: str = "E",
    ) -> None:
        module = load(model, expect=AttentionUNet, default="enhancer")
        sizes = per_axis("tile", tile, 2, minimum=1)
        if overlap is None:
            overlap = [2 * n // 3 if merge == "median" else n // 8 for n in sizes]
        self._views = check_choice("views", check_count("views", views), (1, 2, 4))
        self._max_gap = check_count("max_gap", max_gap, minimum=0)
        self._mute_reach = self._max_gap + 3
        super().__init__(
            module,
            dims,
            tile=sizes,
            overlap=overlap,
            merge=merge,
            max_memory=2**26,
            time_axis=time_axis,
            dtype=dtype,
            name=name,
        )
        # Tiles are padded in `_averaged`: zeros in time would make a step in data with an offset.
        self._pad_to, self._multiple = self._multiple, 1
        axes = zip(self._panel, self._tile, self._overlap, strict=True)
        self._tile = tuple(even_size(*axis, self._pad_to) for axis in axes)

    def _as_prior(self, seen: Array) -> Prior:
        # It fills a trace of zeros much better than it mends a guess at one. In a gap that is too
        # wide to fill, the guess is all there is.
        known = self._gathers(to_torch(seen))
        fillable = ~known.any(-1) & self._live(known.float()).any(-1)
        kept = self._ungathered(~fillable[..., None].expand_as(known)).reshape(-1)
        return lambda x, level: self(x * asarray_like(kept.float(), x), level)

    def _linear_prior(self) -> Callable[[Array], Array]:
        def continuous(x: Array) -> Array:
            section = self._gathers(to_torch(x))
            nx = section.shape[1]
            k = torch.linspace(0, torch.pi, nx + 1, dtype=section.dtype, device=section.device)
            spectrum = torch.fft.rfft(torch.cat([section, section.flip(1)], 1), dim=1)
            smooth = torch.fft.irfft(spectrum / (1 + (_CONTINUITY * k[:, None]) ** 2).sqrt(), dim=1)
            return self._flattened(smooth[:, :nx], x)

        return continuous

    def _transform(self, x: Tensor, noise_level: float | None) -> Tensor:
        levels = [] if noise_level is None else [x.new_tensor(noise_level).expand_as(x)]
        y = self._tiled(x, *levels)  # The level is scaled with each tile.
        times = Tiling(x.shape[2:], self._tile[1], self._overlap[1]).slices
        for window, flat in plateaus(x, [window for (window,) in times]):
            if has_values(x) and flat.any():
                y = y.clone()
                y[..., window] = torch.where(flat[..., None], x[..., window], y[..., window])
        return y

    def _predict(self, module: nn.Module, tiles: Tensor) -> Tensor:
        x, levels = tiles[:, :1], [tiles[:, 1, 0, 0]] if tiles.shape[1] > 1 else []
        if not isinstance(module, AttentionUNet) or not has_values(x):
            return self._averaged(module, x, levels)
        if not levels:
            x = x * ~overwritten_traces(x[:, 0])[:, None, :, None]
        estimates = self._averaged(module, x, levels)[:, 0]
        return torch.stack([*map(krige, estimates, dead_traces(x[:, 0]))])[:, None]

    def _averaged(self, module: nn.Module, x: Tensor, levels: list[Tensor]) -> Tensor:
        """The module's mean output over the views."""
        nx, nt = x.shape[2:]
        x = _pad(x, self._pad_to)
        views = [(1, ()), (-1, ()), (1, (2,)), (-1, (2,))][: self._views]
        outputs = [sign * module(sign * x.flip(flip), *levels).flip(flip) for sign, flip in views]
        return torch.stack(outputs).mean(0)[..., :nx, :nt]

    def _live(self, x: Tensor) -> Tensor:
        """False in mutes, which carry on through dead traces, and in wide gaps."""
        muted = ~super()._live(x)[:, None]
        around = functional.pad(muted, (1, 1, 1, 1))
        across = around[..., :-2, 1:-1] | around[..., 2:, 1:-1]
        muted = muted & (across | around[..., 1:-1, :-2] | around[..., 1:-1, 2:])  # not one zero
        dead = (x == 0).all(-1)[:, None, :, None]
        before, after = live_neighbours(dead)
        left, right = (
            muted.gather(2, i.clamp(0, x.shape[1] - 1).expand_as(muted)) for i in (before, after)
        )
        return ~((left & right) | (after - before - 1 > self._max_gap))[:, 0]


def _pad(x: Tensor, multiple: int) -> Tensor:
    """Extend tiles to a multiple: in time with each trace's median, and with dead traces."""
    traces, samples = (-n % multiple for n in x.shape[2:])
    if samples:
        x = torch.cat([x, x.median(3, keepdim=True).values.expand(-1, -1, -1, samples)], 3)
    return functional.pad(x, (0, 0, 0, traces))
