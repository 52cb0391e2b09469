"""What solvers and workflows return."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pylops_dl.backend import Array
from pylops_dl.processing.dispersion import Dispersion

__all__ = ["Dispersion", "Separation", "Solution"]


class _Deferred:
    """A field that may be given as a function, which is called when the field is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, result: Any, value: Any) -> None:
        vars(result)[self._name] = value

    def __get__(self, result: Any, owner: type | None = None) -> Any:
        if result is not None and callable(measure := vars(result)[self._name]):
            vars(result)[self._name] = measure()
        return None if result is None else vars(result)[self._name]


@dataclass(frozen=True, eq=False, repr=False)
class Separation:
    """Data split in two: ``signal + noise`` is the input. What a method lacks is ``None``."""

    #: What is kept, such as the primaries or the reflections.
    signal: Array
    #: What was removed.
    noise: Array
    #: The noise as predicted, before it was matched to the data.
    prediction: Array | None = field(default=None, kw_only=True)
    #: The matching filters or the surface operator, with lag zero at the centre of the last axis.
    filter: Array | None = field(default=None, kw_only=True)
    #: The cost at each iteration.
    history: np.ndarray | None = field(default=None, kw_only=True)
    #: What the method derived from the data, under the keywords that would give it instead.
    settings: dict[str, Any] | None = field(default=None, kw_only=True)
    #: The operator that predicts the noise, with the fitted filter in it.
    operator: Any = field(default=None, kw_only=True)
    #: The fitted network.
    model: Any = field(default=None, kw_only=True)
    #: The share of their amplitude that faint, planted reflections keep. It may be measured only
    #: when it is first read, which takes about as long as the subtraction did.
    kept: float | None = field(default=None, kw_only=True)
    #: The least and the most that they keep in a shot.
    kept_range: tuple[float, float] | None = field(default=None, kw_only=True)
    #: The scan in which surface waves were sought.
    dispersion: Dispersion | None = field(default=None, kw_only=True)
    #: The summary of :func:`pylops_dl.metrics.leakage`, unless the check was turned off.
    leakage: float | None = field(default=None, kw_only=True)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in vars(self)}

    def __repr__(self) -> str:
        held = ", ".join(name for name, value in vars(self).items() if value is not None)
        return f"<Separation of shape {tuple(self.signal.shape)}: {held}>"


for _name in "kept", "kept_range":
    setattr(Separation, _name, _Deferred(_name))


class Solution(NamedTuple):
    """The result of an inversion."""

    #: The estimated model.
    x: Array
    #: The iterations that were run.
    niter: int
    #: The norm of the residual at the start and after each iteration.
    cost: np.ndarray
