import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter, median_filter

import pylops_dl as pdl
from pylops_dl.backend import to_numpy
from pylops_dl.metrics import kept, snr
from pylops_dl.training.poststack.degradations import degrade
from tests.arrays import KINDS, assert_same_kind, meta


def reflectors(nx=96, nt=96, steepening=0.0):
    """Folded layers that owe nothing to the training data's generator."""
    rng = np.random.default_rng(1)
    x, t = np.ogrid[:nx, :nt]
    section = np.zeros((nx, nt))
    for depth in rng.uniform(-30, nt + 10 + steepening * nx**2, nt // 3):
        phase = (np.pi * 0.11 * (t - depth + steepening * x**2 - 0.2 * x - 4 * np.sin(x / 17))) ** 2
        section += rng.normal() * (1 - 2 * phase) * np.exp(-phase)
    return (section / section.std()).astype(np.float32)


CLEAN = reflectors()
NOISY = CLEAN + 0.5 * np.random.default_rng(2).standard_normal(CLEAN.shape, dtype=np.float32)


@pytest.mark.parametrize(
    "noise",
    ["gaussian", "poisson", "speckle", "salt_and_pepper", "linear", "stripes", "waves", "g2"],
)
def test_it_beats_a_median_filter(noise):
    noisy = degrade(CLEAN, noise)
    assert snr(CLEAN, pdl.enhance(noisy)) > snr(CLEAN, median_filter(noisy, (5, 1))) + 3


def test_clean_input_and_its_fault_come_back():
    faulted = np.concatenate([CLEAN[:48, 5:], CLEAN[48:, :-5]])
    enhanced = pdl.enhance(faulted)
    assert snr(faulted, enhanced) > 25
    assert kept(faulted[48] - faulted[47], enhanced[48] - enhanced[47]) > 0.9


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_what_goes_in_comes_out(kind, dtype):
    section = kind(NOISY[:20, :30].astype(dtype))
    enhanced = pdl.enhance(section)
    assert_same_kind(enhanced, section)
    np.testing.assert_allclose(to_numpy(enhanced), pdl.enhance(NOISY[:20, :30]), atol=2e-3)
    np.testing.assert_array_equal(to_numpy(section), NOISY[:20, :30])


def test_nothing_is_read_on_the_host():
    assert pdl.enhance(meta(NOISY[:20, :30]), noise_level=0.5).device.type == "meta"


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("level", [None, 0.5])
def test_amplitude_and_offset_do_not_matter(scale, level):
    scaled = pdl.enhance(scale * (NOISY + 5), noise_level=level and level * scale)
    np.testing.assert_allclose(scaled / scale - 5, pdl.enhance(NOISY, noise_level=level), atol=1e-3)


def test_a_zone_60_db_down_is_cleaned_as_well():
    clean = reflectors(64, 256)
    noisy = clean + 0.5 * np.random.default_rng(0).normal(size=clean.shape)
    gain = np.logspace(0, -3, 256)
    level, decayed = pdl.enhance(noisy), pdl.enhance(noisy * gain) / gain
    assert snr(clean[:, -64:], decayed[:, -64:]) > snr(clean[:, -64:], level[:, -64:]) - 1


@pytest.mark.parametrize("merge", ["taper", "median"])
def test_tiles_leave_no_seams(merge):
    whole, tiled = pdl.enhance(NOISY), pdl.enhance(NOISY, tile=64, merge=merge)
    for axis in (0, 1):
        assert np.sqrt(np.mean((tiled - whole) ** 2, axis)).max() < 0.1


def test_two_views_are_exactly_odd_and_four_mirror():
    noisy = NOISY[:32, :32]
    odd, both = pdl.enhance(noisy, views=2), pdl.enhance(noisy, views=4)
    np.testing.assert_allclose(pdl.enhance(-noisy, views=2), -odd, atol=1e-5)
    np.testing.assert_allclose(pdl.enhance(noisy[::-1], views=4), both[::-1], atol=1e-3)


@pytest.mark.parametrize(("nx", "nt"), [(1, 1), (1, 19), (19, 1), (2, 3), (13, 17)])
def test_a_cube_of_any_size_is_its_lines(nx, nt):
    cube = np.stack([NOISY[:nx, :nt], np.zeros((nx, nt), np.float32)])
    enhanced = pdl.enhance(cube)
    np.testing.assert_allclose(enhanced[0], pdl.enhance(cube[0]), atol=1e-4)
    assert np.isfinite(enhanced).all()
    assert not enhanced[1].any()


@pytest.mark.parametrize("offset", [0.01, -4])
def test_a_mute_that_an_offset_has_moved_is_still_a_mute(rng, offset):
    live = np.arange(96) >= 10 + np.arange(96)[:, None] // 2
    live[70:90] = False
    section = live * (CLEAN + 0.5 * CLEAN.std() * rng.standard_normal(CLEAN.shape, "float32"))
    moved = pdl.enhance(section + offset)
    assert snr(pdl.enhance(section), moved - offset) > 60
    np.testing.assert_array_equal(moved[~live], np.float32(offset))


def test_short_gaps_are_filled_while_mutes_and_wide_gaps_stay_zero():
    live = np.arange(96) >= 10 + np.arange(96)[:, None] // 4
    live[70:90] = False
    section = CLEAN * live
    section[[0, 30, 31, 32]] = 0
    enhanced = pdl.enhance(section)
    assert snr(CLEAN[30:33, 24:], enhanced[30:33, 24:]) > 20
    assert enhanced[0].any()
    assert not enhanced[70:90].any()
    assert not enhanced[30:33, :17].any()
    assert not enhanced[33:][~live[33:]].any()
    assert not pdl.enhance(section, max_gap=0)[section == 0].any()


def test_it_interpolates_better_than_a_straight_line(rng):
    live, traces = rng.random(96) < 0.5, np.arange(96)
    linear = np.stack([np.interp(traces, traces[live], row[live]) for row in CLEAN.T], axis=1)
    filled = pdl.preconditioners.Enhancer(CLEAN.shape) @ (CLEAN * live[:, None])
    assert snr(CLEAN, filled) > snr(CLEAN, linear) + 1.5


def test_the_change_vanishes_with_the_noise_level():
    enhancer = pdl.preconditioners.Enhancer(NOISY.shape)
    changes = [np.std(enhancer(NOISY, level) - NOISY) for level in (0.5, 0.1, 1e-3, 0)]
    assert changes == sorted(changes, reverse=True)
    assert changes[0] == pytest.approx(0.5, rel=0.15)
    assert changes[-1] < 1e-6


@pytest.mark.parametrize("level", [None, 0.5])
def test_first_and_second_derivatives_match_finite_differences(level):
    x = torch.tensor(NOISY[:9, :10], dtype=torch.float64, requires_grad=True)
    enhancer = pdl.preconditioners.Enhancer(x.shape)
    assert torch.autograd.gradcheck(lambda x: enhancer(x, level), x, fast_mode=True, eps=1e-7)
    assert torch.autograd.gradgradcheck(lambda x: enhancer(x, level), x, fast_mode=True, eps=1e-7)


def test_empty_tiles_have_finite_derivatives():
    x = torch.tensor(NOISY[:16, :48] * (np.arange(48) > 30), requires_grad=True)
    (first,) = torch.autograd.grad(pdl.enhance(x, tile=16).square().sum(), x, create_graph=True)
    assert first.isfinite().all()
    assert torch.autograd.grad(first.sum(), x)[0].isfinite().all()


def test_strength_runs_from_the_input_to_the_full_result():
    noisy = NOISY[:32, :48] * (np.arange(32) != 9)[:, None]
    none, half, full = (pdl.enhance(noisy, strength=strength) for strength in (0, 0.5, 1))
    np.testing.assert_array_equal(none, noisy)
    expected = (noisy + full) / 2
    expected[9] = full[9]
    np.testing.assert_allclose(half, expected, atol=1e-6)


@pytest.mark.parametrize("width", [1.2, 2.0])
def test_blur_is_undone_only_on_request(width):
    sharp = reflectors(112, 112) + 0.05 * np.random.default_rng(0).normal(size=(112, 112))
    sharp, blurred = (x[8:-8, 8:-8] for x in (sharp, gaussian_filter(sharp, width)))
    before = snr(sharp, blurred)
    assert snr(sharp, pdl.enhance(blurred, blur=True)) > before + 3
    assert snr(sharp, pdl.enhance(blurred)) == pytest.approx(before, abs=0.5)


def test_a_footprint_is_taken_out():
    striped = CLEAN * (1 + 0.6 * np.cos(2 * np.pi * np.arange(96) / 7))[:, None]
    assert snr(CLEAN, pdl.enhance(striped, check=False)) > snr(CLEAN, striped) + 8


@pytest.mark.parametrize("slope", [1, 2])
def test_the_equal_peaks_of_a_modelled_event_are_not_saturated_samples(slope):
    x, t = np.ogrid[:32, :64]
    phase = (np.pi * 0.12 * (t - 15 - slope * x)) ** 2
    event = (1 - 2 * phase) * np.exp(-phase)
    assert snr(event, pdl.enhance(event)) > 25


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("level", [None, 0.05, 0.5])
def test_the_quiet_above_a_strong_event_stays_quiet(ndim, level, rng):
    lags = np.arange(128) - 70 - 0.2 * np.arange(48)[:, None]
    data = 20 * np.exp(-((lags / 3) ** 2)) + 1e-4 * rng.standard_normal((8, 48, 128))
    enhanced = pdl.enhance(np.float32(data), noise_level=level, ndim=ndim, check=False)
    assert np.abs(enhanced[..., :55]).max() < 0.4


def test_a_steep_flank_comes_back():
    flank = reflectors(steepening=0.018)  # to over three samples a trace
    assert snr(flank, pdl.enhance(flank)) > 20


def test_a_module_of_your_own():
    np.testing.assert_allclose(pdl.enhance(NOISY, torch.nn.Identity(), tile=40), NOISY, atol=1e-5)


@pytest.mark.parametrize(
    "bad",
    [
        {"section": np.ones(5)},
        {"section": np.full((5, 5), np.nan)},
        {"noise_level": -1},
        {"merge": "mean"},
        {"views": 3},
        {"max_gap": -1},
        {"tile": 0},
        {"ndim": 1},
        {"strength": 1.5},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must"):
        pdl.enhance(**{"section": NOISY} | bad)
