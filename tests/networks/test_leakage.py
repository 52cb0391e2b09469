import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter1d

import pylops_dl as pdl
from pylops_dl.networks.poststack.leakage import leaked

SHAPE = (48, 48, 40)


def found(removed):
    return leaked(torch.from_numpy(removed)[None, None])[0, 0].numpy()


def texture(rng):
    """Long across the lines, of low frequency, and of unit RMS."""
    field = gaussian_filter1d(gaussian_filter1d(rng.standard_normal(SHAPE), 3, 0), 1, 2)
    return field / field.std()


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_a_faint_texture_is_found_in_random_noise(rng, unit):
    signal = 0.2 * texture(rng)
    estimate = found(unit * (signal + rng.standard_normal(SHAPE))) / unit
    assert pdl.metrics.snr(signal, estimate) > 0.7


def test_random_noise_of_any_band_and_local_strength_holds_nothing(rng):
    noise = gaussian_filter1d(rng.standard_normal(SHAPE), 1, 2) * np.geomspace(1, 30, 48)[:, None]
    assert found(noise).std() < 0.03 * noise.std()
    assert not found(np.zeros(SHAPE)).any()


def test_coherent_noise_is_not_given_back(rng):
    noise = rng.standard_normal(SHAPE)
    stripes = np.cos(2 * np.pi * np.arange(48) / 4)[:, None] * rng.standard_normal(40)
    for coherent in (texture(rng), np.broadcast_to(0.25 * stripes, SHAPE)):
        assert abs(pdl.metrics.kept(coherent, found(coherent + noise))) < 0.05
