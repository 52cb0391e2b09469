"""What every method does about samples that were not recorded, slips, and its own result."""

import gc
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import convolve1d

import pylops_dl as pdl
from pylops_dl.backend import to_numpy
from pylops_dl.networks.weights import seeded
from pylops_dl.solvers import ScatteringFit, adaptive_subtract
from pylops_dl.synthetics import land_line, stacked_section, velocity_case, vsp
from tests import arrays

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STACK = stacked_section(64, 96, seed=14)
WELL = vsp(32, 192)
LAND = land_line(8, 16, 96)
CDP = velocity_case("multiples").parts
descatter = partial(pdl.suppress_scattering, dt=LAND.dt, sx=LAND.sx, rx=LAND.rx)
METHODS = {
    "enhance": (pdl.enhance, STACK.data),
    "separate": (pdl.separate, WELL.data),
    "descatter": (partial(descatter, method="matched-filter"), LAND.data),
    "subtract": (partial(adaptive_subtract, prediction=CDP["noise"]), sum(CDP.values())),
}


def signal(result):
    return getattr(result, "signal", result)


class Filter(torch.nn.Module):
    """A stand-in for a network, so that the check is tested whatever the shipped weights do."""

    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


@pytest.mark.parametrize("name", METHODS)
def test_good_results_pass_and_what_was_not_recorded_stays(name):
    method, data = METHODS[name]
    method(data)
    muted, mask = data.copy(), np.zeros(data.shape, bool)
    mask[..., 2:9, 40:60] = mask[..., 10, 70] = True
    muted[..., 2:9, 40:60] = 0
    plain = signal(method(muted, check=False))
    assert not plain[..., 2:9, 40:60].any()
    results = []
    for null in (np.nan, -999.25):
        given = np.ma.array(np.where(mask, null, data), mask=mask)
        results.append(out := signal(method(given, check=False)))
        assert_array_equal(out.mask, mask)
        assert_array_equal(out.data[mask], given.data[mask])
    assert_array_equal(results[0].compressed(), results[1].compressed())
    assert pdl.metrics.snr(plain, results[0]) > 35


def test_samples_that_were_not_recorded_have_no_weight(rng):
    prediction = rng.standard_normal((8, 200))
    data = np.ma.array(0.5 * prediction, mask=rng.random((8, 200)) < 0.2)
    data[:, 60:140] = 0
    assert adaptive_subtract(data, prediction, length=1, damp=0).filter == pytest.approx(0.5)


def test_leakage_is_the_windowed_correlation(rng):
    a, noise = rng.standard_normal((2, 96, 480))
    b = noise + a * (np.arange(480) >= 240)

    def smooth(x):
        return convolve1d(convolve1d(x, np.bartlett(17), 0), np.bartlett(49), 1)

    expected = np.abs(smooth(a * b)) / np.sqrt(smooth(a * a) * smooth(b * b))
    found = pdl.metrics.leakage(a, b)
    assert np.abs(found.map - expected).mean() < 0.02
    assert found.map[:, :200].mean() < 0.06 and abs(found.map[:, 280:].mean() - 0.5**0.5) < 0.02
    assert pdl.metrics.leakage(a, 0.5 * a).summary == pytest.approx(1, abs=0.01)
    assert pdl.metrics.leakage(a, noise).summary < 0.06
    assert pdl.metrics.leakage(a, 0 * a).summary == 0


@pytest.mark.parametrize("kind", arrays.KINDS)
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_leakage_of_any_array(kind, scale):
    kept, removed = LAND.reflections[:, :7, :31], LAND.data[:, :7, :31]
    expected, given = pdl.metrics.leakage(kept, removed), kind(scale * kept)
    found = pdl.metrics.leakage(given, kind(scale * removed))
    arrays.assert_same_kind(found.map, given)
    assert_allclose(to_numpy(found.map), expected.map, atol=1e-4)
    assert found.summary == pytest.approx(expected.summary, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (partial(pdl.enhance, STACK.data, Filter(lambda x: 0.6 * x)), "resembles"),
        (partial(pdl.enhance, WELL.data, Filter(lambda x: 0 * x)), "coherent events"),
        (partial(pdl.enhance, WELL.data, Filter(lambda x: 0.88 * x)), "coherent events"),
        (partial(pdl.enhance, STACK.clean, noise_level=1.5), "level is probably too high"),
        (partial(pdl.enhance, STACK.data.T), "transpose"),
        (partial(pdl.separate, STACK.data.T), "transpose"),
        (partial(pdl.enhance, np.stack([STACK.data.T] * 2, axis=1)), "its axis 0"),
        (partial(pdl.separate, np.tile(STACK.clean[0], (32, 1))), "boundary"),
        (partial(pdl.separate, WELL.down, boundary=1.4), "nearly the slope"),
        (partial(adaptive_subtract, STACK.clean, STACK.data - STACK.clean), "timing"),
        (partial(adaptive_subtract, CDP["signal"], CDP["noise"], window=(2, 32)), "any data"),
        (partial(adaptive_subtract, CDP["signal"], sum(CDP.values())), "resembles"),
        (
            partial(
                descatter, land_line(8, 16, 96, snr=20).data, method="matched-filter", velocity=3500
            ),
            "fast",
        ),
    ],
)
def test_a_doubtful_result_is_named_unless_checks_are_off(call, words):
    with pytest.warns(pdl.QualityWarning) as caught:
        checked = call()
    assert any(words in str(warning.message) for warning in caught)
    assert {warning.filename for warning in caught} == {__file__}
    assert_array_equal(signal(call(check=False)), signal(checked))


