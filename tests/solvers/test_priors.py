"""Plug-and-play with its defaults, on the problems of PyLops' tutorials."""

import numpy as np
import pylops
import pytest
from scipy.ndimage import gaussian_filter

import pylops_dl as pdl
from pylops_dl.synthetics.wavelets import ricker

plug_and_play, snr = pdl.solvers.plug_and_play, pdl.metrics.snr
X, T = np.arange(32)[:, None], np.arange(96)
TRUTH = np.float32(ricker(T - np.hypot(30, 1.5 * X), 0.1) - ricker(T - 85 + 2 * X, 0.1))
LIVE = np.sort(np.random.default_rng(0).choice(32, 18, replace=False))
R = pylops.Restriction(TRUTH.shape, LIVE, axis=0, dtype="float32")


@pytest.fixture(scope="module")
def D():
    return pdl.preconditioners.Denoiser(TRUTH.shape)


@pytest.fixture
def B(rng):
    starts = 48 * np.arange(32) + rng.uniform(0, 48, 32)
    return pylops.waveeqprocessing.BlendingContinuous(96, 1, 32, 1.0, starts, dtype="complex128")


def fk_threshold(x, level):
    spectrum = np.fft.rfft2(x, norm="ortho")
    return np.fft.irfft2(spectrum * (abs(spectrum) > level), norm="ortho")


def test_interpolation_with_the_denoiser_or_any_function(D):
    assert snr(TRUTH, plug_and_play(R, R @ TRUTH, D).x) > 20
    assert snr(TRUTH, plug_and_play(R, R @ TRUTH, lambda x, level: D(x, level)).x) > 20
    waves = np.cos(2 * np.pi * (T / 12 + X / 8)) + np.cos(2 * np.pi * (T / 8 - X / 4))
    assert snr(waves, plug_and_play(R, R @ waves, fk_threshold).x) > 30


@pytest.mark.parametrize("level", [0.1, 0.5, 1])
def test_a_mute_beside_silence_does_not_ring(D, level):
    assert (TRUTH == 0).any()
    floor = np.float32(1e-6 * (1 + T / 96))  # A constant one would still be a mute.
    muted, whole = (snr(TRUTH, D(x, level * TRUTH.std())) for x in (TRUTH, TRUTH + floor))
    assert muted > whole - 1


def test_deblending_and_a_warm_start(B, D):
    y = B @ TRUTH.ravel()
    assert snr(TRUTH.ravel(), plug_and_play(B, y, D).x.ravel()) > 20
    cold, warm = (plug_and_play(B, y, D, x0, 2).x.ravel() for x0 in (None, TRUTH.ravel()))
    assert snr(TRUTH.ravel(), warm) > max(25, snr(TRUTH.ravel(), cold) + 10)


def test_a_silent_or_missing_shot_does_not_leave_the_crosstalk_in(rng, D):
    starts = 48 * np.arange(32) + rng.integers(48, size=32)
    starts[0], fired = -96, np.arange(32) != 9  # the first shot is recorded alone
    places = (96 + starts[:, None] + T)[fired].ravel()
    Sum = pylops.FunctionOperator(
        lambda x: np.bincount(places, x), lambda y: y[places], places.max() + 1, places.size
    )
    Op = Sum @ pylops.Restriction(TRUTH.shape, np.flatnonzero(fired), axis=0)
    truth = TRUTH * (X > 0)
    assert snr(truth, plug_and_play(Op, Op @ truth.ravel(), D).x.reshape(truth.shape)) > 15


def test_it_stops_at_the_noise_without_being_told_it(D, rng):
    noise = 0.1 * rng.standard_normal(R.dimsd, dtype="float32")
    x, niter, cost = plug_and_play(R, R @ TRUTH + noise, D, niter=200)
    assert niter < 60 and cost[-1] == pytest.approx(np.linalg.norm(noise), rel=0.15)
    assert snr(R @ TRUTH, R @ x) > snr(R @ TRUTH, R @ TRUTH + noise) + 6


def test_the_noise_beyond_an_operators_reach_is_measured(rng):
    A = pylops.MatrixMult(rng.standard_normal((2000, 50)))
    levels = []
    y = A @ rng.standard_normal(50) + 3 * rng.standard_normal(2000)
    plug_and_play(A, y, lambda x, level: levels.append(level) or x, niter=1)
    assert levels[-1] == pytest.approx(3 / np.linalg.norm(A.A, 2), rel=0.15)


def test_post_stack_inversion_beats_damped_least_squares(rng):
    model = 8 + 0.1 * np.array([0, 2, 1, 3, 1, 2, 4, 3])[(T + X // 4).T // 14]
    start, wavelet = gaussian_filter(model, 8), ricker(np.arange(-15, 16), 0.08) / 2
    Op = pylops.avo.poststack.PoststackLinearModelling(wavelet, 96, spatdims=32)
    y = Op @ model + 0.01 * rng.standard_normal(model.shape)
    prior = pdl.preconditioners.Denoiser(Op.dims, "impedance", time_axis=0)
    damped = (pdl.solvers.fcgls(Op, y - Op @ start, damp=d).x + start for d in (0.03, 0.1, 0.3))
    error = np.std(plug_and_play(Op, y, prior, start).x - model)
    assert error < 0.5 * min(np.std(x - model) for x in damped)


def test_the_enhancer_keeps_a_start_in_a_gap_too_wide_to_fill():
    section = pdl.synthetics.stacked_section(48, 32).clean
    Op = pylops.Restriction(section.shape, np.r_[0:12, 34:48], axis=0, dtype="float32")
    x = plug_and_play(Op, Op @ section, pdl.preconditioners.Enhancer(Op.dims), section).x
    assert snr(section[12:34], x[12:34]) > 25


def test_the_enhancer_deblends_shots_that_are_hardly_dithered(rng):
    section = np.float32(ricker(T - 20 - 0.1 * X, 0.1) - ricker(T - 75 + 0.1 * X, 0.1))
    starts = 48 * np.arange(32) + rng.integers(0, 3, 32)
    Op = pylops.waveeqprocessing.BlendingContinuous(96, 1, 32, 1, starts, dtype="float32")
    x = plug_and_play(Op, Op @ section.ravel(), pdl.preconditioners.Enhancer(section.shape)).x
    assert snr(section, x[:, 0]) > 6  # the pseudo-inverse gives 3 dB
