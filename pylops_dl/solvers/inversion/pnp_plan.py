"""Where plug-and-play starts, and the noise levels that it goes through."""

import math
from typing import Any, NamedTuple

import numpy as np
from pylops import FunctionOperator

from pylops_dl.backend import Array, asarray_like, is_complex
from pylops_dl.backend.arrays import is_array
from pylops_dl.backend.checks import check_positive
from pylops_dl.operators.algebra import apply
from pylops_dl.preconditioners.adapters import FunctionPrior, as_prior
from pylops_dl.preconditioners.base import is_nonlinear
from pylops_dl.preconditioners.network import Network
from pylops_dl.preconditioners.prior import Schedule, as_level, check_level
from pylops_dl.processing.noise import has_spectrum
from pylops_dl.solvers.inversion import data_noise
from pylops_dl.solvers.inversion.base import (
    Function,
    Inversion,
    by_parts,
    norm,
    real,
)
from pylops_dl.solvers.inversion.krylov import FCGLS

#: For a prior with no schedule of its own: in general, and where it only has gaps to fill.
_PLAIN, _GAPS = Schedule(first=1.0, last=0.1), Schedule(first=1e-3, last=1e-3)
#: The weight of data that are taken to be exact.
_EXACT_STEP = 6.0
#: A level of this many times what the denoiser takes out is high enough.
_HEADROOM = 1.5
#: Gaps count as filled at this share of the amplitude around them.
_FILLED = 0.5
#: The first level after that, as a share of the amplitude: a guess looks cleaner than it is.
_AFTER_FILLING = 0.3
#: Iterations in which the level falls. A long fall would smooth a good guess at exact data.
_LONG_FALL, _SHORT_FALL = 30, 6
#: Noise below this share of the amplitude cannot be told from the leakage of crosstalk.
_FAINT = 0.06
#: Iterations towards a start, under a linear stand-in for the prior.
_START_STEPS = 20


class LevelPlan(NamedTuple):
    """How a run goes."""

    first: float
    last: float
    #: The weight of the data at the last level.
    step: float
    #: The norm of the noise in the data, if that is what ends the run.
    noise: float = 0.0
    #: The prior's own schedule, if the levels follow it.
    schedule: Schedule | None = None
    #: The iterations in which scheduled levels reach the last, however many are allowed.
    fall: int = _LONG_FALL
    #: Flat factors on the level, if the noise was given as a map.
    shares: Any = 1.0


