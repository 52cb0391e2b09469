import inspect

import numpy as np
import pytest

import pylops_dl as pdl
from pylops_dl.cli import main, poststack
from pylops_dl.networks.weights import load
from tests.io.files import make_segy


@pytest.fixture
def section(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("line.npy", pdl.synthetics.stacked_section(64, 70).data)


@pytest.mark.parametrize(
    ("command", "function", "shipped"),
    [
        ("enhancer", "train_enhancer", None),
        ("blur", "train_blur", "blur"),
        ("gan", "train_gan", None),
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
        ("gan out.safetensors --network layered", "LayeredGenerator"),
        ("adapt line.npy out.safetensors --clean line.npy", "WienerUNet"),
        ("enhancer out.safetensors --network wiener3d --patch 8", "WienerUNet"),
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


@pytest.mark.filterwarnings("ignore::pylops_dl.QualityWarning")
def test_a_3d_stack_is_enhanced_in_3d_unless_a_key_is_given(succeed, tmp_path, rng):
    cube = rng.standard_normal((6, 7, 24), "float32")
    lines, traces = np.indices(cube.shape[:2])
    present = (lines + traces > 1) & (lines != 3)  # a corner and a whole line are absent
    order = rng.permutation(np.count_nonzero(present))
    numbers = {"iline": 100 + 2 * lines[present][order], "xline": 50 + traces[present][order]}
    make_segy(tmp_path / "in.sgy", cube[present][order], **numbers)
    cube *= present[..., None]

    assert "6 lines by 7 traces, in 3-D" in succeed("enhance in.sgy out.sgy --strength 0.5").err
    expected = pdl.enhance(cube, ndim=3, strength=0.5)[present][order]
    np.testing.assert_allclose(pdl.io.read("out.sgy").data, expected, atol=1e-5)
    assert "5 sections" in succeed("enhance in.sgy lines.sgy --key iline").err
    np.save("in.npy", cube)
    succeed("enhance in.npy out.npy --strength 0.5")
    np.testing.assert_allclose(np.load("out.npy")[present][order], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--ndim 3", "needs a cube"),
        ("--device tpu", "cpu, cuda or cuda:N"),
        ("--device cuda:99", "pylops_dl[cuda12]"),
    ],
)
def test_what_cannot_be_done_is_refused(section, fail, monkeypatch, words, message):
    monkeypatch.setattr("pylops_dl.backend.devices._gpus", lambda rank: (0, None))
    fail(f"enhance line.npy out.npy {words}", message)
