"""The shipped denoisers, the estimate of the noise, and `denoise`."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from torch import nn

import pylops_dl as pdl
from pylops_dl.backend import to_numpy
from pylops_dl.backend.windows import Windows
from pylops_dl.cli import main
from pylops_dl.networks.half_rate import doubled, halved
from pylops_dl.processing.gaps import fill_gaps
from pylops_dl.processing.noise import estimate_level
from pylops_dl.synthetics.wavelets import ricker
from tests import arrays

Denoiser, snr = pdl.preconditioners.Denoiser, pdl.metrics.snr
X, T = np.arange(48)[:, None], np.arange(192)
#: A hyperbola, crossed by an event so steep that it is aliased.
CLEAN = np.float32(ricker(T - np.hypot(60, 2 * X), 0.08) - ricker(T - 180 + 3.5 * X, 0.11))
CLEAN = CLEAN / CLEAN.std() + np.float32(1e-9)  # its tails are no mutes


def tensor(x):
    return torch.tensor(x, dtype=torch.float32)[None, None]


@pytest.fixture
def white(rng):
    return rng.standard_normal(CLEAN.shape, dtype="float32")


@given(nx=st.integers(1, 40), nt=st.integers(1, 70))
def test_the_windows_are_a_tight_frame(nx, nt):
    x = tensor(np.random.default_rng(nx).standard_normal((nx, nt)))
    for data, size in (x, (16, 32)), (torch.stack([x, -x, x**2], 2), (4, 8, 16)):
        windows = Windows(size, data)
        torch.testing.assert_close(windows.merge(windows.spectra(data)), data)


@pytest.mark.parametrize("nt", [90, 101])
def test_low_frequencies_pass_through_half_the_rate_and_high_ones_do_not(nt):
    low, high = (torch.sin(step * torch.arange(nt)) for step in (0.5, 2.2))
    slow = halved(low + high)
    torch.testing.assert_close(slow[8:-8], low[::2][8:-8], rtol=0, atol=5e-3)
    torch.testing.assert_close(doubled(slow, nt)[30:-30], low[30:-30], rtol=0, atol=5e-3)


def test_aliased_events_are_filled_without_the_network(rng):
    missing = np.broadcast_to(rng.permutation(48)[:, None] < 24, CLEAN.shape)
    filled = fill_gaps(tensor(CLEAN * ~missing), tensor(missing))[0, 0].numpy()
    np.testing.assert_array_equal(filled[~missing], CLEAN[~missing])
    assert snr(CLEAN, filled) > 10


@pytest.mark.parametrize("level", [0.02, 0.5, 5])
def test_white_noise_is_measured(white, level):
    np.testing.assert_allclose(estimate_level(tensor(CLEAN + level * white)).median(), level, 0.07)


def test_the_level_follows_time_and_noisy_traces(rng):
    level = np.tile(np.geomspace(0.1, 1, 512), (48, 1))
    level[20] *= 4
    ratio = estimate_level(tensor(level * rng.standard_normal(level.shape)))[0, 0].numpy() / level
    assert np.quantile(np.abs(np.log(ratio)), 0.95) < 0.3
    assert np.median(ratio[20]) == pytest.approx(1, abs=0.25)


def test_noise_inside_the_band_is_found_and_removed(white):
    noise = np.gradient(gaussian_filter1d(white, 2.0), axis=1)
    noisy = CLEAN + 0.7 * noise / noise.std()
    assert snr(CLEAN, pdl.denoise(noisy)) > snr(CLEAN, noisy) + 6


@pytest.mark.parametrize("told", [None, 0.5])
def test_steep_events_survive(white, told):
    assert snr(CLEAN, pdl.denoise(CLEAN + 0.5 * white, told)) > 18


def test_no_noise_means_no_change(white):
    np.testing.assert_array_equal(pdl.denoise(white, 0), white)
    assert snr(CLEAN, pdl.denoise(CLEAN)) > 35


@settings(max_examples=8)
@given(nx=st.integers(1, 20), nt=st.integers(1, 40), power=st.sampled_from([-40, 40]))
def test_any_size_at_any_amplitude(nx, nt, power):
    x = np.random.default_rng(nt).standard_normal((nx, nt), dtype="float32")
    D, scale = Denoiser(x.shape), 2.0**power
    np.testing.assert_allclose(D @ (scale * x) / scale, D @ x, atol=1e-4)
    np.testing.assert_allclose(D(scale * x, scale) / scale, D(x, 1), atol=1e-4)
    assert not (D @ (0 * x)).any()


def test_mutes_stay_and_only_the_operator_fills_narrow_gaps(white):
    noisy = CLEAN + 0.2 * white
    noisy[:, :20] = noisy[5] = noisy[20:38] = 0
    np.testing.assert_array_equal(pdl.denoise(noisy) == 0, noisy == 0)
    filled = Denoiser(noisy.shape) @ noisy
    assert snr(CLEAN[5], filled[5]) > 10 and not filled[20:38].any() and not filled[:5, :20].any()


@pytest.mark.parametrize("noise_level", [None, 0.2])
def test_a_mute_that_an_offset_has_moved_is_still_a_mute(white, noise_level):
    noisy = CLEAN + 0.2 * white
    noisy[:, :20] = noisy[5] = 0
    moved = noisy + 2
    moved[5] = 0
    expected = pdl.denoise(noisy, noise_level) + (moved - noisy)
    np.testing.assert_allclose(pdl.denoise(moved, noise_level), expected, atol=1e-3)


def test_tiles_leave_no_seams_and_a_batch_is_its_gathers(white):
    noisy = CLEAN + 0.5 * white
    whole = pdl.denoise(noisy, 0.5)
    assert snr(whole, Denoiser(noisy.shape, tile=(48, 96))(noisy, 0.5)) > 25
    np.testing.assert_allclose(
        pdl.denoise(np.stack([noisy, 1e3 * white]), 0.5)[0], whole, atol=1e-4
    )
    np.testing.assert_allclose(Denoiser((48, 1, 192))(noisy[:, None], 0.5)[:, 0], whole, atol=1e-4)


@pytest.mark.parametrize("kind", arrays.KINDS)
def test_array_kind_is_kept(white, kind):
    x = np.float64(CLEAN + white)[:16, :48]
    result = pdl.denoise(kind(x))
    arrays.assert_same_kind(result, kind(x))
    np.testing.assert_allclose(to_numpy(result), pdl.denoise(x), atol=1e-6)


def test_a_module_of_ones_own_is_told_the_level(white):
    class Shrink(nn.Module):
        def forward(self, x, level):
            return shrink(x, level)

    def shrink(x, level):
        return x - x.clip(-level, level)

    result = Denoiser(white.shape, Shrink())(7 * white, 3.5)
    np.testing.assert_allclose(result, shrink(7 * white, 3.5), atol=1e-4)


def test_an_earth_model_keeps_its_steps_whatever_its_mean(white):
    model = np.float32(0.2 * ((T - X // 3) // 30 % 2))
    D = Denoiser(model.shape, "impedance")
    result = D(model + 0.05 * white, 0.05)
    assert np.std(result - model) < 0.012
    np.testing.assert_allclose(D(8 + model + 0.05 * white, 0.05) - 8, result, atol=1e-3)


def test_operators_do_not_share_the_shipped_weights(white):
    expected = Denoiser(CLEAN.shape) @ (CLEAN + white)
    Denoiser(CLEAN.shape).module.unet.head.weight.zero_()
    np.testing.assert_array_equal(Denoiser(CLEAN.shape) @ (CLEAN + white), expected)


def test_a_level_in_the_wrong_units_is_noticed():
    with pytest.warns(pdl.QualityWarning, match="noise_level"):
        pdl.denoise(CLEAN, 30)


def test_the_command_denoises_each_gather(white, tmp_path):
    shots = np.stack([CLEAN + 0.5 * white, 100 * (CLEAN - 0.2 * white)])
    pdl.io.write(tmp_path / "in.sgy", shots, dt=0.004)
    assert main(["denoise", str(tmp_path / "in.sgy"), str(tmp_path / "out.sgy"), "-q"]) == 0
    result = pdl.io.read(tmp_path / "out.sgy").data.reshape(shots.shape)
    assert min(map(snr, pdl.denoise(shots), result)) > 80
