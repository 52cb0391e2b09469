import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pylops.optimization.basic import cgls
from scipy.sparse.linalg import gmres

from pylops_dl.solvers.inversion.krylov import FCGLS, FGMRES, fcgls, fgmres


def problem(rng, rows, columns, dtype="float64", shift=0):
    A, y = rng.standard_normal((2, rows, columns)), rng.standard_normal((2, rows))
    A, y = (a[0] + 1j * a[1] if "complex" in dtype else a[0] for a in (A, y))
    A = (A / np.sqrt(rows) + shift * np.eye(rows, columns)).astype(dtype)
    return pylops.MatrixMult(A, dtype=dtype), y.astype(dtype)


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("memory", [1, 10])
def test_fcgls_matches_cgls(rng, dtype, memory):
    Op, y = problem(rng, 40, 25, dtype)
    x0 = np.ones(25, dtype)
    expected, *_, cost = cgls(Op, y, x0=x0, niter=12, tol=0)
    result = fcgls(Op, y, x0=x0, niter=12, memory=memory)
    np.testing.assert_allclose(result.x, expected, atol=1e-9)
    np.testing.assert_allclose(result.cost, cost)


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("shift", [0, 2])
def test_fgmres_matches_gmres(rng, dtype, shift):
    Op, y = problem(rng, 30, 30, dtype, shift)
    expected, _ = gmres(Op.A, y, restart=6, maxiter=3, rtol=1e-15)
    np.testing.assert_allclose(fgmres(Op, y, niter=18, restart=6).x, expected, atol=1e-9)


def test_fgmres_gets_past_complete_stagnation():
    rotation = pylops.MatrixMult(np.roll(np.eye(6), 1, axis=0))
    np.testing.assert_allclose(fgmres(rotation, np.eye(6)[0]).x, np.eye(6)[5], atol=1e-12)


@pytest.mark.parametrize("solve", [fcgls, fgmres])
@given(
    seed=st.integers(0, 999),
    kind=st.sampled_from(["random", "zero", "flip", "nan", "constant", "huge"]),
    dtype=st.sampled_from(["float32", "complex128"]),
)
def test_the_true_residual_falls_whatever_m_does(solve, seed, kind, dtype):
    rng = np.random.default_rng(seed)
    Op, y = problem(rng, 60, 60, dtype, shift=3)
    M = {
        "random": lambda x: rng.standard_normal(60),
        "zero": np.zeros_like,
        "flip": lambda x: rng.choice([-1, 1]) * x,
        "nan": lambda x: x * np.nan,
        "constant": np.ones_like,
        "huge": lambda x: 1e25 * np.tanh(x.real),
    }[kind]
    solver = {fcgls: FCGLS, fgmres: FGMRES}[solve](Op)
    residuals = [np.linalg.norm(y)]
    solver.callback = lambda x: residuals.append(np.linalg.norm(y - Op @ x))
    result = solver.solve(y, M=M, niter=15)
    assert result.x.dtype == dtype
    assert np.diff(residuals).max() < 1e-6 * residuals[0]
    np.testing.assert_allclose(result.cost, residuals, atol=1e-5 * residuals[0])
    assert residuals[-1] < 0.1 * residuals[0]


def test_an_exact_preconditioner_needs_one_step(rng):
    Op, y = problem(rng, 20, 20)
    assert fgmres(Op, y, M=np.linalg.inv(Op.A), tol=1e-9).niter == 1
    assert fcgls(Op, y, M=pylops.MatrixMult(np.linalg.inv(Op.A.T @ Op.A)), tol=1e-6).niter == 1


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("shape", [(30, 8), (8, 30)])
def test_iterating_past_the_solution_does_no_harm(rng, shape, dtype):
    Op, y = problem(rng, *shape, dtype)
    np.testing.assert_allclose(fcgls(Op, y, niter=200).x, np.linalg.pinv(Op.A) @ y, atol=1e-4)


@pytest.mark.parametrize("real", [True, False])
def test_a_real_model_stays_real_under_an_fft(rng, real):
    x = rng.standard_normal(16)
    F = pylops.signalprocessing.FFT(16, real=real, engine="scipy", dtype="complex128")
    F = F if real else F.toreal(forw=False)
    result = fcgls(F, F @ x).x
    assert result.dtype == "float64"
    np.testing.assert_allclose(result, x)


def test_bad_input(rng):
    Op, y = problem(rng, 6, 4)
    with pytest.raises(ValueError, match="must be square"):
        fgmres(Op, y)
    with pytest.raises(ValueError, match=r"M must have shape \(4, 4\)"):
        fcgls(Op, y, M=pylops.Identity(6))
    with pytest.raises(ValueError, match="y must be finite"):
        fcgls(Op, y * np.nan)
