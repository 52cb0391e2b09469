"""Feature extractors for style transfer. Each gives its style maps and its content map."""

import os
import pickle
import re
from itertools import count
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
#: From the names that the `transformers` package gives a ResNet's tensors to torchvision's.
_RENAMED = {
    r"^resnet\.": "",
    r"embedder\.embedder\.convolution": "conv1",
    r"embedder\.embedder\.normalization": "bn1",
    r"encoder\.stages\.(\d)\.layers": lambda found: f"layer{int(found[1]) + 1}",
    r"layer\.(\d)\.convolution": lambda found: f"conv{int(found[1]) + 1}",
    r"layer\.(\d)\.normalization": lambda found: f"bn{int(found[1]) + 1}",
    r"shortcut\.convolution": "downsample.0",
    r"shortcut\.normalization": "downsample.1",
}


class RandomFeatures(nn.Module):
    """Rectified random filters at two scales, which describe a texture without any training."""

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Conv2d(1, 48, 7, stride=2, padding=3, bias=False)
        self.coarse = nn.Conv2d(1, 64, 15, stride=3, padding=7, bias=False)

    def forward(self, x: Tensor) -> tuple[list[Tensor], Tensor]:
        fine, coarse = self.fine(x).relu(), self.coarse(x).relu()
        return [fine, coarse], coarse


def pretrained_features(name: PathLike) -> nn.Module:
    """The features of a VGG-19 or a ResNet, from a file or by its Hugging Face name."""
    tensors = {}
    for key, tensor in _read(_located(name)).items():
        for pattern, replacement in _RENAMED.items():
            key = re.sub(pattern, replacement, key)  # type: ignore[call-overload]
        tensors[key] = tensor
    try:
        features = (ResNetFeatures if "layer1.0.conv1.weight" in tensors else VGGFeatures)(tensors)
        features(torch.zeros(1, 1, 32, 32))  # Shapes that do not chain fail here.
    except (KeyError, AttributeError, RuntimeError, ValueError) as error:
        raise ValueError(
            "features must be a VGG-19 or a plain ResNet, with the tensors of torchvision, timm "
            f"or transformers, got {name}, which lacks or differs in {error}"
        ) from error
    return features


class VGGFeatures(nn.Module):
    """VGG-19, from its tensors by torchvision's names."""

    def __init__(self, tensors: dict[str, Tensor]) -> None:
        super().__init__()
        self.layers, inputs = nn.ModuleDict(), 3
        for index, width in VGG_LAYERS.items():
            weight, bias = (tensors[f"features.{index}.{name}"] for name in ("weight", "bias"))
            if weight.shape != (width, inputs, 3, 3):
                raise KeyError(f"features.{index}.weight")
            self.layers[str(index)], inputs = _convolution(weight, bias), width

    def forward(self, x: Tensor) -> tuple[list[Tensor], Tensor]:
        x, maps = _as_photograph(x), {}
        for index in VGG_LAYERS:
            if index in _STYLE[1:]:
                x = functional.max_pool2d(x, 2)
            x = maps[index] = self.layers[str(index)](x).relu()
        return [maps[index] for index in _STYLE], maps[_CONTENT]


class ResNetFeatures(nn.Module):
    """The stem and first two stages of a ResNet; later ones see a patch as a few cells."""

    def __init__(self, tensors: dict[str, Tensor]) -> None:
        super().__init__()
        self.stem = _normalised(tensors, "conv1", "bn1", stride=2)
        self.stages = nn.ModuleList()
        for stage in (1, 2):
            blocks = nn.Sequential()
            for number in count():
                if f"layer{stage}.{number}.conv1.weight" not in tensors:
                    break
                blocks.append(
                    _ResNetBlock(tensors, f"layer{stage}.{number}", 1 if number else stage)
                )
            self.stages.append(blocks)

    def forward(self, x: Tensor) -> tuple[list[Tensor], Tensor]:
        stem = self.stem(_as_photograph(x)).relu()
        first = self.stages[0](functional.max_pool2d(stem, 3, 2, 1))
        second = self.stages[1](first)
        return [stem, first, second], second


