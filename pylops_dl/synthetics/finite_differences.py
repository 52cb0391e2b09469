"""Elastic and acoustic waves in two dimensions, on a staggered grid (Virieux, 1986).

Lengths are in cells and times in steps. Arrays are (x, depth).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylops_dl.synthetics.arrivals import Floats

#: The fastest stable wave of the fourth-order scheme is 0.606 cells a step.
FASTEST = 0.58
#: Cells at each absorbing side.
SPONGE = 24
_NEAR, _FAR = np.float32(9 / 8), np.float32(-1 / 24)
_AIR = 4  # cells of vacuum over a free surface


class Earth(NamedTuple):
    """Velocities in cells a step, and density. With `vs` zero throughout, it is a fluid."""

    vp: Floats
    vs: Floats
    density: Floats


class _Grid:
    """Flat fields, so that a shift along either axis is a contiguous slice."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.size, self.x, self.z = shape[0] * shape[1], shape[1], 1

    def zeros(self) -> Floats:
        return np.zeros(self.size, np.float32)

    def slope(self, field: Floats, stride: int, *, ahead: bool) -> Floats:
        """The derivative over `_NEAR`, half a cell ahead of the field's nodes or behind them."""
        out = self.zeros()
        inner = out[(2 - ahead) * stride : self.size - (1 + ahead) * stride]
        np.subtract(field[3 * stride :], field[: -3 * stride], out=inner)
        inner *= _FAR / _NEAR
        inner += field[2 * stride : -stride]
        inner -= field[stride : -2 * stride]
        return out


def shoot(
    earth: Earth,
    source: tuple[int, int],
    wavelet: Floats,
    receivers: NDArray[np.integer],
    nt: int,
    *,
    every: int = 1,
    free_surface: bool = True,
) -> Floats:
    """Fire one shot: an explosion in a fluid, or a vertical force in a solid.

    `receivers` holds (x, depth) pairs. The sides and the bottom absorb over `SPONGE` cells, and so
    does the top unless it is free. Returns pressure and the horizontal and vertical particle
    velocities, (3, receiver, `nt`), sampled at every `every` steps.
    """
    vp, vs, density = (np.pad(a, [(0, 0), (_AIR, 0)], "edge") for a in earth)
    grid, solid = _Grid(vp.shape), bool(vs.any())
    matter = np.arange(vp.shape[1]) >= _AIR * free_surface

    def flat(a: Floats) -> Floats:
        return (_NEAR * a).astype(np.float32).ravel()

    shear = density * vs**2 * matter
    corners = [
        shear,
        np.roll(shear, -1, 0),
        np.roll(shear, -1, 1),
        np.roll(shear, (-1, -1), (0, 1)),
    ]
    modulus, twice_mu = flat(density * vp**2 * matter), flat(2 * shear)
    mu = flat(np.min(corners, axis=0))
    mass = density * matter
    means = ((mass + np.roll(mass, -1, axis)) / 2 for axis in (0, 1))
    light_x, light_z = (flat((mean > 0) / np.maximum(mean, 1e-9)) for mean in means)
    damping = _sponge(vp.shape, free_surface)
    at = (receivers[:, 0] * grid.x + receivers[:, 1] + _AIR).astype(np.intp)
    origin = source[0] * grid.x + source[1] + _AIR

    # A trace of noise keeps the numbers ahead of the wavefront from being subnormal, and slow.
    vx = np.random.default_rng(0).normal(0, 1e-18, grid.size).astype(np.float32)
    vz, sxx, sxz = grid.zeros(), grid.zeros(), grid.zeros()
    szz = grid.zeros() if solid else sxx
    record = np.empty((nt, 3, len(at)), np.float32)
    for step in range(nt * every):
        if step < len(wavelet):
            (vz if solid else sxx)[origin] += wavelet[step]
        force_x, force_z = grid.slope(sxx, grid.x, ahead=True), grid.slope(szz, grid.z, ahead=True)
        if solid:
            force_x += grid.slope(sxz, grid.z, ahead=False)
            force_z += grid.slope(sxz, grid.x, ahead=False)
        vx += light_x * force_x
        vz += light_z * force_z
        exx, ezz = grid.slope(vx, grid.x, ahead=False), grid.slope(vz, grid.z, ahead=False)
        squeeze = modulus * (exx + ezz)
        sxx += squeeze
        if solid:
            sxx -= twice_mu * ezz
            szz += squeeze - twice_mu * exx
            sxz += mu * (grid.slope(vx, grid.z, ahead=True) + grid.slope(vz, grid.x, ahead=True))
        for field in (vx, vz, sxx, szz, sxz)[: 5 if solid else 3]:
            field *= damping
        if step % every == 0:
            record[step // every] = -(sxx[at] + szz[at]) / 2, vx[at], vz[at]
    return record.transpose(1, 2, 0)


def _sponge(shape: tuple[int, ...], free_surface: bool) -> Floats:
    """The factor a step, which falls smoothly towards the sides (Cerjan et al., 1985)."""
    x, z = np.arange(shape[0])[:, None], np.arange(shape[1])
    top = SPONGE if free_surface else z
    inside = np.minimum(np.minimum(x, shape[0] - 1 - x), np.minimum(top, shape[1] - 1 - z))
    depth = np.maximum(SPONGE - inside, 0) / SPONGE
    # The outermost cells are held at zero, since a flat shift wraps from one column to the next.
    edge = (z < 2) | (z >= shape[1] - 2)
    return np.where(edge, 0, np.exp(-0.13 * depth**2)).astype(np.float32).ravel()
