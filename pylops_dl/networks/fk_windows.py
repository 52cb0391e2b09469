"""Spectra of half-overlapping windows, and a learned Wiener filter on them."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

TINY = 1e-12  # a negligible power, for data of about unit amplitude
_GUESSED = 0.25  # the share of its power by which a guess at a trace is typically wrong


class Windows:
    """A tight frame of sine-tapered windows over arrays `like` (batch, 1, trace, time).

    A `steepness` of 2 squares the taper: less leaks, but `merge` is then no inverse.
    Spectra are (batch, window across, window along, wavenumber, frequency).
    """

    def __init__(self, size: tuple[int, int], like: Tensor, steepness: int = 1) -> None:
        self._size, self._hop = size, (size[0] // 2, size[1] // 2)
        self._shape = like.shape[2:]
        centres = ((torch.arange(n, dtype=like.dtype, device=like.device) + 0.5) / n for n in size)
        self._taper = torch.outer(*(torch.sin(math.pi * centre) for centre in centres))
        self._taper = self._taper**steepness
        #: The sum of the squared taper: the power of white noise of unit variance.
        self.area = math.prod(self._hop)

    def _cut(self, x: Tensor) -> Tensor:
        across, along = self._hop
        nx, nt = self._shape
        x = functional.pad(x[:, 0], (along, along + -nt % along, across, across + -nx % across))
        return x.unfold(1, self._size[0], across).unfold(2, self._size[1], along)

    def spectra(self, x: Tensor) -> Tensor:
        return torch.fft.rfft2(self._cut(x) * self._taper)

    def weigh(self, variance: Tensor) -> Tensor:
        """The power that white noise of this `variance` has in each window's spectrum."""
        return (self._cut(variance) * self._taper**2).sum((3, 4), keepdim=True)

    def spread(self, values: Tensor) -> Tensor:
        """One value a window, (batch, across, along), interpolated to every sample."""
        size = [(n - 1) * hop + 1 for n, hop in zip(values.shape[1:], self._hop, strict=True)]
        x = functional.interpolate(values[:, None], size, mode="bilinear", align_corners=True)
        return x[..., : self._shape[0], : self._shape[1]]

    def merge(self, spectra: Tensor) -> Tensor:
        """The inverse of `spectra`."""
        across, along = self._hop
        x = torch.fft.irfft2(spectra, self._size) * self._taper
        x = x[:, 1:, :, :across] + x[:, :-1, :, across:]
        x = x[:, :, 1:, :, :along] + x[:, :, :-1, :, along:]
        x = x.transpose(2, 3).reshape(len(x), 1, x.shape[1] * across, -1)
        return x[..., : self._shape[0], : self._shape[1]]


def power(spectra: Tensor) -> Tensor:
    return spectra.real**2 + spectra.imag**2


def beside(x: Tensor, axis: int) -> Tensor:
    """The mean of the two neighbours along `axis`. An end stands in for the one that it lacks."""
    n = x.shape[axis]
    padded = torch.cat([x.narrow(axis, 0, 1), x, x.narrow(axis, n - 1, 1)], axis)
    return (padded.narrow(axis, 0, n) + padded.narrow(axis, 2, n)) / 2


def smoothed(powers: Tensor) -> Tensor:
    """Spectral powers averaged over the neighbouring wavenumbers and frequencies."""
    across = powers + (powers.roll(1, 3) + powers.roll(-1, 3)) / 2
    return (across + beside(across, 4)) / 4


class Pointwise(nn.Module):
    """A small perceptron that is applied to every coefficient of some spectra."""

    def __init__(self, inputs: int, hidden: int, outputs: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(inputs, hidden), nn.Linear(hidden, outputs)

    def forward(self, features: list[Tensor]) -> Tensor:
        """Map features that broadcast to one shape to (output, *shape)."""
        x = torch.stack(torch.broadcast_tensors(*features))
        # With the features first, each layer is one long product.
        hidden = torch.addmm(self.first.bias[:, None], self.first.weight, x.flatten(1)).relu_()
        out = torch.addmm(self.second.bias[:, None], self.second.weight, hidden)
        return out.unflatten(1, x.shape[1:])


def log_ratio(powers: Tensor, noise: Tensor, floor: float = 0.3) -> Tensor:
    """How far `powers` stand above the `noise`. Beyond 30 dB it makes no difference."""
    return (powers / noise + floor).log().clamp(max=7)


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
        across, along = beside(own, 1), beside(own, 2)
        around = own + across + along + beside(across, 2)
        total = own.mean((3, 4), keepdim=True)
        typical = around * (total / (around.mean((3, 4), keepdim=True) + TINY))
        ratios = [log_ratio(p, noise) for p in (smoothed(own), own, across, along, typical, leak)]
        # It starts as a soft threshold on the smoothed power.
        gain = (self.gain([*ratios, 3 * lost])[0] + 2 * ratios[0] - 2).sigmoid()
        return windows.merge(spectra * gain)
