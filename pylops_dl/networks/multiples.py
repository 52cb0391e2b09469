"""The 3-D network that parameterises primaries and a surface operator."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from pylops_dl.backend.checks import check_choice, check_count
from pylops_dl.networks.weights import Architecture

__all__ = ["TwinDecoder"]

_FILTERS = {"compact": (16, 32, 48), "paper": (64, 128, 256, 512, 1024)}
#: Stretches of time that the surface decoder averages over, and the width of its dense layer.
_STRETCHES, _DENSE = 8, 128


class TwinDecoder(Architecture):
    """One 3-D encoder with two decoders: for a cube of primaries, and for a surface operator.

    Parameters
    ----------
    length
        Lags of the surface operator.
    size
        ``"paper"`` has five levels, of 64 to 1024 filters. ``"compact"`` has three, of 16 to 48,
        and adds each level of the encoder to the same level of the primaries' decoder.

    Notes
    -----
    After Sun, Wang, Verschuur and Vasconcelos. The encoder's blocks are a strided convolution,
    batch normalisation and a ReLU; the decoders mirror them with transposed convolutions. The
    surface decoder ends in two dense layers. The paper gives no kernel size, nor how the cube is
    flattened: kernels here are 4 × 4 × 4, and features are averaged over shots, receivers and
    eight stretches of time, so that one network takes any size of line.

    The input is ``(batch, 1, shot, receiver, time)``.
    """

    def __init__(self, length: int = 41, size: str = "compact") -> None:
        length, size = check_count("length", length), check_choice("size", size, _FILTERS)
        super().__init__(length=length, size=size)
        filters = _FILTERS[size]
        self.multiple = 2 ** len(filters)
        self._skips = size == "compact"
        rising = list(pairwise(reversed(filters)))
        self.encoder = nn.ModuleList(_block(nn.Conv3d, *pair) for pair in pairwise((1, *filters)))
        self.decoder = nn.ModuleList(_block(nn.ConvTranspose3d, *pair) for pair in rising)
        self.head = nn.ConvTranspose3d(filters[0], 1, 4, stride=2, padding=1)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)  # type: ignore[arg-type]
        self.surface_decoder = nn.Sequential(
            *(_block(nn.ConvTranspose3d, *pair) for pair in rising),
            nn.AdaptiveAvgPool3d((1, 1, _STRETCHES)),
            nn.Flatten(),
            nn.Linear(filters[0] * _STRETCHES, _DENSE),
            nn.ReLU(),
            nn.Linear(_DENSE, length),
        )
        self.to(memory_format=torch.channels_last_3d)  # type: ignore[call-overload]

    def forward(self, x: Tensor, surface: bool = True) -> tuple[Tensor, Tensor | None]:
        """A cube like `x` and, unless `surface` is false, a ``(batch, length)`` filter."""
        levels = []
        for block in self.encoder:
            levels.append(x := block(x))
        latent = levels.pop()
        for block in self.decoder:
            x = block(x) + levels.pop() if self._skips else block(x)
        return self.head(x), self.surface_decoder(latent) if surface else None


def _block(layer: type[nn.Conv3d | nn.ConvTranspose3d], inputs: int, outputs: int) -> nn.Module:
    convolution = layer(inputs, outputs, 4, stride=2, padding=1, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm3d(outputs), nn.ReLU(inplace=True))
