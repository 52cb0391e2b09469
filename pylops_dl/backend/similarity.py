"""Local similarity of two wavefields (Fomel, 2007), on a coarse grid of cells."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from pylops_dl.backend.arrays import Array, asarray_like, namespace, pad, to_numpy
from pylops_dl.backend.gain import nonzero, peak

#: Traces and samples in the radius of the triangle over which similarity is measured.
RADIUS = (8, 24)
_CELLS = 2  # in that radius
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
        xp, (nx, nt) = namespace(a), a.shape[-2:]
        a, b = (xp.reshape(x, (-1, nx, nt)) for x in (a, b))
        cell = max(1, radius[0] // _CELLS), max(1, radius[1] // _CELLS)
        traces = cell[0] * max(1, _BLOCK // (cell[0] * nt))
        gathers = max(1, traces // nx)
        unit = nonzero(xp.maximum(peak(a), peak(b)))

        def sums(g: int, x: int) -> Array:
            where = (slice(g, min(g + gathers, a.shape[0])), slice(x, min(x + traces, nx)), ...)
            u, v = a[where] / unit, b[where] / unit
            return xp.stack([_cell_sums(product, cell) for product in (u * u, u * v, v * v)])

        rows = [
            xp.concat([sums(g, x) for x in range(0, nx, traces)], axis=2)
            for g in range(0, a.shape[0], gathers)
        ]
        local = to_numpy(xp.concat(rows, axis=1)).astype(float)
        for axis, reach, size in zip((2, 3), radius, cell, strict=True):
            triangle = np.bartlett(2 * round(reach / size) + 1)
            local = convolve1d(local, triangle / triangle.sum(), axis, mode="reflect")
        return cls(*local, cell=cell)

    @classmethod
    def of_result(cls, data: Array, signal: Array) -> "Products":
        """Measure what was kept of `data` against what was removed. Filled traces do not count."""
        xp = namespace(data)
        live = xp.any(data != 0, axis=-1, keepdims=True)
        if not bool(xp.all(live)):
            signal = signal * xp.astype(live, signal.dtype)
        return cls.of(signal, data - signal)

    @property
    def similarity(self) -> np.ndarray:
        """In each cell, from 0 to 1: the geometric mean of the local ratios a / b and b / a."""
        return np.minimum(np.abs(self.ab) / nonzero(np.sqrt(self.aa * self.bb)), 1)

    @property
    def summary(self) -> float:
        """The mean `similarity`, weighted by the geometric mean of the two local energies."""
        return float(np.abs(self.ab).sum() / (np.sqrt(self.aa * self.bb).sum() or 1))


def _cell_sums(x: Array, cell: tuple[int, int]) -> Array:
    xp, (count, nx, nt) = namespace(x), x.shape
    x = pad(x, [(0, -nx % cell[0]), (0, 0)])
    x = pad(xp.sum(xp.reshape(x, (count, -1, cell[0], nt)), axis=2), [(0, -nt % cell[1])])
    return xp.reshape(x, (count, x.shape[1], -1, cell[1])) @ asarray_like(np.ones(cell[1]), x)
