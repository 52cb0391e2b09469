import pickle

import numpy as np
import pylops
import pytest
import torch
from scipy.ndimage import correlate
from torch import nn

from pylops_dl.backend import to_numpy
from pylops_dl.preconditioners import Enhancer, Network
from tests import arrays


@pytest.fixture
def module():
    torch.manual_seed(0)
    return nn.Sequential(
        nn.Conv2d(1, 4, 4, stride=4), nn.BatchNorm2d(4), nn.Tanh(), nn.ConvTranspose2d(4, 1, 4, 4)
    )


def test_a_convolution_matches_scipy_with_and_without_tiles(rng):
    conv = nn.Conv2d(1, 1, 3, padding=1, bias=False)
    x = rng.standard_normal((2, 70, 90))
    expected = correlate(x, conv.weight.detach().numpy()[0], mode="constant")
    np.testing.assert_allclose(Network(conv, x.shape) @ x, expected, atol=1e-12)
    np.testing.assert_allclose(Network(conv, x.shape, tile=48, overlap=24) @ x, expected, atol=5e-3)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("shape", [(1, 1), (13, 27)])
def test_odd_sizes_at_any_amplitude(module, rng, scale, shape):
    x = rng.standard_normal(shape).astype("float32")
    N = Network(module, shape, tile=12)
    np.testing.assert_allclose(N @ (scale * x) / scale, N @ x, atol=1e-5)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("kind", arrays.KINDS)
def test_array_kind_is_kept(module, rng, kind, dtype):
    x = rng.standard_normal((13, 27)).astype(dtype)
    N = Network(module, x.shape, tile=12)
    arrays.assert_same_kind(N @ kind(x), kind(x))
    np.testing.assert_allclose(to_numpy(N(kind(x))), N @ x, atol=1e-5)


def test_nothing_is_read_on_the_host(module):
    x = arrays.meta(np.ones((13, 27), "float32"))
    arrays.assert_same_kind(Network(module, x.shape, tile=12) @ x, x)


def test_mutes_stay_zero_but_zero_crossings_do_not(module, rng):
    x = rng.standard_normal((8, 40))
    x[:, :2] = x[3] = x[5, 20:26] = 0
    muted = x == 0
    x[6, 20] = 0
    N = Network(module, x.shape)
    np.testing.assert_array_equal(N @ x == 0, muted)
    assert not (N @ np.zeros_like(x)).any()


def test_batches_stay_under_the_memory_cap(rng):
    sizes = []
    spy = nn.Identity()
    spy.register_forward_hook(lambda _, inputs, out: sizes.append(out.numel()))
    x = rng.standard_normal((100, 300)).astype("float32")
    for options in {}, {"tile": 16}:
        np.testing.assert_allclose(Network(spy, x.shape, max_memory=2**20, **options) @ x, x, 1e-5)
    assert max(sizes) == 1024


def test_the_users_module_is_left_alone(module, rng):
    N = Network(module, (8, 8))
    x = rng.standard_normal((8, 8))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(N)) @ x, N @ x)
    assert module.training and module[1].num_batches_tracked == 0
    assert module[0].weight.requires_grad and module[0].weight.dtype == torch.float32


def test_lsqr_is_refused_with_advice(module):
    chain = pylops.Identity(64) @ Network(module, (8, 8))
    with pytest.raises(NotImplementedError, match=r"linearize.*fcgls"):
        pylops.optimization.basic.lsqr(chain, np.ones(64), niter=2)


def test_bad_input(module):
    with pytest.raises(ValueError, match="must be finite"):
        Network(module, (4, 4)) @ np.full((4, 4), np.nan)
    with pytest.raises(ValueError, match="module must return shape"):
        Network(nn.Conv2d(1, 2, 1), (4, 4)) @ np.ones((4, 4))
    with pytest.raises(ValueError, match="dims must hold at least 2"):
        Network(module, 16)


def test_mutes_do_not_depend_on_the_blocks_they_are_found_in(rng, monkeypatch):
    x = rng.standard_normal((2, 64, 24)).astype("float32")
    x[:, 5:30] = x[:, 40:44] = x[0, 35:, :6] = 0
    E = Enhancer(x.shape)
    whole = E @ x
    monkeypatch.setattr("pylops_dl.preconditioners.network._MASK_SAMPLES", 7 * 24)
    np.testing.assert_array_equal(E @ x, whole)
    assert not whole[:, 5:30].any() and whole[1, 40:44].all()
