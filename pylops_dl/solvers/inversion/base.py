"""What the solvers of ``Op x = y`` share: checked arguments, safe norms and the result."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pylops

from pylops_dl.backend import Array, asarray_like, is_complex, namespace, real_dtype, to_numpy
from pylops_dl.backend.arrays import is_array
from pylops_dl.backend.checks import check_vector
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.operators.algebra import apply, check_layout
from pylops_dl.preconditioners.base import is_nonlinear
from pylops_dl.solvers.base import Iterative
from pylops_dl.solvers.results import Solution

Function = Callable[..., Array]
#: PyLops' plain ``callback``, which is called with each flat estimate.
Callback = Callable[[Array], object]

_REAL = 1e-5  # an imaginary part that is this much weaker than the whole is rounding
_NEARLY = 0.05  # and this much weaker, the work of a filter that is not quite symmetric


def length(x: Array) -> Array:
    """The Euclidean norm of flat `x`, with no overflow or underflow in the squares.

    It is an array of one element, so that it stays on the device and autograd follows it.
    """
    return rms(x) * math.sqrt(x.shape[0])


def read(x: Array) -> float:
    """The one element of `x`. On a GPU this waits for all the work before it."""
    return float(to_numpy(x).item())


def norm(x: Array) -> float:
    """`length`, read from the device."""
    return read(length(x))


def inner(a: Array, b: Array) -> Array:
    """``conj(a) · b``, as an array of one element."""
    xp = namespace(a)
    return xp.sum((xp.conj(a) if is_complex(a) else a) * b, keepdims=True)


def real(x: Array) -> Array:
    return namespace(x).real(x) if is_complex(x) else x


def by_parts(function: Callable[..., Array]) -> Callable[..., Array]:
    """A function of real arrays, extended to the real and imaginary parts of complex ones."""

    def extended(x: Array, *args: Any) -> Array:
        if not is_complex(x):
            return function(x, *args)
        return function(real(x), *args) + 1j * function(namespace(x).imag(x), *args)

    return extended


def as_function(name: str, M: Any, dims: Sequence[int]) -> Function:
    """An operator, a matrix or a function, as a function between flat models of shape `dims`."""
    size = math.prod(dims)
    if hasattr(M, "shape") and tuple(M.shape) != (size, size):
        raise ValueError(f"{name} must have shape {(size, size)}, got {tuple(M.shape)}")
    if is_nonlinear(M):
        check_layout(name, M.dims, dims)
        return by_parts(lambda x: apply(M, x))
    if hasattr(M, "matvec"):
        return lambda x: apply(M, x)
    if not callable(M) and not hasattr(M, "shape"):
        raise ValueError(f"{name} must be an operator or a function, got {type(M).__name__}")

    def function(x: Array, *args: Any) -> Array:
        out = asarray_like(M(1 * x, *args) if callable(M) else M @ x, x)  # M may overwrite a copy
        if math.prod(out.shape) != size:
            raise ValueError(f"{name} must return {size} samples, got shape {tuple(out.shape)}")
        return namespace(x).reshape(out, (-1,))

    return function


def backprojection(forward: Function, adjoint: Function, y: Array) -> Array:
    """The multiple of ``adjoint(y)`` that fits `y` best."""
    x = adjoint(y)
    gain = nonzero(length(forward(x / nonzero(length(x)))))
    return x / gain / gain


def _is_real(x: Array, share: float) -> bool:
    """Whether the imaginary part of `x` is at most this `share` of it."""
    return norm(x - real(x)) <= share * norm(x)


def _keeps_real(Op: pylops.LinearOperator, like: Array) -> bool:
    """Whether `Op` and its adjoint make real vectors of real ones, whatever its ``dtype`` says."""
    rng = np.random.default_rng(0)
    for adjoint in False, True:
        probe = asarray_like(rng.standard_normal(Op.shape[not adjoint]), like)
        if not _is_real(apply(Op, probe, adjoint=adjoint), _REAL):
            return False
    return True


def _real_part(Op: pylops.LinearOperator) -> pylops.LinearOperator:
    part = pylops.FunctionOperator(
        lambda x: real(apply(Op, x)), lambda y: real(apply(Op, y, adjoint=True)), *Op.shape
    )
    part.dims, part.dimsd, part.forceflat = Op.dims, Op.dimsd, Op.forceflat
    return part


class Inversion(Iterative):
    """A solver of ``Op x = y``. Estimates are flat until the end, as in PyLops."""

    Op: Any

    def _calling(self, callback: Callback | None) -> Self:
        """The solver, set to call `callback` after each step."""
        if callback is not None:
            if not callable(callback):
                raise ValueError(
                    f"callback must be a function of the estimate, got {type(callback).__name__}; "
                    "PyLops' Callbacks objects go to callbacks"
                )
            self.callback = callback
        return self

    def _begin(self, y: Array, x0: Array | None, niter: int, dims: Any = None) -> Array | None:
        """Check and store the problem; return a flat copy of `x0`, which has shape `dims`."""
        if not hasattr(self.Op, "matvec"):
            raise ValueError(
                f"Op must be a linear operator, got {type(self.Op).__name__}; "
                "wrap a matrix in pylops.MatrixMult"
            )
        self.Op = pylops.aslinearoperator(self.Op)
        y = check_vector("y", y, self.Op.dimsd)
        if self.Op.dtype.kind == "c":
            if not (is_complex(y) or (is_array(x0) and is_complex(x0))) and _keeps_real(self.Op, y):
                self.Op = _real_part(self.Op)
            else:
                y = y + 0j
        self._start(y, niter)
        self._eps = float(np.finfo(real_dtype(y)).eps)
        self._real_model = False
        dims = dims or self.Op.dims
        is_a_model = math.prod(dims) == self.Op.shape[1]
        self._flat = self.Op.forceflat or (is_a_model and x0 is not None and np.ndim(x0) == 1)
        return None if x0 is None else asarray_like(check_vector("x0", x0, dims), y) * 1

    def _prefer_real(self, x0: Array | None) -> Array | None:
        """Keep the model real if only the operator's ``dtype`` is complex; return `x0` to match."""
        if is_complex(self.y):
            given = [self._adjoint(self.y), *([] if x0 is None else [x0])]
            self._real_model = all(_is_real(x, _NEARLY) for x in given)
        return real(x0) if self._real_model and x0 is not None else x0

    def _adjoint(self, r: Array) -> Array:
        x = apply(self.Op, r, adjoint=True)
        return real(x) if self._real_model else x

    def _result(self, x: Array) -> Solution:
        x = x if self._flat else self.ncp.reshape(x, self.Op.dims)
        return Solution(x, self.iiter, np.array(self.cost))