def test_a_fit_that_adds_energy_is_named():
    data = np.where(np.arange(96) < 8, STACK.data, -STACK.data)
    with pytest.warns(pdl.QualityWarning, match="more energy"):
        adaptive_subtract(data, STACK.data, length=1, weights=np.arange(96) < 8)


def test_operators_do_not_check():
    Halve = pdl.preconditioners.Enhancer(STACK.data.shape, Filter(lambda x: 0.6 * x))
    assert_allclose(Halve @ STACK.data, 0.6 * STACK.data, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (partial(pdl.operators.velocity_boundary, 900, [0, 10], 4), "milliseconds, give 0.004"),
        (partial(pdl.operators.velocity_boundary, 900, [0, 10], 2000), "microseconds, give 0.002"),
        (partial(pdl.operators.velocity_boundary, -0.9, [0, 10], 0.004), "km/s, give 900"),
        (partial(descatter, LAND.data, method="matched-filter", dt=4), "milliseconds"),
        (partial(descatter, LAND.data, method="matched-filter", lr=1, seed=2), "lr, seed have no"),
        (partial(descatter, LAND.data, model=pdl.networks.RSCAE(), niter=5), "niter has no effect"),
        (partial(descatter, LAND.data, niter=0, sx=LAND.sx / 1e3, rx=LAND.rx / 1e3), "if km"),
        (partial(adaptive_subtract, STACK.data, STACK.clean, niter=3), "niter has no effect"),
    ],
)
def test_slips_are_named(call, words):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    assert words in str(caught[0].message)


def test_a_plateau_is_data():
    model = np.tile(np.interp(np.arange(96), [0, 10, 80, 95], [1, 4, 4, 2]), (20, 1))
    model[10:] += STACK.clean[:10]
    assert_allclose(pdl.enhance(model, tile=(20, 32), check=False)[:10, 35:60], 4, rtol=0.02)
    assert_allclose(pdl.enhance(np.full((8, 40), 3.0)), 3)


@pytest.mark.parametrize("kind", arrays.KINDS)
def test_positions_put_traces_on_their_grid(kind, rng):
    some = rng.permutation(np.r_[0, 31, rng.choice(np.arange(1, 31), 24, replace=False)])
    dead = WELL.data * np.isin(np.arange(32), some)[:, None]
    curve = 0.5 * np.arange(32)
    for options in ({"boundary": 0.5}, {"boundary": curve[some]}, {"boundary": [curve[some]]}):
        out = pdl.separate(kind(WELL.data[some]), positions=9.5 * some, check=False, **options)
        assert pdl.metrics.snr(pdl.separate(dead, boundary=0.5, check=False)[some], out) > 50
    with pytest.raises(ValueError, match="positions must have shape"):
        pdl.separate(WELL.data, positions=some)
    with pytest.raises(ValueError, match="with their signs"):
        pdl.separate(WELL.data, positions=np.abs(np.arange(32) - 15.5))


def test_a_checkpoint_belongs_to_its_data(tmp_path):
    def fit(data, prediction):
        path = tmp_path / "fit.safetensors"
        return ScatteringFit().solve(data, prediction, niter=1, batch_size=2, checkpoint=path)

    waves, edited = LAND.data - LAND.reflections, LAND.data.copy()
    edited[3, 5] *= -1
    first = fit(LAND.data, waves)
    assert_array_equal(fit(LAND.data * np.float32(1 + 1e-7), waves).history, first.history)
    for other in (edited, waves), (LAND.data, 2 * waves):
        with pytest.raises(ValueError, match="fitted to other data"):
            fit(*other)


def test_a_fit_gives_no_gradient_and_frees_itself_without_the_collector():
    x = torch.tensor(LAND.data, requires_grad=True)
    assert not descatter(x, method="matched-filter").signal.requires_grad
    solver = ScatteringFit()
    assert not solver.solve(x, 0.5 * x, niter=1, batch_size=2).signal.requires_grad
    gc.disable()
    try:
        alive = weakref.ref(solver)
        del solver
        assert alive() is None
    finally:
        gc.enable()


def test_a_seed_holds_while_other_threads_draw():
    def first_weights(number):
        if number % 2:
            return [torch.rand(100) for _ in range(300)]
        with seeded(3):
            return list(pdl.networks.RSCAE().parameters())

    with torch.random.fork_rng():
        torch.manual_seed(3)
        expected = list(pdl.networks.RSCAE().parameters())
    with ThreadPoolExecutor(4) as pool:
        for drawn in list(pool.map(first_weights, range(8)))[::2]:
            assert all(map(torch.equal, drawn, expected))
