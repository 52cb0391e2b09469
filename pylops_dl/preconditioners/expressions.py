"""The one walk through an expression that holds networks, from its input to its output."""

import copy
from collections.abc import Callable
from functools import reduce
from itertools import accumulate, pairwise
from operator import add
from typing import Any

import pylops
from pylops import LinearOperator
from pylops import linearoperator as composites
from pylops.basicoperators.block import _Block

from pylops_dl.backend import Array, asarray_like, namespace
from pylops_dl.preconditioners.base import Nonlinear, is_nonlinear

#: Given a part and its flat input, it returns what is to stand for the part, and its flat output.
Visit = Callable[[Any, Array], tuple[Any, Array]]


class OpaqueError(ValueError):
    """A network lies inside an operator that cannot be taken apart."""


def traverse(Op: Any, x: Array, visit: Visit, *, signed: bool = True) -> tuple[Any, Array]:
    """`Op` with its parts replaced as `visit` says, and what it then makes of flat `x`.

    The parts are its networks and its largest linear pieces. Unless `signed`, factors count by
    their size.
    """
    if isinstance(Op, Nonlinear) or not is_nonlinear(Op):
        return visit(Op, x)

    def into(part: Any, x: Array) -> tuple[Any, Array]:
        return traverse(part, x, visit, signed=signed)

    new = copy.copy(Op)  # the same expression and dims, with its parts replaced below
    if isinstance(Op, composites._ProductLinearOperator):
        inner, x = into(Op.args[1], x)
        outer, y = into(Op.args[0], x)
        new.args = (outer, inner)
    elif isinstance(Op, composites._SumLinearOperator):
        new.args, terms = zip(*(into(term, x) for term in Op.args), strict=True)
        y = reduce(add, terms)
    elif isinstance(Op, composites._ScaledLinearOperator):
        (scaled, y), factor = into(Op.args[0], x), Op.args[1]
        new.args, y = (scaled, factor), asarray_like(y * (factor if signed else abs(factor)), x)
    elif isinstance(Op, composites._PowerLinearOperator):
        base, power = Op.args
        return into(reduce(LinearOperator.dot, [base] * power), x) if power else (Op, x)
    elif isinstance(Op, pylops.VStack | pylops.HStack | pylops.BlockDiag):
        edges = pairwise(accumulate((part.shape[1] for part in Op.ops), initial=0))
        inputs = (x if isinstance(Op, pylops.VStack) else x[a:b] for a, b in edges)
        new.ops, terms = zip(*map(into, Op.ops, inputs), strict=True)
        y = reduce(add, terms) if isinstance(Op, pylops.HStack) else namespace(x).concat(terms)
    elif type(Op) is LinearOperator or isinstance(Op, _Block):
        new.Op, y = into(Op.Op, x)
    else:
        raise OpaqueError(
            "Op must hold its networks in products, sums, scalings, powers or stacks, "
            f"got one inside {type(Op).__name__.lstrip('_')}"
        )
    return new, y
