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
from pylops_dl.operators.algebra import apply
from pylops_dl.solvers.inversion.base import (
    Callback,
    length,
    norm,
    real,
)
from pylops_dl.solvers.inversion.cg import conjugate_gradients
from pylops_dl.solvers.inversion.pnp_plan import Planning
from pylops_dl.solvers.results import Solution

__all__ = ["PlugAndPlay", "plug_and_play"]

#: Relative changes at which the inner iterations stop, and the outer ones at their last level.
_INNER_TOL, _TOL = 1e-2, 1e-3


class PlugAndPlay(Planning):
    """Plug-and-play ADMM, step by step. See :func:`plug_and_play`."""

    _arrays = 8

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
    ) -> Array:
        """Take the arguments of :func:`plug_and_play`, and return the first estimate."""
        x = self._begin(y, x0, niter)
        self._niter_inner = check_count("niter_inner", niter_inner)
        x, plan = self._make_plan(x, prior, noise_level)
        self._plan = plan if step is None else plan._replace(step=check_positive("step", step))
        fall = niter if plan.schedule is None else min(niter, plan.fall)
        self._effort = 1 if plan.schedule is None else plan.schedule.effort
        #: The level that the prior is given at each iteration; later ones repeat the last.
        self._levels = np.geomspace(plan.last, plan.first, max(fall, 1))[::-1].tolist()
        #: ADMM's fit to the data, its denoised estimate, and its scaled dual variable.
        self._x, self._clean, self._dual = x, x, 0.0
        #: The prior's factors on the level from sample to sample, and the last fit's correction.
        self._factors: Any = 1.0
        self._correction = 0.0
        self.cost.append(norm(self._residual(x)))
        self.converged = norm(x) == 0 and norm(self._adjoint(self.y)) == 0
        return x

    def _fit(self, v: Array, tau: float) -> Array:
        """Minimise ``tau |Op x - y|² / |Op|² + |z|²``, where ``x = v + w z``."""
        w, weight = self._factors, math.sqrt(tau) / self._norm
        # The last correction is a good guess, if it stays in the range of w² Op.H as this one is.
        z = w * self._correction
        steps = conjugate_gradients(
            lambda p: weight * apply(self.Op, w * p),
            lambda r: weight * w * self._adjoint(r),
            weight * self._residual(v + w * z),
            z,
            niter=self._effort * self._niter_inner,
            tol=_INNER_TOL / self._effort**2,
            damped=True,
        )
        ((z, r),) = deque(steps, maxlen=1)
        self._r, self._correction = r / weight, z / w
        return v + w * z

    def _advance(self, x: Array) -> Array:
        plan, schedule = self._plan, self._plan.schedule
        level = self._levels[min(self.iiter, len(self._levels) - 1)]
        if schedule is not None:
            self._dual = (schedule.noisy_memory if plan.noise else schedule.memory) * self._dual
        if schedule is not None and not plan.noise:
            factors = self._flat_function(self._prior.level_factors)(real(self._clean))
            self._factors = self._factors if factors is None else factors
        start = self._x if plan.noise else x
        denoised = self._denoise(start + self._dual, level * plan.shares * self._factors)
        self._x = self._fit(denoised - self._dual, plan.step * (level / plan.last) ** 2)
        self._clean, self._dual = denoised, self._dual + self._x - denoised
        # The fit to noisy data lets some of their noise back in.
        estimate = denoised if plan.noise else self._x
        cost = norm(self._residual(denoised) if plan.noise else self._r)
        if not math.isfinite(cost):
            raise FloatingPointError(f"the estimate is not finite at iteration {self.iiter + 1}")
        self.cost.append(cost)
        if self.iiter >= len(self._levels) - 1 or (plan.first == plan.last and not plan.noise):
            self.converged = cost <= plan.noise or bool(
                length(estimate - x) <= _TOL * length(estimate)
            )
        return estimate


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
        follows the noise: 1 for noisy data and 6 for exact ones, times 13 for an earth model.
    niter_inner
        The most conjugate-gradient iterations on the data in each iteration. An earth model
        gets four times as many.

    Returns
    -------
    Solution
        ``x``, of shape ``Op.dims`` or flat, with ``niter`` and ``cost`` as from :func:`fcgls`. To
        autograd, the levels are constants.

    Notes
    -----
    ADMM alternates between the denoiser, at a level :math:`\sigma` that falls
    geometrically, and

    .. math:: \min_x\ \tau \|Op\,x - y\|^2 + \|x - v\|^2, \qquad
              \tau = \frac{\mathrm{step}}{\|Op\|^2} \frac{\sigma^2}{\sigma_\mathrm{last}^2},

    where :math:`v` is the denoised estimate less the dual variable. At the last level it stops
    when the estimate settles, or fits the data to their noise. With the shipped denoiser of
    wavefields and exact data, :math:`\sigma` is higher where the waves are strong, in both steps,
    and thresholds in f-k windows make three tenths of the denoised estimate.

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
    solver = PlugAndPlay(Op, callbacks)._calling(callback)
    return solver.solve(y, prior, x0=x0, niter=niter, show=show, **options)
