"""Plug-and-play inversion: PyProximal's ADMM, with a denoiser and defaults that suit it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyproximal
from pylops import LinearOperator
from pylops.optimization.callback import Callbacks
from pyproximal.optimization.cls_primal import ADMM

from pylops_dl.backend import Array
from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.backend.devices import perhaps
from pylops_dl.backend.gain import nonzero
from pylops_dl.operators.algebra import apply
from pylops_dl.preconditioners.network import Network
from pylops_dl.solvers.inversion.base import (
    Callback,
    length,
    norm,
    real,
)
from pylops_dl.solvers.inversion.pnp_plan import Planning
from pylops_dl.solvers.results import Solution

__all__ = ["PlugAndPlay", "plug_and_play"]

#: Relative changes at which the inner iterations stop, and the outer ones at their last level.
_INNER_TOL, _TOL = 1e-2, 1e-3


class _Prox(pyproximal.ProxOperator):
    """A proximal operator whose ``prox`` is set from outside. PyProximal's L2 takes no tensors."""

    def __call__(self, x: Array) -> float:
        return 0.0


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
        noise_level: float | tuple[float, float] | None = None,
        step: float | None = None,
        niter_inner: int = 5,
    ) -> Array:
        """Take the arguments of :func:`plug_and_play`, and return the first estimate."""
        x = self._begin(y, x0, niter)
        self._niter_inner = check_count("niter_inner", niter_inner)
        x, plan = self._make_plan(x, prior, noise_level)
        self._plan = plan if step is None else plan._replace(step=check_positive("step", step))
        fall = niter if plan.pace is None else min(niter, plan.fall)
        self._effort = 1 if plan.pace is None else plan.pace.effort
        #: The level that the prior is told at each iteration; later ones repeat the last.
        self._levels = np.geomspace(plan.last, plan.first, max(fall, 1))[::-1].tolist()
        self._x, self._clean, self._correction = x, x, 0.0
        #: Factors on the level from sample to sample, and where they come from.
        self._spread: Any = 1.0
        follows = isinstance(prior, Network) and plan.pace is not None and not plan.noise
        self._unevenness = prior._unevenness if follows else lambda x: None
        self._admm = ADMM()
        # PyProximal would make its dual variable on the host; a zero serves any library.
        self._admm.setup(_Prox(), _Prox(), np.zeros(1), 1.0, gfirst=True)
        self._admm.u = 0.0
        self.cost.append(norm(self._residual(x)))
        self.converged = norm(x) == 0 and norm(self._adjoint(self.y)) == 0
        return x

    def _fit(self, v: Array, tau: float) -> Array:
        """Minimise ``tau |Op x - y|² / |Op|² + |(x - v) / w|²`` by conjugate gradients."""
        w = self._spread
        # The last correction is a good guess, if it stays in the range of w² Op.H as this one is.
        x = v + w**2 * self._correction
        r = self._residual(x)
        p, sizes, going = 0.0, [math.inf], True
        for _ in range(self._effort * self._niter_inner):
            gradient = tau * w * self._adjoint(r / self._norm) / self._norm - (x - v) / w
            sizes.append(nonzero(size := length(gradient)))
            # A GPU is not asked whether to stop: it goes on, with steps of zero.
            going = (size > _INNER_TOL / self._effort**2 * sizes[1]) & going
            if not perhaps(going):
                break
            p = gradient + (size / sizes[-2]) ** 2 * p
            q = apply(self.Op, w * p)
            curvature = (
                tau * (length(q) / self._norm / sizes[-1]) ** 2 + (length(p) / sizes[-1]) ** 2
            )
            alpha = self.ncp.where(going, 1 / nonzero(curvature), self.ncp.zeros_like(size))
            x, r = x + alpha * w * p, r - alpha * q
        self._r, self._correction = r, (x - v) / w**2
        return x

    def _advance(self, x: Array) -> Array:
        plan, admm = self._plan, self._admm
        level = self._levels[min(self.iiter, len(self._levels) - 1)]
        admm.tau = plan.step * (level / plan.last) ** 2
        if (spread := self._unevenness(real(self._clean))) is not None:
            self._spread = spread
        admm.proxf.prox = self._fit
        admm.proxg.prox = lambda v, tau: self._denoise(v, level * self._spread)
        if plan.pace is not None:
            admm.u = (plan.pace.noisy_memory if plan.noise else plan.pace.memory) * admm.u
        start = self._x if plan.noise else x
        try:
            self._x, denoised = admm.step(start, start)
        finally:
            admm.proxf.prox = admm.proxg.prox = None  # or the solver would be a reference cycle
        self._clean = denoised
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
    noise_level: float | tuple[float, float] | None = None,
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
        The denoiser: a network, a function ``prior(x, noise_level)`` of an array of shape
        ``Op.dims``, or any other operator, which is not told the level.
    x0
        The first estimate; by default the multiple of ``Op.H @ y`` that fits the data best. With a
        `~pylops_dl.preconditioners.Denoiser` or a function, a better start gets a lower first
        level. An earth model needs one, for the low frequencies that the data lack.
    noise_level
        The standard deviation of the noise in `y`, over the norm of `Op`: the level falls to this.
        With a ``Denoiser`` or a function it is estimated by default; other priors take the data to
        be exact. ``(first, last)`` sets both levels, in the units of the model.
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
    PyProximal's ADMM alternates between the denoiser, at a level :math:`\sigma` that falls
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
