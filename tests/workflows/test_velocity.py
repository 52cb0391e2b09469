import pickle

import numpy as np
import pytest
import torch
from scipy.signal import convolve2d

import pylops_dl as pdl
from pylops_dl.backend import to_numpy
from pylops_dl.metrics import snr
from pylops_dl.networks.weights import load
from pylops_dl.synthetics.arrivals import pulse, render
from pylops_dl.synthetics.wavelets import ricker
from tests.arrays import KINDS, assert_same_kind, meta

X = np.arange(48) - 24


def event(times, nt=160):
    return ricker(np.arange(nt) - times[:, None], 1 / 12).astype(np.float32)


STEEP_UP, FLAT, STEEP_DOWN = (event(80 + slope * X) for slope in (-2, 0, 2))
DATA = STEEP_UP + FLAT + STEEP_DOWN


@pytest.fixture(scope="module")
def vsp():
    return pdl.synthetics.vsp(96, 320, seed=1)


def test_it_beats_fk_on_a_vsp(vsp):
    fk = pdl.operators.FKFilter(vsp.data.shape) @ vsp.data
    assert snr(vsp.up, pdl.separate(vsp.data)) > snr(vsp.up, fk) + 6


def test_one_direction_comes_back_whole(vsp):
    assert snr(vsp.up, pdl.separate(vsp.up)) > 30
    assert snr(vsp.down, pdl.separate(vsp.down, method="down")) > 30


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ({"boundary": -1}, STEEP_UP),
        ({"boundary": -1, "iter": 2}, STEEP_UP),
        ({"boundary": 1.3, "method": "down"}, STEEP_DOWN),
        ({"boundary": 2, "time_interp": 2, "method": "down"}, STEEP_DOWN),
        ({"boundary": (1, -1), "method": "middle"}, FLAT),
        ({"boundary": (-2, 2), "sampling_x": 2, "method": "outside"}, STEEP_UP + STEEP_DOWN),
        ({"boundary": (2.0 * X, 1, -1), "method": "median"}, STEEP_DOWN),
    ],
)
def test_each_method_keeps_its_events(options, truth):
    assert snr(truth, pdl.separate(DATA, **options)) > 17


def test_complements_sum_to_the_input_and_order_does_not_matter():
    options = {"data": DATA[:21], "time_interp": 2, "sampling_x": 2, "iter": 2}
    up, down = (pdl.separate(boundary=1, method=m, **options) for m in ("up", "down"))
    middle = pdl.separate(boundary=(3, -0.5 * X[:21]), method="middle", **options)
    outside = pdl.separate(boundary=(-0.5 * X[:21], 3), method="outside", **options)
    np.testing.assert_allclose(up + down, DATA[:21], atol=1e-6)
    np.testing.assert_allclose(middle + outside, DATA[:21], atol=1e-6)


def test_it_is_the_product_of_its_operators(rng):
    data = DATA + 0.01 * rng.standard_normal(DATA.shape, np.float32)
    L = pdl.operators.LMO(data.shape, boundary=1, time_interp=2)
    chain = L.H @ pdl.preconditioners.Upgoing(L.dimsd) @ L
    np.testing.assert_allclose(pdl.separate(data, None, 1, 2), chain @ data, atol=1e-4)


def test_agc_is_applied_and_undone(vsp):
    power = vsp.data**2
    window = np.ones((1, 51))
    mean = convolve2d(power, window, "same") / convolve2d(np.ones_like(power), window, "same")
    gain = np.float32((mean + 1e-4 * power.mean()) ** -0.5)
    assert snr(pdl.separate(gain * vsp.data) / gain, pdl.separate(vsp.data, agc=51)) > 80


def test_a_velocity_makes_one_fan_of_a_split_spread():
    offsets = 10.0 * X + 3 * np.sin(X)
    roll = 3 * event(30 + np.abs(offsets) / (700 * 0.004))
    curve = pdl.operators.velocity_boundary(1400, offsets, 0.004)
    assert snr(FLAT, pdl.separate(FLAT + roll, boundary=(curve, -curve), method="middle")) > 12


