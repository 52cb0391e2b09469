"""A correction to an up/down split that is a filter for each f-k window."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend.devices import on_host
from pylops_dl.backend.matrices import constant
from pylops_dl.backend.windows import TINY, Windows, beside, power, smoothed

#: Traces and samples. Half the width is odd, so that windows fit any gather the same both ways.
_WINDOW = (54, 128)
_BINS = (_WINDOW[0], _WINDOW[1] // 4 + 1)  # wavenumbers, and every second frequency
_SLOPES = np.linspace(0, 4.5, 48)  # in samples a trace
_SIDED, _SHARED, _WIDTH = 6, 6, 24  # features of one wavefield and of both, and hidden ones
_CACHED = 3  # windows whose hidden features fit a core's cache


class WindowMixer(nn.Module):
    """Move f-k coefficients between the two wavefields, by what their spectra say round each.

    Rough or aliased wavefields overlap in f-k, and the best split there is by their local powers,
    as in a Wiener filter. Convolutions see too few samples to measure those.
    """

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(2 * _SIDED + _SHARED, _WIDTH)
        self.second, self.last = nn.Linear(_WIDTH, _WIDTH), nn.Linear(_WIDTH, 2)
        with torch.no_grad():  # start by moving next to nothing
            self.last.weight.mul_(0.1)
            self.last.bias.copy_(torch.tensor([0.0, -1.5]))

    def forward(self, up: Tensor, data: Tensor) -> Tensor:
        """What to add to `up`. Both are (batch, 1, trace, time), and `data` of about unit peak."""
        nx, hop = data.shape[2], _WINDOW[0] // 2
        margin = (-nx % hop + hop * (-nx % hop % 2)) // 2
        up, data = (functional.pad(x, (0, 0, margin, margin)) for x in (up, data))
        windows = Windows(_WINDOW, data)
        spectra = windows.spectra(torch.cat([up, data - up])).unflatten(0, (2, -1))
        live = (data != 0).any(3, keepdim=True).to(data.dtype).expand_as(data)
        shares = self._shares(_features(spectra, windows.weigh(live) / windows.area))
        moved = (spectra[1] * shares[0]).sub_(spectra[0] * shares[1])
        return windows.merge(moved)[:, :, margin : margin + nx]

    def _shares(self, features: list[Tensor]) -> Tensor:
        """How much of each coefficient goes from down to up, and how much the other way."""
        own, other, shared = self.first.weight.split([_SIDED, _SIDED, _SHARED], 1)
        first = torch.cat([self.first.weight, torch.cat([other, own, shared], 1)])
        bias = self.first.bias.repeat(2)[:, None]

        def of_some(*parts: Tensor) -> Tensor:
            x = torch.addmm(bias, first, torch.stack(parts).flatten(1)).relu_()
            x = x.unflatten(0, (2, -1))
            x = (self.second.weight @ x).add_(self.second.bias[:, None]).relu_()
            return self.last.weight @ x

        size = _CACHED if on_host(bias) else len(features[0].flatten(0, 2))
        parts = (x.flatten(0, 2).split(size) for x in torch.broadcast_tensors(*features))
        x = torch.cat([*map(of_some, *parts)], -1).add_(self.last.bias[:, None])
        shares = (x[:, 0] * x[:, 1].sigmoid()).unflatten(1, features[0].shape)
        return shares @ constant(_between_bins, shares)


def _features(spectra: Tensor, live: Tensor) -> list[Tensor]:
    """From the `spectra` of up and down: the features of up, of down and of both.

    `live` is the share of each window that holds traces.
    """
    to_bins = constant(_to_bins, live)
    own, whole = power(spectra) @ to_bins, power(spectra[0] + spectra[1]) @ to_bins
    near, near_whole = smoothed(own), smoothed(whole)
    totals = near.mean((-2, -1), keepdim=True) + TINY
    total = totals.sum(0)
    scale = (near[0] + near[1]).add_(1e-6 * total + TINY).reciprocal()

    def level(powers: Tensor) -> Tensor:
        return (powers * scale).add_(1e-3).log_().div_(3)

    # The spectra of the windows round each, which resemble its own but for their strength.
    around = near / totals
    for axis in (2, 3, 3):
        around = around.lerp(beside(around, axis), 0.5)
    k = 2 * torch.pi * torch.fft.fftfreq(_BINS[0], dtype=live.dtype, device=live.device)[:, None]
    sided = [*map(level, (own, near, around * totals, own.mean(-2, keepdim=True)))]
    sided += [_on_lines(whole), torch.stack([k.sin(), -k.sin()])]
    floor = (near_whole + TINY).log().mean(-2, keepdim=True).exp()
    shared = [level(whole), level(floor), level(total) / 2, near_whole * scale - 1]
    shared += [k.cos(), 2 * live - 1]
    return [*(x[side] for side in (0, 1) for x in sided), *shared]


def _on_lines(powers: Tensor) -> Tensor:
    """How strong the up- and the down-going slopes are that pass through each coefficient.

    A slope's line wraps round at the Nyquist wavenumber, so this follows an event into its alias.
    """
    amplitude = (powers.mean(-2, keepdim=True) + TINY).sqrt()
    lines = constant(_lines, powers)
    even = (powers / (amplitude * amplitude.sum(-1, keepdim=True))).reshape(1, -1, lines.shape[1])
    return ((even @ lines).square() @ lines.mT).add_(1e-2).log_().div_(3).view(2, *powers.shape)


def _lines() -> np.ndarray:
    """The weights that sum a spectrum along each slope, (up and down, coefficient, slope)."""
    k, f = np.fft.fftfreq(_BINS[0])[:, None, None], np.linspace(0, 0.5, _BINS[1])[:, None]
    width = np.hypot(0.6 / _BINS[0], np.hypot(0.05 * f, 0.4 * _SLOPES * f[1]))
    away = np.stack([(k - sign * _SLOPES * f + 0.5) % 1 - 0.5 for sign in (1, -1)])
    weights = np.exp(-np.minimum(0.5 * (away / width) ** 2, 25))
    return (weights / weights.sum(1, keepdims=True)).reshape(2, -1, len(_SLOPES))


def _between_bins() -> np.ndarray:
    """Linear interpolation from every second frequency to all."""
    return (1 - abs(np.arange(2 * _BINS[1] - 1) / 2 - np.arange(_BINS[1])[:, None])).clip(0)


def _to_bins() -> np.ndarray:
    return _between_bins().T / _between_bins().sum(1)
