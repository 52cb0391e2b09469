"""A network that returns the up-going part of a gather."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend.checks import check_choice
from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.backend.precision import perhaps_halved
from pylops_dl.backend.tiling import cropped
from pylops_dl.networks.unet import down_and_up, sum_of_channels
from pylops_dl.networks.velocity.gather_views import Views, enlarged, local_rms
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
_STRIP = 2**17  # samples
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
        up = self._upgoing(seen)
        if not self.training:
            seen = seen.mirrored()
            up = (up + data - self._upgoing(seen).flip(2)) / 2
            if self.mixer is not None:
                up = up + self.mixer.change(up[:, 0], (data - up)[:, 0])[:, None]
            if self.windows is not None:
                up = up + self.windows(up, data)
        return up * scale

    def _upgoing(self, seen: Views) -> Tensor:
        views = seen.fields()
        amplitude = local_rms(views, _CELL, (5, 3))
        # The finest level's large arrays would cost more in fresh memory than in arithmetic.
        fine = _in_strips(self._begin, self._reach, amplitude, seen.live, *views)
        coarse = perhaps_halved(lambda x: down_and_up(self, self.shrink[0](x), level=1), fine)
        up = _in_strips(self._end, self._reach, coarse, fine, amplitude, *views)
        return cropped(up, seen.shape)

    def _begin(self, amplitude: Tensor, live: Tensor, *views: Tensor) -> Tensor:
        x = torch.cat(_with_hints([view / amplitude for view in views], live), 1)
        # The stem's output is the smaller, so that is where the channels are moved last.
        x = functional.conv2d(x, self.stem.weight.contiguous(), None, _CELL, self.stem.padding)
        return perhaps_halved(self.encoders[0], _channels_last(x))

    def _end(self, coarse: Tensor, fine: Tensor, amplitude: Tensor, *views: Tensor) -> Tensor:
        x = perhaps_halved(lambda x: self.decoders[0](self.grow[0](x).add_(fine)), coarse)
        data, by_fk = views[:2]
        field = self.field(x).unflatten(1, _CELL).permute(0, 3, 1, 4, 2).reshape(data.shape)
        mixed = sum_of_channels(enlarged(self.mix(x), _CELL).mul_(self._filtered(views)))
        return data.lerp(by_fk, 0.5).add_(mixed.addcmul(field, amplitude), alpha=_OUTPUT_GAIN)

    def _filtered(self, views: Sequence[Tensor]) -> Tensor:
        """The bank's output, two samples at a time, as eight filters fill half a CPU vector."""
        both = torch.cat([functional.pad(self.bank.weight, side) for side in ((0, 1), (1, 0))])
        x = _channels_last(torch.cat([*views], 1))
        x = functional.conv2d(x, both, None, (1, 2), self.bank.padding).movedim(1, -1)
        return x.unflatten(3, (2, -1)).flatten(2, 3).movedim(-1, 1)


def deepened(module: UpDownNet) -> UpDownNet:
    """A ``"deep"`` network that starts as a compact `module`'s U-Net: its new blocks add zero."""
    deep = UpDownNet("deep")
    for block in deep.modules():
        if isinstance(block, _Residual):
            nn.init.zeros_(block.second.weight)
    deep.load_state_dict(module.state_dict(), strict=False)
    deep.recipe = module.recipe
    return deep


def _in_strips(function: Callable[..., Tensor], reach: int, *fields: Tensor) -> Tensor:
    """A `function` that sees `reach` pairs of cells to either side, on some traces at a time.

    Each field has one row for a pair, for a cell or for a trace, and the last one for a trace.
    """
    (nx, nt), width = fields[-1].shape[2:], 2 * _CELL[0]
    pairs, step = nx // width, max(_STRIP // (width * nt), 8 * reach)
    if pairs <= step:
        return function(*fields)

    def rows(x: Tensor, count: int, start: int, stop: int) -> Tensor:
        return x[:, :, start * x.shape[2] // count : stop * x.shape[2] // count]

    for start in range(0, pairs, step):
        first, last = max(start - reach, 0), min(start + step + reach, pairs)
        out = function(*(rows(x, pairs, first, last) for x in fields))
        if start == 0:
            batch, channels, height, length = out.shape
            whole = out.new_empty(batch, height * pairs // last, length, channels).movedim(3, 1)
        part = rows(out, last - first, start - first, start + step - first)
        rows(whole, pairs, start, start + step).copy_(part)
    return whole


def _with_hints(views: list[Tensor], live: Tensor) -> list[Tensor]:
    """Add products of the views that do not oscillate with phase, and the mark on live traces."""
    d, fk, derivative, dt, dx = views
    halves = [(d * fk).addcmul_(dt, dx)]
    halves.append((d * d).addcmul_(dt, dt).addcmul_(fk, fk, value=-1).addcmul_(dx, dx, value=-1))
    halves.append((d * dx).addcmul_(fk, dt, value=-1))
    return [*views, *(hint.mul_(0.5) for hint in halves), d * derivative, live.expand_as(d)]


def _channels_last(x: Tensor) -> Tensor:
    return x.contiguous(memory_format=torch.channels_last)


class _Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1, bias=False) for _ in "12")

    def forward(self, x: Tensor) -> Tensor:
        return self.second(self.first(x).relu_()).add_(x)


def _stage(width: int, blocks: int) -> nn.Module:
    return nn.Sequential(*(_Residual(width) for _ in range(blocks)))
