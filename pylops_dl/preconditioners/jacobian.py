"""The Jacobian of a network, or of any expression that holds networks."""

import copy
import threading
from functools import reduce
from itertools import accumulate, pairwise
from operator import add
from typing import Any

import pylops
import torch
from pylops import LinearOperator
from pylops import linearoperator as composites
from pylops.basicoperators.block import _Block
from torch import Tensor
from torch.nn.attention import SDPBackend, sdpa_kernel

from pylops_dl.backend import Array, asarray_like, namespace, numpy_dtype, to_torch
from pylops_dl.backend.checks import check_vector
from pylops_dl.backend.devices import follows_device
from pylops_dl.operators.algebra import apply
from pylops_dl.operators.base import Operator
from pylops_dl.preconditioners.base import Nonlinear, is_nonlinear

__all__ = ["linearize"]

#: Torch has one level of forward-mode differentiation for the whole process.
_DIFFERENTIATING = threading.RLock()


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
    if isinstance(Op, Nonlinear):
        jacobian = _Jacobian(Op, x)
        return jacobian, jacobian.value(x)
    if not is_nonlinear(Op):
        return Op, apply(Op, x)
    xp = namespace(x)
    J = copy.copy(Op)  # the same expression and dims, with its parts replaced below
    if isinstance(Op, composites._ProductLinearOperator):
        inner, x = expand(Op.args[1], x)
        outer, y = expand(Op.args[0], x)
        J.args = (outer, inner)
    elif isinstance(Op, composites._SumLinearOperator):
        J.args, terms = zip(*(expand(term, x) for term in Op.args), strict=True)
        y = reduce(add, terms)
    elif isinstance(Op, composites._ScaledLinearOperator):
        scaled, y = expand(Op.args[0], x)
        J.args, y = (scaled, Op.args[1]), asarray_like(y * Op.args[1], x)
    elif isinstance(Op, composites._PowerLinearOperator):
        base, power = Op.args
        return expand(reduce(LinearOperator.dot, [base] * power), x) if power else (Op, x)
    elif isinstance(Op, pylops.VStack | pylops.HStack | pylops.BlockDiag):
        edges = pairwise(accumulate((part.shape[1] for part in Op.ops), initial=0))
        inputs = (x if isinstance(Op, pylops.VStack) else x[a:b] for a, b in edges)
        J.ops, terms = zip(*map(expand, Op.ops, inputs), strict=True)
        y = reduce(add, terms) if isinstance(Op, pylops.HStack) else xp.concat(terms)
    elif type(Op) is LinearOperator or isinstance(Op, _Block):
        J.Op, y = expand(Op.Op, x)
    else:
        raise ValueError(
            "Op must hold its networks in products, sums, scalings, powers or stacks, "
            f"got one inside {type(Op).__name__.lstrip('_')}"
        )
    return J, y


class _Jacobian(Operator):
    """One network's Jacobian: forward-mode differentiation, and reverse mode for the adjoint."""

    def __init__(self, network: Nonlinear, x0: Array) -> None:
        self._network = network
        self._x0 = network._checked(x0).detach().reshape(network.dims).clone()
        self._graph: tuple[Tensor, Tensor] | None = None
        super().__init__(dtype=numpy_dtype(x0), dims=network.dims, dimsd=network.dimsd, name="J")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_graph": None}

    def _traced(self, like: Tensor) -> tuple[Tensor, Tensor]:
        """The point and the output there, on the device and in the precision of `like`."""
        graph = self._graph
        if graph is None or (graph[0].device, graph[0].dtype) != (like.device, like.dtype):
            with torch.enable_grad():
                x0 = self._x0.to(like).detach().requires_grad_()
                graph = self._graph = (x0, self._network._apply(x0))
        return graph

    def value(self, like: Array) -> Array:
        """The network's flat output at the point."""
        return asarray_like(self._traced(self._x0)[1].detach().reshape(-1), like)

    def _forward(self, x: Array) -> Array:
        tangent = to_torch(x)
        self._network._module_for(tangent)  # a module cannot be moved inside a transform
        with _DIFFERENTIATING, sdpa_kernel(SDPBackend.MATH):  # fused attention has no forward mode
            result = torch.func.jvp(self._network._apply, (self._x0.to(tangent),), (tangent,))
        return asarray_like(result[1], x)

    def _backward(self, y: Array) -> Array:
        weights = to_torch(y)
        with _DIFFERENTIATING:
            x0, out = self._traced(weights)
            (gradient,) = torch.autograd.grad(
                out, x0, weights, retain_graph=True, create_graph=weights.requires_grad
            )
        return asarray_like(gradient, y)
