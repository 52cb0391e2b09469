import itertools
import pickle

import numpy as np
import pylops
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import pylops_dl as pdl
from pylops_dl.operators.mdc import MDC


def kernel(rng, *shape, dtype="complex128"):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(dtype)


@pytest.mark.parametrize("nt, twosided", [(21, True), (21, False), (20, False)])
@pytest.mark.parametrize("nf", [4, 11])
@pytest.mark.parametrize("nv", [1, 3])
@pytest.mark.parametrize("options", [{}, {"conj": True}, {"prescaled": True}])
def test_matches_pylops(rng, nt, twosided, nf, nv, options):
    args = (kernel(rng, nf, 5, 4), nt, nv, 0.004, 12.5, twosided)
    ours, theirs = MDC(*args, **options), pylops.waveeqprocessing.MDC(*args, **options)
    assert (ours.dims, ours.dimsd, ours.dtype) == (theirs.dims, theirs.dimsd, theirs.dtype)
    x, y = rng.standard_normal(ours.shape[1]), rng.standard_normal(ours.shape[0])
    np.testing.assert_allclose(ours @ x, theirs @ x, atol=1e-11)
    np.testing.assert_allclose(ours.H @ y, theirs.H @ y, atol=1e-11)


@given(nt=st.integers(1, 20), ns=st.integers(1, 4), nr=st.integers(1, 4), conj=st.booleans())
def test_from_cube_is_a_linear_convolution(nt, ns, nr, conj):
    rng = np.random.default_rng(nt)
    cube, x = rng.standard_normal((ns, nr, nt)), rng.standard_normal((nt, nr, nr))
    expected = np.zeros((nt, ns, nr))
    for s, r, v in np.ndindex(ns, nr, nr):
        if conj:
            expected[:, s, v] += np.correlate(x[:, r, v], cube[s, r], "full")[nt - 1 :]
        else:
            expected[:, s, v] += np.convolve(x[:, r, v], cube[s, r])[:nt]
    np.testing.assert_allclose(MDC.from_cube(cube, 0.5, 6, conj=conj) @ x, 3 * expected, atol=1e-11)


def test_band_is_in_hertz():
    t = np.arange(400) * 0.004
    low, high = (np.hanning(400) * np.sin(2 * np.pi * f * t) for f in (10, 60))
    Op = MDC.from_cube(np.eye(1, 400)[None] / 0.004, 0.004, band=(40, 80))
    np.testing.assert_allclose(Op @ (low + high), high, atol=1e-3)


def test_holds_one_copy_of_the_kernel(rng):
    G = kernel(rng, 33, 20, 20, dtype="complex64")
    Op = MDC(G, 65, 2, dt=0.004, fftengine="scipy", saveGt=True, usematmul=True, workers=2)
    Op.H @ (Op @ np.ones(Op.dims, "float32"))
    assert Op._kernel.like(G) is Op._kernel.value
    assert len(pickle.dumps(Op)) < 1.05 * G.nbytes


def test_gradient_reaches_the_kernel(rng):
    cube = torch.tensor(rng.standard_normal((2, 2, 5)), requires_grad=True)
    x = torch.tensor(rng.standard_normal((5, 2, 2)))
    assert torch.autograd.gradcheck(lambda cube: MDC.from_cube(cube) @ x, cube)


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: MDC(np.ones((3, 2, 2)), 8, 1), "nt must be odd"),
        (lambda: MDC(np.ones((9, 2, 2)), 9, 1), "at most .* 5 frequencies"),
        (lambda: MDC(np.ones((3, 2)), 9, 1), "G must have 3 axes"),
        (lambda: MDC(np.full((3, 2, 2), np.nan), 9, 1), "G must be finite"),
        (lambda: MDC.from_cube(np.ones((2, 2, 8)), 0.004, band=(200, 300)), "0 and 125 Hz"),
        (lambda: MDC.from_cube(np.ones((2, 2, 8)), 0), "dt must be a positive"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("nv", "conj", "twosided"), [*itertools.product([1, 16], *[[True, False]] * 2)]
)
def test_a_prescaled_kernel_is_used_where_it_lies(nv, conj, twosided, rng, tmp_path):
    np.save(tmp_path / "G.npy", rng.standard_normal((60, 40, 72), "f4").view("c8"))
    G = np.load(tmp_path / "G.npy", mmap_mode="r")
    options = {"conj": conj, "twosided": twosided, "prescaled": True}
    ours = pdl.operators.MDC(G, 129, nv, **options)
    theirs = pylops.waveeqprocessing.MDC(np.array(G), 129, nv, **options)
    assert np.shares_memory(ours._kernel.value, G)
    for a, b in (ours, theirs), (ours.H, theirs.H):
        x = rng.standard_normal(a.shape[1], "f4")
        assert pdl.metrics.snr(b @ x, a @ x) > 100


@pytest.mark.parametrize("spike", [1e6, 1e30])
def test_virtual_sources_do_not_touch_each_other(spike, rng):
    M = pdl.operators.MDC(
        rng.standard_normal((129, 32, 64), "f4").view("c8"), 256, 8, twosided=False
    )
    x = rng.standard_normal(M.dims, "f4")
    expected = (M @ x)[..., 1]
    x[3, 5, 0] = spike
    assert pdl.metrics.snr(expected, (M @ x)[..., 1]) > 100
