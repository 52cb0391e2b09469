"""The base of every operator: PyLops' algebra on the arrays of any library."""

from collections.abc import Callable

import numpy as np
from pylops import LinearOperator

from pylops_dl.backend import Array, as_float, is_complex, namespace


class Operator(LinearOperator):
    """A real operator from arrays of shape `dims` to arrays of shape `dimsd`.

    Subclasses write `_forward` and its adjoint `_backward` to the array API. They take real, shaped
    arrays and answer in the same library, device and precision.
    """

    def _forward(self, x: Array) -> Array:
        raise NotImplementedError

    def _backward(self, y: Array) -> Array:
        raise NotImplementedError

    def _matvec(self, x: Array) -> Array:
        return _apply(self._forward, x, self.dims)

    def _rmatvec(self, y: Array) -> Array:
        return _apply(self._backward, y, self.dimsd)

    # PyLops stacks the columns of a matrix with NumPy, which would take a tensor to the host.
    def _matmat(self, X: Array, pool: object = None) -> Array:
        return _by_column(self._matvec, X)

    def _rmatmat(self, X: Array, pool: object = None) -> Array:
        return _by_column(self._rmatvec, X)


def _apply(function: Callable[[Array], Array], x: Array, dims: tuple[int, ...]) -> Array:
    xp = namespace(x)
    x = xp.reshape(as_float(x), dims)
    y = function(xp.real(x)) + 1j * function(xp.imag(x)) if is_complex(x) else function(x)
    return xp.reshape(y, (-1,))


def _by_column(function: Callable[[Array], Array], X: Array) -> Array:
    if hasattr(X, "toarray"):  # `todense` passes a sparse identity
        X = X.tocsc()
        return np.stack([function(X[:, [i]].toarray()) for i in range(X.shape[1])], axis=1)
    return namespace(X).stack([function(X[:, i]) for i in range(X.shape[1])], axis=1)
