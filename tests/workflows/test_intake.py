"""What recorders and other programs leave in the samples changes no workflow's result."""

from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample_poly

import pylops_dl as pdl
from pylops_dl import processing
from pylops_dl.backend import to_numpy
from pylops_dl.metrics import snr
from tests import arrays

pytestmark = pytest.mark.filterwarnings("ignore:.*null values")
WELL, STACK = pdl.synthetics.vsp(32, 160), pdl.synthetics.stacked_section(32, 160)
NOISY = WELL.data + np.random.default_rng(0).normal(0, WELL.data.std() / 3, (32, 160)).astype("f4")
CUBE, LAND = pdl.synthetics.marine_line(16, 128), pdl.synthetics.land_line(8, 24, 128)
SEA = pdl.synthetics.streamer_line(8, 20, 150, dt=0.008, frequency=17, near=60, noise=0.2)
QUIET = {"check": False}
#: The data of each workflow, and what it keeps of them.
WORKFLOWS = {
    "denoise": (NOISY, lambda x, **k: pdl.denoise(x, **QUIET, **k)),
    "enhance": (STACK.data, lambda x, **k: pdl.enhance(x, **QUIET, **k)),
    "separate": (WELL.data, lambda x, **k: pdl.separate(x, method="down", **QUIET, **k)),
    "cube": (CUBE.data, lambda x, **k: pdl.estimate_primaries(x, *CUBE[2:], **QUIET, **k).signal),
    "streamer": (
        SEA.data,
        lambda x, **k: (
            pdl.estimate_line_primaries(x, *SEA[2:], spreading="3-D", **QUIET, **k).signal
        ),
    ),
    "shot": (
        LAND.data[3],
        lambda x, **k: (
            pdl.suppress_ground_roll(x, LAND.dt, LAND.rx - LAND.sx[3], **QUIET, **k).signal
        ),
    ),
    "land": (
        LAND.data,
        lambda x, **k: (
            pdl.suppress_scattering(x, *LAND[2:], method="matched-filter", **QUIET, **k).signal
        ),
    ),
}
few = settings(max_examples=2, phases=[Phase.generate])


@cache
def plain(name):
    data, method = WORKFLOWS[name]
    return method(data)


def demeaned(x):
    return x - x.mean(-1, keepdims=True)


@pytest.mark.parametrize("name", WORKFLOWS)
@few
@given(power=st.floats(-12, 12))
def test_scaling_changes_nothing(name, power):
    data, method = WORKFLOWS[name]
    assert snr(plain(name), method(data * np.float32(10**power)) / 10**power) > 50


@pytest.mark.parametrize("name", WORKFLOWS)
@few
@given(size=st.floats(0.5, 30), seed=st.integers(0, 99))
def test_offsets_change_nothing(name, size, seed):
    data, method = WORKFLOWS[name]
    rng, size = np.random.default_rng(seed), np.float32(size * data.std())
    by_channel = size * rng.standard_normal((*data.shape[:-1], 1), "f4")
    for offset, least in (size, 35), (by_channel, 20):
        assert snr(demeaned(plain(name)), demeaned(method(data + offset))) > least


@pytest.mark.parametrize("name", WORKFLOWS)
@few
@given(null=st.sampled_from([np.nan, np.inf, 1e30, -999.25, 77.0]), first=st.integers(90, 120))
def test_nulls_are_mutes(name, null, first):
    data, method = WORKFLOWS[name]
    absent = np.broadcast_to(
        np.arange(data.shape[-1]) > first + np.arange(data.shape[-2])[:, None] % 5, data.shape
    )
    with pytest.warns(UserWarning, match=f"{absent.sum()} samples"):
        found = method(np.where(absent, np.float32(null), data), null=77.0)
    assert snr(method(data * ~absent)[~absent], found[~absent]) > 80
    assert_array_equal(found[absent], np.float32(null))


@pytest.mark.parametrize("name", WORKFLOWS)
def test_a_huge_spike_stays_in_its_trace(name):
    data, method = WORKFLOWS[name]
    spiked = data.copy().reshape(-1, data.shape[-1])
    spiked[20, 70] = 1e9 * data.std()
    found = method(spiked.reshape(data.shape)).reshape(spiked.shape)
    assert snr(*(np.delete(x, 20, 0) for x in (plain(name).reshape(spiked.shape), found))) > 25


