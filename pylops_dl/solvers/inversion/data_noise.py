"""How much noise the data of an inversion hold, found without knowing the model.

The data and a probe of white noise take the same steps of conjugate gradients, so that both pass
one linear filter. Each measure is then the level of the white noise that would look the same.
"""

import math
from collections.abc import Callable

from pylops_dl.backend import Array, device, namespace
from pylops_dl.backend.gain import rms
from pylops_dl.processing.noise import typical_level
from pylops_dl.solvers.inversion.base import Function, length, norm, read, real
from pylops_dl.solvers.inversion.cg import conjugate_gradients

#: Steps after which the model is looked at.
_EARLY, _STEPS = 3, 15
#: If so much of the amplitude of white noise is beyond the operator's reach, that part is a sample.
_OUT_OF_REACH = 0.3
#: Noise is still white if its floor is this share of its amplitude.
_WHITE = 0.5


def data_noise(
    forward: Function,
    adjoint: Function,
    y: Array,
    probe: Array,
    dims: tuple[int, ...],
    in_band: Callable[[Array], float] | None,
) -> float:
    """The level of the noise in `y`, for an operator of unit norm and a model of shape `dims`.

    It is the highest of three: that in the part of `y` which no model explains; the floor of the
    spectrum of its images; and the noise that `in_band` finds in them.
    """
    xp, unit = namespace(y), norm(y) or 1.0

    def on_both(function: Function) -> Function:
        return lambda pair: xp.stack([function(pair[0, :]), function(pair[1, :])])

    steps = conjugate_gradients(
        on_both(forward),
        on_both(adjoint),
        xp.stack([probe, y / unit]),
        xp.zeros((2, math.prod(dims)), dtype=real(y).dtype, device=device(y)),
        niter=_STEPS,
        tol=1e-4,
        size=lambda pair: length(pair[0, :]),
    )
    early = last = next(steps)
    for number, last in enumerate(steps, 1):
        early = last if number <= _EARLY else early
    levels, left = [0.0], last[1]
    if (unexplained := norm(left[0, :])) > _OUT_OF_REACH * norm(probe):
        levels.append(norm(left[1, :]) / unexplained)
    # The later image shows the noise where the operator is weak, which is where it does harm.
    for images, _ in [early] if early is last else [early, last]:
        white, image = (xp.reshape(images[row, :], dims) for row in (0, 1))
        gain, floor = read(rms(white)) or 1.0, typical_level(white)
        if floor > _WHITE * gain:
            # Cuts and crosstalk leak to every frequency too, but not everywhere, as noise does.
            levels.append(typical_level(image, quantile=0.05) / floor)
        if in_band is not None:
            levels.append(in_band(image) / gain)
    return unit * max(levels)
