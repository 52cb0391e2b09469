import numpy as np
import pytest
import torch

from pylops_dl.networks.poststack.progressive_gan import (
    Critic,
    Equalised,
    PatchGenerator,
    at_level,
    minibatch_deviation,
)
from pylops_dl.networks.weights import load, seeded
from pylops_dl.training.poststack.gan import gradient_penalty, growth, train_gan


@pytest.fixture(autouse=True)
def _seed():
    with seeded(0), torch.no_grad():
        yield


@pytest.mark.parametrize(("size", "n"), [("compact", 64), ("paper", 128)])
def test_shapes(size, n):
    with torch.device("meta"):
        generator = PatchGenerator(size)
        patches = generator(torch.empty(3, generator.latent))
        assert Critic(size)(patches, len(generator.blocks) - 1).shape == (3,)
    assert patches.shape == (3, 1, n, n) == (3, 1, generator.resolution, generator.resolution)


def test_a_new_level_fades_in_without_a_jump():
    generator, critic, z = PatchGenerator(), Critic("compact"), torch.randn(2, 64)
    real = torch.randn(2, 1, 64, 64)
    for make in (lambda level: generator(z, level), lambda level: at_level(real, level)):
        old, new = make(1), make(1 + 1e-7)
        torch.testing.assert_close(new, old.repeat_interleave(2, 2).repeat_interleave(2, 3))
        torch.testing.assert_close(critic(new, 1 + 1e-7), critic(old, 1))
    levels = np.array([growth(p, 4) for p in np.linspace(0, 1, 500)])
    assert (levels[0], levels[-1]) == (0, 4)
    assert 0 <= np.diff(levels).min() <= np.diff(levels).max() < 0.05


@pytest.mark.parametrize("transposed", [False, True])
def test_equalised_layers_keep_the_variance(transposed):
    layer = Equalised(32, 32, 4, 2, 1, transposed=transposed, gain=1)
    assert layer(torch.randn(2, 32, 32, 32)).std() == pytest.approx(1, rel=0.07)


def test_minibatch_deviation():
    batch = torch.stack([torch.zeros(2, 4, 4), torch.full((2, 4, 4), 6.0)])
    torch.testing.assert_close(minibatch_deviation(batch)[:, 2], torch.full((2, 4, 4), 3.0))


def test_gradient_penalty_of_a_linear_critic():
    with torch.enable_grad():
        penalty = gradient_penalty(lambda x: x @ torch.tensor([3.0, 4.0]), torch.randn(5, 2))
    assert penalty.item() == pytest.approx((5 - 1) ** 2)


def test_training_is_seeded_and_moves_every_level(rng):
    section = rng.normal(size=(70, 70))
    first, second = (train_gan(section, patches=2, niter=4, batch_size=2) for _ in range(2))
    with seeded(0):
        fresh = PatchGenerator()
    assert all(map(torch.equal, first.parameters(), second.parameters()))
    assert not any(map(torch.equal, first.blocks.parameters(), fresh.blocks.parameters()))


def test_shipped_patches_are_layered_and_varied():
    patches = load("generator")(torch.randn(32, 64))[:, 0]
    assert patches.diff(dim=1).square().mean() < 0.5 * patches.diff(dim=2).square().mean()
    assert patches.std(0).mean() > 0.6 * patches.std()
