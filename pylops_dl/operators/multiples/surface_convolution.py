"""Free-surface multiples as a linear function of the surface operator."""

from typing import Any

from pylops_dl.backend import Array, Constant, asarray_like, namespace, real_dtype
from pylops_dl.backend.checks import check_length
from pylops_dl.backend.spectral import convolve
from pylops_dl.operators.base import Operator
from pylops_dl.operators.multiples.bounce import CubeBounce, check_cube

__all__ = ["SurfaceConvolution"]


class SurfaceConvolution(Operator):
    r"""Free-surface multiples from the surface operator: :math:`a \mapsto P_0 \, a \, P`.

    Parameters
    ----------
    primaries, data
        The primaries and the recorded wavefield, each ``(shot, receiver, time)``.
    length
        Lags of the surface operator, an odd number. Lag zero is the centre.
    name
        Name of the operator in :func:`pylops.utils.describe.describe`.
    **settings
        The keywords of :class:`MultiplePrediction`.

    Notes
    -----
    The product :math:`P_0 P` is formed once and held as spectra. It is not cut at the end of
    the record, because the negative lags of :math:`a` bring later samples into it. So
    ``SurfaceConvolution(p0, p, len(a)) @ a`` is ``MultiplePrediction(p, a) @ p0``, flattened.

    The adjoint correlates the multiples with that product, and sums over the traces:

    .. math::
        \hat a = \sum_{s, r} \big[ P_0 P \big]^*(s, r) \, M(s, r).
    """

    def __init__(
        self, primaries: Array, data: Array, length: int, *, name: str = "A", **settings: Any
    ) -> None:
        data = check_cube("data", data)
        primaries, shape = asarray_like(check_cube("primaries", primaries), data), tuple(data.shape)
        if tuple(primaries.shape) != shape:
            raise ValueError(
                f"primaries must have the shape of data, {shape}, got {tuple(primaries.shape)}"
            )
        bounce = CubeBounce(data, length := check_length(length), **settings)
        self._spectrum = spectrum = bounce.spectrum
        centre = asarray_like(spectrum.delay(-(length // 2))[:, None, None], data)
        product = bounce.spectra(bounce.extended(primaries, bounce.wings(primaries)), centre)
        self._product = Constant(namespace(data).reshape(product, (spectrum.count, 1, -1)))
        super().__init__(
            dtype=real_dtype(data), dims=(length,), dimsd=shape, forceflat=True, name=name
        )

    def _forward(self, x: Array) -> Array:
        return convolve(self._product.like(x), x[None, None, :], self._spectrum, self.dimsd[-1])

    def _backward(self, y: Array) -> Array:
        traces = namespace(y).reshape(y, (1, -1, self.dimsd[-1]))
        return convolve(self._product.like(y), traces, self._spectrum, self.dims[0], adjoint=True)
