"""The progressively growing GAN of Karras et al. (2018), for clean post-stack patches."""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend.checks import check_choice
from pylops_dl.networks.poststack.attention_unet import pixel_norm
from pylops_dl.networks.weights import Architecture

__all__ = ["PatchGenerator"]

# Channels at 4 × 4, 8 × 8, ... samples.
_WIDTHS = {"compact": (64, 64, 48, 32, 16), "paper": (512, 512, 512, 512, 256, 128)}


class PatchGenerator(Architecture):
    """A generator that maps normal vectors ``(batch, latent)`` to patches ``(batch, 1, n, n)``.

    Parameters
    ----------
    size : {"compact", "paper"}
        ``"paper"`` makes 128 × 128 patches, with two convolutions at each resolution.
        ``"compact"`` makes 64 × 64 patches, with one, and trains on a CPU.

    Attributes
    ----------
    latent : int
        Length of a latent vector.
    resolution : int
        Traces and samples in a patch. Patches have about unit RMS.
    """

    def __init__(self, size: str = "compact") -> None:
        super().__init__(size=check_choice("size", size, tuple(_WIDTHS)))
        self._build(size)

    def _build(self, size: str) -> None:
        """Make the layers."""
        widths = _WIDTHS[size]
        self.latent, self.resolution = widths[0], 2 ** (len(widths) + 1)
        layers = [Equalised(self.latent, widths[0], 4, transposed=True)]
        layers += [Equalised(a, b, 4, 2, 1, transposed=True) for a, b in pairwise(widths)]
        self.blocks = nn.ModuleList()
        for layer, width in zip(layers, widths, strict=True):
            block = nn.Sequential(layer, nn.LeakyReLU(0.2), PixelNorm())
            if size == "paper":
                block.extend([Equalised(width, width, 3, 1, 1), nn.LeakyReLU(0.2), PixelNorm()])
            self.blocks.append(block)
        self.outputs = nn.ModuleList(Equalised(width, 1, 1, gain=1) for width in widths)

    def forward(self, z: Tensor, level: float | None = None) -> Tensor:
        """Generate patches.

        Parameters
        ----------
        z : torch.Tensor
            Latent vectors, ``(batch, latent)``.
        level : float, optional
            How far the network has grown, by default fully. Level k makes patches of size
            4 × 2^k; on the way there, that level fades in over the one before.

        Returns
        -------
        torch.Tensor
            The patches, ``(batch, 1, trace, time)``.
        """
        top, fade = stage(len(self.blocks) - 1 if level is None else level)
        x = coarse = pixel_norm(z[:, :, None, None])
        for block in self.blocks[: top + 1]:
            coarse, x = x, block(x)
        patch = self.outputs[top](x)
        if fade == 1:
            return patch
        return _enlarge(self.outputs[top - 1](coarse)).lerp(patch, fade)


class Critic(nn.Module):
    """The generator's mirror image, which scores patches at any level of growth."""

    def __init__(self, size: str) -> None:
        super().__init__()
        widths = _WIDTHS[size]
        self.inputs = nn.ModuleList(
            nn.Sequential(Equalised(1, width, 1), nn.LeakyReLU(0.2)) for width in widths
        )
        self.blocks = nn.ModuleList()
        for coarse, width in pairwise(widths):
            block = [Equalised(width, width, 3, 1, 1), nn.LeakyReLU(0.2)] if size == "paper" else []
            block += [Equalised(width, coarse, 4, 2, 1), nn.LeakyReLU(0.2)]
            self.blocks.append(nn.Sequential(*block))
        self.head = nn.Sequential(
            *(Equalised(widths[0] + 1, widths[0], 3, 1, 1), nn.LeakyReLU(0.2)),
            *(Equalised(widths[0], widths[0], 4), nn.LeakyReLU(0.2)),
            Equalised(widths[0], 1, 1, gain=1),
        )

    def forward(self, patch: Tensor, level: float) -> Tensor:
        top, fade = stage(level)
        x = self.inputs[top](patch).contiguous(memory_format=torch.channels_last)
        for index in reversed(range(top)):
            x = self.blocks[index](x)
            if index == top - 1 and fade < 1:
                x = self.inputs[index](functional.avg_pool2d(patch, 2)).lerp(x, fade)
        return self.head(minibatch_deviation(x)).flatten()


class Equalised(nn.Module):
    """A convolution with an equalised learning rate: unit weights, scaled as they are used."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        kernel: int,
        stride: int = 1,
        padding: int = 0,
        *,
        transposed: bool = False,
        gain: float = math.sqrt(2),
    ) -> None:
        super().__init__()
        channels = (inputs, outputs) if transposed else (outputs, inputs)
        self.weight = nn.Parameter(torch.randn(*channels, kernel, kernel))
        self.bias = nn.Parameter(torch.zeros(outputs))
        # An output of a transposed convolution meets only some taps: one, if it expands a vector.
        taps = (kernel // stride if stride > 1 else 1) if transposed else kernel
        self.scale = gain / math.sqrt(inputs * taps**2)
        self.stride, self.padding, self.transposed = stride, padding, transposed

    def forward(self, x: Tensor) -> Tensor:
        convolve = functional.conv_transpose2d if self.transposed else functional.conv2d
        return convolve(x, self.weight * self.scale, self.bias, self.stride, self.padding)


class PixelNorm(nn.Module):
    """`pixel_norm` as a layer."""

    def forward(self, x: Tensor) -> Tensor:
        return pixel_norm(x)


def minibatch_deviation(x: Tensor) -> Tensor:
    """Append the batch's mean standard deviation as a channel, which betrays lack of variety."""
    deviation = (x.var(0, correction=0) + 1e-8).sqrt().mean()
    return torch.cat([x, deviation.expand_as(x[:, :1])], 1)


def stage(level: float) -> tuple[int, float]:
    """The finest block in use at `level`, and how far it has faded in."""
    top = math.ceil(level)
    return top, 1 - (top - level)


def at_level(patches: Tensor, level: float) -> Tensor:
    """Real patches as a generator at `level` should make them.

    Averaging removes most of a seismic patch's energy, so each resolution is scaled to unit RMS.
    """

    def reduced(top: int) -> Tensor:
        small = functional.adaptive_avg_pool2d(patches, 4 * 2**top)
        return small * (small.square().mean((2, 3), keepdim=True) + 1e-12).rsqrt()

    top, fade = stage(level)
    return reduced(top) if fade == 1 else _enlarge(reduced(top - 1)).lerp(reduced(top), fade)


def _enlarge(patches: Tensor) -> Tensor:
    return functional.interpolate(patches, scale_factor=2)
