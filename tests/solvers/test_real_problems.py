"""Plug-and-play, however the problem is written down and whatever its noise; and its check."""

import numpy as np
import pylops
import pytest
from scipy.ndimage import gaussian_filter

import pylops_dl as pdl
from pylops_dl.metrics import snr
from pylops_dl.preconditioners import Denoiser
from pylops_dl.solvers import PlugAndPlay, fcgls, plug_and_play
from pylops_dl.synthetics.wavelets import ricker

pytestmark = pytest.mark.filterwarnings("error::pylops_dl.QualityWarning")

TRUTH = pdl.synthetics.vsp(32, 96).data
RNG = np.random.default_rng(0)
LIVE = np.sort(RNG.choice(32, 20, replace=False))
R = pylops.Restriction(TRUTH.shape, LIVE, axis=0, dtype="f4")
GHOST = pylops.signalprocessing.Convolve1D(TRUTH.shape, np.float32([1, 0, 0, 0, -0.97]), dtype="f4")
WAVELET = np.float32(ricker(np.arange(-15, 16), 0.07) / 2)
BEDS = np.searchsorted(np.cumsum(RNG.uniform(4, 14, 16)), np.c_[:112] + 6 * np.sin(np.r_[:40] / 9))
EARTH = np.float32(8.3 + RNG.normal(0, 0.1, 17))[BEDS]
START = gaussian_filter(EARTH, 10)
STACK = pylops.avo.poststack.PoststackLinearModelling(WAVELET, 112, 40)


def noisy(clean, level, smooth=0):
    noise = gaussian_filter(np.random.default_rng(1).standard_normal(clean.shape), smooth)
    return np.float32(clean + level * clean.std() * noise / noise.std())


def solved(Op, y, **options):
    x = plug_and_play(Op, y.ravel(), Denoiser(TRUTH.shape), niter=8, **options).x
    return x.reshape(TRUTH.shape)


def impedance(y, **options):
    return plug_and_play(
        STACK, y, Denoiser(EARTH.shape, "impedance", time_axis=0), START, **options
    )


@pytest.mark.parametrize("weights", [np.exp(RNG.normal(0, 1, (20, 1))), np.geomspace(1, 0.02, 96)])
def test_weights_on_the_rows_change_nothing(weights):
    Op = pylops.Diagonal(np.float32(weights * np.ones(R.dimsd))) @ R
    assert snr(solved(R, R @ TRUTH), solved(Op, Op @ TRUTH)) > 50


def test_a_weak_part_of_a_stack_of_filters_counts_in_full():
    halves = [pylops.Restriction(TRUTH.shape, np.r_[k:32:2], axis=0) @ GHOST for k in (0, 1)]
    even, uneven = (pylops.VStack([halves[0], k * halves[1]], dtype="f4") for k in (1, 0.1))
    plain, weighted = (snr(TRUTH, solved(Op, Op @ TRUTH.ravel())) for Op in (even, uneven))
    assert weighted > plain - 1.5


def test_noise_that_came_in_after_the_weights_is_not_raised():
    Op = pylops.Diagonal(np.geomspace(1, 0.02, 96, dtype="f4"), dims=TRUTH.shape, dtype="f4")
    y = noisy(Op @ TRUTH, 0.1)
    told = solved(Op, y, noise_level=float(np.std(y - Op @ TRUTH)), check=False)
    assert snr(TRUTH, solved(Op, y, check=False)) > snr(TRUTH, told) - 1


def test_the_cost_is_the_residual_of_the_problem_as_it_was_given():
    Op = pylops.Diagonal(np.float32(np.exp(RNG.normal(0, 1, R.dimsd)))) @ R
    x, _, cost = plug_and_play(Op, y := Op @ TRUTH, Denoiser(TRUTH.shape), niter=2)
    assert cost[-1] == pytest.approx(np.linalg.norm(y - Op @ x), rel=1e-2)


@pytest.mark.parametrize("smooth", [0, (0, 1.5)], ids=["white", "coloured"])
def test_noise_is_not_raised_in_the_notches_of_an_operator_with_flat_dims(smooth):
    y = noisy(GHOST @ TRUTH, 0.3, smooth)
    flat = pylops.FunctionOperator(GHOST.matvec, GHOST.rmatvec, TRUTH.size, dtype="f4")
    best = max(snr(TRUTH, fcgls(GHOST, y, niter=40, damp=damp).x) for damp in (0.1, 0.3, 0.6))
    assert snr(TRUTH, solved(flat, y)) > best + 1


