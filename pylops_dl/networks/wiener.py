"""A learned Wiener filter in f-k windows, and the parts that its relatives share."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from pylops_dl.backend.devices import on_host
from pylops_dl.backend.matrices import constant
from pylops_dl.backend.windows import TINY, Windows, beside, power, smoothed

_CACHED = 16384  # coefficients whose hidden features fit a core's cache
_GUESSED = 0.25  # the share of its power by which a guess at a trace is typically wrong


class Pointwise(nn.Module):
    """A small perceptron that is applied to every coefficient of some spectra."""

    def __init__(self, inputs: int, hidden: int, outputs: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(inputs, hidden), nn.Linear(hidden, outputs)

    def forward(self, features: list[Tensor]) -> Tensor:
        """Map features that broadcast to one shape to (output, *shape)."""
        # With the features first, and ones for the bias, each layer is one long product.
        x = torch.stack(torch.broadcast_tensors(*features, constant(np.array, features[0], 1)))
        first = torch.cat([self.first.weight, self.first.bias[:, None]], 1)
        out = in_parts(lambda part: self.second.weight @ (first @ part).relu_(), x.flatten(1))
        return out.add_(self.second.bias[:, None]).unflatten(1, x.shape[1:])


def in_parts(layers: Callable[[Tensor], Tensor], x: Tensor, size: int = _CACHED) -> Tensor:
    """The `layers` of a perceptron on (feature, coefficient): on a CPU, `size` at a time."""
    outs = [*map(layers, x.split(size if on_host(x) else x.shape[1], 1))]
    return torch.cat(outs, 1) if len(outs) > 1 else outs[0]


def mixed(x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """A linear layer on the first axis of `x`."""
    return torch.addmm(bias[:, None], weight, x.flatten(1)).unflatten(1, x.shape[1:])


def log_ratios(powers: Sequence[Tensor], noise: Tensor) -> Sequence[Tensor]:
    """How far each of the `powers` stands above the `noise`. Beyond 30 dB makes no difference."""

    def ratio(x: Tensor) -> Tensor:
        return constant(np.array, noise, 0.3).addcdiv(x, noise).log_().clamp_(max=7)

    if on_host(noise):  # A CPU would pay for the copy, and a GPU for the many steps.
        return [*map(ratio, powers)]
    return ratio(torch.stack(torch.broadcast_tensors(*powers))).unbind()


def soft_gain(logits: Tensor, ratio: Tensor) -> Tensor:
    """A soft threshold on one of the `log_ratios`, which learned `logits` correct."""
    return logits.add(ratio, alpha=2).sub_(2).sigmoid_()


class WindowedWiener(nn.Module):
    """Weigh each f-k coefficient by what it and its neighbours say of the signal there."""

    def __init__(self, size: tuple[int, int]) -> None:
        super().__init__()
        self.size = size
        self.gain = Pointwise(7, 12, 1)

    def forward(
        self, x: Tensor, variance: Tensor, missing: Tensor, colour: Tensor | float = 1.0
    ) -> Tensor:
        """Filter `x`, which has noise of this `variance`, and a guess where `missing` is one.

        `colour` is the noise's spectrum in each window, with a mean of one.
        """
        windows = Windows(self.size, x)
        spectra = windows.spectra(x)
        own = power(spectra)
        # A wrong guess leaks each frequency's power to all wavenumbers, as noise would.
        gaps, white = windows.weigh(torch.cat([missing, variance])).chunk(2)
        lost, leak = gaps / windows.area, own.mean(3, keepdim=True)
        noise = white * colour + constant(np.array, x, TINY).addcmul(lost, leak, value=_GUESSED)
        across, in_time = beside(own, 1), beside(own, 2)
        around = beside(across, 2).add_(own).add_(across).add_(in_time)
        total = own.mean((3, 4), keepdim=True)
        typical = around * (total / (around.mean((3, 4), keepdim=True) + TINY))
        full = noise.expand_as(own).contiguous()  # to broadcast along short rows is slow
        ratios = log_ratios([smoothed(own), own, across, in_time, typical, leak], full)
        logits = self.gain([*ratios, 3 * lost])[0]
        return windows.merge(spectra * soft_gain(logits, ratios[0]))
