import numpy as np
import pytest
import safetensors.torch
import torch
from torch import nn

import pylops_dl as pdl
from pylops_dl.networks import weights
from pylops_dl.training.loop import train


class Tiny(weights.Architecture):
    def __init__(self, width=3):
        super().__init__(width=width)
        with weights.seeded(0):
            self.layers = nn.Sequential(nn.Linear(2, width), nn.Tanh(), nn.Linear(width, 1))

    def forward(self, x):
        return self.layers(x)


def batches(step):
    x = np.random.default_rng(step).standard_normal((16, 2), dtype="float32")
    return x, x[:, :1] - x[:, 1:]


def loss(module, x, y):
    return (module(x) - y).square().mean()


def assert_same_weights(a, b):
    torch.testing.assert_close(a.state_dict(), b.state_dict(), rtol=0, atol=0)


def test_round_trip(tmp_path):
    module = train(Tiny(5), batches, loss, niter=3, lr=0.1)
    weights.save(module, tmp_path / "w.safetensors")
    opened = weights.load(tmp_path / "w.safetensors", expect=Tiny)
    assert_same_weights(opened, module)
    assert (opened.settings, opened.recipe) == ({"width": 5}, {"niter": 3, "lr": 0.1, "seed": 0})


def test_a_resumed_run_equals_an_unbroken_one(tmp_path):
    def interrupted(step):
        if step == 27:
            raise KeyboardInterrupt
        return batches(step)

    options = {"niter": 60, "lr": 0.1, "checkpoint": tmp_path / "c", "checkpoint_every": 10}
    with pytest.raises(KeyboardInterrupt):
        train(Tiny(), interrupted, loss, **options)
    steps = []
    resumed = train(Tiny(), lambda step: steps.append(step) or batches(step), loss, **options)
    assert steps[0] == 20
    assert_same_weights(resumed, train(Tiny(), batches, loss, niter=60, lr=0.1))
    assert_same_weights(resumed, weights.load(tmp_path / "c"))
    assert loss(resumed, *map(torch.tensor, batches(99))) < 0.2
    with pytest.raises(ValueError, match=r"another run: its lr is 0\.1"):
        train(Tiny(), batches, loss, **options | {"lr": 0.2})


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda data: data[:-5], "damaged"),
        (lambda data: data[:-4] + np.float32("nan").tobytes(), "NaN"),
        (lambda data: data.replace(b'"format_version":"1"', b'"format_version":"9"'), "upgrade"),
        (lambda data: data.replace(b"Tiny", b"Huge"), "does not know"),
        (lambda data: data.replace(b": 3}", b": 4}"), "do not fit"),
        (lambda data: safetensors.torch.save({"a": torch.ones(1)}), "did not write"),
    ],
)
def test_damaged_files_are_refused(tmp_path, damage, message):
    path = tmp_path / "w.safetensors"
    weights.save(Tiny(), path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        weights.load(path)


def test_the_wrong_kind_is_refused():
    with pytest.raises(ValueError, match="expected Tiny, got WienerUNet"):
        weights.load("enhancer", expect=Tiny)


def test_a_file_is_opened_again_only_when_it_changes(tmp_path, rng):
    path, gather = tmp_path / "own.safetensors", rng.standard_normal((16, 32)).astype("float32")
    for _ in range(2):
        pdl.networks.save(module := pdl.networks.UpDownNet().eval(), path)
        first, second = (pdl.preconditioners.Upgoing(gather.shape, path) for _ in "12")
        assert first._network is second._network
        first.module.field.weight.zero_()  # That is the operator's own copy.
        expected = pdl.preconditioners.Upgoing(gather.shape, module) @ gather
        np.testing.assert_array_equal(second @ gather, expected)
