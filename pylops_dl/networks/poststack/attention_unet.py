"""The Attention U-Net that enhances post-stack sections."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend.checks import check_choice
from pylops_dl.backend.precision import perhaps_halved
from pylops_dl.networks.local import SLOW, lateral_median, local_mean
from pylops_dl.networks.unet import interleaved, sum_of_channels
from pylops_dl.networks.weights import Architecture
from pylops_dl.processing.bad_traces import is_constant
from pylops_dl.processing.gaps import interpolate

__all__ = ["AttentionUNet"]

_WIDTHS = {"compact": (32, 48, 64), "paper": (64, 128, 256, 512, 1024)}
_INPUTS = 6  # the patch, two simple corrections, the dead traces, the level, the lack of one
_BLOCK = 8  # traces and samples over which local amplitudes are measured
_TINY = 1e-12  # a negligible energy, for a patch of unit RMS


class AttentionUNet(Architecture):
    r"""U-Net with attention gates on its skip connections (Oktay et al., 2018).

    It maps noisy patches ``(batch, 1, trace, time)`` of any amplitude to clean ones.

    Parameters
    ----------
    size : {"compact", "paper"}
        ``"paper"`` has five levels of 64 to 1024 channels with batch normalisation, and 34.9
        million parameters. ``"compact"`` has three gated residual levels of 32 to 64 channels that
        start at half resolution, and trains on a CPU.

    Notes
    -----
    Constant traces count as dead and are first interpolated linearly, which gives :math:`x`.
    With :math:`m` the median of five traces and :math:`s` the slow part of each trace, the
    output is

    .. math:: x + g_0\, r + g_1\,(m - x) - g_2\, s,

    where the network predicts the residual :math:`r` and the gates :math:`g_i \in (0, 1)`.
    The compact network has biases only in its gates, which see normalised features. It thus
    commutes with scaling locally, and treats a weak zone as it treats a strong one.
    """

    #: The axes of a patch: 2 for a section, 3 for a cube.
    ndim = 2

    def __init__(self, size: str = "compact") -> None:
        super().__init__(size=check_choice("size", size, tuple(_WIDTHS)))
        self._build(size)

    def _build(self, size: str) -> None:
        """Make the layers."""
        widths, paper = _WIDTHS[size], size == "paper"
        self.multiple = 16 if paper else 8
        self.bytes_per_sample = 4096 if paper else 1024
        self.stride = 1 if paper else 2
        first, last = widths[0], widths[-1]
        stem: nn.Module = (
            _double(_INPUTS, first)
            if paper
            else nn.Sequential(
                nn.Conv2d(_INPUTS, first, 4, 2, 1, bias=False), _GatedResidual(first)
            )
        )
        self.encoder = nn.ModuleList([stem, *(_down(a, b, paper) for a, b in pairwise(widths))])
        self.bottom = nn.Identity() if paper else _GatedResidual(last)
        self.decoder = nn.ModuleList(_Up(b, a, paper) for a, b in reversed([*pairwise(widths)]))
        self.residual = nn.Conv2d(
            first, self.stride**2, 1 if paper else 3, padding="same", bias=False
        )
        self.gates = nn.Conv2d(first, 3 * self.stride**2, 1)
        with torch.no_grad():  # start close to the identity
            self.residual.weight.mul_(0.1)
            self.gates.weight.mul_(0.3)
            self.gates.get_parameter("bias").fill_(-3)[: self.stride**2] = 0
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, x: Tensor, noise_level: Tensor | float | None = None) -> Tensor:
        """Enhance patches.

        Parameters
        ----------
        x : torch.Tensor
            Patches ``(batch, 1, trace, time)``, with sizes divisible by ``multiple``.
        noise_level : float or torch.Tensor, optional
            Standard deviation of white noise in the units of ``x``, one value or one a patch.
            If it is ``None`` or negative, the network judges the noise for itself.

        Returns
        -------
        torch.Tensor
            The enhanced patches.
        """
        dead = is_constant(x, 0)[..., None]
        x = interpolate(x, dead)
        scale = (x.var(dim=(2, 3), keepdim=True, correction=0) + _TINY**2).sqrt()
        unit = x / scale
        unit = unit - _offset(unit)
        amplitude = _local_rms(unit)
        level = torch.as_tensor(-1 if noise_level is None else noise_level).to(x)
        blind = level.reshape(-1, 1, 1, 1) < 0
        level = (level.reshape(-1, 1, 1, 1) / scale).clamp(min=0).expand_as(x)
        spikes, slow = lateral_median(unit) - unit, local_mean(unit, 0, SLOW)

        inputs = [unit, spikes, slow, amplitude * dead, level, amplitude * blind]
        fields = torch.cat(inputs, 1).contiguous(memory_format=torch.channels_last)
        features = perhaps_halved(self._unet, fields)
        residual, gates = self.residual(features), self.gates(pixel_norm(features, 3)).sigmoid_()
        if self.stride > 1:
            residual, gates = interleaved(residual), interleaved(gates)
        free, median, drift = gates.split(1, 1)
        change = (median * spikes).addcmul_(free, residual, value=2).addcmul_(drift, slow, value=-1)
        # A known level bounds the change, so that no noise means no change.
        bound = level / (level**2 + (0.05 * amplitude) ** 2).sqrt()
        return x + scale * change * torch.where(blind | dead, 1, bound)

    def _unet(self, x: Tensor) -> Tensor:
        skips = []
        for down in self.encoder:
            x = down(x)
            skips.append(x)
        x = self.bottom(skips.pop())
        for up in self.decoder:
            x = up(x, skips.pop())
        return x


class _GatedResidual(nn.Module):
    """A filter bank whose outputs are weighed by their relative strengths, as in a Wiener filter.

    With a ReLU in the place of these gates, the deep levels die early in training.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1, bias=False)
        self.second = nn.Conv2d(width, width, 3, padding=1, bias=False)
        self.gate = nn.Conv2d(width, width, 1)

    def forward(self, x: Tensor) -> Tensor:
        bands = self.first(x)
        strength = bands.abs()
        factor = 3 / (sum_of_channels(strength) / x.shape[1] + _TINY**0.5)
        gate = self.gate(strength.mul_(factor).sub_(3)).sigmoid_()
        return self.second(bands * gate if gate.requires_grad else gate.mul_(bands)).add_(x)


