import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pylops_dl as pdl
from pylops_dl.metrics import snr
from pylops_dl.solvers import adaptive_subtract, learned_subtract
from pylops_dl.synthetics.arrivals import pulse, render
from pylops_dl.synthetics.wavelets import ricker
from pylops_dl.training.loop import inherit
from pylops_dl.workflows.multiples.match import _judged

T, X = np.arange(256.0), np.arange(48)[:, None]


def events(times, slope, late=0):
    return np.float32(sum(ricker(T - time - slope * X - late, 0.12) for time in times))


TIMES = 30, 62, 101, 133, 170, 205
NOISE, SIGNAL = events(TIMES, 0.6), events((50, 120, 190), -0.3)
SIGNAL += np.random.default_rng(0).normal(0, 0.01, SIGNAL.shape)
DATA = SIGNAL + NOISE
POOR = events(TIMES, 0.6, np.sin(X / 9 + T / 70)) * np.float32(1 + 0.4 * np.cos(X / 7 - T / 50))


def test_it_beats_least_squares_that_is_tuned_on_the_truth():
    tried = (
        adaptive_subtract(DATA, POOR, length=n, window=window, check=False).noise
        for n in (3, 9)
        for window in (None, (8, 32), (16, 64), (24, 96))
    )
    result = learned_subtract(DATA, POOR)
    assert snr(NOISE, result.noise) > max(snr(NOISE, x) for x in tried) + 2
    assert_allclose(result.signal + result.noise, DATA, atol=1e-6)


def test_neighbouring_shots_spare_a_primary_that_drifts_across_a_multiple():
    primaries = [0.7 * events(np.add(TIMES[::2], 2 * shot), 0.65) for shot in range(-3, 3)]
    data, poor, noise = NOISE + np.stack(primaries), np.stack([POOR] * 6), np.stack([NOISE] * 6)
    alone, together = (
        snr(noise, learned_subtract(data, poor, neighbours=way, check=False).noise)
        for way in (False, True)
    )
    assert together > alone + 0.5


def test_a_network_without_neighbours_keeps_its_layers_and_can_be_widened():
    old, new = pdl.networks.MatchingUNet(), pdl.networks.MatchingUNet(neighbours=True)
    assert sum(p.numel() for p in old.parameters()) == 562_455
    inherit(new, old)
    data, poor = np.stack([DATA, DATA[::-1]]), np.stack([POOR, POOR[::-1]])
    before, after = (
        learned_subtract(data, poor, neighbours=True, model=x, check=False).noise
        for x in (old, new)
    )
    assert snr(before, after) > 80


def test_a_perfect_prediction_is_left_alone():
    assert snr(NOISE, learned_subtract(DATA, NOISE).noise) > 30


def test_a_primary_along_a_multiple_is_spared():
    primary = 0.6 * events([81], 0.6)
    assert snr(primary, learned_subtract(NOISE + primary, POOR, check=False).signal) > 8


def test_the_prediction_may_have_any_scale_and_wavelet():
    other = -1e6 * np.gradient(np.roll(NOISE, 5, 1), axis=1)
    assert snr(NOISE, learned_subtract(DATA, other).noise) > 18


def test_a_long_gather_goes_in_tiles_and_a_batch_gather_by_gather():
    data, poor, noise = (np.tile(np.r_[x, x[::-1]], (3, 4)) for x in (DATA, POOR, NOISE))
    one = learned_subtract(DATA, POOR).noise
    assert snr(noise, learned_subtract(data, poor).noise) > snr(NOISE, one) - 2
    both = learned_subtract(np.stack([DATA, 1e-6 * DATA]), np.stack([POOR, 1e-6 * POOR])).noise
    assert min(snr(one, both[0]), snr(one, 1e6 * both[1])) > 60


def test_what_was_not_recorded_stays():
    live = (T > 20 + X) & (X != 7)
    muted = learned_subtract(DATA * live, POOR)
    masked = learned_subtract(np.ma.array(np.where(live, DATA, 1e9), mask=~live), POOR)
    assert not muted.noise[~live].any()
    assert_array_equal(masked.noise.filled(0), muted.noise)


@settings(max_examples=12)
@given(nx=st.integers(1, 9), nt=st.integers(1, 40), scale=st.sampled_from([0, 1e-12, 1e12]))
def test_any_size_and_amplitude_gives_a_finite_result(nx, nt, scale):
    data, prediction = np.random.default_rng(nt).standard_normal((2, nx, nt), "f4")
    noise = learned_subtract(scale * data, prediction, check=False).noise
    assert noise.dtype == "f4" and np.isfinite(noise).all()


@pytest.mark.parametrize(
    "options",
    [
        {"prediction": POOR[1:]},
        {"period": -1},
        {"weights": -X},
        {"model": "denoiser"},
        {"neighbours": True},
    ],
)
def test_bad_input_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options)).replace("model", "MatchingUNet")):
        pdl.solvers.learned_subtract(**{"data": DATA, "prediction": POOR} | options)


def test_a_change_to_the_multiples_is_kept_only_if_its_phase_lasts_from_shot_to_shot():
    times = np.hypot([[60]], 1.5 * np.arange(48))
    multiples = np.stack([render(times, [[1]], pulse(8), 120)] * 16)
    steady = np.stack([render(times + 1, [[0.3]], pulse(8), 120)] * 16)
    drifting = np.stack([render(times + s - 8, [[0.3]], pulse(8), 120) for s in range(16)])
    kept = [
        pdl.metrics.kept(change, change * _judged(change, multiples, 8)[0])
        for change in (steady, drifting)
    ]
    assert kept[0] > 0.95 and kept[1] < 0.5
