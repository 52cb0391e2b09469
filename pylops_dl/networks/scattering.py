"""The autoencoders of Hou et al. (2026) for scattered waves, and the learned f-k filter."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend.checks import check_choice
from pylops_dl.networks.losses import local_moments
from pylops_dl.networks.weights import Architecture
from pylops_dl.networks.wiener import in_parts

__all__ = ["CAE", "RSCAE", "LearnedFan"]

_WIDTHS = {"compact": 8, "paper": 64}
_HEADS = 8
_FAN_WIDTH = 48
_CACHED = 4096  # coefficients whose hidden features fit a core's cache


def _normalised(layer: nn.Conv2d | nn.ConvTranspose2d) -> nn.Sequential:
    return nn.Sequential(layer, nn.BatchNorm2d(layer.out_channels), nn.ReLU(inplace=True))


def _upsample(channels: int) -> nn.Sequential:
    return _normalised(nn.ConvTranspose2d(channels, channels // 2, 3, 2, 1, 1, bias=False))


class _Block(nn.Module):
    """A 3 × 3 and a 1 × 1 convolution, with or without a residual connection round them."""

    def __init__(self, inputs: int, outputs: int, residual: bool) -> None:
        super().__init__()
        self.body = nn.Sequential(
            *_normalised(nn.Conv2d(inputs, outputs, 3, padding=1, bias=False)),
            nn.Conv2d(outputs, outputs, 1, bias=False),
            nn.BatchNorm2d(outputs),
        )
        self.bypass: nn.Module | None = None
        if residual:
            same = inputs == outputs
            self.bypass = nn.Identity() if same else nn.Conv2d(inputs, outputs, 1, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(self.body(x) if self.bypass is None else self.body(x) + self.bypass(x))


class _SelfAttention(nn.Module):
    """Multi-head attention among all the positions of a feature map."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(channels)
        self.project = nn.Linear(channels, 3 * channels, bias=False)
        self.fuse = nn.Linear(channels, channels, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        tokens = self.project(self.norm(x.flatten(2).mT))
        query, key, value = tokens.unflatten(-1, (3, _HEADS, -1)).permute(2, 0, 3, 1, 4)
        heads = functional.scaled_dot_product_attention(query, key, value)
        return x + self.fuse(heads.transpose(1, 2).flatten(2)).mT.reshape(x.shape)


class Autoencoder(Architecture):
    """What the two networks share: an encoder with two poolings, and its decoder."""

    multiple = 4
    _residual: ClassVar[bool]

    def __init__(self, size: str = "compact") -> None:
        super().__init__(size=check_choice("size", size, _WIDTHS))
        w, block, pool = _WIDTHS[size], partial(_Block, residual=self._residual), nn.MaxPool2d(2)
        joined = 2 if self._residual else 1
        attention = _SelfAttention(4 * w) if self._residual else nn.Identity()
        self.bytes_per_sample = 64 * w
        self._corrects = size == "compact"
        self.full = block(1, w)
        self.output = nn.Conv2d(w, 1, 1)
        if size == "paper":
            self.halved = nn.Sequential(block(w, 2 * w), pool, block(2 * w, 2 * w))
            self.bottleneck = nn.Sequential(block(2 * w, 4 * w), pool, attention, _upsample(4 * w))
            self.up = nn.Sequential(
                block(joined * 2 * w, 2 * w), block(2 * w, 2 * w), _upsample(2 * w)
            )
            self.head = nn.Sequential(
                block(joined * w, w), _normalised(nn.Conv2d(w, w, 1, bias=False))
            )
        else:  # The blocks sit one level deeper, where they cost less and see further.
            up = partial(nn.ConvTranspose2d, kernel_size=2, stride=2, bias=False)
            self.halved = nn.Sequential(pool, block(w, 2 * w), block(2 * w, 2 * w))
            self.bottleneck = nn.Sequential(
                pool, block(2 * w, 4 * w), block(4 * w, 4 * w), attention, up(4 * w, 2 * w)
            )
            self.up = nn.Sequential(block(joined * 2 * w, 2 * w), up(2 * w, w))
            self.head = nn.Sequential(block(joined * w, w))
            for parameter in self.output.parameters():
                nn.init.zeros_(parameter)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, 1, trace, time) to the same shape; both sizes must divide by four."""
        full = self.full(x)
        halved = self.halved(full)
        y = self.up(self._join(self.bottleneck(halved), halved))
        y = self.output(self.head(self._join(y, full)))
        return x + y if self._corrects else y

    def _join(self, decoded: Tensor, encoded: Tensor) -> Tensor:
        return torch.cat([decoded, encoded], dim=1) if self._residual else decoded


class RSCAE(Autoencoder):
    """The residual self-attention autoencoder: a U-Net with eight heads at its bottleneck.

    Parameters
    ----------
    size
        ``"paper"`` has the 64, 128 and 256 channels of the paper's Table 1. ``"compact"`` has an
        eighth of them, pools earlier, and adds its input to its output, so that it starts as the
        identity.
    """

    _residual = True


class CAE(Autoencoder):
    """The plain autoencoder: :class:`RSCAE` without residual blocks, skips or attention.

    Parameters
    ----------
    size
        As in :class:`RSCAE`.
    """

    _residual = False


class LearnedFan(Architecture):
    """A perceptron that mixes several versions of a record, one f-k coefficient at a time.

    It sees a coefficient's power in each version, against that of the line's reflections, and
    its slowness between shots and between receivers. Its weights for the versions are positive, and
    sum to at most one. :func:`pylops_dl.suppress_scattering` runs it.

    Parameters
    ----------
    channels
        The versions: the record, and the record less each estimate of its surface waves.
    """

    def __init__(self, channels: int = 3) -> None:
        super().__init__(channels=channels)
        self.layers = nn.Sequential(
            nn.Linear(channels + 23, _FAN_WIDTH),
            nn.ReLU(inplace=True),
            nn.Linear(_FAN_WIDTH, _FAN_WIDTH),
            nn.ReLU(inplace=True),
            nn.Linear(_FAN_WIDTH, channels + 1),
        )

    def forward(self, features: Sequence[Tensor]) -> Tensor:
        """Map features that broadcast to one shape to weights, with the channels first."""
        x = torch.stack(torch.broadcast_tensors(*features))
        logits = in_parts(lambda part: self.layers(part.T).T, x.flatten(1), _CACHED)
        return logits.softmax(0)[:-1].unflatten(1, x.shape[1:])


def lsc_loss(output: Tensor, given: Tensor, data_range: float, window: int = 7) -> Tensor:
    """The local scattered-wave loss (equations 6 to 11): SSIM's contrast and structure alone."""
    m = local_moments(given, output, window)
    c1 = (0.002 * data_range) ** 2
    return 1 - ((2 * m.covariance + c1) / (m.var_x + m.var_y + c1)).mean()


def roughness(output: Tensor) -> Tensor:
    """The mean squared first difference along time, plus that across traces (equation 14)."""
    return output.diff(dim=-1).square().mean() + output.diff(dim=-2).square().mean()
