"""L-BFGS that reads one number from the device a trial. Torch's own reads one a remembered step."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from pylops_dl.backend import Array
from pylops_dl.backend.gain import nonzero
from pylops_dl.solvers.inversion.base import inner, read, real

_ENOUGH = 1e-4  # of the decrease that the slope promises (Armijo's condition)
_TRIALS = 2  # in an iteration; the next goes on with the search
_HOPELESS = 8  # failed trials in a row, each at most half as long as the last


class Point(NamedTuple):
    """An objective that is never negative, evaluated at `z`."""

    z: Tensor
    value: Tensor
    gradient: Tensor
    #: The part of the value that is reported, and the model that `z` stands for.
    cost: Tensor
    x: Array


class LBFGS:
    """Quasi-Newton descent from `point`, with a backtracking search (Nocedal and Wright, 2006)."""

    def __init__(self, point: Point, memory: int) -> None:
        self.point = point
        self._pairs: deque[tuple[Tensor, Tensor, Tensor]] = deque(maxlen=memory)
        # The first trial is Polyak's step, which would reach zero if the objective were linear.
        self._scale = point.value / nonzero(_dot(point.gradient, point.gradient))
        self._direction = -self._scale * point.gradient
        self._failures = 0

    @property
    def stuck(self) -> bool:
        """Whether no step lowers the objective any more."""
        return self._failures >= _HOPELESS

    def step(self, evaluate: Callable[[Tensor], Point]) -> float | None:
        """Move `point` and return its cost, or return None if no trial was good enough."""
        here = self.point
        for _ in range(_TRIALS):
            trial = evaluate(here.z + self._direction)
            slope = _dot(here.gradient, self._direction)
            good = (trial.value <= here.value + _ENOUGH * slope) & (trial.value < here.value)
            if (cost := read(torch.where(good, trial.cost, -1))) >= 0:
                self._move(trial)
                return cost
            # The lowest point of a parabola through what is known, but a real cut.
            share = -slope / (2 * (trial.value - here.value - slope))
            self._direction = self._direction * share.nan_to_num(0).clamp(0.1, 0.5)
            self._failures += 1
        return None

    def _move(self, point: Point) -> None:
        s, y = point.z - self.point.z, point.gradient - self.point.gradient
        curvature, change = _dot(s, y), _dot(y, y)
        # Where the objective curves downwards the pair gets no weight, and the next step is bolder.
        convex = curvature > 1e-6 * (_dot(s, s) * change).sqrt()
        self._pairs.append((s, y, convex / nonzero(curvature)))
        self._scale = torch.where(convex, curvature / nonzero(change), 2 * self._scale)
        self.point, self._failures = point, 0

        direction, weights = -point.gradient, []
        for s, y, rho in reversed(self._pairs):
            weights.append(rho * _dot(s, direction))
            direction = direction - weights[-1] * y
        direction = self._scale * direction
        for s, y, rho in self._pairs:
            direction = direction + (weights.pop() - rho * _dot(y, direction)) * s
        self._direction = direction


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return real(inner(a, b))
