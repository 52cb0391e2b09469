"""The base of operators that run a torch module, and so are not linear."""

import copy
from typing import Any, NoReturn

import torch
from torch import Tensor, nn

from pylops_dl.backend import Array, asarray_like, is_complex, to_torch
from pylops_dl.backend.arrays import lasting
from pylops_dl.backend.checks import check_array
from pylops_dl.networks.weights import is_lent
from pylops_dl.operators.algebra import walk
from pylops_dl.operators.base import Operator


class Nonlinear(Operator):
    """A frozen copy of `module`, standing in PyLops' algebra with no adjoint.

    Subclasses write `_apply`, on tensors and differentiably.
    """

    def __init__(
        self,
        module: nn.Module,
        dims: tuple[int, ...],
        dimsd: tuple[int, ...],
        dtype: Any,
        name: str,
    ) -> None:
        if not isinstance(module, nn.Module):
            raise ValueError(f"module must be a torch.nn.Module, got {type(module).__name__}")
        # To copy a network takes as long as to run it on a small gather.
        self._network = module if is_lent(module) else _frozen_copy(module)
        self._placed: dict[tuple[int, torch.device, torch.dtype], nn.Module] = {}
        super().__init__(dtype=dtype, dims=dims, dimsd=dimsd, name=name)

    @property
    def module(self) -> nn.Module:
        """The operator's own copy of the network, in evaluation mode."""
        if is_lent(self._network):
            with torch.inference_mode(False):
                self._network = _frozen_copy(self._network)
        return self._network

    @module.setter
    def module(self, module: nn.Module) -> None:
        self._network = module

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_placed": {}}

    def _module_for(self, x: Tensor, module: nn.Module | None = None) -> nn.Module:
        """The module, or another that the operator holds, on the device and in the type of `x`."""
        module, place = self._network if module is None else module, (x.device, x.dtype)
        if (key := (id(module), *place)) not in self._placed:
            tensors = [*module.parameters(), *module.buffers()]
            fits = all((t.device, t.dtype) == place for t in tensors if t.is_floating_point())
            with lasting(x):
                self._placed[key] = module if fits else copy.deepcopy(module).to(*place)
        return self._placed[key]

    def _apply(self, x: Tensor) -> Tensor:
        raise NotImplementedError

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


def _frozen_copy(module: nn.Module) -> nn.Module:
    return copy.deepcopy(module).eval().requires_grad_(False)


def is_nonlinear(Op: Any) -> bool:
    """Whether `Op` is a network, or an expression that holds one."""
    return hasattr(Op, "matvec") and any(isinstance(part, Nonlinear) for part in walk(Op))
