"""Plain conjugate gradients for least squares, which read nothing from the device."""

import math
from collections.abc import Callable, Iterator

from pylops_dl.backend import Array, namespace
from pylops_dl.backend.devices import perhaps
from pylops_dl.backend.gain import nonzero
from pylops_dl.solvers.inversion.base import Function, length


def conjugate_gradients(
    forward: Function,
    adjoint: Function,
    r: Array,
    z: Array,
    *,
    niter: int,
    tol: float,
    damped: bool = False,
    size: Callable[[Array], Array] = length,
) -> Iterator[tuple[Array, Array]]:
    """Minimise ``|r|²``, plus ``|z|²`` if `damped`, from the model `z` whose residual is `r`.

    It yields both at the start and after each step, until the gradient's `size` is `tol` of the
    first one's. A GPU is not asked whether to stop: it goes on, with steps of zero.
    """
    xp, p, sizes, going = namespace(r), 0.0, [math.inf], True
    yield z, r
    for _ in range(niter):
        gradient = adjoint(r) - z if damped else adjoint(r)
        sizes.append(nonzero(slope := size(gradient)))
        going = (slope > tol * sizes[1]) & going
        if not perhaps(going):
            return
        p = gradient + (slope / sizes[-2]) ** 2 * p
        q = forward(p)
        curvature = (size(q) / sizes[-1]) ** 2 + ((size(p) / sizes[-1]) ** 2 if damped else 0)
        alpha = xp.where(going, 1 / nonzero(curvature), xp.zeros_like(slope))
        z, r = z + alpha * p, r - alpha * q
        yield z, r
