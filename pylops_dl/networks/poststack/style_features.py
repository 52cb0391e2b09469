"""Feature extractors for style transfer. Each gives its style maps and its content map."""

import pickle
from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.networks.weights import PathLike

# Index in torchvision's `features`, and output channels, of VGG-19's convolutions to conv5_1.
VGG_LAYERS = {0: 64, 2: 64, 5: 128, 7: 128, 10: 256, 12: 256, 14: 256, 16: 256}
VGG_LAYERS |= {19: 512, 21: 512, 23: 512, 25: 512, 28: 512}
_STYLE, _CONTENT = (0, 5, 10, 19, 28), 21  # conv1_1 to conv5_1, and conv4_2 (Gatys et al.)
_IMAGENET = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)


class RandomFeatures(nn.Module):
    """Rectified random filters at two scales, which describe a texture without any training."""

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Conv2d(1, 48, 7, stride=2, padding=3, bias=False)
        self.coarse = nn.Conv2d(1, 64, 15, stride=3, padding=7, bias=False)

    def forward(self, x: Tensor) -> tuple[list[Tensor], Tensor]:
        fine, coarse = self.fine(x).relu(), self.coarse(x).relu()
        return [fine, coarse], coarse


class VGGFeatures(nn.Module):
    """VGG-19, from a ``.pth`` or ``.safetensors`` file in torchvision's layout."""

    def __init__(self, path: PathLike) -> None:
        super().__init__()
        tensors, inputs = _read(Path(path)), 3
        self.layers = nn.ModuleDict()
        for index, width in VGG_LAYERS.items():
            layer = nn.Conv2d(inputs, width, 3, padding=1, device="meta")
            for name, parameter in [*layer.named_parameters()]:
                found = tensors.get(key := f"features.{index}.{name}")
                if not isinstance(found, Tensor) or found.shape != parameter.shape:
                    raise ValueError(
                        f"vgg must be torchvision's VGG-19, with {key} of shape "
                        f"{tuple(parameter.shape)}, got {getattr(found, 'shape', None)} in {path}"
                    )
                setattr(layer, name, nn.Parameter(found.float()))
            self.layers[str(index)], inputs = layer, width

    def forward(self, x: Tensor) -> tuple[list[Tensor], Tensor]:
        mean, deviation = x.new_tensor(_IMAGENET)[..., None, None]
        x = (0.5 + x / 8 - mean) / deviation  # unit RMS to grey levels
        maps = {}
        for index in VGG_LAYERS:
            if index in _STYLE[1:]:
                x = functional.max_pool2d(x, 2)
            x = maps[index] = self.layers[str(index)](x).relu()
        return [maps[index] for index in _STYLE], maps[_CONTENT]


def _read(path: Path) -> dict[str, Tensor]:
    if not path.is_file():
        raise FileNotFoundError(f"there is no VGG-19 file {path}")
    try:
        if path.suffix == ".safetensors":
            return safetensors.torch.load_file(path)
        return dict(torch.load(path, "cpu", weights_only=True))  # tensors only: runs no code
    except (
        safetensors.SafetensorError,
        pickle.UnpicklingError,
        *(EOFError, LookupError, RuntimeError, TypeError, ValueError),
    ) as error:
        raise ValueError(f"vgg must be a file of named tensors, got {path}") from error
