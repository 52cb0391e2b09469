import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from pylops.optimization.callback import Callbacks
from scipy.ndimage import gaussian_filter1d

import pylops_dl as pdl
from pylops_dl.networks import weights
from pylops_dl.synthetics import cubes
from pylops_dl.synthetics.geology import random_geology
from pylops_dl.training.poststack.field_database import FieldDatabase, stack_patch
from pylops_dl.training.poststack.field_noises import (
    FIELD_NOISES,
    footprint,
    low_fold,
    roughened,
    smeared,
    wormy,
)

SHAPES = st.sampled_from([(24, 40), (33, 17), (6, 9, 20)])


@given(SHAPES, st.integers(0, 10**6), st.sampled_from(sorted(FIELD_NOISES.keys() - {"footprint"})))
def test_a_noise_has_the_level_asked(shape, seed, name):
    rng = np.random.default_rng(seed)
    clean = random_geology(shape, rng)
    assert np.mean(clean**2) == pytest.approx(1, rel=1e-4)
    noise = FIELD_NOISES[name](clean, 0.5, rng) - clean
    assert np.sqrt(np.mean(noise**2)) == pytest.approx(0.5, rel=1e-3)


@given(st.integers(0, 10**6))
def test_a_footprint_scales_traces_and_never_flips_them(seed):
    gains = footprint(np.ones((30, 30, 4), "float32"), 0.5, np.random.default_rng(seed))
    assert gains.min() > 0
    assert 0.2 < gains[..., 0].std() < 0.55


def test_wormy_noise_runs_on_from_trace_to_trace_and_its_filter_spares_the_signal(rng):
    clean = random_geology((64, 96), rng, 0.1)
    noisy, signal = wormy(clean, 0.5, rng)
    noise = noisy - signal
    assert noise.std() == pytest.approx(0.5, rel=0.01)
    assert pdl.metrics.kept(noise[1:], noise[:-1]) > 0.5
    assert pdl.metrics.kept(clean, signal) > 0.85


def test_wormy_noise_in_a_cube_runs_along_the_lines_and_not_across_them(rng):
    noise = np.subtract(*wormy(random_geology((12, 48, 64), rng, 0.1), 0.5, rng))
    assert pdl.metrics.kept(noise[:, 1:], noise[:, :-1]) > 0.5
    assert abs(pdl.metrics.kept(noise[1:], noise[:-1])) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_smeared_noise_has_its_level_and_follows_the_cubes_dip(seed):
    rng = np.random.default_rng(seed)
    line, _, t = np.ix_(range(32), range(32), range(64))
    clean = np.broadcast_to(rng.standard_normal(64, "float32")[(t - line) % 64], (32, 32, 64))
    clean = gaussian_filter1d(clean, 1.5, mode="wrap")
    noise = smeared(clean, 0.3, rng) - clean
    assert noise.std() == pytest.approx(0.3, rel=0.02)
    along, against = (pdl.metrics.kept(noise, np.roll(noise, (1, n), (0, 2))) for n in (1, -1))
    assert along > max(against, 0.1)


def test_noise_rises_against_the_signal_where_the_fold_falls(rng):
    live = np.broadcast_to(np.arange(256) >= 32, (96, 256))
    noisy, signal = low_fold(rng.standard_normal(live.shape, "float32"), live, 0.3, rng)
    edge, deep = (pdl.metrics.snr(signal[:, t], noisy[:, t]) for t in np.s_[32:40, 200:])
    assert edge < deep - 2
    assert not noisy[~live].any()


def test_rough_texture_keeps_the_section_and_is_smoother_than_noise(rng):
    clean = random_geology((64, 96), rng, 0.1)
    rough = roughened(clean, rng)
    texture = rough - (share := pdl.metrics.kept(clean, rough)) * clean
    assert 0.7 < share < 0.98
    assert pdl.metrics.kept(texture[1:], texture[:-1]) > 0.2


@given(SHAPES, st.integers(0, 10**6))
def test_a_cycle_is_finite_and_depends_on_its_seed_alone(shape, seed):
    first, second = (FieldDatabase(stack_patch, [shape], 1, 3, seed=seed)[0] for _ in "ab")
    assert first[0].shape == first[1].shape == (3, 1, *shape)
    assert all(a.isfinite().all() and torch.equal(a, b) for a, b in zip(first, second, strict=True))


@pytest.mark.parametrize(("network", "ndim"), [("wiener", 2), ("wiener3d", 3)])
def test_stages_train_every_weight_and_remember_each_other(network, ndim):
    options = {"patch": 16, "patches": 2, "niter": 2, "batch_size": 2}
    first = pdl.training.train_enhancer(network=network, **options)
    source = random_geology((20,) * ndim, np.random.default_rng(0))
    second = pdl.training.train_enhancer(source, start=first, seed=1, **options)
    assert second.settings == first.settings and second.ndim == ndim
    assert second.recipe["before"] == first.recipe
    assert not any(map(torch.equal, first.parameters(), second.parameters()))


def test_a_stage_adds_the_shrinking_to_a_cubes_network_that_lacks_it():
    old, x = pdl.networks.WienerUNet(ndim=3).eval(), torch.randn(1, 1, 8, 8, 16)
    new = pdl.training.train_enhancer(start=old, patch=16, patches=1, niter=1, lr=1e-9)
    assert new.shrinks and new.restores and not (old.shrinks or old.restores)
    new.restores = False
    torch.testing.assert_close(new(x), old(x), rtol=0, atol=1e-4)


def test_a_checkpoint_without_the_restoring_resumes(tmp_path):
    path = tmp_path / "cubes.checkpoint"
    options = {"network": "wiener3d", "patch": 16, "patches": 1, "niter": 1, "checkpoint": path}
    first = pdl.training.train_enhancer(**options)
    metadata, _, state = weights.read(path)
    del first.settings["restores"]
    weights.write(path, first, metadata["recipe"], state)
    second = pdl.training.train_enhancer(**options)
    assert second.restores and all(map(torch.equal, first.parameters(), second.parameters()))


def test_the_texture_of_lines_is_faint_and_long_in_one_direction(rng):
    cube = cubes.few_surfaces((32, 32, 48), rng)
    mixed = cubes.by_lines(cube, rng)
    texture = mixed - pdl.metrics.kept(cube, mixed) * cube
    smooth, rough = sorted(np.diff(texture, axis=axis).std() for axis in (0, 1))
    assert texture.std() < 0.4 and smooth < 0.5 * rough


def test_the_blur_estimator_learns():
    class Costs(Callbacks):
        def on_run_end(self, solver, x):
            self.costs = solver.cost

    pdl.training.train_blur(patches=8, niter=40, callbacks=[log := Costs()])
    assert np.mean(log.costs[-5:]) < np.mean(log.costs[:5]) - 0.3
