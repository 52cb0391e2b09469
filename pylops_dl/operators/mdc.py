"""A faster, leaner drop-in for PyLops' multi-dimensional convolution."""

import math
from typing import Any

import numpy as np

from pylops_dl.backend import Array, Constant, asarray_like, is_complex, namespace
from pylops_dl.backend.arrays import is_row_major
from pylops_dl.backend.checks import check_array, check_count, check_positive
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.operators.convolution import Convolution

__all__ = ["MDC"]

_ENGINE_OPTIONS = {"workers", "threads", "planning_timelimit", "flags", "overwrite_x", "plan"}


class MDC(Convolution):
    r"""Multi-dimensional convolution, with the arguments and results of PyLops' ``MDC``.

    It maps (nt, nr, nv) to (nt, ns, nv). Like PyLops', it is time-first and circular;
    :meth:`from_cube` builds one that does not wrap round.

    Parameters
    ----------
    G
        Kernel (frequency, ns, nr): the lowest bins of a real FFT of length `nt`.
    nt
        Time samples; odd if `twosided`.
    nv
        Virtual sources.
    dt, dr
        Time and receiver intervals.
    twosided
        The input holds negative and positive times, with zero at its centre.
    fftengine, saveGt, usematmul, **kwargs_fft
        These choose an engine in PyLops, and have no effect here. The thread count follows
        ``OMP_NUM_THREADS``, ``threadpoolctl`` and the process's affinity.
    conj
        Use the conjugate of the kernel: correlate instead of convolving.
    prescaled
        `G` already holds the factor :math:`\sqrt{n_t}\,\Delta t\,\Delta r`. If it is also
        C-contiguous, it is used where it lies, be it a memory map: do not change it afterwards.
    name
        Name in :func:`pylops.utils.describe.describe`.

    Notes
    -----
    .. math:: y(t, s, v) = \mathcal{F}^{-1} \sqrt{n_t}\,\Delta t\,\Delta r
              \sum_r G(f, s, r)\, \mathcal{F} x(t, r, v)

    Without `prescaled`, the scale, the conjugate and the shift of a two-sided axis are folded into
    one copy of the kernel, which also serves the adjoint. That is a correlation:

    .. math:: x(t, r, v) = \mathcal{F}^{-1} \sqrt{n_t}\,\Delta t\,\Delta r
              \sum_s G^*(f, s, r)\, \mathcal{F} y(t, s, v)

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_dl as pdl
    >>> cube = np.zeros((3, 2, 8))
    >>> cube[..., 2] = 1  # sum the receivers, and delay by two samples
    >>> x = np.zeros((8, 2, 1))
    >>> x[1] = 1
    >>> y = pdl.operators.MDC.from_cube(cube, nv=1) @ x
    >>> y.shape, int(y[:, 0, 0].argmax()), round(float(y.max()), 6)
    ((8, 3, 1), 3, 2.0)
    """

    def __init__(
        self,
        G: Array,
        nt: int,
        nv: int,
        dt: float = 1.0,
        dr: float = 1.0,
        twosided: bool = True,
        fftengine: str = "numpy",
        saveGt: bool = True,
        conj: bool = False,
        usematmul: bool = False,
        prescaled: bool = False,
        name: str = "M",
        *,
        _spectrum: Spectrum | None = None,  # of `G`, if that is padded or starts above zero
        **kwargs_fft: Any,
    ) -> None:
        if unknown := sorted(kwargs_fft.keys() - _ENGINE_OPTIONS):
            raise TypeError(f"MDC got an unexpected argument {unknown[0]!r}")
        G = check_array("G", G, ndim=3, axes="(frequency, ns, nr)", allow_complex=True)
        nt, nv = check_count("nt", nt), check_count("nv", nv)
        if twosided and nt % 2 == 0:
            raise ValueError(f"nt must be odd when twosided=True, got {nt}")
        if G.shape[0] > nt // 2 + 1 and not _spectrum:
            raise ValueError(
                f"G must hold at most nt // 2 + 1 = {nt // 2 + 1} frequencies on its first axis, "
                f"got shape {tuple(G.shape)}"
            )
        scale = math.sqrt(nt) * check_positive("dt", dt) * check_positive("dr", dr)
        spectrum = _spectrum or Spectrum(nt, 0, G.shape[0])
        factor = spectrum.delay(-(nt // 2) if twosided else 0) * (1 if prescaled else scale)
        if as_given := prescaled and is_complex(G) and is_row_major(G):
            self._conj, self._factor = bool(conj), Constant(factor) if twosided else None
        kernel = G if as_given else _scaled(G, factor, conj)
        super().__init__(kernel, spectrum, nv, nt, side="left", time_first=True, name=name)

    @classmethod
    @follows_device
    def from_cube(
        cls,
        cube: Array,
        dt: float = 1.0,
        dr: float = 1.0,
        *,
        nv: int | None = None,
        band: tuple[float, float] | None = None,
        conj: bool = False,
        name: str = "M",
    ) -> "MDC":
        r"""Convolution with a time-domain cube, padded so that nothing wraps round.

        The operator maps (nt, nr, nv) to (nt, ns, nv), both starting at time zero:

        .. math:: y(t, s, v) = \Delta t\,\Delta r \sum_r \sum_\tau g(s, r, \tau)\, x(t - \tau, r, v)

        Parameters
        ----------
        cube
            Kernel (ns, nr, nt), time last.
        dt, dr
            Time and receiver intervals, in seconds and metres.
        nv
            Virtual sources; by default ``nr``.
        band
            ``(fmin, fmax)`` in Hz. Only these frequencies are stored and multiplied.
        conj
            Correlate instead of convolving.
        name
            Name in :func:`pylops.utils.describe.describe`.

        Returns
        -------
        MDC
            The operator, from (nt, nr, nv) to (nt, ns, nv).
        """
        cube = check_array("cube", cube, ndim=3, axes="(ns, nr, time)")
        _, nr, nt = cube.shape
        nv = nr if nv is None else check_count("nv", nv)
        spectrum = Spectrum.padded(2 * nt - 1, dt, band)
        dr = check_positive("dr", dr) / math.sqrt(nt)  # without PyLops' factor
        G = spectrum.forward(cube)
        return cls(G, nt, nv, dt, dr, twosided=False, conj=conj, name=name, _spectrum=spectrum)


def _scaled(kernel: Array, factor: np.ndarray, conj: bool) -> Array:
    """A row-major copy of `kernel`, or of its conjugate, times one factor a frequency."""
    xp = namespace(kernel)
    rows = xp.reshape(kernel, (-1,))  # BLAS is slow on a kernel that is a transposed view
    rows = xp.reshape(xp.conj(rows) if conj else rows, (len(factor), -1))
    return xp.reshape(rows * asarray_like(factor[:, None], kernel), kernel.shape)
