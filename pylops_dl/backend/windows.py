"""Spectra of half-overlapping windows, and a learned Wiener filter on them."""

import math
import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend.matrices import along, constant
from pylops_dl.backend.tiling import cropped

TINY = 1e-12  # a negligible power, for data of about unit amplitude
_CACHED = 16384  # coefficients whose hidden features fit a core's cache
_GUESSED = 0.25  # the share of its power by which a guess at a trace is typically wrong


class Windows:
    """A tight frame of sine-tapered windows over arrays `like` (batch, 1, [line,] trace, time).

    A `steepness` of 2 squares the taper: less leaks, but `merge` is then no inverse.
    Spectra have the axes: batch, the window's place along each axis, wavenumbers, and frequency.
    """

    def __init__(self, size: Sequence[int], like: Tensor, steepness: int = 1) -> None:
        self._size, self._hop = tuple(size), tuple(n // 2 for n in size)
        self._shape = like.shape[2:]
        #: The axes of a window's own samples or coefficients.
        self.axes = tuple(range(-len(size), 0))
        self._steepness = steepness
        self._taper = constant(_taper, like, self._size, steepness)
        #: The sum of the squared taper: the power of white noise of unit variance.
        self.area = math.prod(self._hop)

    def _padded(self, x: Tensor) -> Tensor:
        margins = [(hop, hop + -n % hop) for n, hop in zip(self._shape, self._hop, strict=True)]
        return functional.pad(x[:, 0], [n for margin in reversed(margins) for n in margin])

    def spectra(self, x: Tensor) -> Tensor:
        x = self._padded(x)
        for axis, size in enumerate(self._size, 1):
            x = x.unfold(axis, size, size // 2)
        # With the taper first, the product is laid out window by window, as the FFT needs it.
        return torch.fft.rfftn(self._taper * x, dim=self.axes)

    def weigh(self, variance: Tensor) -> Tensor:
        """The power that white noise of this `variance` has in each window's spectrum."""
        x = self._padded(variance)
        for axis, hop in enumerate(self._hop, 1):
            halves = constant(_taper, x, (2 * hop,), 2 * self._steepness).reshape(2, hop)
            first, second = along(x.unflatten(axis, (-1, hop)), halves, axis + 1).unbind(axis + 1)
            count = first.shape[axis] - 1
            x = first.narrow(axis, 0, count) + second.narrow(axis, 1, count)
        return x.reshape(*x.shape, *(1 for _ in self.axes))

    def spread(self, values: Tensor) -> Tensor:
        """One value a window of a gather, (batch, across, along), interpolated to every sample."""
        size = [(n - 1) * hop + 1 for n, hop in zip(values.shape[1:], self._hop, strict=True)]
        x = functional.interpolate(values[:, None], size, mode="bilinear", align_corners=True)
        return x[..., : self._shape[0], : self._shape[1]]

    def merge(self, spectra: Tensor) -> Tensor:
        """The inverse of `spectra`."""
        x = torch.fft.irfftn(spectra, self._size, dim=self.axes).mul_(self._taper)
        for place, inside in enumerate(self.axes, 1):
            first, second = x.chunk(2, inside)
            count = x.shape[place] - 1
            x = first.narrow(place, 1, count) + second.narrow(place, 0, count)
        pairs = [(place, inside % x.ndim) for place, inside in enumerate(self.axes, 1)]
        x = x.permute(0, *(axis for pair in pairs for axis in pair))
        x = x.reshape(len(x), 1, *map(operator.mul, x.shape[1::2], x.shape[2::2]))
        return cropped(x, self._shape)


def _taper(size: Sequence[int], steepness: int) -> np.ndarray:
    sines = (np.sin(np.pi * (np.arange(n) + 0.5) / n) ** steepness for n in size)
    return reduce(np.multiply.outer, sines)


def power(spectra: Tensor) -> Tensor:
    return (spectra.real * spectra.real).addcmul_(spectra.imag, spectra.imag)


def beside(x: Tensor, axis: int) -> Tensor:
    """The mean of the two neighbours along `axis`. An end stands in for the one that it lacks."""
    n = x.shape[axis]
    padded = torch.cat([x.narrow(axis, 0, 1), x, x.narrow(axis, n - 1, 1)], axis)
    return padded.narrow(axis, 0, n).lerp(padded.narrow(axis, 2, n), 0.5)


def smoothed(powers: Tensor, ndim: int = 2) -> Tensor:
    """Spectral powers averaged over the neighbouring wavenumbers and frequencies."""
    for axis in range(-ndim, -1):
        powers = powers.roll(1, axis).add_(powers.roll(-1, axis)).add_(powers, alpha=2)
    same = torch.eye(powers.shape[-1], dtype=powers.dtype, device=powers.device)
    return powers @ ((same + beside(same, -1)) / (2 * 4 ** (ndim - 1)))


class Pointwise(nn.Module):
    """A small perceptron that is applied to every coefficient of some spectra."""

    def __init__(self, inputs: int, hidden: int, outputs: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(inputs, hidden), nn.Linear(hidden, outputs)

    def forward(self, features: list[Tensor]) -> Tensor:
        """Map features that broadcast to one shape to (output, *shape)."""
        # With the features first, and ones for the bias, each layer is one long product.
        x = torch.stack(torch.broadcast_tensors(*features, features[0].new_ones(())))
        first = torch.cat([self.first.weight, self.first.bias[:, None]], 1)
        parts = x.flatten(1).split(_CACHED, 1)
        out = torch.cat([self.second.weight @ (first @ part).relu_() for part in parts], 1)
        return out.add_(self.second.bias[:, None]).unflatten(1, x.shape[1:])


def log_ratio(powers: Tensor, noise: Tensor, floor: float = 0.3) -> Tensor:
    """How far `powers` stand above the `noise`. Beyond 30 dB it makes no difference."""
    return (powers / noise).add_(floor).log_().clamp_(max=7)


def soft_gain(logits: Tensor, ratio: Tensor) -> Tensor:
    """A soft threshold on a `log_ratio`, which learned `logits` correct."""
    return logits.add(ratio, alpha=2).sub_(2).sigmoid_()


class WindowedWiener(nn.Module):
    """Weigh each f-k coefficient by what it and its neighbours say of the signal there."""

    def __init__(self, size: tuple[int, int]) -> None:
        super().__init__()
        self.size = size
        self.gain = Pointwise(7, 12, 1)

    def forward(self, x: Tensor, variance: Tensor, missing: Tensor) -> Tensor:
        """Filter `x`, which has noise of this `variance`, and a guess where `missing` is one."""
        windows = Windows(self.size, x)
        spectra = windows.spectra(x)
        own = power(spectra)
        # A wrong guess leaks each frequency's power to all wavenumbers, as noise would.
        lost, leak = windows.weigh(missing) / windows.area, own.mean(3, keepdim=True)
        noise = windows.weigh(variance) + _GUESSED * lost * leak + TINY
        across, in_time = beside(own, 1), beside(own, 2)
        around = beside(across, 2).add_(own).add_(across).add_(in_time)
        total = own.mean((3, 4), keepdim=True)
        typical = around * (total / (around.mean((3, 4), keepdim=True) + TINY))
        full = noise.expand_as(own).contiguous()  # to broadcast along short rows is slow
        ratios = [log_ratio(p, full) for p in (smoothed(own), own, across, in_time, typical)]
        logits = self.gain([*ratios, log_ratio(leak, noise), 3 * lost])[0]
        return windows.merge(spectra * soft_gain(logits, ratios[0]))
