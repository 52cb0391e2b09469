"""Each task as a few named steps. The public functions are exported from the top of the package."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

TASKS = ("velocity", "multiples", "scattering", "poststack")


def scenes() -> Iterator[Any]:
    """Run every task on modelled data, one after the other, and yield each `showcase.Scene`."""
    for task in TASKS:
        yield from import_module(f"{__name__}.{task}.showcase").scenes()
