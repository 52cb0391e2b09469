"""Inversion for the input of a network instead of the model."""

from collections.abc import Sequence
from functools import partial

import torch
from pylops import LinearOperator
from pylops.optimization.callback import Callbacks

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.arrays import detached
from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.backend.gain import rms
from pylops_dl.operators.algebra import apply, check_layout
from pylops_dl.preconditioners.base import is_nonlinear
from pylops_dl.preconditioners.jacobian import expand
from pylops_dl.solvers.inversion.base import Callback, Inversion, backprojection, length, read, real
from pylops_dl.solvers.inversion.lbfgs import LBFGS, Point
from pylops_dl.solvers.results import Solution

__all__ = ["LatentInversion", "latent_inversion"]


class LatentInversion(Inversion):
    """L-BFGS over the input of a network, step by step. See :func:`latent_inversion`."""

    def setup(
        self,
        y: Array,
        M: LinearOperator,
        x0: Array | None = None,
        niter: int = 50,
        damp: float = 0.0,
        *,
        memory: int = 10,
    ) -> Array:
        """Take the arguments of :func:`latent_inversion`, and return the first estimate."""
        if not isinstance(M, LinearOperator) or M.shape[0] != self.Op.shape[1]:
            raise ValueError(
                f"M must be an operator that gives {self.Op.shape[1]} samples, got {M}"
            )
        z = self._begin(y, x0, niter, M.dims)
        self.y = detached(self.y)  # autograd cannot follow L-BFGS
        if is_nonlinear(M):
            check_layout("M", M.dimsd, self.Op.dims)
            z = z if z is None else real(z)
        self._M, self._damp = M, check_positive("damp", damp, allow_zero=True)
        z = self._first_latent() if z is None else z
        # The objective is in units of the first amplitudes, so that its squares stay in range.
        self._z_unit = float(rms(z)[0]) or 1.0
        self._y_unit = float(rms(self.y)[0]) or 1.0
        self._origin = to_torch(z / self._z_unit).detach().clone()
        self._arrays = 2 * check_count("memory", memory) + 6
        self._descent = LBFGS(self._evaluated(self._origin), memory)
        self.cost.append(read(self._descent.point.cost) * self._y_unit)
        return self._descent.point.x

    @property
    def z(self) -> Array:
        """The current input of the network, flat."""
        return asarray_like(self._descent.point.z * self._z_unit, self.y)

    def _first_latent(self) -> Array:
        if hasattr(self._M, "_start"):
            return self.ncp.reshape(asarray_like(self._M._start(), self.y), (-1,))
        if self._M.shape[0] != self._M.shape[1]:
            return asarray_like(torch.zeros(self._M.shape[1], device="cpu"), self.y)
        x = backprojection(partial(apply, self.Op), self._adjoint, self.y)
        # One pass first, so that the gaps which a network fills are no longer exact zeros.
        return apply(self._M, real(x))

    def _evaluated(self, z: torch.Tensor) -> Point:
        """The scaled objective and its gradient at scaled `z`."""
        J, x = expand(self._M, asarray_like(z * self._z_unit, self.y))
        residual = (self.y - apply(self.Op, x)) / self._y_unit
        back = apply(self.Op, residual, adjoint=True) * (self._z_unit / self._y_unit)
        descent = to_torch(apply(J, back, adjoint=True))
        drift, misfit = self._damp * (z - self._origin), to_torch(length(residual))
        gradient = self._damp * drift - (descent if z.is_complex() else descent.real)
        return Point(z, (misfit**2 + length(drift) ** 2) / 2, gradient, misfit, x)

    def _advance(self, x: Array) -> Array:
        cost = self._descent.step(self._evaluated)
        self.cost.append(self.cost[-1] if cost is None else cost * self._y_unit)
        self.converged = self._descent.stuck
        return self._descent.point.x


def latent_inversion(
    Op: LinearOperator,
    y: Array,
    M: LinearOperator,
    x0: Array | None = None,
    niter: int = 50,
    damp: float = 0.0,
    *,
    memory: int = 10,
    callback: Callback | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> Solution:
    r"""Minimise :math:`\|y - Op\,M(z)\|` over :math:`z` by L-BFGS, and return :math:`x = M(z)`.

    The arguments not listed here are those of :func:`fcgls`. For :math:`z` itself, use
    :class:`LatentInversion`.

    Parameters
    ----------
    M
        Any operator that :func:`~pylops_dl.preconditioners.linearize` takes, such as an
        :class:`~pylops_dl.preconditioners.Enhancer`, a :class:`~pylops_dl.preconditioners.Decoder`
        or an :class:`~pylops_dl.preconditioners.ImagePrior`.
    x0
        The first :math:`z`, of shape ``M.dims``. By default a decoder starts from a seeded draw, an
        image prior from its weights, another square `M` from its output for the back-projected
        data, and anything else from zero.
    damp
        Weight of the distance from the first :math:`z`, with data and :math:`z` each in units of
        its RMS amplitude.
    memory
        Steps that L-BFGS remembers.

    Returns
    -------
    Solution
        ``x``, of shape ``Op.dims``, or flat if `x0` is a flat model; with ``niter`` and ``cost`` as
        from :func:`fcgls`. It carries no gradient.
    """
    solver = LatentInversion(Op, callbacks)._calling(callback)
    return solver.solve(y, M, x0=x0, niter=niter, damp=damp, memory=memory, show=show)
