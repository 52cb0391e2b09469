"""Prediction of free-surface multiples from primaries."""

from typing import Any

from pylops_dl.backend import Array, real_dtype
from pylops_dl.operators.multiples.base import Prediction
from pylops_dl.operators.multiples.bounce import (
    WATER_VELOCITY,
    CubeBounce,
    check_cube,
)

__all__ = ["MultiplePrediction"]


class MultiplePrediction(Prediction):
    r"""Free-surface multiples from primaries: :math:`P_0 \mapsto P_0 A P`.

    Parameters
    ----------
    data
        The recorded wavefield, ``(shot, receiver, time)``, with a shot at every receiver.
    surface
        The surface operator: an odd number of lags, with lag zero at the centre. Without it the
        result is :math:`P_0 P`, which has the wavelet twice and must be matched to the data.
    dt
        Sampling interval in seconds; needed for `band` and `obliquity`.
    dx
        Station spacing in metres; needed for `obliquity` and `aperture`.
    band
        ``(fmin, fmax)`` in Hz. Other frequencies are neither stored nor predicted.
    obliquity
        The power of :math:`\cos\theta` that weights a bounce at angle :math:`\theta`: 1 for
        deghosted pressure from a point source, -1 if both ghosts are still in the data.
    velocity
        Velocity of the water in m/s.
    aperture
        The largest distance in metres from a bounce point to the receiver. The outer quarter
        is tapered.
    taper
        Stations at each end of the line over which the sum fades out. An abrupt end diffracts.
    extend
        Put that taper beyond the ends, on copies of the nearest traces of equal offset, so that
        the end shots keep their bounce points.
    name
        Name of the operator in :func:`pylops.utils.describe.describe`.
    **settings
        ``length``, the lags of the longest surface operator that :meth:`with_surface` is to take
        without wrapping round. The rest of a workflow's ``settings`` is passed over, so that they
        can be given whole.

    Notes
    -----
    At each frequency, with shots along the rows,

    .. math::
        M(s, r) = a \sum_x P_0(s, x) \, \big[ \cos^q\!\theta \; w P \big](x, r),
        \qquad \cos\theta = \sqrt{1 - (c k_x / \omega)^2},

    where :math:`w` holds the tapers and :math:`q` is `obliquity`. A negative power is held
    constant beyond 60 degrees. The sum has no factor ``dt`` or ``dx``: they are part of :math:`a`.
    The transform is padded, so that late multiples do not wrap round. With :math:`K` the matrix in
    brackets, the adjoint correlates where the forward convolves:

    .. math::
        \hat P_0(s, x) = a^* \sum_r M(s, r) \, K^*(x, r).

    Examples
    --------
    A reflection at sample 1 bounces once, and comes back at sample 2:

    >>> import numpy as np
    >>> from pylops_dl.operators import MultiplePrediction
    >>> data = np.array([[[0, 0.5, 0, 0]]])
    >>> np.allclose(MultiplePrediction(data, [-1.0]) @ data, [0, 0, -0.25, 0])
    True
    """

    def __init__(
        self,
        data: Array,
        surface: Array | None = None,
        *,
        dt: float | None = None,
        dx: float | None = None,
        band: tuple[float, float] | None = None,
        obliquity: float = 0.0,
        velocity: float = WATER_VELOCITY,
        aperture: float | None = None,
        taper: int = 0,
        extend: bool = False,
        name: str = "M",
        **settings: Any,
    ) -> None:
        data = check_cube("data", data)
        length, settings = self._prepared(data, surface, settings)
        self._bounce = CubeBounce(
            data,
            length,
            dt=dt,
            dx=dx,
            band=band,
            obliquity=obliquity,
            velocity=velocity,
            aperture=aperture,
            taper=taper,
            extend=extend,
            **settings,
        )
        shape = tuple(data.shape)
        super().__init__(dtype=real_dtype(data), dims=shape, dimsd=shape, name=name)
