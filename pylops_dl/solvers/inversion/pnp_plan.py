"""Where plug-and-play starts, and the noise levels that it goes through."""

import math
from typing import Any, NamedTuple

import numpy as np
from pylops import FunctionOperator

from pylops_dl.backend import Array, asarray_like, is_complex
from pylops_dl.backend.arrays import is_array
from pylops_dl.backend.checks import check_positive
from pylops_dl.preconditioners.adapters import FunctionPrior, as_prior
from pylops_dl.preconditioners.base import is_nonlinear
from pylops_dl.preconditioners.network import Network
from pylops_dl.preconditioners.prior import Schedule, as_level, check_level
from pylops_dl.processing.noise import has_spectrum
from pylops_dl.solvers.inversion.balanced import Balanced
from pylops_dl.solvers.inversion.base import Function, by_parts, norm, real
from pylops_dl.solvers.inversion.data_noise import data_noise
from pylops_dl.solvers.inversion.krylov import FCGLS

#: For a prior with no schedule of its own: in general, and where it only has gaps to fill.
_PLAIN, _GAPS = Schedule(first=1.0, last=0.1), Schedule(first=1e-3, last=1e-3)
#: The weight of data in which no noise shows.
_CLEAN_STEP = 6.0
#: A level of this many times what the denoiser takes out is high enough.
_HEADROOM = 1.5
#: Gaps count as filled at this share of the amplitude around them.
_FILLED = 0.5
#: The first level after that, as a share of the amplitude: a guess looks cleaner than it is.
_AFTER_FILLING = 0.3
#: Iterations in which the level falls after that. A long fall would smooth the guess.
_SHORT_FALL = 6
#: Noise below this share of the amplitude cannot be told from the leakage of crosstalk. It counts
#: from the first of these multiples of that on, and in full past the second.
_FAINT, _FADE = 0.06, (0.8, 1.2)
#: The least that a start is taken to leave unexplained, as a share of the data.
_UNEXPLAINED = 1e-3
#: Iterations towards a start, under a linear stand-in for the prior.
_START_STEPS = 20


class LevelPlan(NamedTuple):
    """How a run goes. Levels and amplitudes are in the units of the model."""

    first: float
    last: float
    #: The weight of the data at the last level.
    step: float
    #: The amplitude of what there is to find.
    amplitude: float
    #: The level of the noise in the data, and from 0 to 1 how clearly it shows.
    noise: float = 0.0
    noisy: float = 0.0
    #: How closely the result is tied to the start.
    damp: float = 0.0
    #: The prior's own schedule, if the levels follow it.
    schedule: Schedule | None = None
    #: The iterations in which the levels reach the last, if not all that are allowed.
    fall: int | None = None
    #: Flat factors on the level, if the noise was given as a map.
    shares: Any = 1.0


