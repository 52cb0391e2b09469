"""Looking inside the operators that PyLops' algebra builds, and applying them to any array."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate
from operator import mul
from typing import Any

from pylops import FunctionOperator, LinearOperator
from pylops import linearoperator as composites

from pylops_dl.backend import Array, asarray_like, namespace
from pylops_dl.backend.arrays import for_pylops, needs_gradient
from pylops_dl.backend.autograd import through
from pylops_dl.backend.devices import on_device_of
from pylops_dl.operators.base import Operator

#: PyLops' classes that hand their operand on untouched, whatever its library.
_TRANSPARENT = (
    LinearOperator,
    FunctionOperator,
    composites._AdjointLinearOperator,
    composites._ProductLinearOperator,
    composites._ScaledLinearOperator,
    composites._SumLinearOperator,
)


def walk(Op: Any) -> Iterator[Any]:
    """`Op` and every operator that it holds. Ours look after their own parts."""
    yield Op
    if isinstance(Op, Operator):
        return
    values = (v if isinstance(v, list | tuple) else [v] for v in vars(Op).values())
    held = {id(part): part for parts in values for part in parts}
    for part in held.values():
        if isinstance(part, LinearOperator):
            yield from walk(part)


def apply(Op: Any, x: Array, *, adjoint: bool = False) -> Array:
    """`Op` or its adjoint on flat `x`, answering in the library and precision of `x`.

    PyLops' own operators know no torch and answer in their own ``dtype``. A tensor reaches them
    as a view, with no copy between devices, and autograd passes them by their adjoint.
    """
    stock = (type(part) for part in walk(Op) if type(part).__module__.startswith("pylops."))
    takes_tensors = all(kind in _TRANSPARENT for kind in stock)
    if not takes_tensors and needs_gradient(x):
        return through(
            partial(apply, Op, adjoint=adjoint), partial(apply, Op, adjoint=not adjoint), x
        )
    operand = x if takes_tensors else for_pylops(x)
    with on_device_of(operand):
        y = Op.rmatvec(operand) if adjoint else Op.matvec(operand)
    return namespace(x).reshape(asarray_like(y, x), (-1,))


def check_layout(name: str, dims: Sequence[int], expected: Sequence[int]) -> None:
    """Refuse `dims` that hold as many samples as `expected`, but on other axes.

    Axes may be merged or split, since that moves no sample.
    """
    ours, theirs = ({*accumulate(shape, mul)} - {1} for shape in (dims, expected))
    if not (ours <= theirs or theirs <= ours):
        raise ValueError(
            f"{name} must have dims {tuple(map(int, expected))}, as the model has, got "
            f"{tuple(dims)}; a network for a model whose time is not last takes time_axis"
        )
