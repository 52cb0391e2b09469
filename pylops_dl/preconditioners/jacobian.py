"""The Jacobian of a network, or of any expression that holds networks."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from pylops import LinearOperator
from torch import Tensor
from torch.nn.attention import SDPBackend, sdpa_kernel

from pylops_dl.backend import Array, Constant, asarray_like, numpy_dtype, to_torch
from pylops_dl.backend.checks import check_vector
from pylops_dl.backend.devices import follows_device
from pylops_dl.operators.algebra import apply
from pylops_dl.operators.base import Operator
from pylops_dl.preconditioners.base import Nonlinear
from pylops_dl.preconditioners.composite import CompositePrior
from pylops_dl.preconditioners.expressions import traverse

__all__ = ["linearize"]

#: Torch has one level of forward-mode differentiation for the whole process.
_DIFFERENTIATING = threading.RLock()


@contextmanager
def _exact() -> Iterator[None]:
    """A block for one thread at a time, in which a GPU does not round to the ten bits of TF32.

    That rounding would keep the Jacobian and its adjoint from being each other's.
    """
    backends: Any = torch.backends
    recent = hasattr(backends.cudnn, "conv")  # Torch changed its switches in 2.9.
    owners = backends.cudnn.conv if recent else backends.cudnn, backends.cuda.matmul
    switch, off = ("fp32_precision", "ieee") if recent else ("allow_tf32", False)
    with _DIFFERENTIATING:
        before = [getattr(owner, switch) for owner in owners]
        try:
            for owner in owners:
                setattr(owner, switch, off)
            yield
        finally:
            for owner, value in zip(owners, before, strict=True):
                setattr(owner, switch, value)


@follows_device
def linearize(Op: LinearOperator, x0: Array) -> LinearOperator:
    r"""The Jacobian of `Op` at `x0`, as a linear operator with an exact adjoint.

    Parameters
    ----------
    Op
        A network operator, or any product, sum, scaling, power or stack of networks and linear
        operators. A linear operator is its own Jacobian.
    x0
        Where to linearise, flat or of shape ``Op.dims``.

    Returns
    -------
    pylops.LinearOperator
        :math:`J`, from ``Op.dims`` to ``Op.dimsd``.

    Notes
    -----
    :math:`Op(x_0 + \delta) \approx Op(x_0) + J\delta`. Normalisation and tiling are differentiated
    with the network. Which samples count as muted or dead is decided at `x0`, and stays fixed.
    :math:`J` is applied by forward-mode differentiation, and its adjoint by reverse mode.

    Examples
    --------
    >>> import pylops
    >>> import pylops_dl as pdl
    >>> x0 = pdl.synthetics.vsp(16, 64).data
    >>> J = pdl.preconditioners.linearize(pdl.preconditioners.Upgoing(x0.shape), x0)
    >>> bool(pylops.utils.dottest(J, rtol=1e-2))
    True
    """
    return expand(Op, check_vector("x0", x0, Op.dims))[0]


def expand(Op: Any, x: Array) -> tuple[LinearOperator, Array]:
    """The Jacobian of `Op` at flat `x`, and its value there."""
    return traverse(Op, x, _linearized)


def _linearized(part: Any, x: Array) -> tuple[LinearOperator, Array]:
    if isinstance(part, CompositePrior):
        return expand(part.expression, x)
    if not isinstance(part, Nonlinear):
        return part, apply(part, x)
    jacobian = _Jacobian(part, x)
    return jacobian, jacobian.value(x)


class _Jacobian(Operator):
    """One network's Jacobian: forward-mode differentiation, and reverse mode for the adjoint."""

    def __init__(self, network: Nonlinear, x0: Array) -> None:
        self._x0 = network._checked(x0).detach().reshape(network.dims).clone()
        self._network, self._point = network._snapshot(self._x0), Constant(self._x0)
        self._graph: tuple[Tensor, Tensor] | None = None
        super().__init__(dtype=numpy_dtype(x0), dims=network.dims, dimsd=network.dimsd, name="J")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_graph": None}

    def _traced(self, like: Tensor) -> tuple[Tensor, Tensor]:
        """The point and the output there, on the device and in the precision of `like`."""
        graph = self._graph
        if graph is None or (graph[0].device, graph[0].dtype) != (like.device, like.dtype):
            with torch.enable_grad(), _exact():
                x0 = self._x0.to(like).detach().requires_grad_()
                graph = self._graph = (x0, self._network._apply(x0))
        return graph

    def value(self, like: Array) -> Array:
        """The network's flat output at the point."""
        return asarray_like(self._traced(self._x0)[1].detach().reshape(-1), like)

    def _forward(self, x: Array) -> Array:
        tangent = to_torch(x)
        network = self._network._snapshot(tangent)
        with _exact(), sdpa_kernel(SDPBackend.MATH):  # fused attention has no forward mode
            result = torch.func.jvp(network._apply, (self._point.like(tangent),), (tangent,))
        return asarray_like(result[1], x)

    def _backward(self, y: Array) -> Array:
        weights = to_torch(y)
        with _exact():
            x0, out = self._traced(weights)
            (gradient,) = torch.autograd.grad(
                out, x0, weights, retain_graph=True, create_graph=weights.requires_grad
            )
        return asarray_like(gradient, y)