@pytest.mark.parametrize("scale", [1e-12, 1e-9, 3, 1e12])
@pytest.mark.parametrize("options", [{"agc": True, "despike": True}, {"agc": True}, {"iter": 2}])
def test_amplitude_does_not_matter(scale, options):
    options = options | {"boundary": 0.5, "check": False}
    scaled = pdl.separate(DATA * np.float32(scale), **options) / scale
    np.testing.assert_allclose(scaled, pdl.separate(DATA, **options), atol=2e-4)


def test_joins_cost_little(vsp):
    whole, joined = pdl.separate(vsp.data), pdl.separate(vsp.data, segment_x=73)
    assert snr(vsp.up, joined) > snr(vsp.up, whole) - 1


def test_long_records_are_tiled_in_time(vsp, monkeypatch):
    whole = pdl.separate(vsp.data)
    monkeypatch.setattr("pylops_dl.preconditioners.velocity.upgoing._AREA", 1)
    tiled = pdl.separate(np.hstack([vsp.data, vsp.data[:, ::-1]]))[:, :320]
    assert snr(vsp.up, tiled) > snr(vsp.up, whole) - 1


def test_the_network_sees_the_same_size_however_long_the_gather():
    sizes = []

    class Spy(torch.nn.Module):
        def forward(self, x):
            sizes.append(x.numel())
            return x

    work = []
    for nx in (1000, 10000):
        sizes.clear()
        data = np.ones((nx, 16), np.float32)
        np.testing.assert_allclose(pdl.separate(data, Spy(), boundary=1), data, atol=1e-5)
        work.append((sum(sizes), max(sizes)))
    assert work[1][0] < 12 * work[0][0]
    assert work[1][1] < 1.2 * work[0][1]


def test_despike_saves_the_neighbours_of_spikes_and_bad_traces(vsp, rng):
    data = vsp.data
    data[rng.integers(96, size=12), rng.integers(320, size=12)] = 20 * np.abs(data).max()
    data[40] = 3 * vsp.data.max() * rng.standard_normal(320)
    good = np.arange(96) != 40
    plain = pdl.preconditioners.VelocityFilter(data.shape) @ data
    guarded = pdl.separate(data, despike=True)
    assert snr(vsp.up[good], plain[good]) < 0
    assert snr(vsp.up[good], guarded[good]) > 14
    assert not guarded[40].any()


def test_despike_leaves_clean_data_alone(vsp):
    np.testing.assert_array_equal(pdl.separate(vsp.data, despike=True), pdl.separate(vsp.data))


@pytest.mark.parametrize("method", ["middle", "outside"])
def test_mutes_and_dead_traces_stay_zero(rng, method):
    data = rng.standard_normal((20, 50))
    data[:, :10] = data[7] = 0
    kept = pdl.separate(data, boundary=(0.3, -1), time_interp=2, method=method)
    np.testing.assert_array_equal(kept == 0, data == 0)


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (2, 3), (2, 1, 5, 7)])
def test_tiny_and_empty_gathers_are_ordinary(rng, shape):
    options = {"boundary": (1, -0.5), "method": "middle", "agc": True, "despike": True}
    kept = pdl.separate(rng.standard_normal(shape), **options)
    assert kept.shape == shape
    assert np.isfinite(kept).all()
    assert not pdl.separate(np.zeros(shape), **options).any()


def test_gathers_of_a_batch_are_independent():
    batch = np.stack([1e6 * FLAT, DATA])
    loud, silent = (pdl.separate(x, boundary=1)[1] for x in (batch, np.stack([0 * DATA, DATA])))
    np.testing.assert_allclose(loud, silent, atol=1e-7)
    # Some processors round a convolution of one gather otherwise than one of two.
    together, alone = (pdl.separate(x.astype("f8"), boundary=1) for x in (batch, DATA))
    np.testing.assert_allclose(together[1], alone, atol=1e-10)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("kind", KINDS)
