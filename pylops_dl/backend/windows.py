"""Spectra of half-overlapping windows, and the smoothing of their powers."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import chain
from typing import Literal

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend.arrays import Array, namespace, pad, sliding, span, to_numpy, to_torch
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.matrices import along, constant
from pylops_dl.backend.tiling import cropped

TINY = 1e-12  # a negligible power, for data of about unit amplitude


class Windows:
    """A tight frame of sine-tapered windows over arrays `like` (batch, 1, [line,] trace, time).

    A `steepness` of 2 squares the taper: less leaks, but `merge` is then no inverse. A `shape`
    stands for the last axes of `like`.
    Spectra have the axes: batch, the window's place along each axis, wavenumbers, and frequency.
    `spectra` and `merge` take the arrays of any library; all else here takes tensors.
    """

    def __init__(
        self, size: Sequence[int], like: Array, steepness: int = 1, shape: Sequence[int] = ()
    ) -> None:
        self._size, self._hop = tuple(size), tuple(n // 2 for n in size)
        self._shape = shape or like.shape[2:]
        #: The axes of a window's own samples or coefficients.
        self.axes = tuple(range(-len(size), 0))
        self._steepness = steepness
        self._taper = constant(sine_taper, like, self._size, steepness)
        #: The sum of the squared taper: the power of white noise of unit variance.
        self.area = math.prod(self._hop)

    def _padded(self, x: Array) -> Array:
        margins = [(hop, hop + -n % hop) for n, hop in zip(self._shape, self._hop, strict=True)]
        return pad(x[:, 0, ...], margins)

    def spectra(self, x: Array) -> Array:
        x = self._padded(x)
        for axis, hop in enumerate(self._hop, 1):
            x = sliding(x, axis, hop, 2)
        # With the taper first, the product is laid out window by window, as the FFT needs it.
        return namespace(x).fft.rfftn(self._taper * x, axes=self.axes)

    def weigh(self, variance: Tensor) -> Tensor:
        """The power that white noise of this `variance` has in each window's spectrum."""
        x = self._padded(variance)
        for axis, hop in enumerate(self._hop, 1):
            halves = constant(sine_taper, x, (2 * hop,), 2 * self._steepness).reshape(2, hop)
            first, second = along(x.unflatten(axis, (-1, hop)), halves, axis + 1).unbind(axis + 1)
            count = first.shape[axis] - 1
            x = first.narrow(axis, 0, count) + second.narrow(axis, 1, count)
        return x.reshape(*x.shape, *(1 for _ in self.axes))

    def spread(self, values: Tensor) -> Tensor:
        """One value a window of a gather, (batch, across, along), interpolated to every sample."""
        size = [(n - 1) * hop + 1 for n, hop in zip(values.shape[1:], self._hop, strict=True)]
        x = functional.interpolate(values[:, None], size, mode="bilinear", align_corners=True)
        return x[..., : self._shape[0], : self._shape[1]]

    def merge(self, spectra: Array) -> Array:
        """The inverse of `spectra`."""
        x = namespace(spectra).fft.irfftn(spectra, s=self._size, axes=self.axes)
        x *= self._taper
        return cropped(overlap_added(x, len(self.axes)), self._shape)[:, None, ...]


def overlap_added(x: Array, ndim: int) -> Array:
    """Half-overlapping windows, (..., *places, *samples), summed where two cover each axis."""
    xp, lead = namespace(x), x.ndim - 2 * ndim
    pairs = [(place, place + ndim) for place in range(lead, lead + ndim)]
    for place, inside in pairs:
        count, hop = x.shape[place], x.shape[inside] // 2
        first, second = span(x, inside, 0, hop), span(x, inside, hop, 2 * hop)
        x = span(first, place, 1, count) + span(second, place, 0, count - 1)
    shape = (*x.shape[:lead], *(x.shape[place] * x.shape[inside] for place, inside in pairs))
    return xp.reshape(xp.permute_dims(x, (*range(lead), *chain(*pairs))), shape)


def sine_taper(size: Sequence[int], steepness: int) -> np.ndarray:
    sines = (np.sin(np.pi * (np.arange(n) + 0.5) / n) ** steepness for n in size)
    return reduce(np.multiply.outer, sines)


def power(spectra: Tensor, floor: float = 0.0) -> Tensor:
    """The squared magnitudes, plus a `floor`."""
    real, imaginary = spectra.real, spectra.imag
    return constant(np.array, real, floor).addcmul(real, real).addcmul_(imaginary, imaginary)


def beside(x: Tensor, axis: int) -> Tensor:
    """The mean of the two neighbours along `axis`. An end stands in for the one that it lacks."""
    n = x.shape[axis]
    padded = torch.cat([x.narrow(axis, 0, 1), x, x.narrow(axis, n - 1, 1)], axis)
    return padded.narrow(axis, 0, n).lerp(padded.narrow(axis, 2, n), 0.5)


def smoothed(powers: Tensor, ndim: int = 2) -> Tensor:
    """Spectral powers averaged over the neighbouring wavenumbers and frequencies."""
    for axis in range(-ndim, 0):
        ends = "edge" if axis == -1 else "wrap"
        powers = along(powers, constant(_one_two_one, powers, powers.shape[axis], ends), axis)
    return powers


def _one_two_one(n: int, ends: Literal["edge", "wrap"]) -> np.ndarray:
    """The filter as a matrix, for an axis that goes on beyond its `ends` in that way."""
    padded = np.pad(np.eye(n), [(1, 1), (0, 0)], ends)
    return (padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4


def dominant_period(x: Array) -> float:
    """One over the mean frequency of the power of (..., time), in samples."""
    x = to_torch(x).flatten(0, -2)
    x = x / nonzero(rms(x))
    powers = to_numpy(power(torch.fft.rfft(x - x.mean(-1, keepdim=True))).sum(0)).astype(float)
    mean = powers @ np.fft.rfftfreq(x.shape[-1])
    return float(np.clip(powers.sum() / mean, 2, max(2, x.shape[-1] / 2))) if mean else 2.0
