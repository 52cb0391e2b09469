import numpy as np
import pytest
import torch
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from pylops_dl import metrics
from pylops_dl.networks import losses


def test_scores_of_a_scaled_signal_with_orthogonal_noise():
    truth, noise = np.array([1.0, -1, 0, 0]), np.array([0, 0, 0.05, -0.05])
    estimate = 0.5 * truth + noise
    assert metrics.kept(truth, estimate) == pytest.approx(0.5)
    assert metrics.scale_free_snr(truth, estimate) == pytest.approx(20)
    assert metrics.snr(truth, estimate) == pytest.approx(10 * np.log10(2 / 0.505))
    assert metrics.r2(truth, estimate) == pytest.approx(1 - 0.505 / 2)
    assert metrics.scale_free_snr(truth, 0 * truth) == -np.inf


def test_image_scores_match_scikit_image(rng):
    x = rng.random((20, 31))
    y = x + 0.2 * rng.standard_normal(x.shape)
    expected = structural_similarity(x, y, data_range=1)
    assert metrics.ssim(x, y, data_range=1) == pytest.approx(expected)
    assert losses.ssim(torch.tensor(x), torch.tensor(y)).item() == pytest.approx(expected)
    psnr = peak_signal_noise_ratio(x, y, data_range=np.ptp(x))
    assert metrics.psnr(x, y) == pytest.approx(psnr)


def test_shapes_must_agree():
    with pytest.raises(ValueError, match="truth's shape"):
        metrics.snr(np.ones((3, 1)), np.ones(3))
