import inspect

import numpy as np
import pytest

import pylops_dl as pdl
from pylops_dl.cli import main, poststack
from pylops_dl.networks.weights import load


@pytest.fixture
def section(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("line.npy", pdl.synthetics.stacked_section(64, 70).data)


@pytest.mark.parametrize(
    ("command", "function", "shipped"),
    [
        ("enhancer", "train_enhancer", "enhancer"),
        ("gan", "train_gan", "generator"),
        ("adapt", "adapt_enhancer", None),
    ],
)
def test_defaults_are_the_librarys_and_made_the_shipped_weights(command, function, shipped):
    ours = inspect.signature(getattr(poststack, command)).parameters
    theirs = inspect.signature(getattr(pdl.training, function)).parameters
    recipe = load(shipped).recipe if shipped else {}
    for name in ours.keys() & theirs.keys():
        assert ours[name].default == theirs[name].default == recipe.get(name, ours[name].default)


@pytest.mark.parametrize(
    ("words", "kind"),
    [
        ("enhancer out.safetensors --clean line.npy --patch 16", "AttentionUNet"),
        ("gan out.safetensors --clean line.npy", "PatchGenerator"),
        ("adapt line.npy out.safetensors --clean line.npy", "AttentionUNet"),
    ],
)
def test_each_command_writes_weights_and_nothing_else(section, tmp_path, words, kind):
    assert main(f"train {words} --niter 1 --patches 1 --batch-size 2".split()) == 0
    assert type(load("out.safetensors")).__name__ == kind
    assert {path.name for path in tmp_path.iterdir()} == {"line.npy", "out.safetensors"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("enhancer line.npy", "exists"),
        ("adapt line.npy line.npy --force", "one of the inputs"),
        ("gan nowhere/out", "folder"),
        ("enhancer out --device abacus", "--device"),
        ("enhancer out --clean line.npy --generator generator", "one source"),
    ],
)
def test_faults_are_reported_before_training(section, capsys, words, message):
    assert main(f"train {words}".split()) == 1
    assert message in capsys.readouterr().err
