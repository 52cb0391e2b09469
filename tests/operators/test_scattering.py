import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pylops_dl.backend import to_numpy
from pylops_dl.metrics import kept, snr
from pylops_dl.operators.scattering.interferometry import (
    METHODS,
    InterferometricDeconvolution,
    SourceReceiverInterferometry,
)
from pylops_dl.synthetics.scattering import land_line
from pylops_dl.synthetics.wavelets import ricker
from tests import arrays

DT = 0.004
SX, RX = 20.0 * np.arange(8), 10.0 * np.arange(16) - 5
OPERATORS = [InterferometricDeconvolution, SourceReceiverInterferometry]


def direct_wave(sx=SX, rx=RX):
    """500 m/s: five samples a receiver, and ten a shot."""
    return ricker(np.arange(128) * DT - 0.06 - np.abs(rx - sx[:, None])[..., None] / 500, 20)


@pytest.mark.parametrize("method", METHODS)
def test_virtual_traces_follow_their_formula(method):
    rng = np.random.default_rng(0)
    data, x = rng.standard_normal((2, 3, 4, 8))  # 15 is a fast FFT length: nothing is cut off
    data[1, 2] = 0
    G, X = np.fft.rfft(data, 15), np.fft.rfft(x, 15)
    energy = (data**2).sum(-1, keepdims=True)
    P = np.abs(G) ** 2 + 0.05 * energy
    expected = np.zeros((3, 3, 8), complex)
    for a, b in np.ndindex(3, 3):
        y = [y for y in range(4) if data[a, y].any() and data[b, y].any()]
        divisor = {
            "deconvolution": P[b, y],
            "least-squares": P[b, y].mean(0),
            "correlation": energy[energy > 0].mean(),
            "coherence": np.sqrt(P[a, y] * P[b, y]),
        }[method]
        expected[a, b] = (X[a, y] * G[b, y].conj() / divisor).mean(0)
    Op = InterferometricDeconvolution(data, DT, SX[:3], RX[:4], method=method, water_level=0.05)
    np.testing.assert_allclose(Op @ x, np.roll(np.fft.irfft(expected, 15), 7, -1), atol=1e-12)
    np.testing.assert_array_equal(Op.fold, [[4, 3, 4], [3, 3, 3], [4, 3, 4]])


@pytest.mark.parametrize(("between", "lag"), [("sources", 20), ("receivers", 10)])
@pytest.mark.parametrize(("side", "sign"), [("right", 1), ("left", -1)])
def test_virtual_arrival_is_the_traveltime_between_the_points(between, lag, side, sign):
    data = direct_wave()
    virtual = InterferometricDeconvolution(data, DT, SX, RX, between=between, side=side) @ data
    assert virtual[3, 5].argmax() == 127 + sign * lag


def test_aperture_and_band():
    data = direct_wave()
    Op = InterferometricDeconvolution(data, DT, SX, RX, aperture=40, band=(0, 25))
    virtual = Op @ data
    np.testing.assert_array_equal(virtual.any(-1), np.abs(SX - SX[:, None]) <= 40)
    spectrum = np.abs(np.fft.rfft(virtual[3, 4]))
    assert spectrum[np.fft.rfftfreq(255, DT) > 30].max() < 0.01 * spectrum.max()


@pytest.mark.parametrize("between", ["sources", "receivers"])
@pytest.mark.parametrize("method", ["deconvolution", "least-squares"])
def test_a_travelling_wave_is_predicted_in_shape_and_amplitude(between, method):
    data, options = direct_wave(), {"between": between, "method": method, "water_level": 1e-4}
    split, summed = (
        SourceReceiverInterferometry(data, DT, SX, RX, split=split, **options) @ data
        for split in (True, False)
    )
    assert snr(data[1:-1, 2:-2], split[1:-1, 2:-2]) > 40
    assert snr(data, summed) < 10


def test_prediction_holds_scattered_waves_but_not_reflections():
    data, reflections, dt, sx, rx = land_line(16, 32, 160)
    Op = SourceReceiverInterferometry(data, dt, sx, rx, aperture=100)
    assert snr(data - reflections, Op @ data) > 8
    assert abs(kept(reflections, Op @ reflections)) < 0.2


def test_no_gather_predicts_itself():
    data = direct_wave()
    x = np.zeros_like(data)
    x[3] = data[3]
    y = SourceReceiverInterferometry(data, DT, SX, RX, aperture=20) @ x
    np.testing.assert_array_equal(np.flatnonzero(y.any((1, 2))), [2, 4])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from(["sources", "receivers"]), st.sampled_from(METHODS))
def test_a_rolling_spread_is_a_fixed_one_with_dead_traces(seed, between, method):
    rng = np.random.default_rng(seed)
    data, shots = rng.standard_normal((8, 16, 7)), np.arange(8)[:, None]
    channels = shots + rng.permuted(np.tile(np.arange(9), (8, 1)), axis=1)
    rolling, rx = data[shots, channels], RX[channels] + rng.uniform(-0.5, 0.5, channels.shape)
    fixed = np.zeros_like(data)
    fixed[shots, channels] = rolling
    rx[3, 4], fixed[3, channels[3, 4]] = np.nan, 0
    options = {"between": between, "method": method}
    actual = SourceReceiverInterferometry(rolling, DT, SX, rx, **options) @ rolling
    expected = SourceReceiverInterferometry(fixed, DT, SX, RX, **options) @ fixed
    np.testing.assert_allclose(actual, expected[shots, channels], atol=1e-10)


@pytest.mark.parametrize("scale", [0, 1e-12, 1e12])
@pytest.mark.parametrize("method", METHODS)
def test_prediction_scales_with_the_data(method, scale):
    data = direct_wave().astype("float32")
    plain, scaled = (
        SourceReceiverInterferometry(x, DT, SX, RX, method=method) @ x for x in (data, data * scale)
    )
    np.testing.assert_allclose(scaled, plain * scale, atol=1e-4 * scale * np.abs(plain).max())


@pytest.mark.parametrize("kind", arrays.KINDS)
@pytest.mark.parametrize("operator", OPERATORS)
def test_built_from_any_array(operator, kind):
    data = direct_wave().astype("float32")
    given = kind(data)
    result = operator(given, DT, kind(SX), kind(RX), method="least-squares") @ given
    arrays.assert_same_kind(result, given)
    expected = operator(data, DT, SX, RX, method="least-squares") @ data
    np.testing.assert_allclose(to_numpy(result), expected, atol=1e-4)


@pytest.mark.parametrize(
    "bad",
    [
        {"data": np.ones((8, 16))},
        {"sx": SX[1:]},
        {"sx": SX * np.nan},
        {"sx": "left"},
        {"rx": RX[1:]},
        {"rx": RX * np.nan},
        {"rx": np.r_[RX[1:], RX[1]]},
        {"dt": 0},
        {"method": "mdd"},
        {"between": "shots"},
        {"water_level": 0},
        {"aperture": -1},
        {"band": (30, 10)},
    ],
    ids=lambda bad: next(iter(bad)),
)
@pytest.mark.parametrize("operator", OPERATORS)
def test_bad_input_is_named(operator, bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        operator(**{"data": np.ones((8, 16, 4)), "dt": DT, "sx": SX, "rx": RX} | bad)
