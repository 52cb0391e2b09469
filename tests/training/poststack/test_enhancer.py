from functools import partial

import numpy as np
import pytest
import torch
from pylops.optimization.callback import Callbacks

from pylops_dl.networks.weights import load
from pylops_dl.training.loop import train
from pylops_dl.training.poststack.database import Batches, Database
from pylops_dl.training.poststack.enhancer import enhancement_loss, train_enhancer
from pylops_dl.training.poststack.sources import module_fingerprint, patch_source

TINY = {"patch": 16, "patches": 4, "copies": 2}
CYCLE = {"shapes": [(16, 16)], "patches": 4, "copies": 2}


class StopAt(Callbacks):
    def __init__(self, step):
        self.step, self.stop = step, False

    def on_step_end(self, solver, x):
        self.stop = solver.iiter >= self.step


def seen(batches, steps):
    return {patch.numpy().tobytes() for step in steps for patch in batches(step)[0]}


def test_dynamic_database_changes_each_cycle_and_static_does_not():
    dynamic, static = (Batches(Database(**CYCLE, epochs=2, static=s), 4) for s in (False, True))
    assert seen(dynamic, (0, 1)) == seen(dynamic, (2, 3)) == seen(static, (40, 41))
    assert not seen(dynamic, (0, 1)) & seen(dynamic, (4, 5))


def test_a_worker_makes_the_same_batches_and_steps_may_jump():
    alone, helped = (Batches(Database(**CYCLE), 4, workers) for workers in (0, 1))
    for step in (0, 2, 9):
        assert all(map(torch.equal, alone(step), helped(step)))


def test_told_levels_are_true_and_some_copies_stay_clean():
    noisy, clean, level = Database(shapes=[(32, 32)], patches=15)[0]
    error = (noisy - clean).flatten(1)
    told = (level > 0) & (noisy != 0).flatten(1).all(1)
    assert told.sum() > 5
    torch.testing.assert_close(error[told].std(1), level[told], rtol=0.1, atol=0)
    assert (error == 0).all(1).any()


def test_own_noise_takes_its_share():
    lift = [lambda image, strength, rng: image + 1]
    noisy, clean, _ = Database(shapes=[(16, 16)], patches=40, copies=1, noises=lift, share=0.5)[0]
    assert 10 < ((noisy - clean).mean((1, 2, 3)) > 1).sum() < 30


def test_crops_come_from_the_live_part_of_a_section(rng):
    section = np.zeros((40, 80))
    section[:, 40:] = 1e-12 * np.sin(np.arange(40) * np.pi / 4 + 0.1)
    draw, _ = patch_source([section, section[:3]], 16)
    for _ in range(10):
        patch = draw((16, 16), rng)
        assert patch.std() == pytest.approx(1, rel=1e-4)
        assert np.abs(np.fft.rfft(patch[0])).argmax() == 2


def test_training_lowers_the_loss_on_new_patches():
    held_out = Database(shapes=[(16, 16)], patches=10, seed=9)[0]
    before, after = (train_enhancer(niter=n, patch=16, patches=20, lr=1e-2) for n in (0, 15))
    with torch.no_grad():
        assert enhancement_loss(after, *held_out) < 0.97 * enhancement_loss(before, *held_out)


def test_a_resumed_run_equals_an_unbroken_one(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "pylops_dl.training.poststack.enhancer.train", partial(train, checkpoint_every=3)
    )
    options = TINY | {"niter": 5, "batch_size": 4}
    checkpoint = tmp_path / "run"
    train_enhancer(**options, checkpoint=checkpoint, callbacks=[StopAt(4)])
    unbroken, resumed = train_enhancer(**options), train_enhancer(**options, checkpoint=checkpoint)
    assert module_fingerprint(resumed) == module_fingerprint(unbroken)


@pytest.mark.parametrize("source", ["generator", np.random.default_rng(0).normal(size=(2, 20, 20))])
def test_other_sources_train_a_copy_of_the_start(source):
    start = load("enhancer")
    tuned = train_enhancer(source, start=start, niter=1, **TINY)
    assert module_fingerprint(start) == module_fingerprint(load("enhancer"))
    assert module_fingerprint(tuned) != module_fingerprint(start)


@pytest.mark.parametrize(
    "bad",
    [
        {"patch": 20},
        {"copies": 0},
        {"batch_size": 99},
        {"size": "huge"},
        {"source": np.ones((8, 8))},
        {"source": np.zeros((32, 32))},
        {"source": "enhancer"},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must"):
        train_enhancer(**TINY | bad)
