"""Where plug-and-play starts, and the noise levels that it goes through."""

import math
from typing import Any, NamedTuple

import numpy as np
from pylops import FunctionOperator

from pylops_dl.backend import Array, asarray_like, is_complex, namespace, to_torch
from pylops_dl.backend.checks import check_positive
from pylops_dl.operators.algebra import apply, check_layout
from pylops_dl.preconditioners.base import is_nonlinear
from pylops_dl.preconditioners.network import Network, Pace, Prior
from pylops_dl.solvers.inversion import data_noise
from pylops_dl.solvers.inversion.base import (
    Inversion,
    as_function,
    by_parts,
    norm,
    real,
)
from pylops_dl.solvers.inversion.krylov import FCGLS

#: For a function of the user's, which may be a network or a threshold.
_FUNCTION = Pace(first=10.0, last=0.07)
#: For a prior with no pace of its own: in general, and where it only has gaps to fill.
_PLAIN, _GAPS = Pace(first=1.0, last=0.1), Pace(first=1e-3, last=1e-3)
#: The weight of data that are taken to be exact.
_EXACT_STEP = 6.0
#: A denoiser that is told this many times what it takes out is told enough.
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
    #: The prior's own pace, if the levels follow it.
    pace: Pace | None = None
    #: The iterations in which paced levels reach the last, however many are allowed.
    fall: int = _LONG_FALL


