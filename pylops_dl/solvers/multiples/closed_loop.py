"""Closed-loop estimation of primaries."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pylops.optimization.callback import Callbacks

from pylops_dl.backend import Array, asarray_like
from pylops_dl.backend.checks import check_positive
from pylops_dl.backend.gain import rms
from pylops_dl.operators.multiples.bounce import blocks
from pylops_dl.solvers.base import Iterative
from pylops_dl.solvers.multiples.problems import as_problem
from pylops_dl.solvers.results import Separation

__all__ = ["ClosedLoop"]

#: Rounds before the obliquity is chosen. Sooner, errors in the higher orders would decide it.
_SETTLE = 2


class ClosedLoop(Iterative):
    r"""Estimate primaries and one surface operator, each in turn.

    :func:`~pylops_dl.estimate_primaries` runs this solver by default.

    Parameters
    ----------
    callbacks
        PyLops callbacks, which see the primaries after each round.

    Notes
    -----
    From :math:`P_0 = P`, each round takes

    .. math::
        a \leftarrow \arg\min_a \|W (P - P_0 \, a \, P)\|_1,
        \qquad P_0 \leftarrow P - P_0 \, a \, P,

    and gets one more order of multiples right. The L1 norm is taken in time; unlike the L2 norm,
    it does not assume that primaries and multiples are orthogonal. :math:`W` is one over the
    envelope of the current primaries, so the fit is decided where they are weak. The result's
    ``history`` is the L1 norm of the primaries over that of the data, at the start and after each
    round. ``cost`` is that times the data's L2 norm, to which PyLops' callbacks compare it.
    """

    _arrays = 6

    def __init__(self, callbacks: Sequence[Callbacks] | None = None) -> None:
        super().__init__(None, callbacks)

    def setup(
        self,
        y: Array,
        dt: float,
        dx: float | None = None,
        *,
        niter: int = 10,
        tol: float = 0.01,
        prediction: Any = None,
        restriction: Any = None,
        **options: Any,
    ) -> Array:
        """Prepare the line, and return the first estimate of the primaries.

        Parameters
        ----------
        y
            The data, ``(shot, receiver, time)``, or the gathers that `prediction` takes. With a
            `restriction`, they may be the recorded traces alone.
        dt, dx
            Sampling in seconds and metres.
        niter
            The most rounds to run.
        tol
            Stop when a round changes the primaries by less than this share of their L1 norm.
        prediction
            A :class:`~pylops_dl.operators.MultiplePrediction` or
            :class:`~pylops_dl.operators.BandedPrediction`, whose surface operator is then fitted.
            By default the first is made of `y`. If its obliquity is zero, the best is chosen,
            unless ``obliquity=0`` is given.
        restriction
            An operator that keeps the traces that were recorded, such as a
            :class:`pylops.Restriction`. Only they count in the fit. The others are taken from `y`
            if it has them, and are else reconstructed. The result covers all traces.
        **options
            The keywords of :func:`~pylops_dl.estimate_primaries` that describe the line, and these:

            ``onset``
                When the first multiple can arrive at each trace, in seconds. By default it is found
                from the first arrivals of `y`.
            ``ghosts``
                The data are believed to hold both ghosts, so their obliquity wins a near tie.
            ``refine``
                Correct the rebuilt near offsets of a ``BandedPrediction`` by their multiples, if
                that helps. It is on by default.
            ``overwrite``
                `y` and `prediction` may be changed, which saves their copies.

        Returns
        -------
        array
            The first estimate of the primaries, in the shape of `y`.
        """
        self._tol = check_positive("tol", tol, allow_zero=True)
        self._problem = problem = as_problem(
            y, dt, dx, prediction=prediction, restriction=restriction, **options
        )
        self._start(problem.data, niter)
        #: The surface operator, with lag zero at its centre.
        self.surface = asarray_like(np.zeros(problem.length), self.y)
        self._alive = asarray_like(problem.alive.astype(float), self.y)
        self._total = float(self._norm(self.y)) or 1.0
        self._unit = float(rms(self.y)[0, 0, 0]) * math.sqrt(math.prod(self.y.shape)) or 1.0
        self.cost.append(self._unit)
        return problem.filled

    def _norm(self, x: Array, other: Array | None = None) -> Array:
        """The L1 norm of `x`, or of its difference from `other`, in the recorded traces."""
        xp, total = self.ncp, 0.0
        for block in blocks(x):
            part = x[block, ...] if other is None else x[block, ...] - other[block, ...]
            total = total + xp.sum(xp.sum(xp.abs(part), axis=-1) * self._alive[block, ...])
        return total

    def _advance(self, x: Array) -> Array:
        problem = self._problem
        choose = problem.undecided and self.iiter >= _SETTLE
        fit = problem.choose_obliquity if choose else problem.fit
        self.surface = fit(x, self.surface if self.iiter else None)
        refined = problem.refine(x, self.surface) if self.iiter >= _SETTLE else x
        primaries = problem.subtract(refined, self.surface)
        norm = self._norm(primaries)
        # One read from the device: the sign says whether the round changed next to nothing.
        signed = float(self.ncp.where(self._norm(primaries, x) <= self._tol * norm, -norm, norm))
        self.cost.append(self._unit * abs(signed) / self._total)
        self.converged = signed <= 0 and not problem.undecided
        return primaries

    def _result(self, x: Array) -> Separation:
        history = np.array(self.cost) / self._unit
        return self._problem.separation(x, self.surface, history=history)
