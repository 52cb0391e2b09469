"""A network that returns the up-going part of a gather."""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend.checks import check_choice
from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.networks.unet import sum_of_channels
from pylops_dl.networks.velocity.trace_mixer import TraceMixer
from pylops_dl.networks.weights import Architecture

__all__ = ["UpDownNet"]

#: Channels at each level of the U-Net, residual blocks in each stage, and filters in the bank.
_SIZES = {"compact": ((32, 48, 64, 80), 1, 8), "paper": ((64, 128, 256, 384), 2, 16)}
#: Traces and samples in a cell of the U-Net's finest level.
_CELL = (2, 4)
_VIEWS, _HINTS = 5, 5
#: The correction is small. Without this, one step of the optimiser would swamp it.
_OUTPUT_GAIN = 0.15


class UpDownNet(Architecture):
    r"""The f-k split of a gather, plus a learned correction.

    It maps (batch, 1, trace, time) of any size to the up-going waves.

    Parameters
    ----------
    size
        ``"compact"`` trains on a CPU. ``"paper"`` is wider and deeper, for training at the scale
        of Li et al. on a GPU.
    mixer
        Add a small network that corrects each trace as a whole. It runs in evaluation mode, and is
        fitted after the rest.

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

    def __init__(self, size: str = "compact", mixer: bool = False) -> None:
        later = {"mixer": True} if mixer else {}  # Older checkpoints have no such setting.
        super().__init__(size=check_choice("size", size, _SIZES), **later)
        widths, blocks, filters = _SIZES[size]
        pairs = list(pairwise(widths))
        self._period = [n * 2 ** len(pairs) for n in _CELL]
        self.stem = nn.Conv2d(_VIEWS + _HINTS, widths[0], (4, 8), _CELL, (1, 2), bias=False)
        self.encoders = nn.ModuleList(_stage(width, blocks) for width in widths)
        self.decoders = nn.ModuleList(_stage(width, blocks) for width in widths[:-1])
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

    def forward(self, data: Tensor) -> Tensor:
        """Return the up-going waves."""
        scale = peak(data, (2, 3))
        data = data / nonzero(scale)
        up = self._upgoing(data)
        if not self.training:
            up = (up + data - self._upgoing(data.flip(2)).flip(2)) / 2
            if self.mixer is not None:
                up = up + self.mixer.change(up[:, 0], (data - up)[:, 0])[:, None]
        return up * scale

    def _upgoing(self, data: Tensor) -> Tensor:
        nx, nt = data.shape[2:]
        data = functional.pad(data, (0, -nt % self._period[1], 0, -nx % self._period[0]))
        seen = views(data)
        amplitude = _local_rms(seen, _CELL, (5, 3))
        x = self.stem(_with_hints(seen / amplitude, data))
        skips = []
        for encoder, shrink in zip(self.encoders, self.shrink, strict=False):
            skips.append(encoder(x))
            x = shrink(skips[-1])
        x = self.encoders[-1](x)
        for decoder, grow in zip(reversed(self.decoders), reversed(self.grow), strict=True):
            x = decoder(grow(x) + skips.pop())

        x = _OUTPUT_GAIN * x
        field = self.field(x).unflatten(1, _CELL).permute(0, 3, 1, 4, 2).reshape(data.shape)
        filtered = self.bank(seen.contiguous(memory_format=torch.channels_last))
        mixed = sum_of_channels(_enlarge(self.mix(x), _CELL) * filtered)
        return ((data + seen[:, 1:2]) / 2 + field * amplitude + mixed)[..., :nx, :nt]


def views(data: Tensor) -> Tensor:
    """The data; up less down, by f-k and by derivative; and the two Hilbert transforms."""
    quadrature = _hilbert(data)
    by_fk = -_hilbert(quadrature.mT).mT
    return torch.cat([data, by_fk, _by_derivative(data), quadrature, _hilbert(data.mT).mT], 1)


def _hilbert(x: Tensor) -> Tensor:
    n = x.shape[-1]
    spectrum = functional.pad(torch.fft.rfft(x, 2 * n)[..., 1:-1], (1, 1))
    return torch.fft.irfft(-1j * spectrum, 2 * n)[..., :n]


def _by_derivative(data: Tensor) -> Tensor:
    """Up less down, for waves that are equally steep: d/dx of the time integral, rescaled.

    Unlike f-k it is local, so it holds at the edges of a gather and where amplitudes jump.
    """
    nt = data.shape[-1]
    spectrum = torch.fft.rfft(data, 2 * nt)
    omega = torch.linspace(1e-6, math.pi, nt + 1, dtype=data.dtype, device=data.device)
    power = (spectrum.real**2 + spectrum.imag**2).sum(2, keepdim=True)
    centre = (power * omega).sum(3, keepdim=True) / nonzero(power.sum(3, keepdim=True))
    integrate = -torch.expm1(-((omega / (0.2 * centre + 1e-3)) ** 2)) / omega
    integral = torch.fft.irfft(-1j * integrate * spectrum, 2 * nt)[..., :nt]
    live = _live(data)
    steps = functional.pad(integral.diff(dim=2) * live[:, :, 1:] * live[:, :, :-1], (0, 0, 1, 1))
    sides = functional.pad(live, (0, 0, 1, 1))
    slope = (steps[:, :, 1:] + steps[:, :, :-1]) / nonzero(sides[:, :, 2:] + sides[:, :, :-2])
    return slope * (_local_rms(data, (1, 8), (5, 9)) / _local_rms(slope, (1, 8), (5, 9)))


def _with_hints(seen: Tensor, data: Tensor) -> Tensor:
    """Add products of the views that do not oscillate with phase, and a mark on live traces."""
    d, fk, derivative, dt, dx = seen.split(1, dim=1)
    hints = [(d * fk + dt * dx) / 2, (d * d + dt * dt - fk * fk - dx * dx) / 2]
    hints += [(d * dx - fk * dt) / 2, d * derivative, _live(data).expand_as(d)]
    return torch.cat([seen, *hints], 1).contiguous(memory_format=torch.channels_last)


def _live(data: Tensor) -> Tensor:
    return (data != 0).any(-1, keepdim=True).to(data.dtype)


def _local_rms(x: Tensor, cell: tuple[int, int], window: tuple[int, int]) -> Tensor:
    """The RMS over channels and over a `window` of cells, never below a thousandth of the whole."""
    power = functional.avg_pool2d((x * x).mean(1, keepdim=True), cell)
    half = (window[0] // 2, window[1] // 2)
    power = functional.pad(power, (half[1], half[1], half[0], half[0]), mode="replicate")
    power = functional.avg_pool2d(
        functional.avg_pool2d(power, (window[0], 1), 1), (1, window[1]), 1
    )
    return _enlarge((power + 1e-6 * power.mean((2, 3), keepdim=True) + 1e-14).sqrt(), cell)


def _enlarge(x: Tensor, factors: tuple[int, int]) -> Tensor:
    return functional.interpolate(x, scale_factor=factors, mode="bilinear")


class _Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1, bias=False) for _ in "12")

    def forward(self, x: Tensor) -> Tensor:
        return self.second(self.first(x).relu_()).add_(x)


def _stage(width: int, blocks: int) -> nn.Module:
    return nn.Sequential(*(_Residual(width) for _ in range(blocks)))
