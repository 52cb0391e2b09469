"""A plain residual U-Net, for sections or cubes of any size."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd.forward_ad import unpack_dual
from torch.nn import functional

from pylops_dl.backend.devices import on_host
from pylops_dl.backend.precision import perhaps_halved
from pylops_dl.backend.tiling import cropped


def _suits_onednn(x: Tensor) -> bool:
    usable = torch.backends.mkldnn.is_available() and x.is_cpu and x.dtype == torch.float32
    return usable and unpack_dual(x).tangent is None


def _fusable(x: Tensor) -> bool:
    """Whether oneDNN takes the section `x`, and nothing records, transforms or casts the steps."""
    plain = x.ndim == 4 and not (
        torch.is_grad_enabled()
        or torch.compiler.is_compiling()
        or torch.jit.is_tracing()
        or torch._C._are_functorch_transforms_active()
        or torch.is_autocast_enabled("cpu")
    )
    return plain and _suits_onednn(x)


class _Conv3d(nn.Conv3d):
    """By oneDNN. For a lone cube torch would pick a kernel that is up to ten times slower."""

    def forward(self, x: Tensor) -> Tensor:
        if x.dtype == torch.bfloat16 and x.shape[2] == 2 and torch.is_autocast_enabled("cpu"):
            with torch.autocast("cpu", enabled=False):  # oneDNN gets the weights' gradient wrong.
                return super().forward(x.float()).bfloat16()
        if len(x) > 1 or not _suits_onednn(x):
            return super().forward(x)
        geometry: Any = self.padding, self.stride, self.dilation, self.groups
        return torch.mkldnn_convolution(x, self.weight, self.bias, *geometry)


_BRANCH = 0.4  # the weight of a residual branch, which keeps the deep levels' features in range
CONVOLUTIONS = {1: nn.Conv1d, 2: nn.Conv2d, 3: _Conv3d}
_TRANSPOSED = {2: nn.ConvTranspose2d, 3: nn.ConvTranspose3d}
#: The memory layout in which a CPU convolves fastest.
_LAYOUTS = {2: torch.channels_last, 3: torch.channels_last_3d}


class ResidualUNet(nn.Module):
    """Residual blocks at half resolution and below, with these `widths` and counts of `blocks`."""

    def __init__(
        self, inputs: int, outputs: int, widths: Sequence[int], blocks: Sequence[int], ndim: int = 2
    ) -> None:
        super().__init__()
        convolution, pairs = CONVOLUTIONS[ndim], list(pairwise(widths))
        self._period, self._ndim = 2 ** len(widths), ndim

        def stage(width: int, count: int) -> nn.Module:
            return nn.Sequential(*(Residual(width, ndim) for _ in range(count)))

        # In a cube, a stem that overlaps its neighbours would cost as much as a level.
        kernel = 4 if ndim == 2 else 2
        self.stem = convolution(inputs, widths[0], kernel, 2, kernel // 2 - 1)
        self.encoders = nn.ModuleList(map(stage, widths, blocks))
        self.decoders = nn.ModuleList(map(stage, widths[:-1], blocks))
        self.shrink = nn.ModuleList(convolution(a, b, 2, 2, bias=False) for a, b in pairs)
        self.grow = nn.ModuleList(_TRANSPOSED[ndim](b, a, 2, 2, bias=False) for a, b in pairs)
        self.head = convolution(widths[0], 2**ndim * outputs, 3, padding=1, bias=False)
        with torch.no_grad():  # start with a small output
            self.head.weight.mul_(0.2)
        self.to(memory_format=_LAYOUTS[ndim])  # type: ignore[call-overload]

    def forward(self, x: Tensor) -> Tensor:
        sizes = x.shape[2:]
        if any(margins := [n for size in reversed(sizes) for n in (0, -size % self._period)]):
            x = functional.pad(x, margins)
        x = perhaps_halved(self._layers, x.contiguous(memory_format=_LAYOUTS[self._ndim]))
        return cropped(interleaved(x), sizes).contiguous()

    def _layers(self, x: Tensor) -> Tensor:
        return self.head(down_and_up(self, self.stem(x)))


def down_and_up(unet: Any, x: Tensor, level: int = 0) -> Tensor:
    """`x` through a module that has the four lists of a `ResidualUNet`, from `level` down."""
    skips = []
    for encoder, shrink in [*zip(unet.encoders, unet.shrink, strict=False)][level:]:
        skips.append(encoder(x))
        x = shrink(skips[-1])
    x = unet.encoders[-1](x)
    for decoder, grow in reversed([*zip(unet.decoders, unet.grow, strict=True)][level:]):
        x = decoder(grown(grow, x, skips.pop()))
    return x


def grown(grow: Any, x: Tensor, skip: Tensor) -> Tensor:
    """``grow(x) + skip``, for a transposed convolution whose kernel and stride are two."""
    if not _fusable(x):
        return grow(x).add_(skip)
    # A plain convolution to the four samples of each cell is quicker in oneDNN.
    cells = functional.conv2d(x, grow.weight.permute(2, 3, 1, 0).flatten(0, 2)[..., None, None])
    cells = cells.movedim(1, -1).unflatten(3, (2, -1)).transpose(2, 3)
    rows = skip.movedim(1, -1)
    return (rows.reshape(cells.shape) + cells).reshape(rows.shape).movedim(-1, 1)


class Residual(nn.Module):
    """Two convolutions with a ReLU between them, whose output is added with the weight `branch`."""

    def __init__(
        self, width: int, ndim: int = 2, bias: bool = True, branch: float = _BRANCH
    ) -> None:
        super().__init__()
        self._branch = branch
        self.first = CONVOLUTIONS[ndim](width, width, 3, padding=1, bias=bias)
        self.second = CONVOLUTIONS[ndim](width, width, 3, padding=1, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        """It may overwrite `x`."""
        if not _fusable(x):
            return x.add(self.second(self.first(x).relu_()), alpha=self._branch)
        # oneDNN applies the ReLU and adds to `x` while each piece is still in the cache.
        ops, geometry = torch.ops.mkldnn, ([1, 1], [1, 1], [1, 1], 1)
        first, second = (
            (self.first.weight, self.first.bias),
            (self._branch * self.second.weight, None),
        )
        hidden = ops._convolution_pointwise(x, *first, *geometry, "relu", [], "")
        return ops._convolution_pointwise_.binary(
            x, hidden, *second, *geometry, "add", 1.0, None, [], None
        )


def interleaved(x: Tensor) -> Tensor:
    """``pixel_shuffle`` by two, for any number of axes."""
    sizes = x.shape[2:]
    x = x.unflatten(1, (-1, *(2 for _ in sizes)))
    order = [axis + step for axis in range(2, 2 + len(sizes)) for step in (len(sizes), 0)]
    return x.permute(0, 1, *order).reshape(*x.shape[:2], *(2 * n for n in sizes))


def sum_of_channels(x: Tensor) -> Tensor:
    """``x.sum(1, keepdim=True)`` as a product, which is quicker where the channels lie last."""
    return (x.movedim(1, -1) @ x.new_ones(x.shape[1])).unsqueeze(1)


def asinh(x: Tensor) -> Tensor:
    """``torch.asinh`` for `x` below 1e18. On a CPU it is made from steps that are vectorised."""
    if not on_host(x):
        return x.asinh()
    sign = x.new_ones(()).copysign(x.detach())
    return (x * x).add_(1).sqrt().addcmul(sign, x).log_().mul_(sign)
