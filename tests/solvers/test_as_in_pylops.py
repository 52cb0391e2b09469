"""What a PyLops user does with our operators and solvers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pylops
import pytest
import torch
from pylops.optimization.callback import MetricsCallback

import pylops_dl as pdl

solvers, Enhancer, snr = pdl.solvers, pdl.preconditioners.Enhancer, pdl.metrics.snr
SECTION = pdl.synthetics.stacked_section(16, 32).clean
WITH_NETWORK = {
    "fcgls": lambda Op, y, M, **options: solvers.fcgls(Op, y, M=M, **options),
    "fgmres": lambda Op, y, M, **options: solvers.fgmres(Op, y, M=M, **options),
    "latent": solvers.latent_inversion,
    "pnp": solvers.plug_and_play,
}


@pytest.fixture(params=WITH_NETWORK)
def solve(request):
    return WITH_NETWORK[request.param]


def weighting(dtype):
    return pylops.Diagonal(np.linspace(1, 2, 32), SECTION.shape, dtype=dtype)


def test_an_operator_that_is_only_declared_complex_gives_the_real_answer(solve):
    y, E = weighting("float64") @ SECTION, Enhancer(SECTION.shape)
    real, declared = (solve(weighting(t), y, E, niter=2).x for t in ("float64", "complex128"))
    assert declared.dtype == "float64" and snr(real, declared) > 20


def test_a_complex_model_is_denoised_part_by_part():
    y, Op = SECTION + 1j * SECTION[::-1], pylops.Identity(SECTION.shape, dtype="complex64")
    x = solvers.plug_and_play(Op, y, Enhancer(y.shape), niter=3).x
    assert snr(y.real, x.real) > 20 and snr(y.imag, x.imag) > 20


def test_swapped_dims_are_refused_and_merged_ones_are_not(solve):
    with pytest.raises(ValueError, match=r"dims \(16, 32\).*time_axis"):
        solve(weighting("float32"), SECTION, Enhancer((32, 16)))
    assert solve(weighting("float32"), SECTION, Enhancer((2, 8, 32)), niter=1).x.shape == (16, 32)


def test_a_flat_start_gives_a_flat_result_and_the_callback_sees_each_step(solve):
    seen = []
    options = {"x0": SECTION.ravel(), "niter": 1, "callback": seen.append}
    x = solve(weighting("float32"), SECTION, Enhancer(SECTION.shape), **options).x
    assert x.shape == (SECTION.size,)
    np.testing.assert_array_equal(seen, [x])


@pytest.mark.parametrize("method", ["todense", "tosparse", "trace", "eigs", "cond"])
def test_a_network_is_no_matrix(method):
    with pytest.raises(NotImplementedError, match="linearize"):
        getattr(Enhancer((4, 4)), method)()


@pytest.mark.parametrize("side", [4, 40])
def test_nor_is_an_expression_that_holds_one(side):
    E = Enhancer((side, side))
    for Op in 2 * E, pylops.Identity(side**2) - E, E @ pylops.Diagonal(np.arange(1.0, side**2 + 1)):
        with pytest.raises(NotImplementedError, match="linearize"):
            Op.todense()


@pytest.mark.parametrize("stock", [False, True], ids=["ours", "pylops"])
@pytest.mark.parametrize(
    "run",
    [
        lambda Op, y: solvers.fcgls(Op, y, niter=4, damp=0.1),
        lambda Op, y: solvers.fgmres(Op, y, niter=4),
        lambda Op, y: solvers.plug_and_play(Op, y, lambda x, level: x.tanh(), noise_level=(1, 1)),
    ],
    ids=["fcgls", "fgmres", "pnp"],
)
def test_gradients_agree_with_finite_differences(run, stock, rng):
    Op = pdl.operators.MDC.from_cube(rng.standard_normal((2, 2, 4)))
    Op = pylops.MatrixMult(Op.todense()) if stock else Op
    y, step, weights = torch.tensor(rng.standard_normal((3, Op.shape[0])))

    def loss(y):
        return run(Op, y).x.ravel() @ weights

    slope = float(loss(y + 1e-6 * step) - loss(y - 1e-6 * step)) / 2e-6
    (gradient,) = torch.autograd.grad(loss(y.requires_grad_()), y)
    assert float(gradient @ step) == pytest.approx(slope, rel=1e-5)


def test_a_jacobian_serves_several_threads():
    J = pdl.preconditioners.linearize(Enhancer(SECTION.shape), SECTION)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda Op: Op @ SECTION, [J, J.H] * 3))
    np.testing.assert_allclose(results, [J @ SECTION, J.H @ SECTION] * 3, atol=1e-5)


def test_powers_transposes_and_conjugates_take_tensors(rng):
    M = pdl.operators.MDC.from_cube(rng.standard_normal((2, 2, 4)))
    A, x = M.todense(), torch.tensor(rng.standard_normal(16), requires_grad=True)
    for Op, matrix in (M**0, np.eye(16)), (M**3, A @ A @ A), (M.T, A.T), (M.conj(), A):
        (gradient,) = torch.autograd.grad((Op @ x).sum(), x)
        np.testing.assert_allclose(gradient, matrix.sum(0), atol=1e-9)


def test_fcgls_takes_the_positional_arguments_of_cgls(rng):
    A, y, x0 = rng.standard_normal((12, 8)), rng.standard_normal(12), rng.standard_normal(8)
    ridge = np.linalg.solve(A.T @ A + 0.25 * np.eye(8), A.T @ y)
    np.testing.assert_allclose(solvers.fcgls(pylops.MatrixMult(A), y, x0, 12, 0.5).x, ridge)


def test_mdd_refuses_nfmax_in_the_place_of_twosided(rng):
    G = rng.standard_normal((6, 4, 16))
    with pytest.raises(ValueError, match="twosided must be True or False"):
        solvers.mdd(G, G[:, :2], 0.004, 10.0, 12)


def test_mdd_takes_tensors_through_a_pylops_preconditioner(rng):
    G, P = rng.standard_normal((6, 4, 16)), pylops.Smoothing1D(3, (4, 2, 31))
    arrays = [(g, g[:, :2]) for g in (G, torch.tensor(G))]
    np.testing.assert_allclose(*(solvers.mdd(*a, preconditioner=P, niter=2) for a in arrays))


@pytest.mark.parametrize("causal", [False, True])
def test_the_cost_of_mdd_is_that_of_its_model(rng, causal):
    G, d = rng.standard_normal((6, 4, 15)), rng.standard_normal((6, 2, 15))
    metrics = MetricsCallback(np.ones((4, 2, 15)), which=("mse",))
    solver = solvers.MDD(G, [metrics])
    options = {"causality_precond": True, "niter": 3} if causal else {}
    m = solver.solve(d, 1, 1, damp=3, add_negative=False, **options)
    Op = pylops.waveeqprocessing.MDC(np.fft.rfft(G).transpose(2, 0, 1), 15, 2, fftengine="scipy")
    residual = d.transpose(2, 0, 1).ravel() - Op @ m.transpose(2, 0, 1).ravel()
    assert solver.cost[-1] == pytest.approx(np.sqrt(np.sum(residual**2) + 9 * np.sum(m**2)))
    assert len(metrics.metrics["mse"]) == solver.iiter == (3 if causal else 1)


@pytest.mark.parametrize("name", ["Denoiser", "Enhancer", "Upgoing", "VelocityFilter"])
@pytest.mark.parametrize("axis", [0, -2])
def test_time_may_be_any_axis(name, axis):
    cube, build = np.stack([SECTION, SECTION[::-1]]), getattr(pdl.preconditioners, name)
    moved = np.moveaxis(cube, -1, axis)
    result = build(moved.shape, time_axis=axis) @ moved
    np.testing.assert_allclose(np.moveaxis(result, axis, -1), build(cube.shape) @ cube, atol=1e-5)


@pytest.mark.parametrize("name", ["Decoder", "ImagePrior"])
def test_a_latent_operator_may_give_time_first(name):
    build = getattr(pdl.preconditioners, name)
    last, first = build((12, 20)), build((20, 12), time_axis=0)
    z = np.asarray(last._start(), "float32")
    np.testing.assert_array_equal(first @ z, (last @ z).T)
