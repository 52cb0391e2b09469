"""The untrained network of the deep image prior."""

from torch import Tensor, nn


def _layer(inputs: int, outputs: int, stride: int = 1) -> list[nn.Module]:
    # Smooth activations suit L-BFGS; the normalisation keeps the layers on one scale.
    convolution = nn.Conv2d(inputs, outputs, 3, stride, padding=1)
    return [convolution, nn.GroupNorm(outputs, outputs), nn.SiLU()]


class Hourglass(nn.Module):
    """An encoder-decoder without skips, so that fine detail must be built from coarse."""

    multiple = 16

    def __init__(self, channels: int, width: int = 24, depth: int = 3) -> None:
        super().__init__()
        layers = []
        for level in range(depth):
            layers += _layer(width if level else channels, width, stride=2)
        for _ in range(depth):
            layers += [*_layer(width, width), nn.Upsample(scale_factor=2, mode="bilinear")]
        self.layers = nn.Sequential(*layers, nn.Conv2d(width, 1, 3, padding=1))

    def forward(self, noise: Tensor) -> Tensor:
        return self.layers(noise)
