from functools import partial

from pylops_dl.operators.fk import FKFilter
from pylops_dl.operators.velocity import LMO
from tests.registry import Case

_CURVE = [3.2, 1.1, 0.0, 0.7, 2.9]
_OPERATORS = {
    "LMO-whole": partial(LMO, (5, 9), -2),
    "LMO-fractional": partial(LMO, (2, 5, 8), 0.37),
    "LMO-curve-interpolated": partial(LMO, (5, 9), _CURVE, 2),
    "LMO-subsets": partial(LMO, (2, 7, 9), 1, 1, 3),
    "FKFilter-up": partial(FKFilter, (6, 10)),
    "FKFilter-outside": partial(FKFilter, (2, 7, 9), (1.5, -0.5), method="outside"),
}
CASES = [
    Case(name, lambda dtype, build=build: build(dtype=dtype)) for name, build in _OPERATORS.items()
]
