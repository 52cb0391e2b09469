"""The loop that every solver shares."""

import math
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

from pylops.optimization.basesolver import Solver
from pylops.optimization.callback import Callbacks
from tqdm.auto import tqdm

from pylops_dl.backend import Array, namespace, numpy_dtype
from pylops_dl.backend.checks import check_choice, check_count
from pylops_dl.backend.devices import follows_device

_UNITS = {"B": 1, "KB": 2**10, "MB": 2**20, "GB": 2**30}


def stopped(callbacks: Sequence[Callbacks] | None) -> bool:
    """Whether one of the callbacks asks for the run to end."""
    return any(getattr(callback, "stop", False) for callback in callbacks or ())


def _with_callbacks(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    """`method` between its callbacks, as PyLops calls them; a call through `super` has none."""

    @wraps(method)
    def call(solver: "Iterative", *args: Any, **kwargs: Any) -> Any:
        if not solver.callbacks or getattr(type(solver), name) is not call:
            return method(solver, *args, **kwargs)
        x = kwargs.get("x0") if name == "setup" else args[0] if args else kwargs["x"]
        for callback in solver.callbacks:
            getattr(callback, f"on_{name}_begin")(solver, x)
        result = method(solver, *args, **kwargs)
        for callback in reversed(solver.callbacks):
            getattr(callback, f"on_{name}_end")(solver, x if name == "setup" else result)
        return result

    return call


class Iterative(Solver):
    """A PyLops solver that steps until it converges, runs out or a callback stops it.

    A subclass writes `setup`, which calls `_start` and returns the first estimate; `_advance`,
    which returns the next estimate and appends to `cost`; and `_result`.
    """

    #: Work arrays of the size of the data that the solver holds, for `memory_usage`.
    _arrays = 0

    def __init__(self, Op: Any = None, callbacks: Sequence[Callbacks] | None = None) -> None:
        super().__init__(Op, list(callbacks or ()))
        self.y: Array = None
        self.niter = 0
        self.cost: list[float] = []
        self.converged = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in ("setup", "step", "run"):
            method = getattr(cls, name)
            if not getattr(method, "__isabstractmethod__", False):
                setattr(cls, name, _with_callbacks(name, follows_device(method)))

    def _registercallbacks(self) -> None:
        """The class does this. PyLops' wrappers on the instance would be a reference cycle."""

    def _start(self, y: Array, niter: int) -> None:
        """Begin a new run. PyLops' stock callbacks read `y`, `ncp` and `cost`."""
        self.y, self.niter = y, check_count("niter", niter, minimum=0)
        self.iiter, self.cost, self.converged = 0, [], False

    @property
    def ncp(self) -> Any:
        """The array namespace of the data."""
        return namespace(self.y)

    def _advance(self, x: Array) -> Array:
        raise NotImplementedError

    def _result(self, x: Array) -> Any:
        raise NotImplementedError

    def step(self, x: Array, show: bool = False) -> Array:
        """Take one step from the estimate `x`, and return the next."""
        x = self._advance(x)
        self.iiter += 1
        return x

    def run(self, x: Array, niter: int | None = None, show: bool = False) -> Array:
        """Step until iteration `niter`, by default the one given to `setup`."""
        last = self.niter if niter is None else niter
        name = type(self).__name__
        with tqdm(total=last, initial=self.iiter, desc=name, disable=not show) as bar:
            while self.iiter < last and not self.converged:
                x = self.step(x)
                self.callback(x)
                bar.set_postfix_str(f"cost {self.cost[-1]:.4g}", refresh=False)
                bar.update()
                if stopped(self.callbacks):
                    break
        return x

    @follows_device
    def solve(self, y: Array, *args: Any, show: bool = False, **options: Any) -> Any:
        """Run `setup` with these arguments, then `run`, and return the result."""
        x = self.run(self.setup(y, *args, **options), show=show)
        self.finalize(show=show)
        return self._result(x)

    def memory_usage(self, show: bool = False, unit: str = "B") -> float:
        """Roughly the memory in the solver's own arrays; a network's is extra."""
        size = 0 if self.y is None else math.prod(self.y.shape)
        if self.Op is not None:
            size = max(self.Op.shape)
        itemsize = 4 if self.y is None else numpy_dtype(self.y).itemsize
        used = self._arrays * size * itemsize / _UNITS[check_choice("unit", unit, _UNITS)]
        if show:
            print(f"{type(self).__name__} holds about {used:.2f} {unit}")
        return used
