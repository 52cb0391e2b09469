"""Linear moveout: the shear that turns a velocity boundary into a horizontal one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len

from pylops_dl.backend import Array, Constant, device, namespace, pad, to_numpy
from pylops_dl.backend.arrays import clip
from pylops_dl.backend.checks import check_array, check_count, check_dims, check_dt, check_velocity
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.operators.base import Operator

__all__ = ["LMO", "velocity_boundary"]

_GUARD = 8  # samples either side of a trace, for the tails of a fractional shift


class LMO(Operator):
    r"""Shift each trace in time so that a boundary becomes horizontal.

    Events steeper than the boundary become down-going, and the others up-going. The output is
    long enough that nothing falls off, and ``L.H @ L`` is the identity.

    Parameters
    ----------
    dims
        Shape of the data, (..., trace, time). Leading axes are a batch.
    boundary
        A slope :math:`B`, which stands for :math:`B / (I X)` samples a trace; or a time-distance
        curve, one time a trace, in the data's own samples. Neither need be whole.
    time_interp
        The factor :math:`I` by which time is interpolated.
    sampling_x
        The number :math:`X` of interleaved subsets into which traces are dealt. Above 1, the
        output is (..., subset, trace, time), and short subsets end in a trace of zeros.
    dtype
        The type that PyLops' solvers give their work arrays.
    name
        Name in :func:`pylops.utils.describe.describe`.

    Notes
    -----
    With the boundary at time :math:`\tau(x)`,

    .. math:: y(x, t) = I^{-1/2} \, d(x, \, t / I + \tau(x) - t_0),

    where :math:`t_0` puts the earliest sample at the start of the output. Whole-sample shifts
    only move samples. Fractional shifts and interpolation are exact phase shifts of the padded
    spectrum, so a boundary has no staircase. The adjoint shifts back and decimates,

    .. math:: d(x, t) = I^{1/2} \, y(x, \, I (t - \tau(x) + t_0)),

    in the band of the data. The factor keeps the energy, which makes the adjoint the inverse.

    Examples
    --------
    >>> import numpy as np
    >>> from pylops_dl.operators import LMO
    >>> L = LMO((3, 3), boundary=1)
    >>> L @ np.eye(3)
    array([[0., 0., 1., 0., 0.],
           [0., 0., 1., 0., 0.],
           [0., 0., 1., 0., 0.]])
    """

    def __init__(
        self,
        dims: Sequence[int],
        boundary: ArrayLike = 0,
        time_interp: int = 1,
        sampling_x: int = 1,
        *,
        dtype: Any = "float32",
        name: str = "L",
    ) -> None:
        dims = check_dims("dims", dims, min_ndim=2)
        *batch, nx, nt = dims
        self._interp = check_count("time_interp", time_interp)
        self._subsets = check_count("sampling_x", sampling_x)
        if self._subsets > nx:
            raise ValueError(f"sampling_x must be at most the {nx} traces, got {sampling_x}")
        times = boundary_times(boundary, (nx, nt), self._interp * self._subsets)
        # The traces that fill short subsets take the time of the last one in their subset.
        times = np.append(times, times[nx - self._subsets :][: -nx % self._subsets])
        times = times.reshape(-1, self._subsets).T
        delay = times.max(axis=1, keepdims=True) - times

        self._whole = self._interp == 1 and np.allclose(delay, delay.round(), rtol=0, atol=1e-9)
        if self._whole:
            self._delay = Constant(delay.round().astype(np.int64)[..., None])
            length = nt + round(delay.max())
        else:
            n = _odd_fast_length(nt + int(np.ceil(delay.max())) + 2 * _GUARD)
            self._coarse = Spectrum(n, 0, n // 2 + 1)
            self._fine = Spectrum(length := n * self._interp, 0, n // 2 + 1)
            phase = np.exp(
                -2j * np.pi * self._coarse.frequencies()[:, None, None] * (delay + _GUARD)
            )
            phase = phase.reshape(-1, *[1] * len(batch), *delay.shape)
            self._phase = Constant(phase.astype(np.result_type(dtype, np.complex64)))
        self._dealt = (*batch, *delay.shape, length)
        dimsd = self._dealt if self._subsets > 1 else (*batch, nx, length)
        super().__init__(dtype=dtype, dims=dims, dimsd=dimsd, name=name)

    def _forward(self, x: Array) -> Array:
        xp = namespace(x)
        *batch, nx, nt = self.dims
        x = pad(x, [(0, -nx % self._subsets), (0, 0)])
        x = xp.moveaxis(xp.reshape(x, (*batch, -1, self._subsets, nt)), -2, -3)
        if self._whole and self._dealt[-1] == nt:  # nothing moves
            return x * 1
        if self._whole:
            return _take(pad(x, [(1, 1)]), 1 - self._delay.like(x), self._dealt[-1])
        spectra = self._coarse.forward(x) * self._phase.like(x)
        return self._fine.inverse(spectra, self._fine.nfft) * self._interp**0.5

    def _backward(self, y: Array) -> Array:
        xp = namespace(y)
        *batch, nx, nt = self.dims
        y = xp.reshape(y, self._dealt)
        if self._whole:
            x = y * 1 if self._dealt[-1] == nt else _take(y, self._delay.like(y), nt)
        else:
            spectra = self._fine.forward(y) * xp.conj(self._phase.like(y))
            x = self._coarse.inverse(spectra, nt) / self._interp**0.5
        return xp.reshape(xp.moveaxis(x, -3, -2), (*batch, -1, nt))[..., :nx, :]


def velocity_boundary(velocity: float, offsets: ArrayLike, dt: float) -> np.ndarray:
    """The time-distance curve of a wave that leaves the source at `velocity`.

    Parameters
    ----------
    velocity
        Apparent velocity in m/s. A negative one gives the mirror image in time.
    offsets
        Each trace's distance from the source in metres, in the order of the gather. They may be
        irregular, and signed or not on a split spread.
    dt
        Sample interval in seconds.

    Returns
    -------
    numpy.ndarray
        ``abs(offsets) / (velocity * dt)``: a `boundary` in samples, (trace).

    Examples
    --------
    With ``b = velocity_boundary(900, offsets, dt)``, ``separate(shot, boundary=(b, -b),
    method="middle")`` keeps what is faster than 900 m/s, on both sides of the source.

    >>> from pylops_dl.operators import velocity_boundary
    >>> velocity_boundary(1000, [-20, 0, 40], 0.004)
    array([ 5.,  0., 10.])
    """
    speed = check_array("velocity", velocity, ndim=0)
    if speed == 0:
        raise ValueError("velocity must not be zero")
    check_velocity("velocity", abs(float(speed)))
    distance = np.abs(check_array("offsets", to_numpy(offsets), ndim=1), dtype=float)
    return distance / (float(velocity) * check_dt(dt))


def boundary_times(boundary: Any, shape: Sequence[int], resampling: int = 1) -> np.ndarray:
    """A slope or a curve as one time a trace, in the samples of a gather of this `shape`."""
    nx, nt = shape
    check_array("boundary", to_numpy(boundary))
    times = to_numpy(boundary).astype(float)
    if times.ndim == 0:
        times = times * np.arange(nx) / resampling
    elif times.shape != (nx,):
        raise ValueError(
            f"boundary must be a slope, or a curve with one time for each of the {nx} traces, "
            f"got shape {times.shape}"
        )
    if (steepest := np.abs(np.diff(times)).max(initial=0)) > max(nt, 64):
        raise ValueError(
            f"boundary must move by less than the record's {nt} samples between traces, got "
            f"{steepest:g}; it is in samples, and velocity_boundary converts from m/s"
        )
    return times


def _take(x: Array, first: Array, count: int) -> Array:
    """`count` samples of each trace from its own `first`; beyond an end, the sample there."""
    xp = namespace(x)
    index = clip(first + xp.arange(count, device=device(x)), 0, x.shape[-1] - 1)
    return xp.take_along_axis(x, xp.broadcast_to(index, (*x.shape[:-1], count)), axis=-1)


def _odd_fast_length(n: int) -> int:
    """An odd transform has no Nyquist bin, which a real signal could not shift."""
    while (n := next_fast_len(n)) % 2 == 0:
        n += 1
    return n
