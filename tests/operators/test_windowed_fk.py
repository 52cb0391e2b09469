import pickle

import numpy as np
import pylops
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import pylops_dl as pdl
from pylops_dl.backend import to_numpy
from pylops_dl.operators import WindowedFK
from tests import arrays


def test_a_window_is_the_transform_of_its_tapered_samples(rng):
    x = rng.standard_normal((12, 20))
    taper = np.outer(*(np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in (4, 8)))
    expected = np.fft.rfft2(taper * x[2:6, 8:16], norm="ortho") * np.sqrt([1, 2, 2, 2, 1])
    np.testing.assert_allclose((WindowedFK(x.shape, (4, 8)) @ x)[2, 3], expected, atol=1e-12)


@given(st.lists(st.tuples(st.integers(1, 11), st.integers(1, 4)), min_size=1, max_size=3))
def test_it_is_a_tight_frame_with_an_exact_adjoint(axes):
    sizes, hops = zip(*axes, strict=True)
    W, rng = WindowedFK((2, *sizes), [2 * n for n in hops], dtype="f8"), np.random.default_rng(0)
    x, y = rng.standard_normal(W.shape[1]), rng.standard_normal((W.shape[0], 2)) @ [1, 1j]
    np.testing.assert_allclose(W.rmatvec(W.matvec(x)), x, atol=1e-12)
    assert np.vdot(W.matvec(x), y).real == pytest.approx(x @ W.rmatvec(y))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("kind", [*arrays.KINDS, arrays.strict])
def test_array_kind_is_kept(kind, dtype, rng):
    x = rng.standard_normal(9 * 21).astype(dtype)
    W = pickle.loads(pickle.dumps(WindowedFK((9, 21), (4, 8))))
    np.testing.assert_allclose(to_numpy(spectra := W._matvec(kind(x))), W @ x, atol=1e-5)
    arrays.assert_same_kind(W._rmatvec(spectra), kind(x))


def test_autograd_follows_it():
    x = torch.randn(9, 21, requires_grad=True)
    (WindowedFK(x.shape, (4, 8)) @ x).abs().square().sum().backward()
    torch.testing.assert_close(x.grad, 2 * x.detach())


def test_it_serves_pylops_sparse_solver(rng):
    truth = pdl.synthetics.vsp(32, 96).data
    R = pylops.Restriction(truth.shape, np.sort(rng.choice(32, 22, replace=False)), axis=0)
    W = WindowedFK(truth.shape, (16, 32))
    y = (R @ truth).ravel() / truth.std()
    z = pylops.optimization.sparsity.fista(R @ W.H, y, niter=60, eps=0.1, alpha=1)[0]
    assert pdl.metrics.snr(truth, truth.std() * (W.H @ z.reshape(W.dimsd))) > 12


def test_an_odd_window_is_refused():
    with pytest.raises(ValueError, match="window must hold even sizes"):
        WindowedFK((8, 8), (4, 5))
