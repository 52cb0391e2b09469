import numpy as np
import pytest
import torch
from scipy.ndimage import median_filter

from pylops_dl.networks.local import lateral_median
from pylops_dl.networks.poststack.attention_unet import AttentionUNet
from pylops_dl.networks.weights import load
from pylops_dl.processing.gaps import interpolate


def test_paper_size_has_the_published_parameters():
    with torch.device("meta"):
        network = AttentionUNet("paper")
        assert network(torch.empty(2, 1, 32, 16)).shape == (2, 1, 32, 16)
    assert sum(p.numel() for p in network.parameters()) == pytest.approx(34_877_421, rel=2e-4)


def test_lateral_median_matches_scipy(rng):
    x = rng.normal(size=(2, 1, 9, 5))
    expected = median_filter(x, (1, 1, 5, 1), mode="mirror")
    np.testing.assert_array_equal(lateral_median(torch.from_numpy(x)), expected)


def test_interpolation_matches_numpy(rng):
    x, live = rng.normal(size=(9, 3)), np.array([2, 3, 7])
    dead = torch.from_numpy(~np.isin(np.arange(9), live))[None, None, :, None]
    expected = np.stack([np.interp(np.arange(9), live, row[live]) for row in x.T], axis=1)
    np.testing.assert_allclose(interpolate(torch.from_numpy(x)[None, None], dead)[0, 0], expected)


def test_each_patch_of_a_batch_has_its_own_level(rng):
    network, x = load("enhancer"), torch.from_numpy(rng.normal(size=(2, 1, 16, 16))).float()
    together = network(x, torch.tensor([-1, 0.5]))
    torch.testing.assert_close(together, torch.cat([network(x[:1]), network(x[1:], 0.5)]))
