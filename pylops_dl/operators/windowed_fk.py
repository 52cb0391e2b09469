"""Local f-k spectra as a tight frame."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pylops import LinearOperator

from pylops_dl.backend import Array, as_float, is_complex, namespace, take
from pylops_dl.backend.checks import check_dims
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.matrices import constant
from pylops_dl.backend.recorded import unmasked
from pylops_dl.backend.windows import Windows
from pylops_dl.operators.base import Operator

__all__ = ["WindowedFK"]


class WindowedFK(Operator):
    r"""The f-k spectra of tapered windows that overlap by half: a sparse domain for wavefields.

    ``W.H @ W`` is the identity, so ``W.H @ threshold(W @ x)`` is a denoiser, and ``Op @ W.H`` is
    the operator of a sparse inversion. The networks of this package filter in the same windows.

    Parameters
    ----------
    dims
        Shape of the data, (..., trace, time). Leading axes are a batch.
    window
        The even size of a window along each of the last axes: (traces, samples), or three sizes
        for a cube, or one for short-time spectra.
    dtype
        The precision of the data. The operator's ``dtype`` is the complex type of that precision.
    name
        Name in :func:`pylops.utils.describe.describe`.

    Notes
    -----
    The coefficients are complex, with the axes (..., the window's place along each axis,
    wavenumbers, frequency). Wavenumbers are in the order of ``numpy.fft.fftfreq``, and frequencies
    run from zero to Nyquist. With a sine taper :math:`w` whose squares sum to one,

    .. math:: y_{j}(k, f) = \sqrt{c_f / n} \sum_{x, t} w_j(x, t) \, d(x, t) \,
                            e^{-2 \pi i (k x + f t)},

    where :math:`n` is the number of samples in a window, and :math:`c_f` is 2 for the frequencies
    that stand for their negatives too. The adjoint transforms back, tapers again and sums the
    windows. As in PyLops' real ``FFT``, the data are real, so the operator is linear over the real
    numbers only, and it passes over the imaginary part of its operand.

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> gather = pdl.synthetics.vsp(48, 128).data
    >>> W = pdl.operators.WindowedFK(gather.shape, window=(16, 32))
    >>> spectra = W @ gather
    >>> spectra.shape
    (7, 9, 16, 17)
    >>> strong = abs(spectra) > 0.01 * abs(spectra).max()
    >>> bool(strong.mean() < 0.1 and pdl.metrics.snr(gather, W.H @ (strong * spectra)) > 20)
    True
    """

    def __init__(
        self,
        dims: Sequence[int],
        window: int | Sequence[int] = (32, 64),
        *,
        dtype: Any = "float32",
        name: str = "W",
    ) -> None:
        self._window = window = check_dims("window", window)
        if any(n % 2 for n in window):
            raise ValueError(f"window must hold even sizes, got {window}")
        dims = check_dims("dims", dims, min_ndim=len(window))
        batch, self._panel = dims[: -len(window)], dims[-len(window) :]
        places = [math.ceil(2 * n / size) + 1 for n, size in zip(self._panel, window, strict=True)]
        self._each = (*places, *window[:-1], window[-1] // 2 + 1)
        super().__init__(
            dtype=np.result_type(dtype, np.complex64),
            dims=dims,
            dimsd=(*batch, *self._each),
            clinear=False,
            name=name,
        )

    @follows_device
    def _matvec(self, x: Array) -> Array:
        xp = namespace(x)
        x = as_float(unmasked(xp.reshape(x, (-1, 1, *self._panel))))
        x = xp.real(x) if is_complex(x) else x
        spectra = Windows(self._window, x).spectra(x)
        return xp.reshape(spectra * constant(_scale, x, self._window), (-1,))

    @follows_device
    def _rmatvec(self, y: Array) -> Array:
        xp, y = namespace(y), as_float(y)
        y = xp.reshape(y if is_complex(y) else y * (1 + 0j), (-1, *self._each))
        real = xp.real(y)
        y = y / constant(_scale, real, self._window)
        # Not every library drops what is not symmetric at zero frequency and at Nyquist.
        ends = opposite = y[..., :: y.shape[-1] - 1]
        for axis, n in enumerate(self._window[:-1], -len(self._window)):
            opposite = take(opposite, -np.arange(n) % n, axis)
        ends = (ends + xp.conj(opposite)) / 2
        y = xp.concat([ends[..., :1], y[..., 1:-1], ends[..., 1:]], axis=-1)
        return xp.reshape(Windows(self._window, real, shape=self._panel).merge(y), (-1,))

    # It is not a real operator, so these are PyLops' own.
    _transpose = LinearOperator._transpose
    conj = LinearOperator.conj


def _scale(window: tuple[int, ...]) -> np.ndarray:
    """What makes a window's real FFT keep its energy."""
    shares = np.full(window[-1] // 2 + 1, 2.0)
    shares[[0, -1]] = 1
    return np.sqrt(shares / math.prod(window))
