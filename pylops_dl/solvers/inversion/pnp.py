"""Plug-and-play inversion: PyProximal's ADMM, with a denoiser and defaults that suit it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyproximal
from pylops import LinearOperator
from pylops.optimization.callback import Callbacks
from pyproximal.optimization.cls_primal import ADMM

from pylops_dl.backend import Array, asarray_like
from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.backend.gain import rms
from pylops_dl.operators.algebra import apply
from pylops_dl.preconditioners.network import Network
from pylops_dl.solvers.inversion.base import Inversion, as_function, norm
from pylops_dl.solvers.results import Solution

__all__ = ["PlugAndPlay", "plug_and_play"]

#: The first and last noise level, as shares of the first estimate's RMS amplitude.
_LEVELS, _GAPS = (1.0, 0.1), (1e-3, 1e-3)
#: The weight of data that are taken to be exact.
_EXACT_STEP = 6.0
#: Relative changes at which the inner iterations stop, and the outer ones at their last level.
_INNER_TOL, _TOL = 1e-2, 1e-3


class _Prox(pyproximal.ProxOperator):
    """A function as a proximal operator. PyProximal's own L2 takes no tensors."""

    def __init__(self, prox: Callable[[Array, float], Array]) -> None:
        super().__init__()
        self.prox = prox

    def __call__(self, x: Array) -> float:
        return 0.0


class PlugAndPlay(Inversion):
    """Plug-and-play ADMM, step by step. See :func:`plug_and_play`."""

    _arrays = 8

    def setup(
        self,
        y: Array,
        prior: Any,
        *,
        x0: Array | None = None,
        niter: int = 20,
        noise_level: float | tuple[float, float] | None = None,
        step: float | None = None,
        niter_inner: int = 5,
    ) -> Array:
        """Take the arguments of :func:`plug_and_play`, and return the first estimate."""
        x = self._begin(y, x0, niter)
        self._niter_inner = check_count("niter_inner", niter_inner)
        self._norm, seen = self._probe()
        denoise = self._denoiser(prior, seen)
        x = self._backprojection() if x is None else x
        self._r, self._correction = self._residual(x), 0.0
        if step is None:
            step = _EXACT_STEP if noise_level is None else 1.0
        self._step = check_positive("step", step)
        amplitude = float(rms(x)[0]) or float(rms(self._backprojection())[0])
        # If the data fix every sample that they see, there are gaps to fill and no crosstalk.
        count = int(self.ncp.count_nonzero(seen))
        only_gaps = noise_level is None and count <= self.Op.shape[0] and count < self.Op.shape[1]
        first, last = (share * (amplitude or 1.0) for share in (_GAPS if only_gaps else _LEVELS))
        self._levels = _levels(noise_level, first, last, niter)
        self._admm = ADMM()
        # PyProximal would make its dual variable on the host; a zero serves any library.
        proxes = _Prox(self._fit), _Prox(lambda x, tau: denoise(x))
        self._admm.setup(*proxes, np.zeros(1), 1.0, gfirst=True)
        self._admm.u = 0.0
        self.cost.append(norm(self._r))
        self.converged = amplitude == 0
        return x

    def _probe(self) -> tuple[float, Array]:
        """The norm of `Op`, by a few power iterations, and the samples that `Op` sees."""
        noise = np.random.default_rng(0).standard_normal(self.Op.shape[0])
        v = self.ncp.astype(asarray_like(noise, self.y), self.y.dtype)
        for adjoint in (True, False, True, False, True):
            v = apply(self.Op, v / (norm(v) or 1.0), adjoint=adjoint)
        return norm(v) or 1.0, v != 0

    def _denoiser(self, prior: Any, seen: Array) -> Callable[[Array], Array]:
        """`prior` as a function of a flat array, at the current noise level."""
        xp, size = self.ncp, self.Op.shape[1]
        if isinstance(prior, Network) and prior.shape[1] == size:
            denoise = prior._as_prior(seen)
            return lambda x: denoise(x, self._level)
        if callable(prior) and not hasattr(prior, "matvec"):
            dims = self.Op.dims
            return as_function("prior", lambda x: prior(xp.reshape(x, dims), self._level), size)
        return as_function("prior", prior, size)

    def _fit(self, v: Array, tau: float) -> Array:
        """Minimise ``tau |Op x - y|² / |Op|² + |x - v|²`` by conjugate gradients."""
        x = v + self._correction  # the last correction is a good guess at this one
        r = self._residual(x)
        p, lengths = 0.0, [math.inf]
        for _ in range(self._niter_inner):
            gradient = tau * apply(self.Op, r / self._norm, adjoint=True) / self._norm - (x - v)
            lengths.append(length := norm(gradient))
            if length <= _INNER_TOL * lengths[1]:
                break
            p = gradient + (length / lengths[-2]) ** 2 * p
            q = apply(self.Op, p)
            alpha = length**2 / (tau * (norm(q) / self._norm) ** 2 + norm(p) ** 2)
            x, r = x + alpha * p, r - alpha * q
        self._r, self._correction = r, x - v
        return x

    def _advance(self, x: Array) -> Array:
        self._level = self._levels[min(self.iiter, len(self._levels) - 1)]
        self._admm.tau = self._step * (self._level / self._levels[-1]) ** 2
        before, (x, _) = x, self._admm.step(x, x)
        self.converged = self._level <= self._levels[-1] and norm(x - before) <= _TOL * norm(x)
        if not math.isfinite(cost := norm(self._r)):
            raise FloatingPointError(f"the estimate is not finite at iteration {self.iiter + 1}")
        self.cost.append(cost)
        return x


def _levels(noise_level: Any, first: float, last: float, niter: int) -> list[float]:
    """The level of each iteration, falling geometrically; `noise_level` overrules the defaults."""
    if np.shape(noise_level) == (2,):
        first, last = (check_positive("noise_level", level) for level in noise_level)
    elif noise_level is not None:
        last = check_positive("noise_level", noise_level)
        first = max(first, last)
    return (last * np.geomspace(1, first / last, max(niter, 1))[::-1]).tolist()


def plug_and_play(
    Op: LinearOperator,
    y: Array,
    prior: Any,
    *,
    x0: Array | None = None,
    niter: int = 20,
    noise_level: float | tuple[float, float] | None = None,
    step: float | None = None,
    niter_inner: int = 5,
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
        The first estimate; by default the multiple of ``Op.H @ y`` that fits the data best.
    noise_level
        The last level that the denoiser is told, or ``(first, last)``, as standard deviations in
        the units of the model. By default they are 1 and 0.1 times the RMS amplitude of the
        first estimate, or next to zero if `Op` only leaves out samples. For noisy data, pass the
        noise's deviation over the norm of `Op`.
    step
        Weight of the data. A smaller one trusts the denoiser more. By default 1 if `noise_level`
        is given, and otherwise 6.
    niter_inner
        The most conjugate-gradient iterations on the data in each iteration.

    Notes
    -----
    PyProximal's ADMM alternates between the denoiser, at a level :math:`\sigma` that falls
    geometrically, and

    .. math:: \min_x\ \tau \|Op\,x - y\|^2 + \|x - v\|^2, \qquad
              \tau = \frac{\mathrm{step}}{\|Op\|^2} \frac{\sigma^2}{\sigma_\mathrm{last}^2},

    where :math:`v` is the denoised estimate less the dual variable.
    """
    options = {"noise_level": noise_level, "step": step, "niter_inner": niter_inner}
    return PlugAndPlay(Op, callbacks).solve(y, prior, x0=x0, niter=niter, show=show, **options)
