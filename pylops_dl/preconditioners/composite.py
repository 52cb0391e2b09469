"""A prior that is an expression of others, through which the noise level passes."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from pylops import LinearOperator

from pylops_dl.backend import Array, Constant, asarray_like, namespace, to_numpy
from pylops_dl.backend.arrays import detached, is_array
from pylops_dl.backend.checks import check_vector
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.operators.algebra import apply
from pylops_dl.preconditioners.expressions import traverse
from pylops_dl.preconditioners.prior import Denoise, Prior, check_level

_SAME = 1e-4  # relative: levels or sizes that differ by rounding alone


class CompositePrior(Prior):
    """An `expression` that holds priors. See :func:`as_prior`. Levels pass as the data do."""

    def __init__(self, expression: LinearOperator, dims: Sequence[int]) -> None:
        super().__init__(dims, dtype=expression.dtype)
        self.expression = expression
        #: Each prior, as often as it is applied and in that order.
        self._priors: list[Prior] = []

        def visit(part: Any, x: Array) -> tuple[Any, Array]:
            self._priors += [part] * isinstance(part, Prior)
            return part, np.zeros(part.shape[0], np.float32)

        traverse(expression, np.zeros(expression.shape[1], np.float32), visit)
        self.schedule = next((prior.schedule for prior in self._priors if prior.schedule), None)
        self._gains: dict[LinearOperator, float | None] = {}
        self._shares: list[float | Constant] | None = None

    @follows_device
    def __call__(self, x: Array, noise_level: Any = None) -> Array:
        """Apply the expression, and give each prior in it the level that it sees."""
        flat = check_vector("x", x, self.dims, allow_complex=False, operand=True)
        level = check_level(noise_level, self.dims, range(-min(2, len(self.dims)), 0), flat)
        return namespace(flat).reshape(self._denoised(self._priors, flat, level), x.shape)

    def for_inversion(self, seen: Array) -> Denoise:
        xp = namespace(seen)
        reached = self._maps(xp.astype(seen, xp.float32))
        pairs = zip(self._priors, reached, strict=True)
        each = [prior.for_inversion(level > 0) for prior, level in pairs]
        return lambda x, level: self._denoised(each, x, level)

    def first_guess(self, x: Array) -> Array | None:
        return self._if_any([prior.first_guess for prior in self._priors], x)

    def smooth(self, x: Array) -> Array | None:
        return self._if_any([prior.smooth for prior in self._priors], x)

    def level_factors(self, x: Array) -> Array | None:
        xp, inputs = namespace(x), self._inputs(x)
        factors = [p.level_factors(given) for p, given in zip(self._priors, inputs, strict=True)]
        if not factors or any(one is None for one in factors):  # That prior may take no map.
            return None
        ones = [xp.ones_like(given) for given in inputs]
        # What follows each prior takes its factors back to the model.
        found, unit = (
            self._through([lambda _, own=own: own for own in maps], xp.ones_like(x), levels=True)
            for maps in (factors, ones)
        )
        return xp.where(unit > 0, found / nonzero(unit), xp.ones_like(x))

    def estimate_noise(self, x: Array) -> float:
        if not self._priors:
            return super().estimate_noise(x)
        share = float(_typical(self._maps(namespace(x).ones_like(x))[0]))
        return self._priors[0].estimate_noise(self._inputs(x)[0]) / (share or 1)

    def _through(
        self, functions: Iterable[Callable[[Array], Array]], x: Array, *, levels: bool = False
    ) -> Array:
        """The expression of `x`, or of its `levels`, with a function in the place of each prior."""
        xp, calls = namespace(x), iter(functions)

        def visit(part: Any, given: Array) -> tuple[Any, Array]:
            if isinstance(part, Prior):
                out = asarray_like(next(calls)(xp.reshape(given, part.dims)), given)
                return part, xp.reshape(out, (-1,))
            return part, self._carried(part, given) if levels else apply(part, given)

        out = traverse(self.expression, xp.reshape(x, (-1,)), visit, signed=not levels)[1]
        return xp.reshape(out, self.dims)

    def _inputs(self, x: Array, *, levels: bool = False) -> list[Array]:
        """What reaches each prior, if none changes anything."""
        reached: list[Array] = []

        def record(given: Array) -> Array:
            reached.append(given)
            return given

        self._through([record] * len(self._priors), x, levels=levels)
        return reached

    def _maps(self, level: Array) -> list[Array]:
        """The map of levels that each prior sees."""
        return self._inputs(detached(level), levels=True)

    def _carried(self, Op: LinearOperator, level: Array) -> Array:
        """The level of white noise after a part that is no prior."""
        xp = namespace(level)
        if Op not in self._gains:
            self._gains[Op] = _gain(Op, level)
        if (gain := self._gains[Op]) is None:
            return xp.abs(apply(Op, level))
        return xp.broadcast_to(gain * _typical(level), (Op.shape[0],)) * 1

    def _denoised(self, functions: Sequence[Denoise], x: Array, level: Any) -> Array:
        if level is None:
            levels = [None] * len(functions)
        elif is_array(level):
            levels = self._maps(level)
        else:
            if self._shares is None:
                self._shares = [*map(_number_if_even, self._maps(namespace(x).ones_like(x)))]
            levels = [level * (k if isinstance(k, float) else k.like(x)) for k in self._shares]
        pairs = zip(functions, levels, strict=True)
        return self._through([lambda x, f=f, own=own: f(x, own) for f, own in pairs], x)

    def _if_any(self, hooks: Sequence[Callable[[Array], Array | None]], x: Array) -> Array | None:
        """The expression with these `hooks` for its priors, if one of them has an answer."""
        answered = False

        def ask(hook: Callable[[Array], Array | None], given: Array) -> Array:
            nonlocal answered
            answered |= (answer := hook(given)) is not None
            return given if answer is None else answer

        out = self._through([lambda x, hook=hook: ask(hook, x) for hook in hooks], x)
        return out if answered else None


def _gain(Op: LinearOperator, like: Array) -> float | None:
    """The factor on white noise; None if `Op` only moves and weights samples, as a map follows."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, Op.shape[1]))
    sizes = np.abs([to_numpy(apply(Op, asarray_like(row, like))) for row in signs]).astype(float)
    if np.ptp(sizes, axis=0).max() <= _SAME * sizes.max():
        return None
    # Weighted by their own power, the samples that are mere padding do not count.
    return float(np.sqrt(np.sum(np.prod(sizes**2, axis=0)) / np.mean(sizes**2, axis=0).sum()))


def _typical(level: Array) -> Array:
    """The RMS of a map, weighted by its own power."""
    xp, top = namespace(level), nonzero(peak(level))
    power = (level / top) ** 2
    return xp.max(top) * xp.sqrt(xp.sum(power**2) / nonzero(xp.sum(power)))


def _number_if_even(level: Array) -> float | Constant:
    """A map as one number, if it is the same wherever it is not zero."""
    xp, top = namespace(level), float(namespace(level).max(level))
    return top if xp.all((level == 0) | (level >= (1 - _SAME) * top)) else Constant(level)
