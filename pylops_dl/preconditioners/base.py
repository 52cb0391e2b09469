"""The base of operators that are not linear."""

from typing import Any, NoReturn

from torch import Tensor

from pylops_dl.backend import Array, asarray_like, is_complex, to_torch
from pylops_dl.backend.checks import check_array
from pylops_dl.operators.algebra import walk
from pylops_dl.operators.base import Operator


class Nonlinear(Operator):
    """What stands in PyLops' algebra with no adjoint.

    Subclasses write `_apply`, on tensors and differentiably.
    """

    def _apply(self, x: Tensor) -> Tensor:
        raise NotImplementedError

    def _snapshot(self, like: Tensor) -> "Nonlinear":
        """The operator as it is now, for tensors `like` this, whatever the user changes later."""
        return self

    def _checked(self, x: Array) -> Tensor:
        return to_torch(check_array(f"the input of {type(self).__name__}", x, operand=True))

    def _forward(self, x: Array) -> Array:
        return asarray_like(self._apply(self._checked(x)), x)

    def _matvec(self, x: Array) -> Array:
        if is_complex(x):
            raise ValueError(f"the input of {type(self).__name__} must be real, got {x.dtype}")
        return super()._matvec(x)

    def _matmat(self, X: Array, pool: object = None) -> Array:
        # A column for every sample is how PyLops makes a matrix of an expression that holds this.
        if X.shape[1] >= self.shape[1] > 1:
            self._no_matrix()
        return super()._matmat(X)

    def _no_matrix(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(
            f"{type(self).__name__} is a nonlinear network, not a matrix. Take its Jacobian with "
            "pylops_dl.preconditioners.linearize(Op, x0)."
        )

    todense = tosparse = trace = eigs = cond = _no_matrix

    def _backward(self, y: Array) -> NoReturn:
        raise NotImplementedError(
            f"{type(self).__name__} is a nonlinear network and has no adjoint. Take its Jacobian "
            "with pylops_dl.preconditioners.linearize(Op, x0), or pass it to a flexible solver: "
            "pylops_dl.solvers.fcgls(Op, y, M=network), fgmres, plug_and_play or latent_inversion."
        )


def is_nonlinear(Op: Any) -> bool:
    """Whether `Op` is a network, or an expression that holds one."""
    return hasattr(Op, "matvec") and any(isinstance(part, Nonlinear) for part in walk(Op))