def test_what_goes_in_comes_out(kind, dtype):
    data = DATA[16:32, 50:110].astype(dtype)
    given = kind(data)
    kept = pdl.separate(given, boundary=0.5)
    assert_same_kind(kept, given)
    np.testing.assert_array_equal(to_numpy(given), data)
    np.testing.assert_allclose(to_numpy(kept), pdl.separate(data, boundary=0.5), atol=1e-3)


def test_nothing_is_read_on_the_host():
    options = {"boundary": (1, -0.5), "method": "middle", "agc": True, "despike": True}
    assert pdl.separate(meta(DATA), **options).is_meta


def test_the_operator_pickles_and_linearizes(rng):
    x, dx = rng.standard_normal((2, 12, 40))
    V = pdl.preconditioners.VelocityFilter(
        x.shape, boundary=(1, -0.5), method="middle", agc=21, dtype="float64"
    )
    V = pickle.loads(pickle.dumps(V))
    difference = (V @ (x + 1e-7 * dx) - V @ (x - 1e-7 * dx)) / 2e-7
    np.testing.assert_allclose(pdl.preconditioners.linearize(V, x) @ dx, difference, atol=1e-4)


def test_a_model_in_training_mode_is_left_so():
    model = load("updown").train()
    np.testing.assert_array_equal(pdl.separate(DATA, model), pdl.separate(DATA))
    assert model.training


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": DATA[0]}, "data must have at least 2 axes"),
        ({"data": DATA * np.nan}, "data must be finite"),
        ({"method": "left"}, "method"),
        ({"boundary": (1, -1)}, "boundary must be one slope or curve for method 'up'"),
        ({"boundary": 1, "method": "middle"}, "boundary must hold 2"),
        ({"boundary": (X, 1), "method": "median"}, "boundary must hold 3"),
        ({"boundary": (1, 1), "method": "middle"}, "boundary must hold two that differ"),
        ({"boundary": X[1:]}, "48 traces"),
        ({"time_interp": 0}, "time_interp"),
        ({"sampling_x": 49}, "sampling_x"),
        ({"segment_x": 20}, "segment_overlap"),
        ({"iter": 0}, "iter"),
        ({"agc": 0.5}, "agc"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        pdl.separate(**{"data": DATA} | options)


def test_dead_traces_do_not_scatter_into_the_kept_slopes():
    well = pdl.synthetics.vsp(64, 256, seed=2)
    live = np.random.default_rng(2).random(64) > 0.2
    up, whole = pdl.separate(well.data * live[:, None]), pdl.separate(well.data)
    assert not up[~live].any()
    assert pdl.metrics.snr(well.up[live], up[live]) > pdl.metrics.snr(well.up, whole) - 3


def _train(slope, period, seed):
    """Many events of one slope, of unit RMS."""
    rng, x = np.random.default_rng(seed), np.arange(64)
    times = rng.uniform(-100, 300, (50, 1)) + slope * x
    wave = render(times, rng.laplace(0, 1, (50, 1)) + 0 * x, pulse(period, order=4), 192)
    return wave / wave.std()


def test_a_weak_low_frequency_wave_survives_beside_a_strong_high_one():
    up, down = 0.05 * _train(-0.5, 24, 0), _train(0.7, 3.6, 1)
    one_pass = pdl.preconditioners.VelocityFilter(up.shape) @ (up + down)
    assert snr(up, pdl.separate(up + down, check=False)) > snr(up, one_pass) + 2


def test_the_second_pass_costs_little_where_all_waves_are_of_high_frequency():
    up, down = 0.3 * _train(-0.5, 3.6, 0), _train(0.7, 3.6, 1)
    one_pass = pdl.preconditioners.VelocityFilter(up.shape) @ (up + down)
    assert snr(up, pdl.separate(up + down, check=False)) > snr(up, one_pass) - 1
