"""Files that earlier releases wrote still open, whole. Never regenerate those in `stored`."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import pylops_dl as pdl
from pylops_dl.training.loop import train

STORED = Path(__file__).parents[1] / "stored"
PATCH = torch.sin(0.37 * torch.arange(256.0)).reshape(1, 1, 16, 16)


def fit(module, **options):
    def loss(module, x):
        return (module(x) - x / 2).square().mean()

    return train(module, lambda step: [PATCH], loss, niter=4, lr=0.01, **options)


def test_weights_of_format_1_give_their_output():
    module = pdl.networks.load(STORED / "weights-v1.safetensors")
    assert isinstance(module, pdl.networks.CAE)
    assert module.recipe == {"niter": 4, "lr": 0.01, "seed": 0}
    np.testing.assert_allclose(module(PATCH).detach(), np.load(STORED / "output-v1.npy"), atol=1e-4)


def test_a_checkpoint_of_format_1_resumes_to_those_weights(tmp_path):
    checkpoint = shutil.copy(STORED / "checkpoint-v1.safetensors", tmp_path)
    module = fit(pdl.networks.CAE(), checkpoint=checkpoint)
    np.testing.assert_allclose(module(PATCH).detach(), np.load(STORED / "output-v1.npy"), atol=0.02)


@pytest.mark.parametrize(
    "name", [path.stem for path in sorted(pdl.networks.weights.SHIPPED.iterdir())]
)
def test_shipped_weights_are_small_and_state_their_recipe(name):
    assert (pdl.networks.weights.SHIPPED / f"{name}.safetensors").stat().st_size < 5e6
    seeds, recipe = [], pdl.networks.load(name).recipe
    kind = recipe.get("kind")  # A network of another kind to start from has seeds of its own.
    while isinstance(recipe, dict) and recipe.get("kind") == kind:
        seeds.append(recipe["seed"])
        recipe = recipe.get("before", recipe.get("start"))
    assert seeds[::-1] == list(range(len(seeds)))  # one for each stage, from zero
