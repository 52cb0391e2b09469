"""The base of every operator: PyLops' algebra on the arrays of any library."""

from collections.abc import Callable
from functools import reduce
from numbers import Integral
from typing import Any

import numpy as np
from pylops import FunctionOperator, LinearOperator

from pylops_dl.backend import Array, as_float, is_complex, namespace
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.recorded import unmasked


class Operator(LinearOperator):
    """The base of our operators, and of yours: a real operator on the arrays of any library.

    A subclass writes ``_forward(x)`` and its adjoint ``_backward(y)``, and calls
    ``super().__init__(dtype=..., dims=..., dimsd=...)``. Each method is given a real array of shape
    `dims` or `dimsd`, and answers in the same library, device and precision.

    Parameters
    ----------
    *args, **kwargs
        Those of :class:`pylops.LinearOperator`.

    Notes
    -----
    The base class flattens and shapes the operands, and takes a complex one part by part. It
    keeps transposes, powers and products with matrices on the operand's device. If the two methods
    use only the array API, the operator runs on NumPy, CuPy and torch, and autograd follows it.
    Keep the arrays that it stores in a :class:`Constant`, and check the adjoint with
    :func:`pylops.utils.dottest`.

    Examples
    --------
    >>> import numpy as np, torch
    >>> from pylops_dl.operators import Constant, Operator
    >>> class Mute(Operator):
    ...     def __init__(self, mask):
    ...         self._mask = Constant(mask)
    ...         super().__init__(dtype=mask.dtype, dims=mask.shape, dimsd=mask.shape)
    ...     def _forward(self, x):
    ...         return x * self._mask.like(x)
    ...     _backward = _forward
    >>> Mute(np.array([0.0, 1.0])) @ torch.tensor([3.0, 4.0])
    tensor([0., 4.])
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls):  # What an operator stores stays on the device of its source.
            cls.__init__ = follows_device(cls.__init__)  # type: ignore[method-assign]

    def _forward(self, x: Array) -> Array:
        raise NotImplementedError

    def _backward(self, y: Array) -> Array:
        raise NotImplementedError

    def _matvec(self, x: Array) -> Array:
        return _apply(self._forward, x, self.dims)

    def _rmatvec(self, y: Array) -> Array:
        return _apply(self._backward, y, self.dimsd)

    # PyLops' transpose, conjugate and power call NumPy. A real operator needs none of it.
    def _transpose(self) -> LinearOperator:
        return self.H

    def conj(self) -> "Operator":
        """The operator itself, since it is real."""
        return self

    def __pow__(self, power: Any) -> LinearOperator:
        checked = super().__pow__(power)
        if not isinstance(power, Integral):
            return checked
        identity = FunctionOperator(_copy, _copy, *self.shape, dtype=self.dtype, name="I")
        self._copy_attributes(identity)
        return reduce(LinearOperator.dot, [self] * int(power)) if power else identity

    # PyLops stacks the columns of a matrix with NumPy, which would take a tensor to the host.
    def _matmat(self, X: Array, pool: object = None) -> Array:
        return _by_column(self._matvec, X)

    def _rmatmat(self, X: Array, pool: object = None) -> Array:
        return _by_column(self._rmatvec, X)


@follows_device
def _copy(x: Array) -> Array:
    return 1 * x


@follows_device
def _apply(function: Callable[[Array], Array], x: Array, dims: tuple[int, ...]) -> Array:
    xp = namespace(x)
    x = as_float(unmasked(xp.reshape(x, dims)))
    y = function(xp.real(x)) + 1j * function(xp.imag(x)) if is_complex(x) else function(x)
    return xp.reshape(y, (-1,))


@follows_device
def _by_column(function: Callable[[Array], Array], X: Array) -> Array:
    if hasattr(X, "toarray"):  # `todense` passes a sparse identity
        X = X.tocsc()
        return np.stack([function(X[:, [i]].toarray()) for i in range(X.shape[1])], axis=1)
    return namespace(X).stack([function(X[:, i]) for i in range(X.shape[1])], axis=1)
