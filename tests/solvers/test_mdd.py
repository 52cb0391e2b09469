import numpy as np
import pylops
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from pylops_dl.backend import to_numpy
from pylops_dl.metrics import snr
from pylops_dl.solvers.mdd import MDD, mdd
from tests import arrays


def random(*shapes, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.standard_normal(shape) for shape in shapes]


def pylops_mdd(G, d, **options):
    return pylops.waveeqprocessing.MDD(G, d, iter_lim=300, atol=1e-12, btol=1e-12, **options)


@pytest.mark.parametrize(
    "options", [{}, {"twosided": False, "nfmax": 5}, {"add_negative": False}, {"nfmax": 4}], ids=str
)
@pytest.mark.parametrize("shapes", [[(6, 4, 9), (6, 3, 9)], [(3, 5, 9), (3, 9)]], ids=str)
def test_equals_pylops_at_convergence(shapes, options):
    G, d = random(*shapes)
    options = {"dt": 0.01, "dr": 5.0, "damp": 0.2, **options}
    np.testing.assert_allclose(mdd(G, d, **options), pylops_mdd(G, d, **options), atol=1e-7)


def test_causal_solve_equals_pylops():
    G, d = random((6, 4, 9), (6, 3, 9))
    options = {"damp": 0.02, "causality_precond": True}
    m = mdd(G, d, niter=100, **options)
    assert not m[..., :8].any()
    np.testing.assert_allclose(m, pylops_mdd(G, d, **options), atol=1e-6)


def convolved(G, m):
    """The data of a causal model, at dt = dr = 1."""
    nt = G.shape[-1]
    spectra = np.einsum("srf,rvf->svf", np.fft.rfft(G, 2 * nt), np.fft.rfft(m, 2 * nt))
    return np.fft.irfft(spectra)[..., :nt] * np.sqrt(2 * nt - 1)


def known(seed, ns=12, nr=4):
    G, m = (x * (np.arange(12) < 6) for x in random((ns, nr, 12), (nr, nr, 12), seed=seed))
    m = m + m.swapaxes(0, 1)
    return G, convolved(G, m), np.pad(m, [(0, 0), (0, 0), (11, 0)])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from([1e-12, 1, 1e12]))
def test_recovers_a_known_model_at_any_amplitude(seed, scale):
    G, d, m = known(seed)
    assert snr(m, mdd((G * scale).astype("f4"), (d * scale).astype("f4"), 1.0)) > 60


def test_default_damping_follows_the_noise():
    G, _, m = known(0)
    G = gaussian_filter(G, (0, 1.5, 0))  # ill-conditioned
    clean = convolved(G, m[..., 11:])
    noisy = clean + 0.03 * clean.std() * random(clean.shape, seed=1)[0]
    assert snr(m, mdd(G, clean, 1.0)) > snr(m, mdd(G, clean, 1.0, damp=0.5)) + 6
    assert snr(m, mdd(G, noisy, 1.0)) > snr(m, mdd(G, noisy, 1.0, damp=1e-3)) + 6


def test_reciprocity_makes_up_for_too_few_sources():
    G, d, m = known(0, ns=3)
    P = pylops.Identity(m.size) + pylops.Transpose(m.shape, (1, 0, 2))
    free, constrained = mdd(G, d, 1.0), mdd(G, d, 1.0, preconditioner=P, niter=60)
    assert snr(m, constrained) > snr(m, free) + 3


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("kind", arrays.KINDS)
def test_array_kind_is_kept(kind, causal):
    G, d = (x.astype("float32") for x in known(0)[:2])
    m = mdd(kind(G), kind(d), 1.0, causality_precond=causal)
    arrays.assert_same_kind(m, kind(d))
    np.testing.assert_allclose(to_numpy(m), mdd(G, d, 1.0, causality_precond=causal), atol=1e-3)


def test_gradient():
    G, d = (torch.tensor(x, requires_grad=True) for x in random((3, 2, 3), (3, 3)))
    assert torch.autograd.gradcheck(lambda G, d: mdd(G, d, 1.0, damp=0.5), (G, d))


@pytest.mark.parametrize("damp", [None, 0])
def test_singular_and_zero_kernels(damp):
    G, d, m = known(0)
    assert not mdd(0 * G, d, damp=damp).any()
    twice = mdd(np.concatenate([G, G], axis=1), d, 1.0, damp=damp)
    assert snr(m, twice[:4] + twice[4:]) > 60


@pytest.mark.parametrize(
    "bad",
    [
        {"G": np.ones((3, 4))},
        {"G": np.ones((3, 2, 4)), "add_negative": False},
        {"d": np.ones((2, 4))},
        {"d": np.full((3, 4), np.nan)},
        {"damp": -1},
        {"nfmax": 0},
        {"preconditioner": pylops.Identity(5)},
    ],
    ids=lambda bad: next(iter(bad)),
)
def test_bad_input_is_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        mdd(**{"G": np.ones((3, 2, 4)), "d": np.ones((3, 4))} | bad)


@pytest.mark.parametrize("size", [5, 6])
def test_niter_and_wav_act_as_in_pylops(size):
    G, d, wav = random((6, 4, 9), (6, 3, 9), size)
    peer = pylops.waveeqprocessing.MDD(G, d, wav=wav, damp=1e-8, iter_lim=4)
    np.testing.assert_allclose(mdd(G, d, damp=1e-8, niter=4, wav=wav), peer, atol=1e-7)


@pytest.mark.parametrize("shapes", [[(6, 4, 8), (6, 3, 8)], [(3, 5, 9), (3, 9)]], ids=str)
@pytest.mark.parametrize("options", [{}, {"twosided": False}, {"nfmax": 3}], ids=str)
def test_the_direct_solve_reports_the_cost_that_iterations_reach(shapes, options):
    G, d = random(*shapes)
    direct, iterated = MDD(G), MDD(G)
    direct.solve(d, damp=0.1, **options)
    iterated.solve(d, damp=0.1, niter=200, **options)
    assert direct.cost[-1] == pytest.approx(iterated.cost[-1], rel=1e-6)
