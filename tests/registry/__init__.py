"""Every linear operator, in the forms that `tests/operators/test_contract.py` puts to the test.

Each module of this package lists its own as ``CASES``.
"""

import importlib
import pkgutil
from collections.abc import Callable
from typing import NamedTuple


class Case(NamedTuple):
    name: str
    build: Callable  # takes "float32" or "float64"; returns a small operator


def cases():
    modules = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    return [case for module in modules for case in importlib.import_module(module).CASES]
