"""What two wavefields share: their local similarity (Fomel, 2007), on a coarse grid of cells."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from pylops_dl.backend.arrays import Array, asarray_like, detached, namespace, pad, to_numpy
from pylops_dl.backend.gain import nonzero

#: Traces and samples in the radius of the triangle over which similarity is measured.
RADIUS = (8, 24)
_CELLS = 2  # in that radius
_DAMP = 3e-3  # of a ratio, so that a faint residue does not explain what it is left of
_BLOCK = 1 << 18  # samples multiplied at once


class Products(NamedTuple):
    """The local sums of a·a, a·b and b·b, each (gather, cells across, cells along), on the host."""

    aa: np.ndarray
    ab: np.ndarray
    bb: np.ndarray
    #: Traces and samples in a cell.
    cell: tuple[int, int]

    @classmethod
    def of(cls, a: Array, b: Array, radius: tuple[int, int] = RADIUS) -> "Products":
        """Measure two arrays of one shape, (..., trace, time), in a unit that they share."""
        return cls._in_blocks(a, b, radius, lambda u, v: (u, v))

    @classmethod
    def of_result(cls, data: Array, signal: Array) -> "Products":
        """Measure what was kept of `data` against what was removed. Filled traces do not count."""
        xp = namespace(data)

        def split(data: Array, kept: Array) -> tuple[Array, Array]:
            kept = kept * xp.astype(xp.any(data != 0, axis=-1, keepdims=True), kept.dtype)
            return kept, data - kept

        return cls._in_blocks(data, signal, RADIUS, split)

    @classmethod
    def _in_blocks(
        cls, a: Array, b: Array, radius: tuple[int, int], pair: Callable[..., tuple[Array, Array]]
    ) -> "Products":
        """Measure the `pair` of each block of `a` and `b`, while that block is in the cache."""
        xp, (nx, nt) = namespace(a), a.shape[-2:]
        a, b = (xp.reshape(detached(x), (-1, nx, nt)) for x in (a, b))
        cell = max(1, radius[0] // _CELLS), max(1, radius[1] // _CELLS)
        traces = cell[0] * max(1, _BLOCK // (cell[0] * nt))
        gathers = max(1, traces // nx)
        scale = 1 / (max(abs(float(end(x))) for end in (xp.min, xp.max) for x in (a, b)) or 1)
        ones = asarray_like(np.ones(cell[1]), a)

        def sums(g: int, x: int) -> Array:
            where = (slice(g, min(g + gathers, a.shape[0])), slice(x, min(x + traces, nx)), ...)
            u, v = pair(a[where] * scale, b[where] * scale)
            u, v = (pad(w, [(0, -w.shape[1] % cell[0]), (0, 0)]) for w in (u, v))
            u, v = (xp.reshape(w, (w.shape[0], -1, cell[0], nt)) for w in (u, v))
            across = xp.stack([xp.sum(p * q, axis=2) for p, q in ((u, u), (u, v), (v, v))])
            along = xp.reshape(pad(across, [(0, -nt % cell[1])]), (-1, cell[1])) @ ones
            return xp.reshape(along, (*across.shape[:3], -1))

        rows = [
            xp.concat([sums(g, x) for x in range(0, nx, traces)], axis=2)
            for g in range(0, a.shape[0], gathers)
        ]
        local = to_numpy(xp.concat(rows, axis=1)).astype(float)
        for axis, reach, size in zip((2, 3), radius, cell, strict=True):
            triangle = np.bartlett(2 * round(reach / size) + 1)
            local = convolve1d(local, triangle / triangle.sum(), axis, mode="reflect")
        return cls(local[0], local[1], local[2], cell)

    @property
    def whole(self) -> np.ndarray:
        """The local energy of `a` + `b`."""
        return self.aa + 2 * self.ab + self.bb

    def in_phase(self) -> "Products":
        """Without the cells where `b` opposes `a`, as it does where a bad trace was rebuilt."""
        return self._replace(ab=np.maximum(self.ab, 0))

    def evened(self) -> "Products":
        """With places across the gathers turned down where `a` + `b` is louder than is typical."""
        whole = self.whole.sum(-1, keepdims=True)
        loud = np.maximum(whole, np.median(whole[whole > 0]))
        return self._replace(aa=self.aa / loud, ab=self.ab / loud, bb=self.bb / loud)

    def _ratios(self) -> tuple[np.ndarray, np.ndarray]:
        """The local factors that best turn `a` into `b`, and `b` into `a`."""
        aa, ab, bb, _ = self
        return ab / nonzero(aa + _DAMP * bb), ab / nonzero(bb + _DAMP * aa)

    @property
    def similarity(self) -> np.ndarray:
        """In each cell, from 0 to 1: the geometric mean of the two ratios."""
        return np.sqrt(np.multiply(*self._ratios()))

    @property
    def summary(self) -> float:
        """The geometric mean of the shares of `b`'s and `a`'s amplitude that the other explains."""
        to_b, to_a = self._ratios()
        explained = (to_b * self.ab).sum() * (to_a * self.ab).sum()
        return float((explained / (self.aa.sum() * self.bb.sum() or 1)) ** 0.25)
