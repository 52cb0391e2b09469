from collections import Counter

import numpy as np
import pytest
import torch
from pylops.optimization.callback import Callbacks

import pylops_dl as pdl
from pylops_dl.cli import main
from pylops_dl.metrics import snr
from pylops_dl.networks import UpDownNet, save
from pylops_dl.networks.weights import load, seeded
from pylops_dl.synthetics.velocity.field import as_recorded
from pylops_dl.synthetics.wavelets import ricker
from pylops_dl.training.velocity.finetune import finetune_updown
from pylops_dl.training.velocity.labels import label_updown
from pylops_dl.training.velocity.patches import Patches, combine, flip
from pylops_dl.training.velocity.updown import LOSSES, train_updown

X = np.arange(32)[:, None] - 16
PAIR = np.float32(
    [sum(ricker(np.arange(96) - t - p * X, 0.09) for t in (20, 45, 75)) for p in (-1, 2)]
)
DATA = PAIR.sum(0)


def direction(gather):
    """Positive for up-going waves."""
    return np.sum(np.gradient(gather, axis=0) * np.gradient(gather, axis=1))


def test_pairs_are_matched_mixed_and_single_in_the_papers_shares(rng):
    drawn = [combine(rng, PAIR, PAIR) for _ in range(1000)]
    kinds = Counter("matched" if p is PAIR else "mixed" if p[1].any() else "single" for p in drawn)
    assert kinds == pytest.approx({"matched": 400, "mixed": 400, "single": 200}, abs=45)
    ratios = [20 * np.log10(p[1].std() / p[0].std()) for p in drawn if p[1].any()]
    assert 35 < np.abs(ratios).max() < 40.1


def test_every_flip_keeps_the_labels_right(rng):
    flipped = [flip(rng, combine(rng, PAIR, PAIR, (0.5, 0.5))) for _ in range(60)]
    assert all(direction(up) > 0 > direction(down) for up, down in flipped)
    assert len({flip(rng, PAIR).tobytes() for _ in range(60)}) == 4


def test_patches_are_normalised_repeatable_and_of_both_sizes():
    patches = Patches([1e6 * PAIR], batch_size=1, seed=0)
    batches = [patches(step)[0] for step in range(20)]
    assert {(128, 128), (48, 128)} <= {data.shape[2:] for data in batches}
    assert np.median([data[0].square().mean() for data in batches]) == pytest.approx(1, rel=1e-4)
    assert torch.equal(patches(7)[0], batches[7])


def test_the_losses_take_their_roots_in_different_places():
    error = torch.tensor([0.0, -4.0, 16.0, 16.0]).reshape(1, 1, 2, 2)
    values = {name: float(loss(error)) for name, loss in LOSSES.items()}
    assert values == pytest.approx(
        {"snr": np.log(132), "l1": 9, "sqrt-l1": 3, "sqrt-sample": 2.5}, abs=0.01
    )


def test_an_interrupted_run_resumes_exactly(tmp_path):
    class Stop(Callbacks):
        def on_step_end(self, solver, x):
            solver._save(tmp_path / "run")
            self.stop = True

    options = {"niter": 3, "batch_size": 1, "gathers": 2}
    train_updown(callbacks=[Stop()], **options)
    resumed = train_updown(checkpoint=tmp_path / "run", **options)
    torch.testing.assert_close(resumed.state_dict(), train_updown(**options).state_dict())


def test_a_later_stage_leaves_its_start_alone_and_fits_both_mixers(tmp_path):
    with seeded(0):
        start = UpDownNet()
    before = start.stem.weight.clone()
    trained = train_updown(start=start, size="deep", niter=2, batch_size=1, gathers=2, seed=1)
    assert torch.equal(start.stem.weight, before) and not torch.equal(trained.stem.weight, before)
    save(trained, tmp_path / "stage.safetensors")
    stored = load(tmp_path / "stage.safetensors")
    assert stored.settings == {"size": "deep", "mixer": True, "windows": True}
    assert stored.mixer.last.weight.any()


def test_a_field_recording_filters_both_wavefields_of_a_trace_alike(rng):
    spikes = np.zeros((2, 12, 256), np.float32)
    spikes[0, :, 40] = spikes[1, :, 60] = 1
    up, down = as_recorded(rng, spikes)
    np.testing.assert_allclose(up[:, :-20], down[:, 20:], atol=1e-4)
    assert not np.allclose(up, spikes[0], atol=1e-3)


def test_the_command_defaults_to_the_shipped_recipe(tmp_path, monkeypatch):
    given = {}
    monkeypatch.setattr(
        "pylops_dl.training.velocity.updown.train_updown",
        lambda **kw: given.update(kw) or load("updown"),
    )
    assert main(["train", "updown", str(tmp_path / "new.safetensors")]) == 0
    recipe = load("updown").recipe
    while "before" in recipe:
        recipe = recipe["before"]
    for key in ("niter", "lr", "batch_size", "loss", "gathers", "polish", "seed"):
        assert given[key] == recipe[key] == train_updown.__kwdefaults__[key]


def test_predicted_labels_are_near_the_truth():
    (labels,) = label_updown(DATA, shears=())
    assert snr(PAIR / DATA.std(), labels) > 18


def test_screening_keeps_only_shears_that_leave_one_direction():
    assert len(label_updown(DATA, shears=(0.5, -0.5))) == 1
    _, *sheared = label_updown(DATA, shears=(3, -2))
    assert len(sheared) == 2
    assert all(direction(up) > 0 and not down.any() for up, down in sheared)


def test_optimisation_removes_a_residue():
    class Leaky(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.network = load("updown")

        def forward(self, x):
            return 0.6 * self.network(x) + 0.2 * x

    plain, optimised = (label_updown(DATA, Leaky(), shears=(), iter=1, optimize=n) for n in (0, 2))
    assert (
        pdl.metrics.scale_free_snr(PAIR, optimised[0])
        > pdl.metrics.scale_free_snr(PAIR, plain[0]) + 1
    )


@pytest.mark.parametrize("restart", [False, True])
def test_tuning_continues_or_restarts_and_leaves_its_input(restart, tmp_path):
    model = load("updown")
    options = {"shears": (), "threshold": 3, "niter": 1, "batch_size": 1, "rounds": 2}
    tuned = finetune_updown(DATA, model, restart=restart, checkpoint=tmp_path / "run", **options)
    change = (tuned.stem.weight - model.stem.weight).norm() / model.stem.weight.norm()
    assert change > 0.5 if restart else 0 < change < 0.01
    assert torch.equal(model.stem.weight, load("updown").stem.weight)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_one_command_tunes_to_a_file(tmp_path):
    np.save(tmp_path / "in.npy", DATA)
    words = [str(tmp_path / "in.npy"), str(tmp_path / "out.safetensors"), "--shears", "3,-2"]
    assert main(["train", "finetune", *words, "--niter", "1", "--batch-size", "1"]) == 0
    assert load(words[1]).recipe["data"] == "model-labelled"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: train_updown(loss="l2"), "loss"),
        (lambda: label_updown(0 * DATA), "some signal"),
        (lambda: label_updown(DATA[0]), "data"),
        (lambda: finetune_updown(DATA, shears=(), threshold=90), "threshold of 90 dB"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
