import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.signal import convolve

from pylops_dl.backend import to_numpy
from pylops_dl.metrics import snr
from pylops_dl.solvers.subtraction import matching
from pylops_dl.solvers.subtraction.subtract import adaptive_subtract
from tests import arrays

TAPS = np.array([0.2, -0.5, 1.0, 0.4, -0.1])


def filtered(x, taps=TAPS):
    taps = np.reshape(taps, (1,) * (x.ndim - np.ndim(taps)) + np.shape(taps))
    return convolve(x, taps, mode="same", method="direct")


def design(prediction, length):
    return np.stack([filtered(prediction, tap).ravel() for tap in np.eye(length)], axis=1)


def test_l2_equals_dense_least_squares_in_each_gather(rng):
    data, prediction = rng.standard_normal((2, 3, 4, 40))
    weights = rng.uniform(size=40)
    result = adaptive_subtract(data, prediction, length=5, damp=0, weights=weights)
    root = np.tile(np.sqrt(weights), 4)
    for d, m, found, noise in zip(data, prediction, result.filter, result.noise, strict=True):
        expected = np.linalg.lstsq(root[:, None] * design(m, 5), root * d.ravel())[0]
        np.testing.assert_allclose(found, expected, atol=1e-10)
        np.testing.assert_allclose(noise, filtered(m, expected), atol=1e-10)


def test_l1_reaches_the_linear_programme(rng):
    prediction = rng.standard_normal((2, 60))
    data = filtered(prediction) + rng.laplace(size=(2, 60)) ** 3 / 5
    A, n = design(prediction, 5), data.size
    best = linprog(
        np.r_[np.zeros(5), np.ones(2 * n)],
        A_eq=np.c_[A, np.eye(n), -np.eye(n)],
        b_eq=data.ravel(),
        bounds=[(None, None)] * 5 + [(0, None)] * 2 * n,
    ).fun
    l1, l2 = (adaptive_subtract(data, prediction, length=5, norm=p).signal for p in ("l1", "l2"))
    assert np.abs(l1).sum() < 1.01 * best < np.abs(l2).sum() / 1.05


def test_local_windows_follow_a_changing_filter(rng):
    prediction = rng.standard_normal((24, 200))
    data = filtered(prediction) * np.linspace(-1, 1, 200)
    whole = adaptive_subtract(data, prediction, length=5)
    local = adaptive_subtract(data, prediction, length=5, window=(12, 20))
    assert snr(data, whole.noise) < 1 < 25 < snr(data, local.noise)
    assert local.filter.shape == (3 * 19, 5)


def test_several_predictions_and_neighbouring_traces(rng):
    predictions = rng.standard_normal((2, 10, 50)) * [[[1.0]], [[1e6]]]
    taps = rng.standard_normal((2, 3, 5)) / [[[1.0]], [[1e6]]]
    data = filtered(predictions[0], taps[0]) + filtered(predictions[1], taps[1])
    result = adaptive_subtract(data, predictions, length=5, traces=3, damp=0)
    np.testing.assert_allclose(result.filter, taps, rtol=1e-8)


def test_a_faint_prediction_is_not_amplified_into_the_signal(rng):
    signal = rng.standard_normal((8, 200)) * (np.arange(200) < 80)
    noise = rng.standard_normal((8, 200)) * (np.arange(200) > 120)
    result = adaptive_subtract(signal + noise, noise + 1e-4 * signal, length=3, window=(8, 20))
    assert snr(signal, result.signal) > 50


@pytest.mark.parametrize("norm", ["l2", "l1"])
def test_block_size_does_not_matter(rng, monkeypatch, norm):
    data, prediction = rng.standard_normal((2, 2, 9, 30))
    options = {"length": 5, "traces": 3, "window": (6, 20), "norm": norm}
    expected = adaptive_subtract(data, prediction, **options).noise
    monkeypatch.setattr(matching, "BLOCK", 500)
    monkeypatch.setattr("pylops_dl.solvers.subtraction.subtract.BLOCK", 500)
    np.testing.assert_allclose(adaptive_subtract(data, prediction, **options).noise, expected)


@pytest.mark.parametrize("norm", ["l2", "l1"])
def test_mutes_and_dead_traces_neither_bias_the_fit_nor_fill(rng, norm):
    prediction = rng.standard_normal((3, 6, 50)).astype("float32")
    data = filtered(prediction).astype("float32")
    data[0, 2] = data[0, :, :20] = data[1] = prediction[2] = 0
    result = adaptive_subtract(data, prediction, length=5, norm=norm)
    np.testing.assert_allclose(result.filter, [TAPS, 0 * TAPS, 0 * TAPS], atol=1e-3)
    assert not result.signal[data == 0].any()


@given(
    shape=st.lists(st.integers(1, 9), min_size=2, max_size=3),
    window=st.none() | st.tuples(st.integers(1, 9), st.integers(4, 9)),
    scales=st.tuples(*[st.sampled_from([1e-12, 1.0, 1e12])] * 2),
)
def test_any_size_and_scale(shape, window, scales):
    data, prediction = np.random.default_rng(0).standard_normal((2, *shape), dtype="float32")
    options = {"length": 3, "window": window, "damp": 1e-2}
    unit = adaptive_subtract(data, prediction, **options)
    result = adaptive_subtract(scales[0] * data, scales[1] * prediction, **options)
    np.testing.assert_allclose(result.noise / scales[0], unit.noise, atol=1e-3)
    np.testing.assert_allclose(unit.signal + unit.noise, data, atol=1e-5)


@pytest.mark.parametrize("kind", [*arrays.KINDS, arrays.strict])
def test_array_kind_is_kept(rng, kind):
    data, prediction = rng.standard_normal((2, 2, 8, 30), dtype="float32")
    options = {"length": 3, "window": (6, 20), "norm": "l1"}
    result = adaptive_subtract(kind(data), kind(prediction), **options)
    for array in result.signal, result.noise, result.filter:
        arrays.assert_same_kind(array, kind(data))
    expected = adaptive_subtract(data, prediction, **options).noise
    np.testing.assert_allclose(to_numpy(result.noise), expected, atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"length": 4},
        {"traces": 2},
        {"norm": "l3"},
        {"damp": -1},
        {"window": (4, 0)},
        {"overlap": (0, 9), "window": (4, 8)},
        {"weights": -np.ones(20)},
        {"weights": np.ones(7)},
        {"prediction": np.ones((4, 19))},
        {"prediction": np.full((4, 20), np.nan)},
    ],
)
def test_bad_input_is_named(options):
    arguments = {"data": np.ones((4, 20)), "prediction": np.ones((4, 20))} | options
    with pytest.raises(ValueError, match=next(iter(options))):
        adaptive_subtract(**arguments)
