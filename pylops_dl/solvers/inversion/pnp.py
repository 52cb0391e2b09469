"""Plug-and-play inversion: ADMM, with a denoiser and defaults that suit it."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from pylops import LinearOperator
from pylops.optimization.callback import Callbacks

from pylops_dl.backend import Array
from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.backend.reporting import checking
from pylops_dl.quality.inversion import review_inversion
from pylops_dl.solvers.inversion.base import Callback, length, norm, real
from pylops_dl.solvers.inversion.cg import conjugate_gradients
from pylops_dl.solvers.inversion.pnp_plan import Planning
from pylops_dl.solvers.results import Solution

__all__ = ["PlugAndPlay", "plug_and_play"]

#: Relative changes at which the inner iterations stop, and the outer ones at their last level.
_INNER_TOL, _TOL = 1e-2, 1e-3


class PlugAndPlay(Planning):
    """Plug-and-play ADMM, step by step. See :func:`plug_and_play`.

    After `setup`, ``settings`` holds the ``noise_level``, ``step`` and ``damp`` that were found or
    given. The level is ``None`` if no noise showed.
    """

    _arrays = 10

    def setup(
        self,
        y: Array,
        prior: Any,
        x0: Array | None = None,
        niter: int = 20,
        *,
        noise_level: Any = None,
        step: float | None = None,
        niter_inner: int = 5,
        damp: float | None = None,
        check: bool = True,
    ) -> Array:
        """Take the arguments of :func:`plug_and_play`, and return the first estimate."""
        x = self._begin(y, x0, niter)
        self._niter_inner, self._check = check_count("niter_inner", niter_inner), check
        x, plan = self._make_plan(x, prior, noise_level)
        if step is not None:
            plan = plan._replace(step=check_positive("step", step))
        if damp is not None:
            plan = plan._replace(damp=check_positive("damp", damp, allow_zero=True))
        level = (plan.noise or None) if noise_level is None else noise_level
        self.settings = {"noise_level": level, "step": plan.step, "damp": plan.damp}
        self._plan, self._anchor = plan, 0 * x if x0 is None else x
        self._effort = 1 if plan.schedule is None else plan.schedule.effort
        #: The level that the prior is given at each iteration; later ones repeat the last.
        fall = max(1, min(niter, plan.fall or niter))
        self._levels = np.geomspace(plan.last, plan.first, fall)[::-1].tolist()
        #: ADMM's fit to the data, its denoised estimate, and its scaled dual variable.
        self._x, self._clean, self._dual = x, x, 0.0
        #: The prior's factors on the level from sample to sample, and the last fit's correction.
        self._factors: Any = 1.0
        self._correction = 0.0
        self.cost.append(self._misfit(self._b - self._forward(x)))
        self.converged = norm(x) == 0 and norm(self._backward(self._b)) == 0
        if plan.damp and plan.noisy and niter:  # A smooth start has nothing to denoise.
            self._x = self._fit(x, self._levels[0])
        return self._model(x)

    def _fit(self, v: Array, level: float) -> Array:
        """Minimise ``tau (|A x - b|² + damp² |x - x0|²) + |(x - v) / factors|²``."""
        plan, w = self._plan, self._factors
        weight = math.sqrt(plan.step) * level / plan.last
        if plan.damp:  # The last two terms are one, about a point between theirs.
            pull = (weight * plan.damp * w) ** 2
            v, w = v + pull / (1 + pull) * (self._anchor - v), w / (1 + pull) ** 0.5
        # The last correction is a good guess, if it stays in the range of w² A.H as this one is.
        z = w * self._correction
        steps = conjugate_gradients(
            lambda p: weight * self._forward(w * p),
            lambda r: weight * w * self._backward(r),
            weight * (self._b - self._forward(v + w * z)),
            z,
            niter=self._effort * self._niter_inner,
            tol=_INNER_TOL / self._effort**2,
            damped=True,
        )
        ((z, r),) = deque(steps, maxlen=1)
        self._r, self._correction = r / weight, z / w
        return v + w * z

    def _advance(self, x: Array) -> Array:
        plan, schedule, x = self._plan, self._plan.schedule, self._unknowns(x)
        level = self._levels[min(self.iiter, len(self._levels) - 1)]
        if schedule is not None:
            memory = schedule.memory + plan.noisy * (schedule.noisy_memory - schedule.memory)
            self._dual = memory * self._dual
        if schedule is not None and plan.noisy < 1:
            factors = self._flat_function(self._prior.level_factors)(real(self._clean))
            self._factors = self._factors if factors is None else factors ** (1 - plan.noisy)
        start = self._x if plan.noisy else x
        denoised = self._denoise(start + self._dual, level * plan.shares * self._factors)
        self._x = self._fit(denoised - self._dual, level)
        self._clean, self._dual = denoised, self._dual + self._x - denoised
        estimate, r = self._x, self._r
        if plan.noisy:  # The fit to noisy data lets some of their noise back in.
            kept = 0 if schedule is None else schedule.fit
            estimate = estimate + plan.noisy * (1 - kept) * (denoised - estimate)
            r = self._b - self._forward(estimate)
        if not math.isfinite(cost := self._misfit(r)):
            raise FloatingPointError(f"the estimate is not finite at iteration {self.iiter + 1}")
        self.cost.append(cost)
        if self.iiter >= len(self._levels) - 1 or (plan.first == plan.last and not plan.noisy):
            fitted = length(r) < plan.noise * math.sqrt(self.Op.shape[0])
            settled = length(estimate - x) <= _TOL * length(estimate - plan.noisy * self._anchor)
            self.converged = bool(fitted | settled)
        return self._model(estimate)

    def _result(self, x: Array) -> Solution:
        if self._check and checking() and self.iiter:
            xp, dims, u = self.ncp, self._finest_dims(), real(self._unknowns(x))
            change = u - real(self._anchor) if self._plan.damp else u
            u, change, seen = (xp.reshape(field, dims) for field in (u, change, self._seen))
            review_inversion(u, change, seen, self._plan.amplitude, self._noise_in)
        return super()._result(x)


def plug_and_play(
    Op: LinearOperator,
    y: Array,
    prior: Any,
    x0: Array | None = None,
    niter: int = 20,
    *,
    noise_level: Any = None,
    step: float | None = None,
    niter_inner: int = 5,
    damp: float | None = None,
    check: bool = True,
    callback: Callback | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> Solution:
    r"""Invert `Op`, with a denoiser in place of a regulariser.

    The arguments not listed here are those of :func:`fcgls`.

    Parameters
    ----------
    prior
        The denoiser: a network or other `~pylops_dl.preconditioners.Prior`, an expression that
        holds some, a function ``prior(x, noise_level)`` of an array of shape ``Op.dims``, or
        anything else that :func:`~pylops_dl.preconditioners.as_prior` takes.
    x0
        The first estimate; by default the multiple of ``Op.H @ y`` that fits the data best. If
        the prior has a schedule, as a ``Denoiser`` and a function do, a better start gets a lower
        first level. An earth model needs a start, for the low frequencies that the data lack.
    noise_level
        The standard deviation of the noise in `y`, over the norm of `Op`: the level falls to this.
        It may be a map in the shape of the model, or broadcast to it, as one for each gather does,
        or a `~pylops_dl.preconditioners.NoiseSpectrum`.
        If the prior has a schedule it is estimated by default; other priors take the data to be
        exact. A pair ``(first, last)`` sets both levels, in the units of the model.
    step
        Weight of the data at the last level. A smaller one trusts the denoiser more. By default it
        follows the noise, from 6 where none shows to 1, and is 16 for an earth model.
    niter_inner
        The most conjugate-gradient iterations on the data in each iteration. An earth model
        gets four times as many.
    damp
        How closely the result is tied to `x0`, or to zero without one, as a share of the norm of
        `Op`. For an earth model it follows the noise by default, and otherwise it is zero.
    check
        Raise a `~pylops_dl.QualityWarning` if the result holds noise, leaves a part of the model
        empty, or has run far from its start.

    Returns
    -------
    Solution
        ``x``, of shape ``Op.dims`` or flat, with ``niter`` and ``cost`` as from :func:`fcgls`. To
        autograd, the levels are constants.

    Notes
    -----
    ADMM alternates between the denoiser, at a level :math:`\sigma` that falls
    geometrically, and

    .. math:: \min_x\ \tau \left(\frac{\|Op\,x - y\|^2}{\|Op\|^2}
              + \mathrm{damp}^2 \|x - x_0\|^2\right) + \|x - v\|^2, \qquad
              \tau = \mathrm{step}\,\frac{\sigma^2}{\sigma_\mathrm{last}^2},

    where :math:`v` is the denoised estimate less the dual variable. At the last level it stops
    when the estimate settles, or fits the data to their noise. With the shipped denoiser of
    wavefields and exact data, :math:`\sigma` is higher where the waves are strong, in both steps,
    and thresholds in f-k windows make three tenths of the denoised estimate.

    Unless `noise_level` is given, weights on the rows of `Op` are first undone, as far as they have
    scaled the noise too. :class:`PlugAndPlay` has the ``settings`` that were found.

    Examples
    --------
    >>> import numpy as np, pylops
    >>> import pylops_dl as pdl
    >>> truth = pdl.synthetics.vsp(48, 128).data
    >>> live = np.sort(np.random.default_rng(0).choice(48, 24, replace=False))
    >>> R = pylops.Restriction(truth.shape, live, axis=0, dtype="float32")
    >>> x = pdl.solvers.plug_and_play(R, R @ truth, pdl.preconditioners.Denoiser(R.dims)).x
    >>> pdl.metrics.snr(truth, x) > 12
    True
    """
    options = {"noise_level": noise_level, "step": step, "niter_inner": niter_inner}
    options |= {"damp": damp, "check": check}
    solver = PlugAndPlay(Op, callbacks)._calling(callback)
    return solver.solve(y, prior, x0=x0, niter=niter, show=show, **options)
