"""What the four inversion solvers have in common, and the two that use a prior."""

import numpy as np
import pylops
import pyproximal
import pytest
import torch
from pylops.optimization import callback
from torch import nn

import pylops_dl as pdl
from pylops_dl.backend import to_numpy
from pylops_dl.networks.weights import seeded
from tests import arrays

DIMS = (12, 16)


def smoother():
    module = nn.Conv2d(1, 1, (3, 1), padding=(1, 0), padding_mode="replicate", bias=False)
    module.weight.data = torch.tensor([0.25, 0.5, 0.25]).reshape(1, 1, 3, 1)
    return pdl.preconditioners.Network(module, DIMS, keep_mutes=False)


SOLVERS = {
    "fcgls": lambda Op, y, **options: pdl.solvers.fcgls(Op, y, M=smoother(), **options),
    "fgmres": lambda Op, y, **options: pdl.solvers.fgmres(Op, y, M=smoother(), **options),
    "latent": lambda Op, y, **options: pdl.solvers.latent_inversion(Op, y, smoother(), **options),
    "pnp": lambda Op, y, **options: pdl.solvers.plug_and_play(Op, y, smoother(), **options),
}


@pytest.fixture(params=SOLVERS)
def solve(request):
    return SOLVERS[request.param]


@pytest.fixture
def y(rng):
    return rng.standard_normal(DIMS).astype("float32")


def own_operator():
    weights = np.linspace(1, 3, 192, dtype="float32")

    def scale(x):
        return x * pdl.backend.asarray_like(weights, x)

    Op = pylops.FunctionOperator(scale, scale, 192, dtype="float32")
    Op.dims = Op.dimsd = DIMS
    return Op


@pytest.mark.parametrize("kind", arrays.KINDS)
def test_every_array_kind_gives_the_same_answer(solve, kind, y):
    given = kind(y)
    x = solve(own_operator(), given, niter=4).x
    arrays.assert_same_kind(x, given)
    np.testing.assert_allclose(to_numpy(x), solve(own_operator(), y, niter=4).x, atol=1e-3)
    np.testing.assert_array_equal(to_numpy(given), y)


def test_tensors_and_float32_survive_pylops_own_operators(solve, y):
    Op = pylops.Identity(DIMS) + pylops.Smoothing1D(3, DIMS)
    x = solve(Op, torch.tensor(y), niter=3).x
    assert x.dtype == torch.float32 and x.shape == DIMS
    np.testing.assert_allclose(x, solve(Op, y.astype("float64"), niter=3).x, atol=1e-3)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_amplitudes_do_not_matter(solve, y, scale):
    expected = solve(own_operator(), y, niter=4).x
    np.testing.assert_allclose(
        solve(own_operator(), y * scale, niter=4).x / scale, expected, atol=1e-3
    )
    np.testing.assert_allclose(
        solve(scale * own_operator(), y * scale, niter=4).x, expected, atol=1e-3
    )


def test_zero_data_give_a_zero_model(solve):
    assert not solve(own_operator(), np.zeros(DIMS, "float32")).x.any()


def test_stock_callbacks_and_show(solve, y, capsys):
    metrics = callback.MetricsCallback(y.ravel())
    stops = [callback.CostToDataCallback(10.0), callback.CostNanInfCallback()]
    result = solve(own_operator(), y, niter=9, callbacks=[metrics, *stops], show=True)
    assert result.niter == len(metrics.metrics["mse"]) == len(result.cost) - 1 == 1
    assert metrics.metrics["mse"][0] == pytest.approx(np.mean((result.x - y) ** 2), rel=1e-4)
    assert "Iterations = 1" in capsys.readouterr().out


def test_latent_inversion_recovers_what_a_decoder_made(rng):
    with seeded(0):
        module = nn.Sequential(nn.Linear(3, 64), nn.Tanh(), nn.Unflatten(1, (1, 8, 8)))
    D = pdl.preconditioners.Decoder(DIMS, module, latent=3, amplitude=1e6)
    z = rng.standard_normal(D.dims)
    R = pylops.Restriction(DIMS, np.arange(0, 12, 2), axis=0)
    solver = pdl.solvers.LatentInversion(R)
    result = solver.solve(R @ (D @ z), D, niter=80)
    assert pdl.metrics.snr(D @ z, result.x) > 50
    np.testing.assert_allclose(solver.z, z.ravel(), atol=0.05)


def test_damped_latent_inversion_is_ridge_regression(rng):
    A, y = rng.standard_normal((20, 5)), rng.standard_normal(20)
    M = pylops.MatrixMult(A)
    x = pdl.solvers.latent_inversion(pylops.Identity(20), y, M, damp=2.0).x
    z = np.linalg.solve(A.T @ A + 4 * np.mean(y**2) * np.eye(5), A.T @ y)
    np.testing.assert_allclose(x, A @ z, atol=1e-4)


def test_the_image_prior_fits_events_before_noise(rng):
    clean = np.sin(0.5 * np.arange(32) + 0.2 * np.arange(32)[:, None]).astype("float32")
    noisy = clean + 0.7 * rng.standard_normal(clean.shape, dtype="float32")
    prior = pdl.preconditioners.ImagePrior(clean.shape)
    x = pdl.solvers.latent_inversion(pylops.Identity(clean.shape), noisy, prior, niter=20).x
    assert pdl.metrics.snr(clean, x) > pdl.metrics.snr(clean, noisy) + 5


def test_plug_and_play_with_a_shrinkage_is_ridge_regression(rng):
    A, y = np.linalg.qr(rng.standard_normal((20, 5)))[0] * 3, rng.standard_normal(20)
    options = {"noise_level": (1, 1), "step": 4, "niter": 60}
    x = pdl.solvers.plug_and_play(pylops.MatrixMult(A), y, lambda x, level: x / 2, **options).x
    np.testing.assert_allclose(x, np.linalg.solve(A.T @ A + 9 / 4 * np.eye(5), A.T @ y), atol=2e-3)


def test_the_enhancer_goes_into_pyproximal_as_it_is(rng):
    clean = np.sin(0.6 * np.arange(48) + 0.2 * np.arange(32)[:, None]).astype("float32")
    noisy = (clean + 0.5 * rng.standard_normal(clean.shape, dtype="float32")).ravel()
    E, misfit = pdl.preconditioners.Enhancer(clean.shape), pyproximal.L2(b=noisy)
    pnp = pyproximal.optimization.pnp.PlugAndPlay(misfit, E, E.dims, noisy, tau=0.5, niter=4)[1]
    red = pyproximal.RED(E, E.dims, sigma=5.0, sigmad=0.5, x0=noisy, niter=3).prox(noisy, 1.0)
    for x in pnp, red:
        assert pdl.metrics.snr(clean.ravel(), x) > pdl.metrics.snr(clean.ravel(), noisy) + 3
