"""An inverse problem in a form that does not depend on how it was written down."""

import math

import numpy as np

from pylops_dl.backend import Array, asarray_like, to_numpy
from pylops_dl.backend.gain import rms
from pylops_dl.operators.algebra import apply
from pylops_dl.preconditioners.prior import Components
from pylops_dl.solvers.inversion import row_weights
from pylops_dl.solvers.inversion.base import Inversion, backprojection, norm

_DIM = 0.5  # of the brightest slice's amplitude


class Balanced(Inversion):
    """``Op x = y`` as ``A u = b``, where `A` has even rows and a norm of one.

    The unknowns `u` are the model, or the independent components of its parameters.
    """

    def _balance(self, dims: tuple[int, ...], components: Components | None, rows: bool) -> None:
        """Set `_b`, and `_seen`: the samples that the data constrain. Even the `rows` if asked."""
        self._dims, self._components = dims, components
        self._weights: Array = 1.0
        if rows and (weights := self._row_weights()) is not None:
            self._weights = asarray_like(weights, self.y)
        self._norm, v = 1.0, self._white()
        for function in (self._backward, self._forward) * 2 + (self._backward,):
            v = function(v / (norm(v) or 1.0))
        self._norm, self._seen = norm(v) or 1.0, v != 0
        self._b = self._weights * self.y / self._norm

    def _row_weights(self) -> np.ndarray | None:
        rng = np.random.default_rng(0)
        responses: list[np.ndarray] = []
        while len(responses) < row_weights.PROBES:
            signs = asarray_like(rng.choice([-1.0, 1.0], self.Op.shape[1]), self.y)
            responses.append(to_numpy(apply(self.Op, signs)))
            if len(responses) == 2 and row_weights.agree(*responses):
                break
        return row_weights.row_weights(responses, to_numpy(self.y))

    def _white(self) -> Array:
        """Data of white noise, of unit variance and always the same."""
        noise = np.random.default_rng(0).standard_normal(self.Op.shape[0])
        return self.ncp.astype(asarray_like(noise, self.y), self.y.dtype)

    def _mixed(self, x: Array, matrix: np.ndarray) -> Array:
        """`matrix` applied across the parameters."""
        xp, axis = self.ncp, self._components.axis % len(self._dims)  # type: ignore[union-attr]
        x = xp.reshape(x, (math.prod(self._dims[:axis]), len(matrix), -1))
        return xp.reshape(xp.astype(asarray_like(matrix, x), x.dtype) @ x, (-1,))

    def _model(self, u: Array) -> Array:
        return u if self._components is None else self._mixed(u, self._components.matrix)

    def _unknowns(self, x: Array) -> Array:
        if self._components is None:
            return x
        return self._mixed(x, np.linalg.inv(self._components.matrix))

    def _forward(self, u: Array) -> Array:
        return apply(self.Op, self._model(u)) * (self._weights / self._norm)

    def _backward(self, r: Array) -> Array:
        x = self._adjoint(r * (self._weights / self._norm))
        return x if self._components is None else self._mixed(x, self._components.matrix.T)

    def _misfit(self, r: Array) -> float:
        """The norm of a residual of `_b`, as one of `y`."""
        return norm(r / self._weights) * self._norm

    def _backprojected(self, r: Array) -> Array:
        return backprojection(self._forward, self._backward, r)

    def _amplitude(self, u: Array) -> float:
        return norm(u) / math.sqrt(self.Op.shape[1])

    def _well_seen(self, dims: tuple[int, ...]) -> Array:
        """False in the slices of the model, along any axis, that the data hardly see."""
        xp, bright = self.ncp, self._seen
        image = xp.reshape(self._backward(self._white()), dims)
        for axis in range(len(dims) * (len(dims) > 1)):
            light = rms(image, tuple(other for other in range(len(dims)) if other != axis))
            lit = xp.broadcast_to(light > _DIM * xp.max(light), dims)
            bright = bright & xp.reshape(lit, (-1,))
        return bright

    def _has_crosstalk(self) -> bool:
        """Whether the data are too few to fix every sample that they see."""
        return int(self.ncp.count_nonzero(self._seen)) > self.Op.shape[0]
