"""Any torch module as a PyLops operator."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import product
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.checkpoint import checkpoint

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.arrays import is_torch
from pylops_dl.backend.checks import (
    check_axis,
    check_choice,
    check_count,
    check_dims,
    check_positive,
    check_vector,
)
from pylops_dl.backend.devices import follows_device, roominess
from pylops_dl.backend.gain import nonzero, peak, rms
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.tiling import MERGES, Tiling, cropped, per_axis
from pylops_dl.networks.weights import Architecture
from pylops_dl.preconditioners.modules import HoldsModule, level_argument
from pylops_dl.preconditioners.prior import Denoise, Prior, Schedule, check_level
from pylops_dl.processing.noise import estimate_level, typical_level

__all__ = ["Network"]

#: None if it is not known, a number, or a map in the shape of the gathers.
Level = Tensor | float | None

_BYTES_PER_SAMPLE = 1024  # assumed for the activations of a module that does not state its own
_WINDOWED = 2**13  # samples to which the f-k windows of our own networks pad a smaller tile
_MASK_SAMPLES = 2**19
_LEAST_LEVEL = 0.05  # of a map's highest: to even out a lower one would amplify without bound


class Network(HoldsModule, Prior):
    """A torch module as an operator, for data of any size and amplitude.

    The data are cut into overlapping tiles. Each is divided by its RMS amplitude, padded to a size
    that the module takes, run in a batch with others, scaled back and merged. The operator chains
    with any other by ``@`` and ``+``.

    Parameters
    ----------
    module
        Maps (batch, 1, trace, time) to the same shape. The operator keeps a frozen copy, and runs
        it on the device and in the precision of each input. A module that takes a second argument,
        as in ``module(x, sigma)``, is given the noise level of each tile, (batch, 1, 1, 1), scaled
        as the tile is. If it needs one and none is known, that is estimated.
    dims
        Shape of the data, (..., trace, time). Leading axes are a batch.
    tile
        Size of a tile, for all axes or for each. By default the largest that fits `max_memory`.
    overlap
        Samples that neighbouring tiles share; by default a quarter of a tile.
    merge
        ``"taper"`` blends the overlaps. ``"median"`` takes their median, and holds a copy of the
        data for every tile that meets at a point.
    multiple
        Tiles are padded with zeros to a multiple of this. By default the module's ``multiple``
        attribute; without one, the product of its strides.
    normalize
        Scale each tile to unit RMS amplitude, and back.
    keep_mutes
        Keep mutes and dead traces at zero.
    max_memory
        Bytes that the module's activations may take, judged by its ``bytes_per_sample`` attribute
        or else at 1024 bytes a sample. It sets the batch size. A GPU gets this much for each
        gigabyte that it has, up to 32.
    ndim
        Axes that the module sees: 1 for traces, 2 for gathers, 3 for cubes.
    time_axis
        The axis of `dims` that is time. Of the others, the last is the traces.
    trainable
        Run `module` itself, in its own mode, device and precision, so that the gradients of tensors
        reach its weights.
    dtype
        The type that PyLops' solvers give their work arrays.
    name
        Name in :func:`pylops.utils.describe.describe`.

    Notes
    -----
    The operator is nonlinear, so its adjoint raises an error; :func:`linearize` has one. It does
    not check its result, as it is made to run inside an iteration.
    """

    #: Traces on either side that `_live` looks at.
    _mute_reach = 0

    def __init__(
        self,
        module: nn.Module,
        dims: Sequence[int],
        *,
        tile: int | Sequence[int] | None = None,
        overlap: int | Sequence[int] | None = None,
        merge: str = "taper",
        multiple: int | None = None,
        normalize: bool = True,
        keep_mutes: bool = True,
        max_memory: float = 2**28,
        ndim: int = 2,
        time_axis: int = -1,
        trainable: bool = False,
        dtype: Any = "float32",
        name: str = "N",
    ) -> None:
        self._ndim = check_choice("ndim", ndim, (1, 2, 3))
        dims = check_dims("dims", dims, min_ndim=ndim)
        super().__init__(dims, dtype=dtype, name=name)
        self._hold(module, trainable)
        self._level_argument = level_argument(module)
        self.schedule = None if self._level_argument is None else Schedule()
        self._time_axis = check_axis("time_axis", time_axis, len(dims))
        self._others = list(dims)
        nt = self._others.pop(self._time_axis)
        #: The axes that the module sees, with time last.
        self._panel = (*self._others, nt)[-ndim:]
        others = [axis for axis in range(-len(dims), 0) if axis != self._time_axis]
        self._axes = (*others, self._time_axis)[-ndim:]
        self._merge = check_choice("merge", merge, MERGES)
        self._normalize, self._keep_mutes = normalize, keep_mutes
        self._multiple = check_count(
            "multiple", _multiple(module) if multiple is None else multiple
        )
        per_sample = getattr(module, "bytes_per_sample", _BYTES_PER_SAMPLE)
        self._max_samples = max(1, int(check_positive("max_memory", max_memory) / per_sample))
        if tile is None:
            tile = _largest_tile(self._panel, self._max_samples, self._multiple)
        self._tile = per_axis("tile", tile, ndim, minimum=1)
        overlap = [n // 4 for n in self._tile] if overlap is None else overlap
        self._overlap = per_axis("overlap", overlap, ndim, minimum=0)
        Tiling(self._panel, self._tile, self._overlap)  # refuse a bad overlap now

    @follows_device
    def __call__(self, x: Array, noise_level: Any = None) -> Array:
        """Apply the network to `x`, flat or shaped, as PyProximal calls a denoiser.

        `noise_level` is the standard deviation of the noise, in the units of `x`: a number, one for
        each gather, or a map that broadcasts to `dims`. Networks that take none ignore it. The
        result has the shape, type, device and precision of `x`.
        """
        flat = check_vector("x", x, self.dims, allow_complex=False, operand=True)
        given = to_torch(flat)
        level = self._level(noise_level, given)
        with torch.set_grad_enabled(torch.is_grad_enabled() and is_torch(flat)):
            return asarray_like(self._apply(given, level).reshape(x.shape), flat)

    def _level(self, noise_level: Any, like: Tensor) -> Any:
        return check_level(noise_level, self.dims, self._axes, like)

    def for_inversion(self, seen: Array) -> Denoise:
        """The operator; without its mutes if it takes a level, so that it can fill gaps."""
        if self._level_argument is None:
            return self.__call__
        filling = copy.copy(self)
        filling._keep_mutes = False
        return filling.__call__

    def estimate_noise(self, x: Array) -> float:
        """The typical noise level of `x`, with any noise that is in the signal's own band."""
        return typical_level(self._gathers(to_torch(x)), band_limited=True)

    def _forward(self, x: Array) -> Array:
        with torch.set_grad_enabled(torch.is_grad_enabled() and is_torch(x)):
            return asarray_like(self._apply(self._checked(x)), x)

    def _apply(self, x: Tensor, level: Level = None) -> Tensor:
        x = self._gathers(x)
        y = self._transform(x, self._gathers(level) if isinstance(level, Tensor) else level)
        return self._ungathered(self._muted(y, x) if self._keep_mutes else y)

    def _gathers(self, x: Tensor) -> Tensor:
        """Flat or shaped data as (batch, trace, time)."""
        return x.reshape(self.dims).movedim(self._time_axis, -1).reshape(-1, *self._panel)

    def _ungathered(self, y: Tensor) -> Tensor:
        """The inverse of `_gathers`, in the shape `dims`."""
        return y.reshape(*self._others, -1).movedim(-1, self._time_axis).contiguous()

    def _like(self, gathers: Tensor, like: Array) -> Array:
        """(batch, trace, time) in the shape `dims` and the library of `like`."""
        return asarray_like(self._ungathered(gathers), like)

    def _muted(self, y: Tensor, x: Tensor) -> Tensor:
        """Zero `y` in the mutes of `x`, some traces at a time so that the masks stay small."""
        y = y.clone() if y.requires_grad else y  # autograd forbids writing to some views
        x, y = (a.reshape(-1, *a.shape[-2:]) for a in (x, y))
        traces = max(1, _MASK_SAMPLES // x.shape[2])
        gathers = max(1, traces // x.shape[1])
        for g, start in product(range(0, len(x), gathers), range(0, x.shape[1], traces)):
            first = max(0, start - self._mute_reach)
            live = self._live(x[g : g + gathers, first : start + traces + self._mute_reach])
            y[g : g + gathers, start : start + traces] *= live[:, start - first :][:, :traces]
        return y

    def _transform(self, x: Tensor, level: Level) -> Tensor:
        """What the operator does to whole gathers, (batch, trace, time)."""
        return self._at_level(x, None if self._level_argument is None else level)

    def _at_level(self, x: Tensor, level: Level) -> Tensor:
        """Run a module that takes one level a tile. Under a map, the noise is first made even."""
        if not isinstance(level, Tensor):
            return self._tiled(x, *([] if level is None else [x.new_full((), level).expand_as(x)]))
        highest = peak(level, tuple(range(1, x.ndim)))
        share = torch.where(x == 0, 1, level / nonzero(highest))
        gain = share.clamp(min=_LEAST_LEVEL)
        return x.lerp(self._tiled(x / gain, highest.expand_as(x)) * gain, share / gain)

    def _live(self, x: Tensor) -> Tensor:
        """False where the output is to be zero."""
        return recorded(x)

    def _tiling(self, shape: Sequence[int]) -> Tiling:
        """The tiles of gathers of this shape, (batch, trace, time)."""
        return Tiling(shape, (1, *self._tile), (0, *self._overlap))

    def _tiled(self, *fields: Tensor) -> Tensor:
        """Run the module over the tiles of `fields`, each (batch, trace, time) and a channel."""
        _spare_page_faults()
        tiling = self._tiling(fields[0].shape)
        module = self._network if self._trainable else self._module_for(fields[0])
        samples = max(math.prod(tiling.tile), _WINDOWED * isinstance(module, Architecture))
        batch = max(1, self._max_samples * roominess(fields[0]) // samples)
        run: Callable[[Tensor], Tensor] = partial(self._run, module)
        learning = self._trainable and torch.is_grad_enabled()
        if batch < len(tiling) and (fields[0].requires_grad or learning):
            run = partial(checkpoint, run, use_reentrant=False)  # the cap holds backwards too

        def tiles() -> Iterator[Tensor]:
            for start in range(0, len(tiling), batch):
                which = slice(start, start + batch)
                yield from run(torch.cat([tiling.split(f, which) for f in fields], dim=1))

        return tiling.merge(tiles(), self._merge)

    def _run(self, module: nn.Module, tiles: Tensor) -> Tensor:
        """Normalise, pad and predict a batch of tiles, (batch, channel, trace, time)."""
        sizes = tiles.shape[2:]
        scale = self._scale(tiles) if self._normalize else tiles.new_ones(())
        widths = [width for n in reversed(sizes) for width in (0, -n % self._multiple)]
        padded = functional.pad(tiles / nonzero(scale), widths)
        home = next(module.parameters(), padded) if self._trainable else padded
        out = self._predict(module, padded.to(home.device, home.dtype)).to(padded)
        if out.shape != (expected := (len(tiles), 1, *padded.shape[2:])):
            raise ValueError(
                f"module must return shape {expected}, got {tuple(out.shape)}; "
                "if it needs sizes that divide by some number, pass that as multiple"
            )
        return cropped(out, sizes) * scale

    def _scale(self, tiles: Tensor) -> Tensor:
        """The amplitude of each tile: the RMS of the non-zero samples of its first channel."""
        data, axes = tiles[:, :1], tuple(range(1, tiles.ndim))
        return rms(data, axes) / nonzero((data != 0).to(data.dtype).mean(axes, keepdim=True)).sqrt()

    def _predict(self, module: nn.Module, tiles: Tensor) -> Tensor:
        """Call the module on normalised, padded tiles. A second channel holds their level."""
        x, argument = tiles[:, :1], self._level_argument
        if argument is None or (tiles.shape[1] == 1 and argument.default is not argument.empty):
            return module(x)
        if tiles.shape[1] > 1:
            levels = tiles[:, 1].flatten(1)[:, 0]
        else:
            gathers = x.reshape(-1, 1, *(1, *x.shape[2:])[-2:])
            levels = estimate_level(gathers).reshape(len(x), -1).median(1).values
        if argument.annotation in (float, "float"):
            return torch.cat([*map(module, x.split(1), levels.tolist())])
        return module(x, levels.reshape(-1, *(1,) * (x.ndim - 1)))


@cache
def _spare_page_faults() -> None:
    """Have glibc keep the activations' memory, which it would map and clear anew for each batch.

    It reuses blocks up to the largest that was ever freed, below 32 MiB, and keeps twice that much.
    """
    torch.empty(2**25 - 2**16, dtype=torch.uint8, device="cpu")


def _multiple(module: nn.Module) -> int:
    """What sizes must divide by, for a module's down- and upsampling to meet again."""
    if hasattr(module, "multiple"):
        return module.multiple  # type: ignore[return-value]
    factor = 1
    for layer in module.modules():
        stride = getattr(layer, "stride", None) or getattr(layer, "downscale_factor", 1)
        if not getattr(layer, "transposed", False):
            factor *= max(stride) if isinstance(stride, Sequence) else int(stride)
    return min(factor, 64)


def _largest_tile(shape: Sequence[int], samples: int, multiple: int) -> list[int]:
    """The squarest tile of at most `samples`; a short axis leaves its share to the others."""
    tile = list(shape)
    for done, axis in enumerate(sorted(range(len(shape)), key=lambda axis: shape[axis])):
        side = int(samples ** (1 / (len(shape) - done)) + 1e-6)
        if side < shape[axis]:
            tile[axis] = max(multiple, side - side % multiple)
        samples = max(1, samples // tile[axis])
    return tile
