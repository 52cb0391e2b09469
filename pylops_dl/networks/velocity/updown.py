"""A network that returns the up-going part of a gather."""

import copy
import math
from collections.abc import Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend.checks import check_choice
from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.backend.precision import perhaps_halved
from pylops_dl.backend.tiling import cropped
from pylops_dl.networks.unet import Residual, down_and_up, grown, sum_of_channels
from pylops_dl.networks.velocity.gather_views import Views, enlarged, local_rms
from pylops_dl.networks.velocity.strips import in_strips
from pylops_dl.networks.velocity.trace_mixer import TraceMixer
from pylops_dl.networks.velocity.window_mixer import WindowMixer
from pylops_dl.networks.weights import Architecture

__all__ = ["UpDownNet"]

#: Channels and residual blocks at each level of the U-Net, and filters in the bank.
_SIZES = {
    "compact": ((32, 48, 64, 80), (1, 1, 1, 1), 8),
    "deep": ((32, 48, 64, 80), (1, 2, 2, 2), 8),
    "paper": ((64, 128, 256, 384), (2, 2, 2, 2), 16),
}
#: Traces and samples in a cell of the U-Net's finest level.
_CELL = (2, 4)
_VIEWS, _HINTS = 5, 5
_ODD = (1, 2, 4, 5, 7, 8)  # those of them that reversing the traces negates
#: The correction is small. Without this, one step of the optimiser would swamp it.
_OUTPUT_GAIN = 0.15


class UpDownNet(Architecture):
    r"""The f-k split of a gather, plus a learned correction.

    It maps (batch, 1, trace, time) of any size to the up-going waves.

    Parameters
    ----------
    size
        ``"compact"`` trains on a CPU, and so does ``"deep"``, which has more blocks at its coarse
        levels. ``"paper"`` is for training at the scale of Li et al. on a GPU.
    mixer
        Add a small network that corrects each trace as a whole. It runs in evaluation mode, and is
        fitted after the rest.
    windows
        Add another after it, which corrects the f-k spectra of windows.

    Notes
    -----
    With :math:`H_x` and :math:`H_t` the Hilbert transforms along the two axes, the f-k split is
    :math:`(d - H_x H_t d) / 2`. A U-Net sees it, and other views of the data, divided by their
    local amplitude :math:`e`. It returns a field :math:`c`, and weights :math:`w_k` for a bank
    of small learned filters :math:`f_k` of those views:

    .. math:: u = \tfrac12 (d - H_x H_t d) + e \, c + \sum_k w_k f_k .

    The output scales with the input. Reversing the traces swaps up and
    down: in evaluation mode the network runs both ways and averages, which makes that exact.
    """

    bytes_per_sample = 320

    def __init__(self, size: str = "compact", mixer: bool = False, windows: bool = False) -> None:
        # Older checkpoints have no such settings.
        later = {name: True for name, on in (("mixer", mixer), ("windows", windows)) if on}
        super().__init__(size=check_choice("size", size, _SIZES), **later)
        widths, blocks, filters = _SIZES[size]
        pairs = list(pairwise(widths))
        self._period = [n * 2 ** len(pairs) for n in _CELL]
        self._reach = blocks[0] + 1  # in pairs of cells: the finest level's blocks and one layer
        self.stem = nn.Conv2d(_VIEWS + _HINTS, widths[0], (4, 8), _CELL, (1, 2), bias=False)
        self.encoders = nn.ModuleList(map(_stage, widths, blocks))
        self.decoders = nn.ModuleList(map(_stage, widths[:-1], blocks))
        self.shrink = nn.ModuleList(nn.Conv2d(a, b, 2, 2, bias=False) for a, b in pairs)
        self.grow = nn.ModuleList(nn.ConvTranspose2d(b, a, 2, 2, bias=False) for a, b in pairs)
        self.field = nn.Conv2d(widths[0], math.prod(_CELL), 3, padding=1, bias=False)
        self.mix = nn.Conv2d(widths[0], filters, 1, bias=False)
        self.bank = nn.Conv2d(_VIEWS, filters, (5, 3), padding=(2, 1), bias=False)
        with torch.no_grad():  # Start near the f-k split, with the first three views in the bank.
            self.field.weight.mul_(0.3)
            self.mix.weight.mul_(0.3)
            nn.init.dirac_(self.bank.weight[:3])
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.mixer = TraceMixer() if mixer else None
        self.windows = WindowMixer() if windows else None

    def forward(self, data: Tensor) -> Tensor:
        """Return the up-going waves."""
        scale = peak(data, (2, 3))
        data = data / nonzero(scale)
        seen = Views(data, self._period)
        if self.training:
            return _upgoing([self], seen) * scale
        if data.shape[2] % self._period[0] == 0:  # Both ways then have the same cells.
            up = _upgoing([self, _mirrored(self)], seen)
        else:
            up, seen = _upgoing([self], seen), seen.mirrored()
            up = (up + data - _upgoing([self], seen).flip(2)) / 2
        if self.mixer is not None:
            up = up + self.mixer.change(up[:, 0], (data - up)[:, 0])[:, None]
        if self.windows is not None:
            up = up + self.windows(up, data)
        return up * scale


