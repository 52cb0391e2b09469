"""How much noise the data of an inversion hold, found without knowing the model."""

import math
from collections.abc import Callable, Sequence

from pylops_dl.backend import Array, is_complex, to_torch
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.processing.noise import estimate_level
from pylops_dl.solvers.inversion.base import norm

Map = Callable[[Array], Array]

_STEPS = 15
#: If so much of the amplitude of white noise is beyond the operator's reach, that part is a sample.
_OUT_OF_REACH = 0.3
#: Noise is still white if its floor is this share of its amplitude.
_WHITE = 0.5
_SMALLEST = 16  # traces and samples that a spectrum needs


def out_of_reach(forward: Map, adjoint: Map, y: Array, probe: Array) -> float | None:
    """The deviation of the white noise in `y`, from the part of it that no model explains.

    Conjugate gradients fit the white `probe`, and `y` takes the same steps, so that both pass one
    linear filter. It is None if the operator, which has unit norm, explains nearly anything.
    """
    unit, whole = norm(y) or 1.0, norm(probe)
    residuals = [probe, y / unit]
    directions: list[Array] = [0.0, 0.0]
    before = math.inf
    for _ in range(_STEPS):
        gradients = [adjoint(r) for r in residuals]
        if (slope := norm(gradients[0])) < 1e-4 * whole:
            break
        turn, before = (slope / before) ** 2, slope
        directions = [g + turn * p for g, p in zip(gradients, directions, strict=True)]
        images = [forward(p) for p in directions]
        step = (slope / norm(images[0])) ** 2
        residuals = [r - step * q for r, q in zip(residuals, images, strict=True)]
        if norm(residuals[0]) < _OUT_OF_REACH * whole:
            return None
    return unit * norm(residuals[1]) / norm(residuals[0])


def under_the_signal(image: Array, probe_image: Array, dims: Sequence[int]) -> float:
    """The deviation of the white noise in some data, from the floor of their image's spectrum.

    It is zero unless the image of a white probe shows that the adjoint leaves noise white.
    """
    of_probe = typical_level(probe_image, dims)
    if of_probe <= _WHITE * norm(probe_image) / math.sqrt(math.prod(dims)):
        return 0.0
    # Cuts and crosstalk leak to every frequency too, but not everywhere, as noise does.
    return typical_level(image, dims, quantile=0.05) / of_probe


def is_panel(x: Array, dims: Sequence[int]) -> bool:
    """Whether `x`, in the shape `dims`, is real and is large enough for a spectrum."""
    sizes = [n for n in dims if n > 1]
    return len(sizes) >= 2 and min(sizes[-2:]) >= _SMALLEST and not is_complex(x)


def typical_level(
    x: Array, dims: Sequence[int], *, quantile: float = 0.5, band_limited: bool = False
) -> float:
    """The typical noise level of flat `x`, whose last two `dims` are traces and time; or zero."""
    if not is_panel(x, dims):
        return 0.0
    panel = [n for n in dims if n > 1][-2:]
    gathers = to_torch(x).detach().reshape(-1, 1, *panel)
    gathers = gathers[:: math.ceil(len(gathers) / 4)]
    scale = nonzero(rms(gathers))
    levels = (scale * estimate_level(gathers / scale, band_limited=band_limited)).flatten()
    return float(levels.kthvalue(1 + int(quantile * (len(levels) - 1))).values)
