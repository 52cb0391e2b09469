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
from pylops_dl.solvers.inversion import Inversion, as_function, norm
from pylops_dl.solvers.results import Solution

__all__ = ["PlugAndPlay", "plug_and_play"]

#: The first and last noise level, as shares of the first estimate's RMS amplitude.
_LEVELS = (0.5, 0.05)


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
        step: float = 4.0,
        niter_inner: int = 3,
    ) -> Array:
        """Take the arguments of :func:`plug_and_play`, and return the first estimate."""
        x = self._begin(y, x0, niter)
        self._prior, self._niter_inner = prior, check_count("niter_inner", niter_inner)
        self._denoise_with(0.0)  # refuse a bad prior now
        self._x = x = self._backprojection() if x is None else x
        self._r = self._residual(x)
        self._norm = self._operator_norm()
        self._step = check_positive("step", step)
        amplitude = float(rms(x)[0]) or float(rms(self._backprojection())[0])
        self._levels = _levels(noise_level, amplitude or 1.0, niter)
        self._admm = ADMM()
        # PyProximal would make its dual variable on the host; a zero serves any library.
        self._admm.setup(_Prox(self._fit), _Prox(self._denoise), np.zeros(1), 1.0, gfirst=True)
        self._admm.u = 0.0
        self.cost.append(norm(self._r))
        self.converged = amplitude == 0
        return x

    def _operator_norm(self) -> float:
        """The largest singular value, roughly, by a few power iterations."""
        v = asarray_like(np.random.default_rng(0).standard_normal(self.Op.shape[0]), self.y)
        v, length = v + 0 * self.y, 1.0
        for adjoint in (True, False) * 3:
            v = apply(self.Op, v / (norm(v) or 1.0), adjoint=adjoint)
            length = norm(v)
        return length or 1.0

    def _denoise_with(self, level: float) -> Callable[[Array], Array]:
        prior, size = self._prior, self.Op.shape[1]
        if isinstance(prior, Network) and prior.shape[1] == size:
            return lambda x: prior(x, level)
        if callable(prior) and not hasattr(prior, "matvec"):
            return as_function(
                "prior", lambda x: prior(self.ncp.reshape(x, self.Op.dims), level), size
            )
        return as_function("prior", prior, size)

    def _denoise(self, x: Array, tau: float) -> Array:
        return self._denoise_with(self._level)(x)

    def _fit(self, v: Array, tau: float) -> Array:
        """Minimise ``tau |Op x - y|² / |Op|² + |x - v|²`` by conjugate gradients from `v`."""
        x, r = v, self._residual(v)
        p, last = 0.0, math.inf
        for _ in range(self._niter_inner):
            gradient = tau * apply(self.Op, r / self._norm, adjoint=True) / self._norm - (x - v)
            if (length := norm(gradient)) <= self._eps * norm(x):
                break
            p, last = gradient + (length / last) ** 2 * p, length
            q = apply(self.Op, p)
            alpha = length**2 / (tau * (norm(q) / self._norm) ** 2 + norm(p) ** 2)
            x, r = x + alpha * p, r - alpha * q
        self._r = r
        return x

    def _advance(self, x: Array) -> Array:
        self._level = self._levels[min(self.iiter, len(self._levels) - 1)]
        self._admm.tau = self._step * (self._level / self._levels[-1]) ** 2
        x, _ = self._admm.step(x, x)
        if not math.isfinite(cost := norm(self._r)):
            raise FloatingPointError(f"the estimate is not finite at iteration {self.iiter + 1}")
        self.cost.append(cost)
        return x


def _levels(noise_level: Any, amplitude: float, niter: int) -> list[float]:
    """The noise level of each iteration, falling geometrically."""
    first, last = (share * amplitude for share in _LEVELS)
    if np.shape(noise_level) == (2,):
        first, last = (check_positive("noise_level", level) for level in noise_level)
    elif noise_level is not None:
        last = check_positive("noise_level", noise_level)
        first = max(first, last)
    return np.geomspace(last, first, max(niter, 1))[::-1].tolist()


def plug_and_play(
    Op: LinearOperator,
    y: Array,
    prior: Any,
    *,
    x0: Array | None = None,
    niter: int = 20,
    noise_level: float | tuple[float, float] | None = None,
    step: float = 4.0,
    niter_inner: int = 3,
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
        the units of the model. By default they are 0.5 and 0.05 times the RMS amplitude of the
        first estimate. For noisy data, pass the noise's deviation over the norm of `Op`.
    step
        Weight of the data. A smaller one trusts the denoiser more.
    niter_inner
        Conjugate-gradient iterations on the data in each iteration.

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