class Planning(Inversion):
    """The part of `PlugAndPlay` that looks at the problem before the first iteration."""

    def _make_plan(self, x0: Array | None, prior: Any, noise_level: Any) -> tuple[Array, LevelPlan]:
        """Set `_norm`, `_prior` and `_denoise`, and return the first estimate and the plan."""
        self._prior = as_prior(prior, self.Op.dims)
        is_function = isinstance(self._prior, FunctionPrior)
        is_network = is_nonlinear(prior) or isinstance(self._prior, Network)
        x0 = self._prefer_real(x0) if is_function or is_network else x0
        self._norm, seen = self._probe()
        denoise = self._flat_function(self._prior.for_inversion(self._shaped(seen)))
        self._denoise = by_parts(denoise) if is_network else denoise
        noise_level, shares = self._even_level(as_level(noise_level))
        if (schedule := self._prior.schedule) is None or _is_pair(noise_level):
            x, plan = self._plain_plan(x0, seen, noise_level)
            return x, plan._replace(shares=shares)
        x, plan = self._scheduled_plan(x0, seen, schedule, noise_level)
        return x, plan._replace(schedule=schedule, shares=shares)

    def _shaped(self, x: Any) -> Any:
        """A flat model or map as the prior takes it; a number as it is."""
        return self.ncp.reshape(x, self._prior.dims) if is_array(x) else x

    def _flat_function(self, method: Function) -> Function:
        """One of the prior's methods as a function between flat arrays."""

        def function(x: Array, *level: Any) -> Array | None:
            out = method(*map(self._shaped, (x, *level)))
            return None if out is None else self.ncp.reshape(asarray_like(out, x), (-1,))

        return function

    def _even_level(self, noise_level: Any) -> tuple[Any, Any]:
        """A level for each gather or a map, as its RMS and the flat factors on that."""
        if noise_level is None or _is_pair(noise_level):
            return noise_level, 1.0
        dims = self.Op.dims
        level = check_level(noise_level, dims, range(-min(2, len(dims)), 0), real(self.y))
        if not is_array(level):
            return level, 1.0
        overall = self._amplitude(level := self.ncp.reshape(level, (-1,)))
        return overall, level / (overall or 1)

    def _white(self) -> Array:
        """Data of white noise, of unit variance and always the same."""
        noise = np.random.default_rng(0).standard_normal(self.Op.shape[0])
        return self.ncp.astype(asarray_like(noise, self.y), self.y.dtype)

    def _probe(self) -> tuple[float, Array]:
        """The norm of `Op`, by a few power iterations, and the samples that `Op` sees."""
        v = self._white()
        for adjoint in (True, False, True, False, True):
            v = apply(self.Op, v / (norm(v) or 1.0), adjoint=adjoint)
        return norm(v) or 1.0, v != 0

    def _has_crosstalk(self, seen: Array) -> bool:
        """Whether the data are too few to fix every sample that they see."""
        return int(self.ncp.count_nonzero(seen)) > self.Op.shape[0]

    def _amplitude(self, x: Array) -> float:
        return norm(x) / math.sqrt(self.Op.shape[1])

    def _plain_plan(
        self, x0: Array | None, seen: Array, noise_level: Any
    ) -> tuple[Array, LevelPlan]:
        """The first estimate, and levels that are given or that suit a prior with no schedule."""
        x = self._backprojection() if x0 is None else x0
        if _is_pair(noise_level):
            first, last = (check_positive("noise_level", level) for level in noise_level)
            return x, LevelPlan(first, last, 1.0)
        crosstalk = self._has_crosstalk(seen)
        only_gaps = not (crosstalk or self.ncp.all(seen))
        unguided = x0 is None and noise_level is None
        if crosstalk and unguided and not is_complex(x):
            x = self._linear_start(x)
        amplitude = self._amplitude(x) or self._amplitude(self._backprojection()) or 1.0
        if noise_level is not None:
            last = check_positive("noise_level", noise_level)
            return x, LevelPlan(max(_PLAIN.first * amplitude, last), last, 1.0)
        schedule = _GAPS if only_gaps else _PLAIN
        return x, LevelPlan(schedule.first * amplitude, schedule.last * amplitude, _EXACT_STEP)

    def _linear_start(self, otherwise: Array) -> Array:
        """A start with the coherent crosstalk taken out, which a denoiser does only slowly."""
        shaping = self._flat_function(self._prior.smooth)
        if shaping(otherwise) is None:
            return otherwise
        S = FunctionOperator(by_parts(shaping), by_parts(shaping), self.Op.shape[1], dtype="f4")
        white = FCGLS(self.Op @ S).solve(self.y, 0 * otherwise, _START_STEPS, memory=1).x
        return shaping(real(white))

    def _scheduled_plan(
        self, x0: Array | None, seen: Array, schedule: Schedule, noise_level: Any
    ) -> tuple[Array, LevelPlan]:
        """The first estimate, and levels that fall from the size of its error to the noise."""
        x = self._backprojection()
        amplitude = self._amplitude(x) or 1.0
        if noise_level is None:
            noise = self._data_noise() / self._norm
        else:
            noise = check_positive("noise_level", noise_level)
        noisy = (
            noise_level is not None
            or schedule.margin * noise > max(schedule.last, _FAINT) * amplitude
        )
        last = schedule.margin * noise if noisy else schedule.last * amplitude
        first = max(schedule.first * amplitude, last)

        x = x if x0 is None else x0
        guess = None if is_complex(x) or self.ncp.all(seen) else self._filled(x, seen, last)
        fall = _LONG_FALL
        if guess is not None and self._has_crosstalk(seen):  # which still needs the high levels
            x = guess
        elif guess is not None:
            x, first, fall = guess, max(_AFTER_FILLING * amplitude, last), _SHORT_FALL
        elif x0 is not None:
            first = min(first, max(self._error(x, schedule, first), last))
        weight = schedule.trust * schedule.margin**2
        if not noisy:
            return x, LevelPlan(first, last, weight * _EXACT_STEP, fall=fall)
        return x, LevelPlan(first, last, weight, noise * self._norm * math.sqrt(self.Op.shape[0]))

    def _filled(self, x: Array, seen: Array, level: float) -> Array | None:
        """`x` with its gaps filled, if the prior does that in one call."""
        guess = self._flat_function(self._prior.first_guess)(x)
        if guess is not None or not isinstance(self._prior, FunctionPrior):
            return guess
        gaps = ~seen & (x == 0)
        if (share := int(self.ncp.count_nonzero(gaps)) / x.shape[0]) == 0:
            return None
        guess = self.ncp.where(gaps, self._denoise(x, level), x)
        return guess if norm(guess - x) > _FILLED * math.sqrt(share) * norm(x) else None

    def _data_noise(self) -> float:
        """The standard deviation of the noise in the data."""
        probe, dims = self._white(), tuple(self.Op.dims)
        unreached = data_noise.out_of_reach(
            lambda x: apply(self.Op, x) / self._norm,
            lambda r: self._adjoint(r) / self._norm,
            self.y,
            probe,
        )
        if unreached and self.Op.dimsd == dims and has_spectrum(self.ncp.reshape(self.y, dims)):
            # Band-limited data that are laid out as the model is show their noise themselves.
            return self._prior.estimate_noise(self._shaped(self.y))
        images = self._adjoint(self.y), self._adjoint(probe)
        return max(unreached or 0.0, data_noise.under_the_signal(*images, dims))

    def _error(self, x: Array, schedule: Schedule, level: float) -> float:
        """The level that a warm start needs: for its misfit, or for what the prior takes out."""
        for _ in range(3):
            level = min(level, _HEADROOM * self._amplitude(x - self._denoise(x, level))) or level
        return max(level, schedule.first * self._amplitude(self._backprojection(self._residual(x))))


def _is_pair(noise_level: Any) -> bool:
    return tuple(np.shape(noise_level)) == (2,)
