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
from pylops_dl.preconditioners.enhancer import Enhancer
from pylops_dl.preconditioners.network import Network
from pylops_dl.solvers.inversion import Inversion, as_function, norm
from pylops_dl.solvers.results import Solution

__all__ = ["PlugAndPlay", "plug_and_play"]

#: The first and last noise level, as shares of the first estimate's RMS amplitude.
_LEVELS = (1.0, 0.05)
_INNER_TOL = 1e-2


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
        step: float = 2.0,
        niter_inner: int = 5,
    ) -> Array:
        """Take the arguments of :func:`plug_and_play`, and return the first estimate."""
        x = self._begin(y, x0, niter)
        self._niter_inner = check_count("niter_inner", niter_inner)
        self._norm, seen = self._probe()
        denoise = self._denoiser(prior, seen)
        x = self._backprojection() if x is None else x
        self._r, self._correction = self._residual(x), 0.0
        self._step = check_positive("step", step)
        amplitude = float(rms(x)[0]) or float(rms(self._backprojection())[0])
        self._levels = _levels(noise_level, amplitude or 1.0, niter)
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
        if isinstance(prior, Enhancer) and prior.shape[1] == size:
            # It fills a trace of zeros much better than it mends a guess at one.
            live = xp.any(xp.reshape(seen, prior.dims), axis=-1, keepdims=True)
            return lambda x: xp.reshape(prior(xp.reshape(x, prior.dims) * live, self._level), (-1,))
        if isinstance(prior, Network) and prior.shape[1] == size:
            return lambda x: prior(x, self._level)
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
    step: float = 2.0,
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
        the units of the model. By default they are 1 and 0.05 times the RMS amplitude of the
        first estimate. For noisy data, pass the noise's deviation over the norm of `Op`.
    step
        Weight of the data. A smaller one trusts the denoiser more.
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
