"""Flexible Krylov solvers, whose preconditioner may be nonlinear and may change between steps."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from pylops import LinearOperator
from pylops.optimization.callback import Callbacks

from pylops_dl.backend import Array, device, is_complex, pad
from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.backend.gain import nonzero
from pylops_dl.operators.algebra import apply
from pylops_dl.preconditioners.base import is_nonlinear
from pylops_dl.solvers.inversion.base import (
    Callback,
    Inversion,
    as_function,
    inner,
    length,
    norm,
    read,
    real,
)
from pylops_dl.solvers.results import Solution

__all__ = ["FCGLS", "FGMRES", "fcgls", "fgmres"]

#: A preconditioned direction is useless if it gains less than this share of the plain one's gain.
_USELESS = 0.5


class _Direction(NamedTuple):
    p: Array  # in the model space
    q: Array  # Op p: of unit norm, and orthogonal to those remembered
    step: Array  # the multiple that leaves the least residual
    r: Array  # that residual
    gain: Array  # the step, as a share of the residual before it; -1 if `p` holds nothing new


class _Flexible(Inversion):
    """Minimise the residual along one new direction a step, conjugate to those remembered.

    The step length is exact, so the residual cannot rise wherever the direction came from. A step
    reads two numbers from the device: whether the preconditioner's direction will do, and the cost.
    """

    #: A direction with no more gain than this is none.
    _least_gain = -0.5
    _arrays = 27  # with the default memory

    def _setup(
        self, y: Array, x0: Array | None, niter: int, tol: float, M: Any, memory: int, damp: float
    ) -> Array:
        x = self._begin(y, x0, niter)
        self._M = None if M is None else as_function("M", M, self.Op.dims)
        x = self._prefer_real(x) if is_nonlinear(M) else x
        self._damp = check_positive("damp", damp, allow_zero=True)
        self._directions: deque[_Direction] = deque(maxlen=memory)
        self._arrays = 2 * memory + 7
        self._plain_gain: Array = math.inf
        #: The residual: that of the data, followed by that of the damping if there is any.
        self.r = pad(self.y, [(0, self.Op.shape[1] if self._damp else 0)])
        self.r = self.r if x is None else self.r - self._image(x)
        self._goal = max(check_positive("tol", tol, allow_zero=True), self._eps) * norm(self.y)
        self.cost.append(norm(self.r))
        self.converged = self.cost[0] <= self._goal
        self._from_zero = x is None
        zeros = self.ncp.zeros(self.Op.shape[1], dtype=self.y.dtype, device=device(self.y))
        return zeros if x is None else x

    def _image(self, p: Array) -> Array:
        """What the model `p` takes out of the residual."""
        q = apply(self.Op, p)
        return self.ncp.concat([q, self._damp * p]) if self._damp else q

    def _plain(self) -> Array:
        """The direction that the solver takes without a preconditioner."""
        raise NotImplementedError

    def _inner(self, a: Array, b: Array) -> Array:
        return real(inner(a, b)) if self._real_model else inner(a, b)

    def _conjugate(self, p: Array) -> _Direction:
        """The part of direction `p` that is new."""
        xp, size = self.ncp, length(p)
        p = xp.where(xp.isfinite(size), p / nonzero(size), xp.zeros_like(p))
        q = self._image(p)
        before = length(q)
        for old in self._directions:
            overlap = self._inner(old.q, q)
            p, q = p - overlap * old.p, q - overlap * old.q
        new = length(q)
        p, q = p / nonzero(new), q / nonzero(new)
        step = self._inner(q, self.r)
        gain = xp.abs(step) / self.cost[-1]
        gain = xp.where(new <= before * math.sqrt(self._eps), -xp.ones_like(gain), gain)  # rounding
        return _Direction(p, q, step, self.r - step * q, gain)

    def _choose(self, plain: Array) -> _Direction:
        if self._M is None:
            return self._conjugate(plain)
        xp, proposed = self.ncp, self._conjugate(self._M(plain))
        # The plain direction costs an application, so it is tried only when there is doubt.
        if proposed.gain > _USELESS * self._plain_gain:
            return proposed
        fallback = self._conjugate(plain)
        self._plain_gain = (fallback.gain + xp.abs(fallback.gain)) / 2
        useless = proposed.gain <= _USELESS * self._plain_gain
        return _Direction(
            *(xp.where(useless, *pair) for pair in zip(fallback, proposed, strict=True))
        )

    def _advance(self, x: Array) -> Array:
        xp, plain = self.ncp, self._plain()
        if self._from_zero and is_complex(x) and not is_complex(plain):
            x = xp.real(x)  # the data are complex, but the operator's model is real
        cost = -1.0
        if self.cost[-1] > 0:
            direction = self._choose(plain)
            size = length(direction.r)
            cost = read(xp.where(direction.gain <= self._least_gain, -xp.ones_like(size), size))
        if not math.isfinite(cost):
            raise FloatingPointError("Op gave NaN or infinite values for a finite input")
        if cost < 0:
            self.converged = not self._directions  # otherwise try again with none remembered
            self._directions.clear()
            self.cost.append(self.cost[-1])
            return x
        self._directions.append(direction._replace(r=None))
        self.r = direction.r
        self.cost.append(min(cost, self.cost[-1]))  # a zero step can round upwards
        self.converged = self.cost[-1] <= self._goal
        return x + direction.step * direction.p


class FCGLS(_Flexible):
    """Flexible conjugate gradients for least squares, step by step. See :func:`fcgls`."""

    def setup(
        self,
        y: Array,
        x0: Array | None = None,
        niter: int = 20,
        damp: float = 0.0,
        tol: float = 0.0,
        *,
        M: Any = None,
        memory: int = 10,
    ) -> Array:
        """Take the arguments of :func:`fcgls`, and return the first estimate."""
        x = self._setup(y, x0, niter, tol, M, check_count("memory", memory), damp)
        self._least_gain = self._eps  # At the solution, the gradient is rounding noise.
        return x

    def _plain(self) -> Array:
        split = self.Op.shape[0]
        gradient = self._adjoint(self.r[:split])
        if not self._damp:
            return gradient
        damping = self._damp * self.r[split:]
        return gradient + (damping if is_complex(gradient) else real(damping))

    def _inner(self, a: Array, b: Array) -> Array:
        return real(inner(a, b))  # real steps keep a real model real under a complex operator


class FGMRES(_Flexible):
    """Flexible GMRES for square systems, step by step. See :func:`fgmres`."""

    _arrays = 47  # with the default restart

    def setup(
        self,
        y: Array,
        x0: Array | None = None,
        niter: int = 20,
        *,
        M: Any = None,
        tol: float = 0.0,
        restart: int = 20,
    ) -> Array:
        """Take the arguments of :func:`fgmres`, and return the first estimate."""
        x = self._setup(y, x0, niter, tol, M, check_count("restart", restart), damp=0)
        if self.Op.shape[0] != self.Op.shape[1]:
            raise ValueError(f"Op must be square, got shape {self.Op.shape}; use fcgls")
        return x

    def _plain(self) -> Array:
        if len(self._directions) == self._directions.maxlen:
            self._directions.clear()
        # The residual and the last image extend the Krylov space alike, but a residual that has
        # hardly changed holds too little that is new.
        stalled = self._directions and self.cost[-1] > 0.9 * self.cost[-2]
        plain = self._directions[-1].q * self.cost[-1] if stalled else self.r
        return real(plain) if self._real_model else plain


def fcgls(
    Op: LinearOperator,
    y: Array,
    x0: Array | None = None,
    niter: int = 20,
    damp: float = 0.0,
    tol: float = 0.0,
    *,
    M: Any = None,
    memory: int = 10,
    callback: Callback | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> Solution:
    r"""Minimise :math:`\|y - Op\,x\|` by conjugate gradients, with any preconditioner.

    Parameters
    ----------
    Op
        A linear operator, real or complex.
    y
        The data, flat or of shape ``Op.dimsd``. The result has its library and precision.
    M
        Turns each gradient into a search direction: a network, an operator, or a function of a
        flat array. With ``None`` the iterates are those of CGLS.
    x0
        The first estimate; by default zero. If it is flat, so is the result.
    niter
        The most iterations.
    damp
        Also minimise this times :math:`\|x\|`, as in PyLops' ``cgls``. The cost then includes it.
    tol
        Stop when the residual's norm falls to this share of the data's.
    memory
        Earlier directions that each new one is made conjugate to. Each takes two arrays.
    callback
        A function that is called with the flat estimate after each iteration.
    callbacks
        PyLops ``Callbacks`` objects.
    show
        Show a progress bar.

    Returns
    -------
    Solution
        ``x``, of shape ``Op.dims`` or flat; ``niter``, the iterations run; and ``cost``, the
        residual's norm at the start and after each, (niter + 1,). Autograd follows ``x``.

    Notes
    -----
    The direction :math:`M(Op^H r)` is made conjugate to the last `memory` directions, and the step
    along it minimises the residual :math:`r`, which therefore never rises. A direction that is not
    finite, or takes out less than half as much of :math:`r` as the gradient, gives way to the
    gradient.

    Examples
    --------
    >>> import numpy as np, pylops
    >>> import pylops_dl as pdl
    >>> A = pylops.MatrixMult(np.array([[2.0, 0.0], [1.0, 1.0], [0.0, 3.0]]))
    >>> pdl.solvers.fcgls(A, A @ np.array([1.0, -2.0])).x.round(6)
    array([ 1., -2.])
    """
    solver = FCGLS(Op, callbacks)._calling(callback)
    return solver.solve(y, x0=x0, niter=niter, damp=damp, tol=tol, M=M, memory=memory, show=show)


def fgmres(
    Op: LinearOperator,
    y: Array,
    x0: Array | None = None,
    niter: int = 20,
    *,
    M: Any = None,
    tol: float = 0.0,
    restart: int = 20,
    callback: Callback | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> Solution:
    r"""Solve the square system :math:`Op\,x = y` by GMRES, with any preconditioner.

    It needs no adjoint. The arguments not listed here are those of :func:`fcgls`.

    Parameters
    ----------
    M
        An approximate inverse of `Op`, applied on the right: a network, an operator, or a function
        of a flat array. With ``None`` the iterates are those of GMRES.
    niter
        The most iterations, counted across restarts.
    restart
        Iterations between restarts. Each takes two arrays.

    Returns
    -------
    Solution
        ``x``, of shape ``Op.dims`` or flat, with ``niter`` and ``cost`` as from :func:`fcgls`.

    Notes
    -----
    This is the conjugate-residual form of the method, which has an estimate and its residual at
    every step. The residual never rises. A useless direction gives way to the one that GMRES takes
    without a preconditioner.
    """
    solver = FGMRES(Op, callbacks)._calling(callback)
    return solver.solve(y, M=M, x0=x0, niter=niter, tol=tol, restart=restart, show=show)