def deepened(module: UpDownNet) -> UpDownNet:
    """A ``"deep"`` network that starts as a compact `module`'s U-Net: its new blocks add zero."""
    deep = UpDownNet("deep")
    for block in deep.modules():
        if isinstance(block, Residual):
            nn.init.zeros_(block.second.weight)
    deep.load_state_dict(module.state_dict(), strict=False)
    deep.recipe = module.recipe
    return deep


def _upgoing(nets: Sequence[UpDownNet], seen: Views) -> Tensor:
    """The mean answer of networks of one size, which share the work on their input."""
    views, count = seen.fields(), len(nets)
    amplitude = local_rms(views, _CELL, (5, 3))
    strips = 2 * _CELL[0], nets[0]._reach
    fine = in_strips(partial(_begin, nets), *strips, amplitude, seen.live, *views)
    pairs = zip(nets, fine.chunk(count), strict=True)
    coarse = _concat([perhaps_halved(partial(_coarse, net), x) for net, x in pairs])
    up = in_strips(partial(_end, nets), *strips, coarse, fine, amplitude, *views)
    return cropped(up, seen.shape)


def _begin(nets: Sequence[UpDownNet], amplitude: Tensor, live: Tensor, *views: Tensor) -> Tensor:
    """The finest level on the way down, with the networks one after the other in the batch."""
    x = torch.cat(_with_hints([view / amplitude for view in views], live), 1)
    stems = torch.cat([net.stem.weight for net in nets]).contiguous()
    # The stem's output is the smaller, so that is where the channels are moved last.
    each = functional.conv2d(x, stems, None, _CELL, nets[0].stem.padding).chunk(len(nets), 1)
    pairs = zip(nets, map(_channels_last, each), strict=True)
    return _concat([perhaps_halved(net.encoders[0], x) for net, x in pairs])


def _coarse(net: UpDownNet, fine: Tensor) -> Tensor:
    return down_and_up(net, net.shrink[0](fine), level=1)


def _joined(net: UpDownNet, fine: Tensor, coarse: Tensor) -> Tensor:
    return net.decoders[0](grown(net.grow[0], coarse, fine))


def _end(
    nets: Sequence[UpDownNet], coarse: Tensor, fine: Tensor, amplitude: Tensor, *views: Tensor
) -> Tensor:
    """The finest level on the way up, and the corrected split."""
    count, (data, by_fk) = len(nets), views[:2]
    fields, weights = [], []
    for net, below, skip in zip(nets, coarse.chunk(count), fine.chunk(count), strict=True):
        x = perhaps_halved(partial(_joined, net, skip), below)
        fields.append(net.field(x))
        weights.append(net.mix(x))
    field = reduce(torch.add, fields).unflatten(1, _CELL).permute(0, 3, 1, 4, 2).reshape(data.shape)
    banks = torch.cat([net.bank.weight for net in nets])
    x = functional.conv2d(_channels_last(torch.cat(views, 1)), banks, None, 1, nets[0].bank.padding)
    mixed = sum_of_channels(enlarged(_concat(weights, 1), _CELL).mul_(x))
    return data.lerp(by_fk, 0.5).add_(mixed.addcmul(field, amplitude), alpha=_OUTPUT_GAIN / count)


def _mirrored(net: UpDownNet) -> UpDownNet:
    """The network that gives what `net` leaves of the reversed traces, without reversing them."""

    def flipped(module: Any) -> Any:
        twin = copy.copy(module)
        if isinstance(module, nn.Conv2d | nn.ConvTranspose2d):
            twin._parameters = module._parameters | {"weight": module.weight.flip(2)}
        twin._modules = module._modules | {name: flipped(x) for name, x in module.named_children()}
        return twin

    twin = flipped(net)  # Its weights are new tensors, which pass gradients on to those of `net`.
    for layer in (twin.stem, twin.bank):
        for channel in _ODD:
            layer.weight[:, channel : channel + 1] *= -1
    twin.mix.weight.neg_()
    twin.field._parameters["weight"] = -twin.field.weight.unflatten(0, _CELL).flip(0).flatten(0, 1)
    return twin


def _with_hints(views: list[Tensor], live: Tensor) -> list[Tensor]:
    """Add products of the views that do not oscillate with phase, and the mark on live traces."""
    d, fk, derivative, dt, dx = views
    halves = [(d * fk).addcmul_(dt, dx)]
    halves.append((d * d).addcmul_(dt, dt).addcmul_(fk, fk, value=-1).addcmul_(dx, dx, value=-1))
    halves.append((d * dx).addcmul_(fk, dt, value=-1))
    return [*views, *(hint.mul_(0.5) for hint in halves), d * derivative, live.expand_as(d)]


def _concat(parts: list[Tensor], axis: int = 0) -> Tensor:
    """``torch.cat``, with no copy of a single part."""
    return torch.cat(parts, axis) if len(parts) > 1 else parts[0]


def _channels_last(x: Tensor) -> Tensor:
    return x.contiguous(memory_format=torch.channels_last)


def _stage(width: int, blocks: int) -> nn.Module:
    return nn.Sequential(*(Residual(width, bias=False, branch=1) for _ in range(blocks)))