class Planning(Inversion):
    """The part of `PlugAndPlay` that looks at the problem before the first iteration."""

    def _make_plan(self, x0: Array | None, prior: Any, noise_level: Any) -> tuple[Array, LevelPlan]:
        """Set `_norm` and `_denoise`, and return the first estimate and the plan."""
        is_function = callable(prior) and not hasattr(prior, "matvec")
        x0 = self._prefer_real(x0) if is_function or is_nonlinear(prior) else x0
        self._norm, seen = self._probe()
        self._denoise = _as_prior(prior, self.Op.dims, seen)
        pace = _FUNCTION if is_function else prior._pace if isinstance(prior, Network) else None
        if pace is None or _is_pair(noise_level):
            return self._plain_plan(x0, prior, seen, noise_level)
        x, plan = self._paced_plan(x0, prior, seen, pace, noise_level)
        return x, plan._replace(pace=pace)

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
        self, x0: Array | None, prior: Any, seen: Array, noise_level: Any
    ) -> tuple[Array, LevelPlan]:
        """The first estimate, and levels that are given or that suit a prior with no pace."""
        x = self._backprojection() if x0 is None else x0
        if _is_pair(noise_level):
            first, last = (check_positive("noise_level", level) for level in noise_level)
            return x, LevelPlan(first, last, 1.0)
        crosstalk = self._has_crosstalk(seen)
        only_gaps = not (crosstalk or self.ncp.all(seen))
        unguided = x0 is None and noise_level is None
        if crosstalk and unguided and isinstance(prior, Network) and not is_complex(x):
            x = self._linear_start(prior, x)
        amplitude = self._amplitude(x) or self._amplitude(self._backprojection()) or 1.0
        if noise_level is not None:
            last = check_positive("noise_level", noise_level)
            return x, LevelPlan(max(_PLAIN.first * amplitude, last), last, 1.0)
        pace = _GAPS if only_gaps else _PLAIN
        return x, LevelPlan(pace.first * amplitude, pace.last * amplitude, _EXACT_STEP)

    def _linear_start(self, prior: Network, otherwise: Array) -> Array:
        """A start with the coherent crosstalk taken out, which a denoiser does only slowly."""
        if (shaping := prior._linear_prior()) is None:
            return otherwise
        S = FunctionOperator(by_parts(shaping), by_parts(shaping), self.Op.shape[1], dtype="f4")
        white = FCGLS(self.Op @ S).solve(self.y, 0 * otherwise, _START_STEPS, memory=1).x
        return shaping(real(white))

    def _paced_plan(
        self, x0: Array | None, prior: Any, seen: Array, pace: Pace, noise_level: Any
    ) -> tuple[Array, LevelPlan]:
        """The first estimate, and levels that fall from the size of its error to the noise."""
        x = self._backprojection()
        amplitude = self._amplitude(x) or 1.0
        if noise_level is None:
            noise = self._data_noise(prior) / self._norm
        else:
            noise = check_positive("noise_level", noise_level)
        noisy = noise_level is not None or pace.margin * noise > max(pace.last, _FAINT) * amplitude
        last = pace.margin * noise if noisy else pace.last * amplitude
        first = max(pace.first * amplitude, last)

        x = x if x0 is None else x0
        guess = None if is_complex(x) or self.ncp.all(seen) else self._filled(x, prior, seen, last)
        fall = _LONG_FALL
        if guess is not None and self._has_crosstalk(seen):  # which still needs the high levels
            x = guess
        elif guess is not None:
            x, first, fall = guess, max(_AFTER_FILLING * amplitude, last), _SHORT_FALL
        elif x0 is not None:
            first = min(first, max(self._error(x, pace, first), last))
        weight = pace.trust * pace.margin**2
        if not noisy:
            return x, LevelPlan(first, last, weight * _EXACT_STEP, fall=fall)
        return x, LevelPlan(first, last, weight, noise * self._norm * math.sqrt(self.Op.shape[0]))

    def _filled(self, x: Array, prior: Any, seen: Array, level: float) -> Array | None:
        """`x` with its gaps filled, if the prior does that in one call."""
        if isinstance(prior, Network):
            return prior._first_guess(x)
        gaps = ~seen & (x == 0)
        if (share := int(self.ncp.count_nonzero(gaps)) / x.shape[0]) == 0:
            return None
        guess = self.ncp.where(gaps, self._denoise(x, level), x)
        return guess if norm(guess - x) > _FILLED * math.sqrt(share) * norm(x) else None

    def _data_noise(self, prior: Any) -> float:
        """The standard deviation of the noise in the data."""
        probe, dims = self._white(), tuple(self.Op.dims)
        unreached = data_noise.out_of_reach(
            lambda x: apply(self.Op, x) / self._norm,
            lambda r: self._adjoint(r) / self._norm,
            self.y,
            probe,
        )
        if unreached and self.Op.dimsd == dims and data_noise.is_panel(self.y, dims):
            # Band-limited data that are laid out as the model is show their noise themselves.
            if not isinstance(prior, Network):
                return data_noise.typical_level(self.y, dims)
            gathers = prior._gathers(to_torch(self.y))
            return data_noise.typical_level(gathers, gathers.shape, band_limited=True)
        images = self._adjoint(self.y), self._adjoint(probe)
        return max(unreached or 0.0, data_noise.under_the_signal(*images, dims))

    def _error(self, x: Array, pace: Pace, level: float) -> float:
        """The level that a warm start needs: for its misfit, or for what the prior takes out."""
        for _ in range(3):
            level = min(level, _HEADROOM * self._amplitude(x - self._denoise(x, level))) or level
        return max(level, pace.first * self._amplitude(self._backprojection(self._residual(x))))


def _is_pair(noise_level: Any) -> bool:
    return np.shape(noise_level) == (2,)


def _as_prior(prior: Any, dims: tuple[int, ...], seen: Array) -> Prior:
    """`prior` as a function of a flat array and a noise level."""
    if isinstance(prior, Network) and prior.shape[1] == math.prod(dims):
        check_layout("prior", prior.dims, dims)
        return by_parts(prior._as_prior(seen))
    if callable(prior) and not hasattr(prior, "matvec"):
        xp = namespace(seen)
        return as_function("prior", lambda x, level: prior(xp.reshape(x, dims), level), dims)
    untold = as_function("prior", prior, dims)
    return lambda x, level: untold(x)
