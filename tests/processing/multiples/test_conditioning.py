import numpy as np
import pytest

from pylops_dl import processing
from pylops_dl.metrics import snr
from pylops_dl.processing.multiples.balance import surface_gains
from pylops_dl.synthetics import streamer_line

EVEN = {"scatter": 0, "noise": 0}


@pytest.mark.parametrize("depth", [100, 160, 300])
def test_the_direct_wave_goes_even_under_the_sea_floor(depth):
    raw, clean = (streamer_line(1, 32, 128, depth=depth, direct=d, **EVEN) for d in (True, False))
    wave = processing.find_direct_wave(raw.data, *raw[2:])
    assert wave.velocity == pytest.approx(1500, rel=0.01)
    assert snr(clean.data, processing.remove_direct_wave(raw.data, *raw[2:], wave)) > max(
        25, snr(clean.data, raw.data) + 8
    )
    assert processing.find_direct_wave(clean.data, *raw[2:]) is None


def test_swell_and_bad_traces_are_told_apart(rng):
    line = streamer_line(6, 32, 200, direct=False, **EVEN)
    traces, t = line.data.copy(), line.dt * np.arange(200)
    assert (processing.find_swell(traces, *line[2:]) == 1).all()
    assert not processing.find_bad_traces(traces, *line[2:]).any()
    traces[40:46] += 0.3 * np.sin(2 * np.pi * (2.5 * t + rng.random((6, 1))))
    traces[10] *= -1
    traces[80] *= 0.1
    traces[150] = rng.normal(0, traces[150].std(), 200)
    swell = processing.find_swell(traces, *line[2:])
    bad = processing.find_bad_traces(traces, *line[2:], swell=swell)
    assert snr(line.data[40:46], processing.remove_swell(traces, line.dt, swell)[40:46]) > 20
    assert np.flatnonzero(bad).tolist() == [10, 80, 150]


def test_gains_are_told_from_geology(rng):
    shot, channel = (x.ravel() for x in np.indices((60, 50)))
    earth = np.exp(0.3 * np.sin(shot / 12) - channel / 30)
    guns, hydrophones = (
        np.exp(rng.normal(0, 0.1, 60))[shot],
        np.exp(rng.normal(0, 0.1, 50))[channel],
    )
    found = surface_gains((earth * guns * hydrophones) ** 2, shot, channel)
    assert np.std(np.log(found[0] / guns)) < 0.05 and np.std(np.log(found[1] / hydrophones)) < 0.05
    np.testing.assert_array_equal(surface_gains(earth**2, shot, channel), 1)


def shifted(line, seconds):
    return processing.shift_traces(line.data, line.dt, seconds)


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("delay", [0, 0.048, 0.102])
def test_a_late_gun_is_found_from_the_direct_wave_or_the_multiples(delay, direct):
    line = streamer_line(2, 32, 256, depth=240, direct=direct, seed=2, **EVEN)
    found = processing.find_delay(shifted(line, delay), *line[2:])
    assert found == pytest.approx(delay, abs=0.02 if delay else 0)


@pytest.mark.parametrize("depth", [120, 400, 900])
def test_a_long_bubble_that_fits_no_law_is_not_the_sea_floor(depth):
    raw, clean = (
        streamer_line(1, 32, 160 + depth // 3, dx=25, depth=depth, direct=d, **EVEN)
        for d in (True, False)
    )
    direct, fading = raw.data - clean.data, (105 / (raw.sx - raw.rx))[:, None]
    echoes = sum(0.6**n * fading * np.roll(direct, 19 * n, 1) for n in range(1, 5))
    data = np.float32(raw.data + echoes)
    wave = processing.find_direct_wave(data, *raw[2:])
    found = processing.measure_line(processing.remove_direct_wave(data, *raw[2:], wave), *raw[2:])
    assert found["water_depth"] == pytest.approx(depth, abs=35)


def test_a_given_depth_overrules_the_direct_waves_floor():
    line = streamer_line(1, 32, 128, **EVEN)
    wave = processing.find_direct_wave(line.data, *line[2:], water_depth=150)
    assert wave.floor == pytest.approx(0.2)


def test_a_strong_arrival_that_is_passed_over_for_the_sea_floor_is_named(recwarn):
    line = streamer_line(1, 32, 400, depth=700, near=50, **EVEN)
    with pytest.warns(UserWarning, match="taken for a direct wave.*give water_depth"):
        found = processing.measure_line(line.data, *line[2:])
    assert found["water_depth"] == pytest.approx(700, abs=35)
    processing.measure_line(line.data, *line[2:], water_depth=700)
    assert not [one for one in recwarn if "direct wave" in str(one.message)]
