import sys
from collections import OrderedDict
from types import SimpleNamespace

import numpy as np
import pytest
import safetensors.torch
import torch
from torch import nn

from pylops_dl.networks.poststack.style_features import pretrained_features
from pylops_dl.synthetics.sections import stacked_section
from pylops_dl.training.poststack.adaptation import gram, transfer_noise
from pylops_dl.training.poststack.degradations import degrade

CLEAN = stacked_section(96, 96).clean


def test_gram_is_the_mean_outer_product():
    maps = torch.arange(48.0).reshape(2, 3, 2, 4)
    torch.testing.assert_close(gram(maps), torch.einsum("bixt,bjxt->bij", maps, maps) / 8)


def test_transferred_noise_has_the_dip_and_frequency_of_the_field_noise():
    x, t = np.ogrid[:96, :96]
    noise = transfer_noise(CLEAN + np.sin(2 * np.pi * (t / 8 - x / 4)), patches=3, niter=20)
    added = (degrade(CLEAN, noise, strength=0.6) - CLEAN)[:64, :64]
    power = np.abs(np.fft.rfft2(added)) ** 2
    assert power[44:53, 4:13].sum() > 0.7 * power.sum()  # around 16 and 8 cycles in 64
    assert 0.3 < added.std() < 1


def test_vgg_file_gives_the_features_of_torchvisions_layout(tmp_path):
    layers, inputs = [], 3
    for width, count in [(64, 2), (128, 2), (256, 4), (512, 4), (512, 1)]:
        for _ in range(count):
            layers += [nn.Conv2d(inputs, width, 3, padding=1), nn.ReLU()]
            inputs = width
        layers.append(nn.MaxPool2d(2))
    vgg = nn.ModuleDict({"features": nn.Sequential(*layers)}).requires_grad_(False)
    torch.save(vgg.state_dict(), path := tmp_path / "vgg19.pth")
    x = torch.from_numpy(CLEAN[None, None, :16, :16])
    mean, deviation = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])[..., None, None]
    image = (0.5 + x / 8 - mean) / deviation
    styles, content = pretrained_features(path)(x)
    torch.testing.assert_close(styles[-1], vgg["features"][:30](image))
    torch.testing.assert_close(content, vgg["features"][:23](image))
    noise = transfer_noise(CLEAN, vgg=path, patches=1, niter=1)
    assert np.std(degrade(CLEAN, noise) - CLEAN) > 0


class Block(nn.Module):
    """A ResNet's block as torchvision names it, with batch normalisation as a layer."""

    def __init__(self, kernels, stride):
        super().__init__()
        self.depth = len(kernels)
        for n, kernel in enumerate(kernels, 1):
            step = stride if n == kernels.index(3) + 1 else 1
            setattr(self, f"conv{n}", nn.Conv2d(4, 4, kernel, step, kernel // 2, bias=False))
            setattr(self, f"bn{n}", nn.BatchNorm2d(4))
        shortcut = [nn.Conv2d(4, 4, 1, stride, bias=False), nn.BatchNorm2d(4)]
        self.downsample = nn.Sequential(*shortcut[: 2 * (stride > 1)])

    def forward(self, x):
        y = x
        for n in range(1, self.depth + 1):
            y = getattr(self, f"bn{n}")(getattr(self, f"conv{n}")(y.relu()))
        return (y + self.downsample(x)).relu()


@pytest.mark.parametrize("kernels", [(3, 3), (1, 3, 1)], ids=["basic", "bottleneck"])
def test_a_resnet_from_the_hub_gives_the_features_of_its_layers(tmp_path, monkeypatch, kernels):
    parts = {"conv1": nn.Conv2d(3, 4, 7, 2, 3, bias=False), "bn1": nn.BatchNorm2d(4)}
    parts |= {"relu": nn.ReLU(), "pool": nn.MaxPool2d(3, 2, 1)}
    parts |= {f"layer{n}": nn.Sequential(Block(kernels, n), Block(kernels, 1)) for n in (1, 2)}
    resnet = nn.Sequential(OrderedDict(parts)).requires_grad_(False)
    resnet(3 * torch.randn(2, 3, 32, 32) + 1)  # moves the running statistics
    safetensors.torch.save_file(resnet.state_dict(), path := tmp_path / "model.safetensors")
    asked = []
    hub = SimpleNamespace(hf_hub_download=lambda *names: asked.append(names) or str(path))
    monkeypatch.setitem(sys.modules, "huggingface_hub", hub)

    x = torch.from_numpy(CLEAN[None, None, :32, :32])
    mean, deviation = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])[..., None, None]
    expected = resnet.eval()((0.5 + x / 8 - mean) / deviation)
    torch.testing.assert_close(pretrained_features(path)(x)[1], expected)
    transfer_noise(CLEAN, patches=1, niter=1)
    assert asked == []
    torch.testing.assert_close(pretrained_features("owner/resnet")(x)[1], expected)
    assert asked == [("owner/resnet", "model.safetensors")]
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    with pytest.raises(ImportError, match=r"pylops_dl\[hub\]"):
        pretrained_features("owner/resnet")


def test_bad_files_and_sections_are_refused(tmp_path):
    safetensors.torch.save_file({"other": torch.zeros(1)}, tmp_path / "other.safetensors")
    (tmp_path / "text.pth").write_text("not weights")
    for name in ("other.safetensors", "text.pth"):
        with pytest.raises(ValueError, match="features must"):
            transfer_noise(CLEAN, vgg=tmp_path / name)
    with pytest.raises(ValueError, match="section must hold sections of at least 64"):
        transfer_noise(CLEAN[:30])
