import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from pylops_dl.backend import to_numpy
from pylops_dl.backend.reporting import QualityWarning
from pylops_dl.metrics import snr
from pylops_dl.processing.gains import agc_gain
from pylops_dl.workflows.multiples.primaries import METHODS, estimate_primaries
from tests import arrays
from tests.multiples import small_line, tiny_line

QUICK = {method: {"niter": 3} if method == "network" else {} for method in METHODS}
pytestmark = pytest.mark.filterwarnings("ignore::pylops_dl.QualityWarning")


def score(line, **options):
    return snr(line.primaries, estimate_primaries(line.data, line.dt, line.dx, **options).signal)


def test_closed_loop_beats_least_squares_which_beats_the_input():
    line = small_line()
    baselines = [score(line, method=method) for method in ("global-ls", "local-ls")]
    assert min(baselines) > snr(line.primaries, line.data) + 3
    assert score(line) > max(25, max(baselines) + 3)


@pytest.mark.parametrize(
    "options",
    [{"depth": 80.0}, {"nt": 320, "dt": 0.002, "dx": 6.25, "frequency": 35.0, "depth": 85.0}],
)
def test_defaults_follow_the_data(options):
    assert score(small_line(**options)) > 22


def test_no_multiples_no_damage():
    line = small_line(32, 112, depth=150.0)  # primaries lie where the multiples would
    assert score(line._replace(data=line.primaries)) > 30


@pytest.mark.parametrize("method", METHODS)
def test_early_samples_mutes_and_dead_traces_are_untouched(method):
    line = tiny_line()
    data = line.data.copy()
    data[3] = data[:, 7] = data[5, :, :45] = data[8, :, 40:50] = 0
    result = estimate_primaries(data, line.dt, line.dx, method=method, **QUICK[method])
    assert result.noise.any() and not result.noise[data == 0].any()
    assert not result.noise[..., : int(1.4 * 2 * 110 / 1500 / line.dt)].any()
    np.testing.assert_allclose(result.signal + result.noise, data, atol=1e-6)


def test_noise_does_not_stop_the_prediction(rng):
    line = small_line()
    noise = 0.25 * line.data.std() * rng.standard_normal(line.data.shape, dtype="float32")
    result = estimate_primaries(line.data + noise, line.dt, line.dx)
    assert snr(line.data - line.primaries, result.noise) > 8


@pytest.mark.parametrize("method", ["closed-loop", "network", "local-ls"])
@pytest.mark.parametrize("kind", arrays.KINDS[1:])
def test_array_kind_is_kept(kind, method):
    line = tiny_line()
    data = line.data * (1 - np.eye(12))[..., None]
    given, options = kind(data), {"method": method, "niter": None if method == "local-ls" else 3}
    result = estimate_primaries(given, line.dt, line.dx, **options)
    for array in result.signal, result.noise, result.filter:
        arrays.assert_same_kind(array, given)
    expected = estimate_primaries(data, line.dt, line.dx, **options).signal
    assert snr(expected, to_numpy(result.signal)) > 60
    np.testing.assert_array_equal(to_numpy(given), data)


def test_device_is_kept():
    line = tiny_line()
    given = arrays.strict(line.data * (1 - np.eye(12, dtype="float32"))[..., None])
    arrays.assert_same_kind(estimate_primaries(given, line.dt, line.dx, niter=3).signal, given)


@pytest.mark.parametrize("method", ["closed-loop", "network", "global-ls"])
def test_amplitude_does_not_matter(method):
    line = tiny_line()
    unit, *others = (
        estimate_primaries(line.data * scale, line.dt, method=method, **QUICK[method]).noise / scale
        for scale in (1, 1e-12, 1e12)
    )
    assert all(other.dtype == "float32" and snr(unit, other) > 30 for other in others)


@given(
    n=st.integers(1, 5),
    nt=st.integers(1, 20),
    alive=st.sampled_from([0, 0.3, 1]),
    method=st.sampled_from(list(METHODS)),
)
def test_tiny_and_empty_lines(n, nt, alive, method):
    rng = np.random.default_rng(0)
    data = rng.standard_normal((n, n, nt), dtype="float32") * (rng.random((n, n, 1)) < alive)
    result = estimate_primaries(data, 0.004, 10, method=method, **QUICK[method])
    np.testing.assert_allclose(result.signal + result.noise, data, atol=1e-4, equal_nan=False)


@pytest.mark.parametrize("gain", ["agc", "t-squared"])
def test_gained_data_get_a_warning(gain):
    line = small_line()
    gain = agc_gain(line.data, 41) if gain == "agc" else np.arange(160, dtype="float32") ** 2
    with pytest.warns(QualityWarning, match="seem to have a gain"):
        estimate_primaries(line.data * gain, line.dt, niter=1)


@pytest.mark.filterwarnings("error")
def test_the_result_checks_itself():
    line = small_line()
    assert estimate_primaries(line.data, line.dt, niter=3).leakage < 0.5
    assert estimate_primaries(line.data, line.dt, niter=0, check=False).leakage is None
    with pytest.warns(QualityWarning, match="of the energy is removed"):
        estimate_primaries(line.data, line.dt, niter=0)


def test_milliseconds_get_a_warning():
    with pytest.warns(UserWarning, match="milliseconds"):
        estimate_primaries(tiny_line().data, 8, 15, niter=1)


def test_masked_samples_are_mutes():
    line = tiny_line()
    mask = np.broadcast_to((np.arange(64) > 40) & (np.arange(64) < 50), line.data.shape)
    result = estimate_primaries(np.ma.array(np.where(mask, np.nan, line.data), mask=mask), line.dt)
    np.testing.assert_array_equal(result.signal.mask, mask)
    muted = estimate_primaries(line.data * ~mask, line.dt)
    np.testing.assert_array_equal(result.signal.filled(0), muted.signal)


@pytest.mark.parametrize("method", METHODS)
def test_no_false_gradient(method):
    data = torch.tensor(tiny_line().data, requires_grad=True)
    assert not estimate_primaries(data, 0.008, method=method, **QUICK[method]).signal.requires_grad


def test_a_direct_wave_gets_a_warning():
    data = tiny_line().data.copy()
    data[..., 1] += np.eye(12)
    with pytest.warns(UserWarning, match="direct wave"):
        estimate_primaries(data, 0.008, niter=1)


@pytest.mark.parametrize(
    "options",
    [
        {"data": np.ones((3, 4, 8))},
        {"dt": 0},
        {"dx": -1},
        {"method": "radon"},
        {"length": 10},
        {"band": (30, 10)},
        {"niter": -1},
        {"window": (4, 4)},
        {"callbacks": [object()], "method": "global-ls"},
        {"form": "other", "method": "network"},
        {"size": "huge", "method": "network"},
    ],
)
def test_bad_input_is_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))}"):
        estimate_primaries(**{"data": tiny_line().data, "dt": 0.008} | options)
