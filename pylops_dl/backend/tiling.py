"""Overlapping tiles (windows, patches) of an array, and their seamless merge."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

import numpy as np

from pylops_dl.backend.arrays import Array, asarray_like, device, is_torch, namespace, to_torch
from pylops_dl.backend.checks import check_choice, check_count
from pylops_dl.backend.devices import on_host

MERGES = ("taper", "median")
_FEW = 16  # tiles that are quicker to blend one by one


def per_axis(name: str, value: int | Sequence[int], ndim: int, minimum: int) -> tuple[int, ...]:
    """`value` as one integer for each of `ndim` axes."""
    values = tuple(value) if isinstance(value, Sequence) else (value,) * ndim
    if len(values) != ndim:
        raise ValueError(f"{name} must be one integer or {ndim}, got {value!r}")
    return tuple(check_count(name, n, minimum=minimum) for n in values)


def cropped(x: Array, sizes: Sequence[int]) -> Array:
    """The first `sizes` samples along the last axes of `x`."""
    return x[(..., *map(slice, sizes))]


def even_size(length: int, most: int, overlap: int, multiple: int = 1) -> int:
    """The smallest tile of which as few cover `length` as at size `most`: no overlap is wasted."""
    if length <= most:
        return length
    count = math.ceil((length - overlap) / (most - overlap))
    size = overlap + math.ceil((length - overlap) / count)
    return min(most, size + -size % multiple)


class _AxisWindows:
    """Evenly spread windows along one axis, with tapers that sum to one."""

    def __init__(self, length: int, size: int, overlap: int) -> None:
        if size < length and overlap >= size:
            raise ValueError(f"overlap must be less than the tile's {size} samples, got {overlap}")
        self.size = size = min(size, length)
        count = 1 if size == length else math.ceil((length - overlap) / (size - overlap))
        starts = np.linspace(0, length - size, count).round().astype(int)
        self.slices = [slice(int(start), int(start) + size) for start in starts]
        #: Windows this many apart never overlap.
        self.depth = int(np.max(np.searchsorted(starts, starts + size) - np.arange(count)))

        position = np.arange(size) + 0.5
        tapers = np.ones((count, size))
        for i, shared in enumerate(size - np.diff(starts)):
            ramp = np.sin(np.pi / 2 * np.minimum(position / max(shared, 0.5), 1)) ** 2
            tapers[i] *= ramp[::-1]
            tapers[i + 1] *= ramp
        total, self.fold = np.zeros(length), np.zeros(length, int)
        for window, taper in zip(self.slices, tapers, strict=True):
            total[window] += taper
            self.fold[window] += 1
        self.tapers = [t / total[w] for w, t in zip(self.slices, tapers, strict=True)]


class Tiling:
    """Equal tiles that cover the last ``len(shape)`` axes of an array.

    Tiles overlap by at least `overlap` samples, and shrink to an axis that is shorter.
    """

    def __init__(
        self, shape: Sequence[int], tile: int | Sequence[int], overlap: int | Sequence[int] = 0
    ) -> None:
        self.shape = tuple(shape)
        sizes = per_axis("tile", tile, len(shape), minimum=1)
        overlaps = per_axis("overlap", overlap, len(shape), minimum=0)
        self._axes = [_AxisWindows(*axis) for axis in zip(shape, sizes, overlaps, strict=True)]
        #: The size of every tile.
        self.tile = tuple(axis.size for axis in self._axes)
        #: The number of tiles along each axis.
        self.grid = tuple(len(axis.slices) for axis in self._axes)
        #: Where each tile lies, in row-major order.
        self.slices = list(itertools.product(*(axis.slices for axis in self._axes)))

    def __len__(self) -> int:
        return len(self.slices)

    def taper(self, index: int) -> np.ndarray:
        """The weights of one tile. Those of all tiles sum to one at every sample."""
        places = np.unravel_index(index, self.grid)
        tapers = (axis.tapers[i] for axis, i in zip(self._axes, places, strict=True))
        return reduce(np.multiply.outer, tapers)

    def split(self, x: Array, which: slice = slice(None)) -> Array:
        """The tiles of `x`, or `which` of them, along a new first axis."""
        return namespace(x).stack([x[(..., *window)] for window in self.slices[which]])

    def merge(self, tiles: Array | Iterable[Array], method: str = "taper") -> Array:
        """Put `tiles` (an array, or an iterator that makes them one by one) back together."""
        check_choice("merge", method, MERGES)
        whole = hasattr(tiles, "shape") and is_torch(tiles) and method == "taper"
        if whole and len(self) > _FEW:
            return self._blend_all(tiles)
        stream = (tiles[i, ...] for i in range(len(self))) if hasattr(tiles, "shape") else tiles  # type: ignore[index]
        first = next(stream := iter(stream))
        if len(self) == 1:
            return first
        shape = (*first.shape[: first.ndim - len(self.shape)], *self.shape)
        merge = self._blend if method == "taper" else self._median
        return merge(itertools.chain([first], stream), shape, first)

    def merge_batches(self, batches: Iterator[Array]) -> Array:
        """`merge` of stacks of small tiles. A GPU takes them all at once, and a CPU one by one."""
        first = next(batches)
        batches = itertools.chain([first], batches)
        if on_host(first):
            return self.merge(tile for batch in batches for tile in batch)
        return asarray_like(self.merge(to_torch(namespace(first).concat([*batches]))), first)

    def _blend_all(self, tiles: Array) -> Array:
        """`_blend` of a tensor, in a few steps for each axis however many tiles there are."""
        x = tiles.unflatten(0, self.grid)
        for number, axis in enumerate(self._axes):
            inside = number - len(self._axes)
            x = x.movedim(0, -1).movedim(inside - 1, -1) * asarray_like(np.array(axis.tapers), x)
            places = asarray_like(np.r_[tuple(axis.slices)], x)
            out = x.new_zeros(*x.shape[:-2], self.shape[number])
            x = out.index_add(-1, places, x.flatten(-2)).movedim(-1, inside)
        return x

    def _blend(self, tiles: Iterable[Array], shape: tuple[int, ...], like: Array) -> Array:
        out = namespace(like).zeros(shape, dtype=like.dtype, device=device(like))
        for index, (window, tile) in enumerate(zip(self.slices, tiles, strict=True)):
            out[(..., *window)] += tile * asarray_like(self.taper(index), like)
        return out

    def _median(self, tiles: Iterable[Array], shape: tuple[int, ...], like: Array) -> Array:
        # Tiles go to layers in which none overlap; the empty places sort to the end.
        xp = namespace(like)
        depths = [axis.depth for axis in self._axes]
        layers = xp.full((math.prod(depths), *shape), xp.inf, dtype=like.dtype, device=device(like))

        def layered() -> Iterator[Array]:
            for place, window, tile in zip(np.ndindex(self.grid), self.slices, tiles, strict=True):
                layer = int(np.ravel_multi_index(place, depths, mode="wrap"))
                layers[(layer, ..., *window)] = tile
                yield tile

        blend = self._blend(layered(), shape, like)
        ordered = xp.sort(layers, axis=0)
        fold = reduce(np.multiply.outer, (axis.fold for axis in self._axes))
        low, high = (
            xp.take_along_axis(ordered, xp.broadcast_to(asarray_like(i, like), (1, *shape)), axis=0)
            for i in ((fold - 1) // 2, fold // 2)
        )
        # Of an even count, any value between the middle two is a median. Their mean would give a
        # tile's poor edge half of the weight.
        return xp.minimum(xp.maximum(blend, low[0, ...]), high[0, ...])
