"""Marchenko redatuming, against the layer recursion and against PyLops."""

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from scipy.signal import filtfilt

import pylops_dl as pdl
from pylops_dl.backend import to_numpy
from pylops_dl.metrics import snr
from pylops_dl.solvers import marchenko
from pylops_dl.solvers.marchenko import _window
from pylops_dl.synthetics.arrivals import pulse, render
from tests import arrays

DT, DR, NT = 0.004, 10.0, 96


def layers(reflectivity, depth):
    """The response of layers a sample thick, and the up- and down-going waves at a `depth`."""
    down, up, heard = np.zeros(len(reflectivity) + 1), np.zeros(len(reflectivity) + 1), []
    down[0], passing = 1, np.sqrt(1 - reflectivity**2)
    for _ in range(NT):
        heard.append((up[0], up[depth], down[depth]))
        above, below = down[:-1], up[1:]
        down, up = (
            np.r_[0, passing * above - reflectivity * below],
            np.r_[reflectivity * above + passing * below, 0],
        )
    return np.transpose(heard)


def problem(points=3, strength=1.0):
    """Three reflectors and some noise under twelve stations, with direct waves from below them."""
    rng, x = np.random.default_rng(0), np.arange(12)
    times = np.hypot(np.c_[[12, 23, 40]][..., None], x[:, None] - x)
    R = render(times.reshape(3, -1), np.c_[[1, -0.8, 0.7]], pulse(5), NT).reshape(12, 12, NT)
    R = strength * (R + 0.03 * rng.standard_normal(R.shape)) * 0.02 / (DT * DR)
    arrivals = np.hypot(22 + 3 * np.arange(points), x[:, None] - 4)
    G0 = render(arrivals.reshape(1, -1), [[1]], pulse(5), NT).reshape(12, points, NT)
    return R, G0.astype(float), DT * arrivals


def test_the_greens_functions_of_layers_hold_their_internal_multiples():
    reflectivity = np.zeros(60)
    reflectivity[[4, 11, 15, 27, 33]] = 0.4, -0.3, 0.35, 0.3, -0.4
    response, up, down = layers(reflectivity, 20)
    inverse = np.eye(NT)[20][None] / down[20]  # of the direct wave
    found = marchenko(response[None, None] / DT, inverse, [20 * DT], DT, 1, niter=40)
    assert snr(up[:70], found.g_minus[0, NT - 1 :][:70]) > 50
    assert snr(down[:70], found.g_plus[0, NT - 1 :][:70]) > 50


@pytest.mark.parametrize("nsmooth", [1, 4])
def test_the_window_is_that_of_pylops(nsmooth):
    boxes = 1.0 * (np.abs(np.arange(-40, 41)) < np.c_[[0, 2, 20]])
    expected = filtfilt(np.ones(nsmooth) / nsmooth, 1, boxes) if nsmooth > 1 else boxes
    assert_allclose(_window(np.c_[[0, 2, 20]], 40, nsmooth)[..., 0].T, expected, atol=1e-6)


@pytest.mark.parametrize(("nfmax", "least"), [(NT, 45), (70, 25)])
def test_it_agrees_with_pylops(nfmax, least):
    R, G0, trav = problem()
    options = {"nfmax": nfmax, "toff": 0.02, "nsmooth": 0}
    theirs = pylops.waveeqprocessing.Marchenko(R, dt=DT, dr=DR, **options)
    expected = theirs.apply_multiplepoints(trav, G0=G0, greens=True, iter_lim=60)
    for a, b in zip(expected, marchenko(R, G0, trav, DT, DR, **options), strict=True):
        assert snr(a[..., 30:], b[..., 30:]) > least  # PyLops wraps round into the first samples.
    spectra = theirs.Rtwosided_fft.transpose(1, 2, 0)
    assert snr(b, marchenko(spectra, G0, trav, DT, DR, **options).g_plus) > 40


def test_points_do_not_depend_on_their_batch_or_their_amplitude(monkeypatch):
    R, G0, trav = problem()
    together = marchenko(R, G0 * [[1e-12], [1], [1e12]], trav, DT, DR)
    monkeypatch.setitem(marchenko.__wrapped__.__globals__, "_BATCH", 1)
    assert snr(together.g_plus[:, 1], marchenko(R, G0, trav, DT, DR).g_plus[:, 1]) > 55
    alone = marchenko(R, G0[:, 0], trav[:, 0], DT, DR)
    assert alone.g_minus.shape == (12, 2 * NT - 1)
    assert snr(alone.g_minus, 1e12 * together.g_minus[:, 0]) > 55


def test_a_series_that_diverges_falls_back_on_least_squares():
    R, G0, trav = problem(strength=5)
    with pytest.warns(pdl.QualityWarning, match="too strong"):
        ours = marchenko(R, G0, trav, DT, DR, toff=0.02)
    theirs = pylops.waveeqprocessing.Marchenko(R, dt=DT, dr=DR, nfmax=NT, toff=0.02, nsmooth=0)
    expected = theirs.apply_onepoint(trav[:, 2], G0=G0[:, 2], iter_lim=10)
    assert snr(expected[0], ours.f_minus[:, 2]) > 40


@pytest.mark.parametrize("kind", arrays.KINDS)
@pytest.mark.parametrize("strength", [1, 5])
@pytest.mark.filterwarnings("ignore:the series")
def test_array_kind_and_precision_are_kept(kind, strength):
    R, G0, trav = (np.float32(x) for x in problem(2, strength))
    found = marchenko(kind(R), kind(G0), kind(trav), DT, DR, niter=4).g_minus
    arrays.assert_same_kind(found, kind(G0))
    assert_allclose(to_numpy(found), marchenko(R, G0, trav, DT, DR, niter=4).g_minus, atol=1e-3)


@pytest.mark.parametrize("name", ["R", "trav", "dr", "niter"])
def test_bad_input_is_named(name):
    R, G0, trav = problem()
    bad = {"R": R[1:], "trav": 1000 * trav, "dr": 0, "niter": 0}
    with pytest.raises(ValueError, match=f"^{name}"):
        marchenko(**{"R": R, "G0": G0, "trav": trav, "dt": DT, "dr": DR, name: bad[name]})