class Planning(Balanced):
    """The part of `PlugAndPlay` that looks at the problem before the first iteration."""

    def _make_plan(self, x0: Array | None, prior: Any, noise_level: Any) -> tuple[Array, LevelPlan]:
        """Balance the problem and set `_prior` and `_denoise`; return the start and the plan."""
        self._prior = as_prior(prior, self.Op.dims)
        is_function = isinstance(self._prior, FunctionPrior)
        is_network = is_nonlinear(prior) or isinstance(self._prior, Network)
        x0 = self._prefer_real(x0) if is_function or is_network else x0
        # A level that is given describes the problem as it was written.
        free = noise_level is None
        components = None if x0 is None else self._prior.components(self._shaped(x0))
        self._balance(tuple(self._prior.dims), components, rows=free)
        x0 = None if x0 is None else self._unknowns(x0)
        denoise = self._flat_function(self._prior.for_inversion(self._shaped(self._seen)))
        self._denoise = by_parts(denoise) if is_network else denoise
        noise_level, shares = self._even_level(as_level(noise_level))
        if (schedule := self._prior.schedule) is None or _is_pair(noise_level):
            x, plan = self._plain_plan(x0, noise_level)
        else:
            x, plan = self._scheduled_plan(x0, schedule, noise_level)
        return x, plan._replace(shares=shares)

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
        dims = self._finest_dims()
        level = check_level(noise_level, dims, range(-min(2, len(dims)), 0), real(self.y))
        if not is_array(level):
            return level, 1.0
        overall = self._amplitude(level := self.ncp.reshape(level, (-1,)))
        return overall, level / (overall or 1)

    def _finest_dims(self) -> tuple[int, ...]:
        """The model's shape. The operator or the prior may have merged some of its axes."""
        return tuple(max(self.Op.dims, self._prior.dims, key=len))

    def _plain_plan(self, x0: Array | None, noise_level: Any) -> tuple[Array, LevelPlan]:
        """The first estimate, and levels that are given or that suit a prior with no schedule."""
        x = self._backprojected(self._b) if x0 is None else x0
        crosstalk = self._has_crosstalk()
        if crosstalk and x0 is None and noise_level is None and not is_complex(x):
            x = self._linear_start(x)
        amplitude = self._amplitude(x) or self._amplitude(self._backprojected(self._b)) or 1.0
        if _is_pair(noise_level):
            first, last = (check_positive("noise_level", level) for level in noise_level)
            return x, LevelPlan(first, last, 1.0, amplitude)
        if noise_level is not None:
            last = check_positive("noise_level", noise_level)
            return x, LevelPlan(max(_PLAIN.first * amplitude, last), last, 1.0, amplitude)
        schedule = _PLAIN if crosstalk or self.ncp.all(self._seen) else _GAPS
        first, last = schedule.first * amplitude, schedule.last * amplitude
        return x, LevelPlan(first, last, _CLEAN_STEP, amplitude)

    def _linear_start(self, otherwise: Array) -> Array:
        """A start with the coherent crosstalk taken out, which a denoiser does only slowly."""
        shaping = self._flat_function(self._prior.smooth)
        if shaping(otherwise) is None:
            return otherwise
        S = FunctionOperator(by_parts(shaping), by_parts(shaping), self.Op.shape[1], dtype="f4")
        A = FunctionOperator(self._forward, self._backward, *self.Op.shape, dtype="f4")
        white = FCGLS(A @ S).solve(self._b, 0 * otherwise, _START_STEPS, memory=1).x
        return shaping(real(white))

    def _scheduled_plan(
        self, x0: Array | None, schedule: Schedule, noise_level: Any
    ) -> tuple[Array, LevelPlan]:
        """The first estimate, and levels that fall from the size of its error to the noise."""
        x, tied = self._backprojected(self._b), x0 is not None and schedule.damp > 0
        amplitude, data = self._amplitude(x) or 1.0, self._b
        if tied:
            data = data - self._forward(x0)
            amplitude = max(self._amplitude(self._backprojected(data)), _UNEXPLAINED * amplitude)
        noise, noisy, least = self._noise(data, schedule, amplitude, noise_level)
        last = max(schedule.margin * noise, least)
        first, fall = max(schedule.first * amplitude, last), schedule.fall

        x = x if x0 is None else x0
        seen = self._seen
        if x0 is None and self._has_crosstalk():  # which leaves faint images in the gaps
            seen = self._well_seen(self._finest_dims())
        whole = is_complex(x) or self.ncp.all(seen)
        if (guess := None if whole or tied else self._filled(x, seen, last)) is not None:
            x = guess
            if not self._has_crosstalk():  # which still needs the high levels
                first = max(_AFTER_FILLING * amplitude, last)
                fall = round(_SHORT_FALL + noisy * (fall - _SHORT_FALL))
        elif x0 is not None and not tied:
            first = min(first, max(self._error(x, schedule, first), last))
        step = schedule.trust * schedule.margin**2 * _CLEAN_STEP ** (1 - noisy)
        damp = tied * schedule.damp * noise / amplitude
        return x, LevelPlan(first, last, step, amplitude, noise, noisy, damp, schedule, fall)

    def _noise(
        self, data: Array, schedule: Schedule, amplitude: float, given: Any
    ) -> tuple[float, float, float]:
        """The level of the noise in `data`, how clearly it shows, and the least last level."""
        if given is not None:
            return check_positive("noise_level", given), 1.0, 0.0
        # Gaps and crosstalk look like noise in the signal's band.
        plain = not self._has_crosstalk() and bool(self.ncp.all(self._seen))
        functions, dims = (self._forward, self._backward), self._finest_dims()
        noise = data_noise(*functions, data, self._white(), dims, self._noise_in if plain else None)
        if schedule.noise:
            return max(noise, schedule.noise * amplitude), 1.0, schedule.last * amplitude
        faint = max(schedule.last, _FAINT) * amplitude / schedule.margin
        noisy = float(np.interp(noise / faint, _FADE, (0, 1)))
        return noisy * noise, noisy, schedule.last * amplitude

    def _noise_in(self, image: Array) -> float:
        """The noise that the prior finds in an `image`, if that is large enough to show any."""
        return self._prior.estimate_noise(self._shaped(image)) if has_spectrum(image) else 0.0

    def _filled(self, x: Array, seen: Array, level: float) -> Array | None:
        """`x`, filled where it is not `seen`, if the prior does that in one call."""
        faint = self._seen & ~seen
        guess = self._flat_function(self._prior.first_guess)(self.ncp.where(faint, 0, x))
        if guess is not None or not isinstance(self._prior, FunctionPrior):
            return guess
        gaps = ~self._seen & (x == 0)
        if (share := int(self.ncp.count_nonzero(gaps)) / x.shape[0]) == 0:
            return None
        guess = self.ncp.where(gaps, self._denoise(x, level), x)
        return guess if norm(guess - x) > _FILLED * math.sqrt(share) * norm(x) else None

    def _error(self, x: Array, schedule: Schedule, level: float) -> float:
        """The level that a warm start needs: for its misfit, or for what the prior takes out."""
        for _ in range(3):
            level = min(level, _HEADROOM * self._amplitude(x - self._denoise(x, level))) or level
        misfit = self._amplitude(self._backprojected(self._b - self._forward(x)))
        return max(level, schedule.first * misfit)


def _is_pair(noise_level: Any) -> bool:
    return tuple(np.shape(noise_level)) == (2,)