def test_real_data_stay_real_under_an_operator_that_is_only_declared_complex():
    F = pylops.signalprocessing.FFT(TRUTH.shape, real=True)
    Op = pylops.Restriction(TRUTH.shape, LIVE, axis=0) @ F.H @ F
    y = Op @ np.float64(TRUTH)
    assert (
        snr(pylops.cgls(Op, y.ravel(), niter=2)[0].real.ravel(), fcgls(Op, y, niter=2).x.ravel())
        > 60
    )
    assert snr(solved(R, R @ TRUTH), solved(Op, y)) > 40


def test_damp_is_that_of_least_squares_about_the_start(rng):
    A = 3 * np.linalg.qr(rng.standard_normal((20, 5)))[0]
    y, x0 = rng.standard_normal(20), rng.standard_normal(5)
    options = {"noise_level": (1, 1), "damp": 0.5, "niter": 50}
    x = plug_and_play(pylops.MatrixMult(A), y, lambda x, level: x, x0, **options).x
    expected = x0 + np.linalg.solve(A.T @ A + 1.5**2 * np.eye(5), A.T @ (y - A @ x0))
    np.testing.assert_allclose(x, expected, atol=3e-3)


@pytest.mark.parametrize("smooth", [0, (1.5, 0), (2, 3)], ids=["white", "coloured", "smooth"])
def test_impedance_beats_the_best_damping_in_any_noise(smooth):
    y = noisy(STACK @ EARTH, 0.2, smooth)
    peers = (START + fcgls(STACK, y - STACK @ START, niter=40, damp=d).x for d in (0.05, 0.1, 0.3))
    assert np.std(impedance(y).x - EARTH) < 0.8 * min(np.std(x - EARTH) for x in peers)


def test_the_settings_that_were_found_give_the_same_result():
    y, solver = noisy(STACK @ EARTH, 0.3), PlugAndPlay(STACK)
    found = solver.solve(y, Denoiser(EARTH.shape, "impedance", time_axis=0), START, niter=4).x
    assert solver.settings["damp"] > 0
    assert snr(found - START, impedance(y, niter=4, **solver.settings).x - START) > 50


def test_a_bed_stays_out_of_a_density_that_hardly_varies():
    model = np.stack([EARTH, 1.2 * EARTH - 2, 0.1 * EARTH + 7], 1)[..., :24]
    start = gaussian_filter(model, (10, 0, 10))
    Op = pylops.avo.prestack.PrestackLinearModelling(WAVELET, np.r_[0:31:10.0], 0.5, 112, (24,))
    prior = Denoiser(Op.dims, "impedance", time_axis=0)
    x = plug_and_play(Op, noisy(Op @ model, 0.2), prior, start).x
    assert (np.std(x - model, (0, 2)) < 0.6 * np.std(start - model, (0, 2))).all()


def test_fitted_noise_is_reported():
    with pytest.warns(pdl.QualityWarning, match="fitted too closely.*noise_level"):
        solved(GHOST, noisy(GHOST @ TRUTH, 0.5), noise_level=1e-4 * float(TRUTH.std()))


def test_a_run_far_from_the_start_is_reported():
    y = noisy(STACK @ EARTH, 1, (6, 6))
    with pytest.warns(pdl.QualityWarning, match="far from its start.*damp"):
        impedance(y, noise_level=1e-5, damp=0)
    impedance(y, noise_level=1e-5, damp=0, niter=2, check=False)


def test_missing_lines_are_reported_or_with_ndim_3_filled():
    cube = pdl.synthetics.marine_line(16, 64).data
    Op = pylops.Restriction(cube.shape, [0, 2, 3, 5, 8, 9, 11, 14, 15], axis=0, dtype="f4")
    with pytest.warns(pdl.QualityWarning, match="44% of the model is left empty.*ndim=3"):
        plug_and_play(Op, Op @ cube, Denoiser(cube.shape), niter=1)
    assert snr(cube, plug_and_play(Op, Op @ cube, Denoiser(cube.shape, ndim=3), niter=2).x) > 15


@pytest.mark.parametrize("solver", [pdl.solvers.FCGLS, pdl.solvers.FGMRES, PlugAndPlay])
def test_memory_is_known_before_the_setup(solver):
    assert solver(pylops.Identity(1000, dtype="f4")).memory_usage() > 2 * 4000


def test_traces_that_are_only_faintly_seen_are_filled_as_gaps_are():
    leak = pylops.Identity(TRUTH.shape) + 0.1 * pylops.Smoothing1D(9, TRUTH.shape, axis=0)
    Op = pylops.Restriction(TRUTH.shape, np.r_[0:9, 14:20, 24:32], axis=0)
    plain, leaky = (snr(TRUTH, solved(A, A @ TRUTH)) for A in (Op, Op @ leak))
    assert leaky > plain - 3
