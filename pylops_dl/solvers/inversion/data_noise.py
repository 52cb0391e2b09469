"""How much noise the data of an inversion hold, found without knowing the model."""

import math
from collections.abc import Sequence

from pylops_dl.backend import Array, namespace
from pylops_dl.processing.noise import typical_level
from pylops_dl.solvers.inversion.base import Function, length, norm
from pylops_dl.solvers.inversion.cg import conjugate_gradients

_STEPS = 15
#: If so much of the amplitude of white noise is beyond the operator's reach, that part is a sample.
_OUT_OF_REACH = 0.3
#: Noise is still white if its floor is this share of its amplitude.
_WHITE = 0.5


def out_of_reach(forward: Function, adjoint: Function, y: Array, probe: Array) -> float | None:
    """The deviation of the white noise in `y`, from the part of it that no model explains.

    Conjugate gradients fit the white `probe`, and `y` takes the same steps, so that both pass one
    linear filter. It is None if the operator, which has unit norm, explains nearly anything.
    """
    xp, unit, whole = namespace(y), norm(y) or 1.0, norm(probe)

    def on_both(function: Function) -> Function:
        return lambda pair: xp.stack([function(pair[0, :]), function(pair[1, :])])

    steps = conjugate_gradients(
        on_both(forward),
        on_both(adjoint),
        xp.stack([probe, y / unit]),
        0.0,
        niter=_STEPS,
        tol=1e-4,
        size=lambda pair: length(pair[0, :]),
    )
    for _, left in steps:
        if (unexplained := norm(left[0, :])) < _OUT_OF_REACH * whole:
            return None
    return unit * norm(left[1, :]) / unexplained


def under_the_signal(image: Array, probe_image: Array, dims: Sequence[int]) -> float:
    """The deviation of the white noise in some data, from the floor of their image's spectrum.

    It is zero unless the image of a white probe shows that the adjoint leaves noise white.
    """
    xp = namespace(image)
    of_probe = typical_level(xp.reshape(probe_image, dims))
    if of_probe <= _WHITE * norm(probe_image) / math.sqrt(math.prod(dims)):
        return 0.0
    # Cuts and crosstalk leak to every frequency too, but not everywhere, as noise does.
    return typical_level(xp.reshape(image, dims), quantile=0.05) / of_probe
