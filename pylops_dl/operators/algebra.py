"""Looking inside the operators that PyLops' algebra builds, and applying them to any array."""

from collections.abc import Iterator
from typing import Any

from pylops import FunctionOperator, LinearOperator
from pylops import linearoperator as composites

from pylops_dl.backend import Array, asarray_like, namespace
from pylops_dl.backend.arrays import for_pylops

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
    """`Op` and every operator that it holds."""
    yield Op
    values = (v if isinstance(v, list | tuple) else [v] for v in vars(Op).values())
    held = {id(part): part for parts in values for part in parts}
    for part in held.values():
        if isinstance(part, LinearOperator):
            yield from walk(part)


def apply(Op: Any, x: Array, *, adjoint: bool = False) -> Array:
    """`Op` or its adjoint on flat `x`, answering in the library and precision of `x`.

    PyLops' own operators know no torch and answer in their own ``dtype``. A tensor reaches them
    as a view, with no copy between devices.
    """
    stock = (type(part) for part in walk(Op) if type(part).__module__.startswith("pylops."))
    operand = x if all(kind in _TRANSPARENT for kind in stock) else for_pylops(x)
    y = Op.rmatvec(operand) if adjoint else Op.matvec(operand)
    return namespace(x).reshape(asarray_like(y, x), (-1,))
