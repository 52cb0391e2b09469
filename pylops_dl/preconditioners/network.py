"""Any torch module as a PyLops operator."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.checkpoint import checkpoint

from pylops_dl.backend import Array, asarray_like, namespace, to_torch
from pylops_dl.backend.checks import (
    check_axis,
    check_choice,
    check_count,
    check_dims,
    check_positive,
    check_vector,
)
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.tiling import MERGES, Tiling, cropped, per_axis
from pylops_dl.preconditioners.base import Nonlinear

__all__ = ["Network"]

#: A denoiser of flat arrays, called with the noise level.
Prior = Callable[[Array, Any], Array]

_BYTES_PER_SAMPLE = 1024  # assumed for the activations of a module that does not state its own
_MASK_SAMPLES = 2**19


class Pace(NamedTuple):
    """The noise levels that suit a prior in plug-and-play."""

    #: The first level and the last, as shares of the RMS amplitude of the back-projected data.
    first: float
    last: float
    #: If the data are noisy, the last level is this many times their noise.
    margin: float = 1.0
    #: The weight of noisy data, over what their noise alone would give them.
    trust: float = 1.0
    #: How many times as hard as usual the data are fitted in each iteration.
    effort: int = 1
    #: The share of ADMM's dual variable that lasts to the next iteration, if the data are exact.
    #: Below one, detail that the prior keeps taking out does not pile up in it.
    memory: float = 1.0
    #: The same, if they are noisy.
    noisy_memory: float = 1.0


class Network(Nonlinear):
    """A torch module as an operator, for data of any size and amplitude.

    The data are cut into overlapping tiles. Each is divided by its RMS amplitude, padded to a size
    that the module takes, run in a batch with others, scaled back and merged. The operator chains
    with any other by ``@`` and ``+``.

    Parameters
    ----------
    module
        Maps (batch, 1, trace, time) to the same shape. The operator keeps a frozen copy, and runs
        it on the device and in the precision of each input.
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
        or else at 1024 bytes a sample. It sets the batch size.
    ndim
        Axes that the module sees: 1 for traces, 2 for gathers, 3 for cubes.
    time_axis
        The axis of `dims` that is time. Of the others, the last is the traces.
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
    #: For a network that follows the level that it is told, the levels that suit it.
    _pace: Pace | None = None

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
        dtype: Any = "float32",
        name: str = "N",
    ) -> None:
        self._ndim = check_choice("ndim", ndim, (1, 2, 3))
        dims = check_dims("dims", dims, min_ndim=ndim)
        super().__init__(module, dims, dims, dtype, name)
        self._time_axis = check_axis("time_axis", time_axis, len(dims))
        self._others = list(dims)
        nt = self._others.pop(self._time_axis)
        #: The axes that the module sees, with time last.
        self._panel = (*self._others, nt)[-ndim:]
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
    def __call__(self, x: Array, noise_level: float | None = None) -> Array:
        """Apply the network to `x`, flat or shaped, as PyProximal calls a denoiser.

        `noise_level` is the standard deviation of the noise, in the units of `x`. Networks that
        take none ignore it. The result has the shape, type, device and precision of `x`.
        """
        flat = check_vector("x", x, self.dims, allow_complex=False, operand=True)
        return namespace(flat).reshape(self._call(flat, noise_level), x.shape)

    def _call(self, x: Array, noise_level: float | None = None) -> Array:
        """`__call__` on an array that has been checked. The result has shape `dimsd`."""
        if noise_level is not None:
            noise_level = check_positive("noise_level", noise_level, allow_zero=True)
        return asarray_like(self._apply(to_torch(x), noise_level), x)

    def _as_prior(self, seen: Array) -> Prior:
        """The denoiser for an inversion whose data constrain the flat samples `seen`."""
        return self.__call__

    def _first_guess(self, x: Array) -> Array | None:
        """A better start for an inversion than flat `x`, if the network knows one."""
        return None

    def _unevenness(self, x: Array) -> Array | None:
        """Factors on the level at each sample of the flat estimate `x`, if the prior takes them."""
        return None

    def _linear_prior(self) -> Callable[[Array], Array] | None:
        """A symmetric filter that makes flat white noise look like a model, if there is one."""
        return None

    def _apply(self, x: Tensor, noise_level: float | None = None) -> Tensor:
        x = self._gathers(x)
        y = self._transform(x, noise_level)
        return self._ungathered(self._muted(y, x) if self._keep_mutes else y)

    def _gathers(self, x: Tensor) -> Tensor:
        """Flat or shaped data as (batch, trace, time)."""
        return x.reshape(self.dims).movedim(self._time_axis, -1).reshape(-1, *self._panel)

    def _ungathered(self, y: Tensor) -> Tensor:
        """The inverse of `_gathers`, in the shape `dims`."""
        return y.reshape(*self._others, -1).movedim(-1, self._time_axis).contiguous()

    def _flattened(self, gathers: Tensor, like: Array) -> Array:
        """(batch, trace, time) as a flat array in the library of `like`."""
        return asarray_like(self._ungathered(gathers).reshape(-1), like)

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

    def _transform(self, x: Tensor, noise_level: float | None) -> Tensor:
        """What the operator does to whole gathers, (batch, trace, time)."""
        return self._tiled(x)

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
        batch = max(1, self._max_samples // math.prod(tiling.tile))
        run: Callable[[Tensor], Tensor] = self._run
        if batch < len(tiling) and fields[0].requires_grad:
            run = partial(checkpoint, run, use_reentrant=False)  # the cap holds backwards too

        def tiles() -> Iterator[Tensor]:
            for start in range(0, len(tiling), batch):
                which = slice(start, start + batch)
                yield from run(torch.cat([tiling.split(f, which) for f in fields], dim=1))

        return tiling.merge(tiles(), self._merge)

    def _run(self, tiles: Tensor) -> Tensor:
        """Normalise, pad and predict a batch of tiles, (batch, channel, trace, time)."""
        sizes = tiles.shape[2:]
        scale = self._scale(tiles) if self._normalize else tiles.new_ones(())
        widths = [width for n in reversed(sizes) for width in (0, -n % self._multiple)]
        padded = functional.pad(tiles / nonzero(scale), widths)
        out = self._predict(self._module_for(tiles), padded)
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
        """Call the module on normalised, padded tiles."""
        return module(tiles)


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
