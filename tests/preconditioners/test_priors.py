"""The protocol of priors, and the level's way through PyLops' algebra."""

import numpy as np
import pylops
import pytest
import torch
from numpy.testing import assert_allclose

import pylops_dl as pdl
from pylops_dl.backend import to_numpy
from pylops_dl.metrics import snr
from pylops_dl.preconditioners import Denoiser, Enhancer, Prior, Schedule, as_prior, linearize
from pylops_dl.solvers import plug_and_play
from tests import arrays

TRUTH = pdl.synthetics.vsp(32, 96).data
DIMS, RNG = TRUTH.shape, np.random.default_rng(0)
NOISE = RNG.standard_normal((2, *DIMS), "f4")
R = pylops.Restriction(DIMS, np.sort(RNG.choice(32, 18, replace=False)), axis=0, dtype="f4")
B = pylops.waveeqprocessing.BlendingContinuous(
    96, 1, 32, 1.0, 48.0 * np.arange(32) + RNG.integers(48, size=32), dtype="f4"
)
T = pylops.Transpose(DIMS, (1, 0), dtype="f4")
SAME = {
    "scaled": lambda D: 1.0 * D,
    "product": lambda D: pylops.Identity(D.dims, dtype="f4") @ D,
    "mean": lambda D: 0.5 * (D + type(D)(DIMS)),
    "transposed": lambda D: T.H @ type(D)(T.dimsd, time_axis=0) @ T,
    "units": lambda D: (
        pylops.Diagonal(np.full(DIMS, 1e-3, "f4")) @ D @ pylops.Diagonal(np.full(DIMS, 1e3, "f4"))
    ),
    "stacked": lambda D: (
        pylops.Restriction(2 * TRUTH.size, np.arange(TRUTH.size)) @ pylops.VStack([D, D])
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_an_equal_expression_deblends_as_the_prior_does(name):
    D, y = Denoiser(DIMS), B @ TRUTH.ravel()
    plain, written = (plug_and_play(B, y, prior, niter=3).x for prior in (D, SAME[name](D)))
    assert snr(plain, written) > 60


@pytest.mark.parametrize("kind", [Denoiser, Enhancer])
@pytest.mark.parametrize("name", ["mean", "transposed"])
def test_an_equal_expression_interpolates_as_the_prior_does(kind, name):
    D, y = kind(DIMS), R @ TRUTH
    plain, written = (plug_and_play(R, y, prior, niter=2).x for prior in (D, SAME[name](D)))
    assert snr(plain, written) > 60


class Spy(Prior):
    def __call__(self, x, noise_level=None):
        self.level, self.given = noise_level, x
        return x


def test_a_gain_makes_a_map_of_the_level(rng):
    spy, gain = Spy(DIMS), rng.uniform(-2, 2, DIMS)
    as_prior(spy @ pylops.Diagonal(gain))(TRUTH, 3.0)
    assert_allclose(spy.level, 3 * np.abs(gain), rtol=1e-5)


def test_a_prior_with_no_factors_of_its_own_gets_a_number_beside_one_that_has_them():
    plug_and_play(R, R @ TRUTH, 0.5 * (Denoiser(DIMS) + (spy := Spy(DIMS))), niter=2)
    assert isinstance(spy.level, float)


def test_each_block_gets_its_part_of_a_map():
    first, second = Spy(DIMS), Spy(DIMS)
    as_prior(pylops.BlockDiag([first, second]), (2, *DIMS))(NOISE, [1.0, 2.0])
    assert (first.level == 1).all() and (second.level == 2).all()


@pytest.mark.parametrize(
    "L", [pylops.FirstDerivative(DIMS), pdl.operators.LMO(DIMS, 2.3), pdl.operators.LMO(DIMS, 2)]
)
def test_the_level_after_a_filter_is_that_of_filtered_noise(L):
    spy = Spy(L.dimsd)
    as_prior(L.H @ spy @ L)(NOISE[0], 1.0)
    inside = np.abs(L @ NOISE[1]) + np.abs(spy.given) > 0.2
    assert spy.level == pytest.approx(spy.given[inside].std(), rel=0.1)


@pytest.mark.parametrize("kind", arrays.KINDS)
def test_an_expression_keeps_the_kind_of_array(kind):
    prior = as_prior(0.5 * (Denoiser(DIMS) + Denoiser(DIMS)))
    arrays.assert_same_kind(out := prior(kind(TRUTH), 0.1), kind(TRUTH))
    assert_allclose(to_numpy(out), Denoiser(DIMS)(TRUTH, 0.1), atol=1e-4)


def test_an_expression_has_the_jacobian_of_what_it_holds():
    N = pdl.preconditioners.Network(torch.nn.Tanh(), DIMS)
    plain, wrapped = (linearize(Op, TRUTH) @ NOISE[0] for Op in (2 * N, as_prior(2 * N)))
    assert_allclose(wrapped, plain)


def test_a_network_that_the_level_cannot_reach_is_named():
    hidden = pylops.Kronecker(pylops.Identity(1), Denoiser(DIMS))
    with pytest.warns(UserWarning, match="inside Kronecker"):
        as_prior(hidden)


def test_a_plain_class_tells_the_solver_its_schedule_and_first_guess():
    class Own:
        schedule = Schedule(first=2.0, last=0.5)

        def __init__(self):
            self.calls = []

        def __call__(self, x, level):
            self.calls.append((x.copy(), level))
            return x

        def first_guess(self, x):
            return TRUTH

    plug_and_play(R, R @ TRUTH, own := Own(), niter=3)
    assert_allclose(own.calls[0][0], TRUTH)
    assert own.calls[-1][1] == pytest.approx(0.5 * np.sqrt(np.mean((R.H @ R @ TRUTH) ** 2)), 1e-3)


def test_a_module_of_patches_is_a_prior_as_it_is():
    class Smoother(torch.nn.Module):
        def forward(self, x, sigma):
            return torch.nn.functional.avg_pool2d(x, (3, 1), 1, (1, 0))

    flat = np.tile(TRUTH[5], (32, 1))
    assert snr(flat[2:-2], plug_and_play(R, R @ flat, Smoother()).x[2:-2]) > 15


@pytest.mark.parametrize(
    "method", [pdl.denoise, lambda x, level: pdl.enhance(x, noise_level=level)]
)
def test_a_level_for_each_gather(method):
    levels = TRUTH.std() * np.array([0.1, 1], "f4")
    noisy = TRUTH + levels[:, None, None] * NOISE
    expected = [method(gather, float(level)) for gather, level in zip(noisy, levels, strict=True)]
    for given in levels, levels[:, None, None]:
        assert snr(expected, method(noisy, given)) > 80


@pytest.mark.parametrize("kind", [Denoiser, Enhancer])
def test_a_map_beats_its_mean(kind):
    clean = pdl.synthetics.stacked_section(*DIMS).clean
    levels = clean.std() * np.linspace(0.05, 1, 96, dtype="f4") ** 2
    noisy, D = clean + levels * NOISE[0], kind(DIMS)
    assert snr(clean, D(noisy, levels)) > snr(clean, D(noisy, np.sqrt(np.mean(levels**2)))) + 1


def test_the_solver_passes_a_map_on():
    spy, levels = Spy(DIMS), np.linspace(1, 2, 96)
    plug_and_play(pylops.Identity(DIMS), TRUTH, spy, niter=1, noise_level=levels)
    assert_allclose(spy.level, np.broadcast_to(levels, DIMS), rtol=1e-5)


@pytest.mark.parametrize("level", [-1, np.ones(7), -np.ones(DIMS), np.full(DIMS, np.nan), "high"])
def test_a_bad_level_is_named(level):
    with pytest.raises(ValueError, match=r"^noise_level must"):
        Denoiser(DIMS)(TRUTH, level)


def test_a_dask_array_is_computed():
    import dask.array

    assert_allclose(pdl.denoise(dask.array.from_array(TRUTH, chunks=16)), pdl.denoise(TRUTH))
