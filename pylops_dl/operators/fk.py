"""The classical velocity filter: a fan in the frequency-wavenumber plane."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.fft import next_fast_len

from pylops_dl.backend import Array, Constant
from pylops_dl.backend.checks import check_array, check_choice, check_dims, check_positive
from pylops_dl.backend.spectral import Spectrum, filter_last
from pylops_dl.operators.base import Operator

__all__ = ["FKFilter"]

_SLOPES = {"up": 1, "down": 1, "middle": 2, "outside": 2}


class FKFilter(Operator):
    r"""A tapered f-k fan, padded so that nothing wraps round.

    Parameters
    ----------
    dims
        Shape of the data, (..., trace, time). Leading axes are a batch.
    boundary
        A slope in samples a trace, or two in either order for ``"middle"`` and ``"outside"``.
    method
        Keep the slopes below the boundary (``"up"``), above it (``"down"``), between the two
        (``"middle"``) or beyond them (``"outside"``).
    taper
        Width of the transition, in samples a trace, centred on each boundary.
    dtype
        The type that PyLops' solvers give their work arrays.
    name
        Name in :func:`pylops.utils.describe.describe`.

    Notes
    -----
    An event of slope :math:`p` lies on the line :math:`k = -p f`. The response of ``"up"`` falls
    from 1 to 0 along half a cosine as :math:`-k / f` crosses the boundary. It is real, so the
    operator is its own adjoint. Aliased energy goes where it appears to belong. For a curved
    boundary, or to unwrap aliased events, put the filter between an :class:`LMO` and its adjoint.
    """

    def __init__(
        self,
        dims: Sequence[int],
        boundary: float | Sequence[float] = 0,
        *,
        method: str = "up",
        taper: float = 0.2,
        dtype: Any = "float32",
        name: str = "F",
    ) -> None:
        dims = check_dims("dims", dims, min_ndim=2)
        count = _SLOPES[check_choice("method", method, _SLOPES)]
        slopes = np.sort(np.ravel(check_array("boundary", boundary)))
        if slopes.size != count:
            expected = "one slope" if count == 1 else "two slopes"
            raise ValueError(f"boundary must be {expected} for method {method!r}, got {boundary!r}")
        taper = check_positive("taper", taper, allow_zero=True)
        self._spectrum = Spectrum.padded(2 * dims[-1])
        self._nk = next_fast_len(2 * dims[-2])
        f, k = self._spectrum.frequencies()[:, None], np.fft.fftfreq(self._nk)

        def below(slope: float) -> np.ndarray:
            distance = np.clip((k + slope * f) / (taper * f + 1e-12), -0.5, 0.5)
            return 0.5 + 0.5 * np.sin(np.pi * distance)

        fan = below(slopes[-1]) - (below(slopes[0]) if count == 2 else 0)
        if self._nk % 2 == 0:  # the Nyquist wavenumber has both signs
            fan[:, self._nk // 2] = (fan[:, self._nk // 2 - 1] + fan[:, 1 - self._nk // 2]) / 2
        fan = 1 - fan if method in ("down", "outside") else fan
        shape = (len(f), *[1] * (len(dims) - 2), self._nk)
        self._fan = Constant(fan.reshape(shape).astype(np.finfo(dtype).dtype))
        super().__init__(dtype=dtype, dims=dims, dimsd=dims, name=name)

    def _forward(self, x: Array) -> Array:
        spectra = filter_last(self._spectrum.forward(x), self._fan.like(x))
        return self._spectrum.inverse(spectra, self.dims[-1])

    def _backward(self, y: Array) -> Array:
        return self._forward(y)