class _Up(nn.Module):
    """A decoder level: upsample, weigh the skip connection by attention, merge."""

    def __init__(self, coarse: int, width: int, paper: bool) -> None:
        super().__init__()
        self.paper = paper
        self.up: nn.Module
        self.query, self.key = (_pointwise(width, width // 2, paper) for _ in range(2))
        if paper:
            self.up = nn.Sequential(nn.Upsample(scale_factor=2), *_convolution(coarse, width))
            self.score = _pointwise(width // 2, 1, paper)
            self.merge: nn.Module = _double(2 * width, width)
        else:
            self.up = nn.ConvTranspose2d(coarse, width, 2, 2, bias=False)
            self.score = nn.Conv2d(width // 2, width, 1)
            self.merge = _GatedResidual(width)

    def forward(self, x: Tensor, skip: Tensor) -> Tensor:
        x = self.up(x)
        match = self.query(x).add_(self.key(skip))
        if self.paper:
            return self.merge(torch.cat([x, skip * self.score(match.relu()).sigmoid()], 1))
        return self.merge(
            torch.addcmul(x, skip, self.score(pixel_norm(match).relu_()).sigmoid_(), value=2)
        )


def _convolution(inputs: int, width: int) -> list[nn.Module]:
    return [nn.Conv2d(inputs, width, 3, padding=1), nn.BatchNorm2d(width), nn.ReLU()]


def _double(inputs: int, width: int) -> nn.Module:
    return nn.Sequential(*_convolution(inputs, width), *_convolution(width, width))


def _pointwise(inputs: int, width: int, paper: bool) -> nn.Module:
    layer = nn.Conv2d(inputs, width, 1, bias=paper)
    return nn.Sequential(layer, nn.BatchNorm2d(width)) if paper else layer


def _down(inputs: int, width: int, paper: bool) -> nn.Module:
    if paper:
        return nn.Sequential(nn.MaxPool2d(2), _double(inputs, width))
    return nn.Sequential(nn.Conv2d(inputs, width, 2, 2, bias=False), _GatedResidual(width))


def pixel_norm(features: Tensor, rms: float = 1.0) -> Tensor:
    """Scale each sample's feature vector to this `rms`."""
    powers = sum_of_channels(features * features) / features.shape[1]
    return features * (rms * (powers + _TINY).rsqrt())


def _offset(x: Tensor) -> Tensor:
    """Return each patch's constant offset, judged where the patch is quietest."""
    mean = functional.avg_pool2d(x, _BLOCK)
    variance = functional.avg_pool2d((x - functional.interpolate(mean, x.shape[2:])) ** 2, _BLOCK)
    weight = 1 / (functional.avg_pool2d(variance, 3, 1, 1, count_include_pad=False) + 1e-8)
    return (weight * mean).sum((2, 3), keepdim=True) / weight.sum((2, 3), keepdim=True)


def _local_rms(x: Tensor) -> Tensor:
    energy = functional.avg_pool2d(x * x, _BLOCK)
    energy = functional.avg_pool2d(energy, 3, 1, 1, count_include_pad=False)
    return functional.interpolate((energy + _TINY).sqrt(), x.shape[2:], mode="bilinear")
