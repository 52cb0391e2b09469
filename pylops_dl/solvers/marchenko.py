"""Marchenko redatuming, by the Neumann series on a time axis that is cut to the focusing window."""

from collections import deque
from typing import NamedTuple

import numpy as np

from pylops_dl.backend import Array, asarray_like, is_complex, namespace, pad, to_numpy
from pylops_dl.backend.checks import check_array, check_count, check_dt, check_positive
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.backend.reporting import warn
from pylops_dl.backend.spectral import Spectrum, convolve
from pylops_dl.solvers.inversion.cg import conjugate_gradients

__all__ = ["Redatuming", "marchenko"]

_BATCH = 1 << 22  # samples of the points that are solved together
_SETTLED = 1e-3  # the size of a term of the series, against the first, at which it ends


class Redatuming(NamedTuple):
    """The wavefields of :func:`marchenko`, each (receiver, point, time), with time zero centred."""

    #: The up-going and the down-going focusing function.
    f_minus: Array
    f_plus: Array
    #: The up-going and the down-going Green's function.
    g_minus: Array
    g_plus: Array


@follows_device
def marchenko(
    R: Array,
    G0: Array,
    trav: Array,
    dt: float,
    dr: float,
    *,
    nfmax: int | None = None,
    toff: float = 0.0,
    nsmooth: int = 1,
    niter: int = 10,
) -> Redatuming:
    r"""Retrieve the Green's functions of points at depth, with their internal multiples.

    The layouts and the scaling are those of PyLops' ``Marchenko.apply_multiplepoints``.

    Parameters
    ----------
    R
        The reflection response (source, receiver, time), with a source at every receiver. It has no
        wavelet and no free-surface multiples, and its true amplitudes. It may be the spectra that
        PyLops takes, (source, receiver, frequency).
    G0
        The direct waves from the points, (receiver, point, time), or (receiver, time) for one.
    trav
        Their traveltimes in seconds, (receiver, point), or (receiver,) for one.
    dt, dr
        Time and receiver intervals, in seconds and metres.
    nfmax
        Use only this many of the lowest frequencies of a transform of ``2 nt - 1`` samples.
    toff
        The focusing window ends so many seconds before the direct wave: half a wavelet or so.
    nsmooth
        Samples over which the window's edge is smoothed.
    niter
        The most terms of the series, or iterations of least squares.

    Returns
    -------
    Redatuming
        ``f_minus``, ``f_plus``, ``g_minus`` and ``g_plus``, each (receiver, point, 2 nt - 1), and
        without the axis of the points if `G0` has none.

    Notes
    -----
    With the window :math:`\Theta`, and :math:`f_d^+` the direct wave reversed in time,

    .. math:: f^- = \Theta R f^+, \qquad f^+ = f_d^+ + \Theta R^* f^-

    are applied in turn. Then :math:`g^- = R f^+ - f^-` and :math:`g^+(-t) = f^+ - R^* f^-`. The
    series diverges if `R` is too strong. Such points are solved by least squares, with a
    :class:`~pylops_dl.QualityWarning`.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_dl as pdl
    >>> R, G0 = np.zeros((1, 1, 40)), np.zeros((1, 40))
    >>> R[..., 6], G0[:, 10] = 0.5, 1  # one reflector, above the point
    >>> found = pdl.solvers.marchenko(R / 0.01, G0, [0.1], dt=0.01, dr=1)
    >>> round(float(found.g_plus[0, 39 + 10]), 2)  # what it lets through, there and back
    0.75
    """
    direct = check_array("G0", G0, min_ndim=2, axes="(receiver, [point,] time)")
    xp, nr, nt = namespace(direct), direct.shape[0], direct.shape[-1]
    shape = (*direct.shape[:-1], 2 * nt - 1)
    dt, scale = check_dt(dt), check_positive("dr", dr) * check_dt(dt)
    ends = _window_ends(trav, shape[:-1], dt, check_positive("toff", toff, allow_zero=True))
    nsmooth, niter = max(1, check_count("nsmooth", nsmooth, minimum=0)), check_count("niter", niter)
    response, bins = _response(R, direct, nfmax)
    if ends.max() > nt:
        latest = toff + dt * ends.max()
        raise ValueError(
            f"trav must be in seconds, and within the {nt * dt:g} s of G0, got {latest:g}"
        )

    # Inside the window only the first lags of R matter, and a short transform holds them.
    half, highest = min(nt, max(1, int(ends.max()) + nsmooth - 1)) - 1, (bins - 0.5) / (2 * nt - 1)
    whole = _Response(response, 2 * nt + half, highest, scale)
    short = _Response(response[..., : 2 * half + 1], 4 * half + 1, highest, scale)
    direct, parts, diverged = xp.reshape(direct, (nr, -1, nt)), [], 0
    for first in range(0, direct.shape[1], step := max(1, _BATCH // (2 * nt * nr))):
        points = slice(first, min(first + step, direct.shape[1]))
        window = asarray_like(_window(ends[:, points], half, nsmooth), direct)
        fields, count = _redatumed(whole, short, direct[:, points, :], window, niter)
        parts.append([xp.moveaxis(field, 0, -1) for field in fields])
        diverged += count
    if diverged:
        warn(
            f"the series diverges for {diverged} of {direct.shape[1]} points, which were solved by "
            "least squares: R is probably too strong; check its scale, dt and dr"
        )
    return Redatuming(
        *(xp.reshape(xp.concat(each, axis=1), shape) for each in zip(*parts, strict=True))
    )


def _window_ends(trav: Array, shape: tuple[int, ...], dt: float, toff: float) -> np.ndarray:
    """The first sample outside the focusing window, (receiver, point)."""
    times = check_array("trav", to_numpy(trav).astype(float))
    if times.shape != shape or len(shape) > 2:
        raise ValueError(
            f"trav must be (receiver, point) or (receiver,), as G0 is {shape}, got {times.shape}"
        )
    return np.round((times - toff) / dt).astype(int).clip(0).reshape(shape[0], -1)


def _response(R: Array, like: Array, nfmax: int | None) -> tuple[Array, int]:
    """`R` in time, and how many of PyLops' frequencies are used."""
    R = asarray_like(
        check_array("R", R, ndim=3, axes="(source, receiver, time)", allow_complex=True), like
    )
    nr, nt, spectra = like.shape[0], like.shape[-1], is_complex(R)
    if R.shape[:2] != (nr, nr) or (R.shape[2] > nt if spectra else R.shape[2] != nt):
        raise ValueError(f"R must have shape {(nr, nr, nt)}, as G0 has, got {tuple(R.shape)}")
    bins = min(R.shape[2], nt if nfmax is None else check_count("nfmax", nfmax))
    if spectra:  # PyLops' transform is unitary, and its time zero is at the centre.
        n, by_frequency = 2 * nt - 1, namespace(R).moveaxis(R, -1, 0)
        R = Spectrum(n, 0, R.shape[2]).inverse(by_frequency, n)[..., nt - 1 :] * n**0.5
    return R, bins


def _window(ends: np.ndarray, half: int, nsmooth: int) -> np.ndarray:
    """One between the `ends` and their mirror, under a triangle: (time, receiver, point)."""
    triangle = np.convolve(*np.ones((2, nsmooth))) / nsmooth**2
    edge = np.r_[0, np.cumsum(triangle)].astype(np.float32)
    inside = (ends + nsmooth - 1) - np.arange(-half, half + 1)[:, None, None]
    rising = edge.take(inside, mode="clip")
    return (rising + rising[::-1] - 1).clip(0)


class _Response:
    """Convolution with (source, receiver, time), in a transform of at least `length` samples."""

    def __init__(self, R: Array, length: int, highest: float, scale: float) -> None:
        n = Spectrum.padded(length).nfft
        self._spectrum = Spectrum(n, 0, int(highest * n) + 1)
        self._kernel = self._spectrum.forward(R)
        self._kernel *= scale

    def __call__(self, x: Array, nt: int = 0, adjoint: bool = False) -> Array:
        """Its product with (time, receiver, point): as many samples, or the first `nt`."""
        nt = nt or x.shape[0]
        return convolve(
            self._kernel, x, self._spectrum, nt, side="left", adjoint=adjoint, time_first=True
        )


def _reversed(x: Array) -> Array:
    return namespace(x).flip(x, axis=0)


def _padded(x: Array, before: int, after: int) -> Array:
    return pad(x, [(before, after), (0, 0), (0, 0)])


def _redatumed(
    whole: _Response, short: _Response, direct: Array, window: Array, niter: int
) -> tuple[Redatuming, int]:
    """The fields of some points with time first, and how many of them needed least squares."""
    xp, nt, half = namespace(direct), direct.shape[-1], window.shape[0] // 2
    start, size = nt - 1 - half, nonzero(peak(xp.moveaxis(direct, -1, 0), (0, 1)))
    first = _reversed(xp.moveaxis(direct, -1, 0)) / size
    reflected = whole(first, 2 * nt - 1)
    given = window * reflected[start : start + window.shape[0], ...]
    up, turned, diverged = _series(short, window, given, niter)
    for point in diverged.tolist():
        at = (..., slice(point, point + 1))
        up[at], turned[at] = _least_squares(short, window[at], given[at], niter)

    coda = _reversed(turned)
    f_minus, f_plus = (
        _padded(up, start, start),
        _padded(first, 0, nt - 1) + _padded(coda, start, start),
    )
    g_minus = reflected + _padded(whole(coda, nt + half), start, 0) - f_minus
    g_plus = _reversed(f_plus) - _padded(whole(_reversed(up), nt + half), start, 0)
    return Redatuming(f_minus * size, f_plus * size, g_minus * size, g_plus * size), len(diverged)


def _series(
    R: _Response, window: Array, given: Array, niter: int
) -> tuple[Array, Array, np.ndarray]:
    """The up-going focusing function, the down-going one's coda reversed, and the failed points.

    To correlate is to convolve what is reversed, and the window is the same either way.
    """
    xp = namespace(given)

    def energy(x: Array) -> np.ndarray:
        return to_numpy(xp.sum(xp.reshape(x * x, (-1, x.shape[2])), axis=0)).astype(float)

    term, up, turned = given, 1 * given, xp.zeros_like(given)
    first = last = energy(given)
    growing = np.zeros(len(first), bool)
    for _ in range(niter):
        back = window * R(_reversed(term))
        term = window * R(_reversed(back))
        turned += back
        up += term
        growing |= (now := energy(term)) > last
        if (growing | ((last := now) <= _SETTLED**2 * first)).all():
            break
        if growing.any():  # lest they overflow
            term = term * asarray_like(1.0 * ~growing, term)
    return up, turned, np.flatnonzero(growing)


def _least_squares(R: _Response, window: Array, given: Array, niter: int) -> tuple[Array, Array]:
    """The same two fields of one point, by conjugate gradients on the two equations."""
    xp, shape = namespace(given), (2, *given.shape)

    def forward(z: Array) -> Array:
        up, turned = xp.unstack(window * xp.reshape(z, shape))
        pair = up - window * R(_reversed(turned)), turned - window * R(_reversed(up))
        return xp.reshape(xp.stack(pair), (-1,))

    def adjoint(r: Array) -> Array:
        a, b = xp.unstack(xp.reshape(r, shape))
        pair = (
            a - _reversed(R(window * b, adjoint=True)),
            b - _reversed(R(window * a, adjoint=True)),
        )
        return xp.reshape(window * xp.stack(pair), (-1,))

    residual = xp.reshape(xp.stack([given, xp.zeros_like(given)]), (-1,))
    steps = conjugate_gradients(forward, adjoint, residual, 0 * residual, niter=niter, tol=_SETTLED)
    up, turned = xp.unstack(window * xp.reshape(deque(steps, maxlen=1)[0][0], shape))
    return up, turned
