"""What the operators that predict multiples from primaries share."""

import copy
from typing import Any, Self

from pylops_dl.backend import Array, Constant, real_dtype
from pylops_dl.backend.checks import check_length
from pylops_dl.operators.base import Operator
from pylops_dl.operators.multiples.bounce import Bounce, check_surface

#: Those of a workflow's ``settings`` that shape its data or its fit, and not the prediction.
_OF_WORKFLOWS = (
    *("frequency", "water_depth", "spreading", "refine", "skip", "steps", "pieces"),
    *("swell", "bad_traces", "gains", "delay", "direct_wave", "share"),
)


class Prediction(Operator):
    """A `Bounce` and a surface operator."""

    _bounce: Bounce

    def _prepared(
        self, data: Array, surface: Array | None, settings: dict[str, Any]
    ) -> tuple[int, dict[str, Any]]:
        """Store the `surface`; return the lags to pad for, and the keywords of a `Bounce`."""
        self._surface = Constant(surface := check_surface(surface, real_dtype(data)))
        own = {name: value for name, value in settings.items() if name not in _OF_WORKFLOWS}
        return max(surface.shape[0], check_length(own.pop("length", None) or 1)), own

    @property
    def surface(self) -> Array:
        """The surface operator, with lag zero at its centre."""
        return self._surface.value

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords with which the prediction was built."""
        return dict(self._bounce.settings)

    def with_surface(self, surface: Array) -> Self:
        """The operator with another surface operator. The two share their transformed data."""
        other = copy.copy(self)
        other._surface = Constant(check_surface(surface, self.dtype))
        return other

    def _forward(self, x: Array) -> Array:
        return self._bounce.forward(x, self._surface.like(x))

    def _backward(self, y: Array) -> Array:
        return self._bounce.adjoint(y, self._surface.like(y))
