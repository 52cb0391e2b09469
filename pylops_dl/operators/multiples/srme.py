"""The recorded wavefield as a linear function of its primaries."""

from typing import Any

from pylops_dl.backend import Array
from pylops_dl.operators.multiples.prediction import MultiplePrediction

__all__ = ["SRME"]


class SRME(MultiplePrediction):
    r"""Primaries to data with free-surface multiples: :math:`P_0 \mapsto P_0 (I + A P)`.

    Parameters
    ----------
    data
        The recorded wavefield, ``(shot, receiver, time)``, with a shot at every receiver.
    surface
        The surface operator: an odd number of lags, with lag zero at the centre. It undoes the
        wavelet, so most of it lies at negative lags.
    name
        Name of the operator in :func:`pylops.utils.describe.describe`.
    **settings
        The keywords of :class:`MultiplePrediction`.

    Notes
    -----
    Every multiple is a primary that bounces at the surface and goes on as any recorded event, so
    :math:`P = P_0 + P_0 A P` at each frequency (Verschuur, Berkhout and Wapenaar, 1992). With
    :math:`P` and :math:`A` fixed this is linear in :math:`P_0`, and solving it for the recorded
    data removes the multiples. ``SRME(data, result.filter, **result.settings)`` is the operator
    that :func:`~pylops_dl.estimate_primaries` fitted, less its mute before the first multiple.

    The adjoint is :math:`Y \mapsto Y + Y (A P)^H`: the identity plus that of
    :class:`MultiplePrediction`.

    Examples
    --------
    One station, a sea floor of reflectivity 0.5 and a surface of reflectivity -1:

    >>> import numpy as np
    >>> from pylops_dl.operators import SRME
    >>> data = np.array([[[0, 0.5, -0.25, 0.125]]])
    >>> primaries = np.array([[[0, 0.5, 0, 0]]])
    >>> np.allclose(SRME(data, [-1.0]) @ primaries, data)
    True
    """

    def __init__(self, data: Array, surface: Array, *, name: str = "S", **settings: Any) -> None:
        if surface is None:
            raise ValueError("surface must be an array of lags, got None")
        super().__init__(data, surface, name=name, **settings)

    def _forward(self, x: Array) -> Array:
        return x + super()._forward(x)

    def _backward(self, y: Array) -> Array:
        return y + super()._backward(y)
