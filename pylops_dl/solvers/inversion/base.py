"""What the solvers of ``Op x = y`` share: checked arguments, safe norms and the result."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pylops

from pylops_dl.backend import Array, asarray_like, is_complex, namespace, real_dtype
from pylops_dl.backend.checks import check_vector
from pylops_dl.backend.gain import rms
from pylops_dl.operators.algebra import apply
from pylops_dl.solvers.base import Iterative
from pylops_dl.solvers.results import Solution


def norm(x: Array) -> float:
    """The Euclidean norm of flat `x`, with no overflow or underflow in the squares."""
    return float(rms(x)[0]) * math.sqrt(x.shape[0])


def inner(a: Array, b: Array) -> complex:
    """``conj(a) · b``: a float if both are real."""
    xp = namespace(a)
    if is_complex(a):
        return complex(xp.sum(xp.conj(a) * b))
    return complex(xp.sum(a * b)) if is_complex(b) else float(xp.sum(a * b))


def as_function(name: str, M: Any, size: int) -> Callable[[Array], Array]:
    """An operator, a matrix or a function, as a function from flat arrays to flat arrays."""
    if hasattr(M, "shape") and tuple(M.shape) != (size, size):
        raise ValueError(f"{name} must have shape {(size, size)}, got {tuple(M.shape)}")
    if hasattr(M, "matvec"):
        return lambda x: apply(M, x)
    if not callable(M) and not hasattr(M, "shape"):
        raise ValueError(f"{name} must be an operator or a function, got {type(M).__name__}")

    def function(x: Array) -> Array:
        xp = namespace(x)
        out = asarray_like(M(xp.asarray(x, copy=True)) if callable(M) else M @ x, x)
        if math.prod(out.shape) != size:
            raise ValueError(f"{name} must return {size} samples, got shape {tuple(out.shape)}")
        return xp.reshape(out, (-1,))

    return function


class Inversion(Iterative):
    """A solver of ``Op x = y``. Estimates are flat until the end, as in PyLops."""

    Op: Any

    def _begin(self, y: Array, x0: Array | None, niter: int, dims: Any = None) -> Array | None:
        """Check and store the problem; return a flat copy of `x0`, which has shape `dims`."""
        if not hasattr(self.Op, "matvec"):
            raise ValueError(
                f"Op must be a linear operator, got {type(self.Op).__name__}; "
                "wrap a matrix in pylops.MatrixMult"
            )
        self.Op = pylops.aslinearoperator(self.Op)
        y = check_vector("y", y, self.Op.dimsd)
        self._start(y + 0j if self.Op.dtype.kind == "c" else y, niter)
        self._eps = float(np.finfo(real_dtype(y)).eps)
        self._flat = self.Op.forceflat or (dims is None and x0 is not None and np.ndim(x0) == 1)
        if x0 is None:
            return None
        return asarray_like(check_vector("x0", x0, dims or self.Op.dims), y) * 1

    def _residual(self, x: Array) -> Array:
        return self.y - apply(self.Op, x)

    def _backprojection(self) -> Array:
        """The multiple of ``Op.H y`` that fits the data best."""
        x = apply(self.Op, self.y, adjoint=True)
        if (length := norm(x)) == 0:
            return x
        gain = norm(apply(self.Op, x / length))
        return x / gain / gain

    def _result(self, x: Array) -> Solution:
        x = x if self._flat else self.ncp.reshape(x, self.Op.dims)
        return Solution(x, self.iiter, np.array(self.cost))