class _ResNetBlock(nn.Module):
    """Two convolutions or, in a bottleneck, three. The first that is 3 × 3 takes the stride."""

    def __init__(self, tensors: dict[str, Tensor], name: str, stride: int) -> None:
        super().__init__()
        depth = 3 if f"{name}.conv3.weight" in tensors else 2
        self.branch: nn.Sequential = nn.Sequential()
        for n in range(1, depth + 1):
            step = stride if n == depth - 1 else 1
            self.branch.append(_normalised(tensors, f"{name}.conv{n}", f"{name}.bn{n}", step))
            self.branch.append(nn.ReLU() if n < depth else nn.Identity())
        self.shortcut: nn.Module = nn.Identity()
        if f"{name}.downsample.0.weight" in tensors:
            convolution, norm = (f"{name}.downsample.{i}" for i in (0, 1))
            self.shortcut = _normalised(tensors, convolution, norm, stride)

    def forward(self, x: Tensor) -> Tensor:
        return (self.branch(x) + self.shortcut(x)).relu()


def _normalised(tensors: dict[str, Tensor], name: str, norm: str, stride: int) -> nn.Module:
    """A convolution with its batch normalisation folded in."""
    gain, bias, mean, variance = (
        tensors[f"{norm}.{part}"].float()
        for part in ("weight", "bias", "running_mean", "running_var")
    )
    gain = gain / (variance + 1e-5).sqrt()
    weight = tensors[f"{name}.weight"] * gain[:, None, None, None]
    return _convolution(weight, bias - gain * mean, stride)


def _convolution(weight: Tensor, bias: Tensor, stride: int = 1) -> nn.Module:
    outputs, inputs, size, _ = weight.shape
    layer = nn.Conv2d(inputs, outputs, size, stride, size // 2, device="meta")
    layer.weight, layer.bias = nn.Parameter(weight.float()), nn.Parameter(bias.float())
    return layer


def _as_photograph(x: Tensor) -> Tensor:
    """A patch of unit RMS as three channels of grey, scaled as ImageNet's were."""
    mean, deviation = x.new_tensor(_IMAGENET)[..., None, None]
    return (0.5 + x / 8 - mean) / deviation


def _located(name: PathLike) -> Path:
    """The file itself or, for an ``owner/model``, its weights from the Hugging Face hub."""
    path = Path(name)
    if path.is_file():
        return path
    is_name = isinstance(name, str) and re.fullmatch(r"\w[\w.-]*/[\w.-]+", name)
    if not is_name or path.suffix in (".safetensors", ".pth", ".pt", ".bin"):
        raise FileNotFoundError(f"there is no weights file {os.fspath(name)}")
    try:
        import huggingface_hub
    except ImportError as error:
        raise ImportError(
            f"{name} is no file, and to download it needs: pip install 'pylops_dl[hub]'"
        ) from error
    try:
        return Path(huggingface_hub.hf_hub_download(str(name), "model.safetensors"))
    except Exception as error:  # Their kinds vary with the client's version.
        cause = str(error).strip().partition("\n")[0]
        raise OSError(f"{name} is no file, and Hugging Face gave no weights: {cause}") from error


def _read(path: Path) -> dict[str, Tensor]:
    try:
        if path.suffix == ".safetensors":
            return safetensors.torch.load_file(path)
        return dict(torch.load(path, "cpu", weights_only=True))  # tensors only: runs no code
    except (
        safetensors.SafetensorError,
        pickle.UnpicklingError,
        *(EOFError, LookupError, RuntimeError, TypeError, ValueError),
    ) as error:
        raise ValueError(f"features must be a file of named tensors, got {path}") from error