@pytest.mark.parametrize("kind", arrays.KINDS)
def test_up_and_down_sum_to_data_with_every_fault(kind):
    data = resample_poly(WELL.data, 4, 1, axis=1) + np.linspace(1, 2, 32, dtype="f4")[:, None]
    data[3, 200], data[9, 300:340] = 1e6, np.nan
    up, down = (pdl.separate(kind(data), method=method, **QUIET) for method in ("up", "down"))
    arrays.assert_same_kind(up, kind(data))
    assert_allclose(to_numpy(up + down), data, atol=1e-4, rtol=1e-5)


def test_an_offset_that_moved_the_mutes_is_found_exactly(rng):
    muted, offsets = (
        NOISY * (np.arange(160) > 20 + np.arange(32)[:, None]),
        rng.normal(size=(32, 1)),
    )
    assert_allclose(processing.find_offsets(muted + offsets), offsets, rtol=1e-6)
    assert not processing.find_offsets(muted).any()


def test_a_null_trace_is_filled_as_a_dead_one_is():
    dead = np.arange(32)[:, None] == 7
    assert_array_equal(
        pdl.enhance(np.where(dead, np.nan, STACK.data)), pdl.enhance(STACK.data * ~dead)
    )


def test_counts_that_pass_a_null_value_are_data():
    counts = np.round(3000 * NOISY / NOISY.std())
    counts[4, 9] = -999
    assert not processing.find_nulls(counts).any()
    assert not processing.find_nulls(1e30 * NOISY.astype(float)).any()


@pytest.mark.parametrize("options", [{}, {"boundary": 0.5, "agc": 41}])
def test_fine_sampling_costs_the_velocity_filter_nothing(options):
    data, up = (resample_poly(x, 8, 1, axis=1) for x in (WELL.data, WELL.up))
    fine = pdl.separate(data, **{key: 8 * value for key, value in options.items()})
    assert snr(up, fine) > snr(WELL.up, pdl.separate(WELL.data, **options)) - 1.5


@pytest.mark.parametrize("method", [pdl.denoise, pdl.enhance])
@pytest.mark.parametrize("known", [False, True])
def test_fine_sampling_gains_over_a_low_pass(method, known, rng):
    clean = resample_poly(STACK.clean, 16, 1, axis=1)
    noisy = clean + 2 * clean.std() * rng.standard_normal(clean.shape, "f4")
    low = resample_poly(resample_poly(noisy, 1, 16, axis=1), 16, 1, axis=1)
    found = method(noisy, noise_level=2 * clean.std() if known else None, **QUIET)
    assert snr(clean, found) > snr(clean, low) + 5


def test_weak_high_frequencies_are_not_decimated_away():
    t = np.arange(2000)
    slow, fast = np.sin(t / 30 + np.arange(8)[:, None]), 0.02 * np.sin(t)
    assert processing.find_decimation(slow) > 10
    assert processing.find_decimation(slow + fast) <= 2


@pytest.mark.parametrize("early", [40, -6])
def test_surface_waves_follow_the_delay(early):
    data = np.pad(LAND.data, [(0, 0), (0, 0), (max(early, 0), 0)])[..., max(-early, 0) :]
    found = WORKFLOWS["land"][1](data, delay=early * LAND.dt)
    assert snr(plain("land")[..., -100:], found[..., -100:]) > 15


@pytest.mark.parametrize(
    ("moved", "early", "words"), [(150, 0, "far from the source"), (0, 70, "give delay")]
)
def test_an_apex_away_from_its_source_is_named(moved, early, words):
    data = np.pad(LAND.data, [(0, 0), (0, 0), (early, 0)])
    with pytest.warns(pdl.QualityWarning) as said:
        pdl.suppress_scattering(data, LAND.dt, LAND.sx + moved, LAND.rx, method="matched-filter")
    assert any(words in str(one.message) for one in said)


@pytest.mark.filterwarnings("error:.*transpose")
@pytest.mark.parametrize("seed", range(3))
def test_only_data_with_time_first_are_to_be_transposed(seed):
    stack, rng = (
        pdl.synthetics.stacked_section(96, 128, seed=seed).data,
        np.random.default_rng(seed),
    )
    drift = np.cumsum(rng.normal(0, stack.std() / 5, stack.shape), axis=1)
    for data in stack + rng.normal(0, 3, (96, 1)), stack + drift - np.mean(stack + drift, 0):
        pdl.enhance(data)
    with pytest.warns(pdl.QualityWarning, match="transpose"):
        pdl.enhance(stack.T)
