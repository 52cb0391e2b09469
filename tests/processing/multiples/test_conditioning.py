import numpy as np
import pytest

from pylops_dl.metrics import snr
from pylops_dl.processing.multiples.direct_wave import DirectWave
from pylops_dl.processing.multiples.hydrophones import Levels, surface_gains
from pylops_dl.processing.multiples.local_match import match_locally
from pylops_dl.synthetics import streamer_line
from pylops_dl.synthetics.wavelets import ricker

EVEN = {"scatter": 0, "noise": 0}


@pytest.mark.parametrize("depth", [100, 160, 300])
def test_the_direct_wave_goes_even_under_the_sea_floor(depth):
    raw, clean = (streamer_line(1, 32, 128, depth=depth, direct=d, **EVEN) for d in (True, False))
    offsets = (raw.sx - raw.rx) / (1500 * raw.dt)
    wave = DirectWave.find(raw.data, offsets, 6.0)
    assert snr(clean.data, wave.remove(raw.data, offsets)) > max(25, snr(clean.data, raw.data) + 8)
    assert DirectWave.find(clean.data, offsets, 6.0) is None


def test_swell_and_bad_traces_are_told_apart(rng):
    line = streamer_line(6, 32, 200, direct=False, **EVEN)
    traces, gathers = line.data.copy(), list(np.arange(192).reshape(6, 32))
    channels, t = np.arange(192) % 32, line.dt * np.arange(200)

    levels = Levels.of(traces, gathers, line.dt, 0.01)
    assert (levels.swell(channels) == 1).all() and not levels.bad(levels.swell(channels)).any()

    traces[40:46] += 0.3 * np.sin(2 * np.pi * (2.5 * t + rng.random((6, 1))))
    traces[10] *= -1
    traces[80] *= 0.1
    traces[150] = rng.normal(0, traces[150].std(), 200)
    levels = Levels.of(traces, gathers, line.dt, 0.01)
    gains = levels.swell(channels)
    assert snr(line.data[40:46], levels.filtered(traces, gains)[40:46]) > 20
    assert np.flatnonzero(levels.bad(gains)).tolist() == [10, 80, 150]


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


def test_the_local_match_mends_a_poor_prediction_but_spares_a_parallel_primary():
    t, x = np.arange(240.0), np.arange(30)[:, None]

    def events(*times):
        return sum(ricker(t - time - 0.3 * x, 0.12) for time in times)[None]

    multiples, ones = events(40, 80, 120, 160, 200), np.ones((1, 30, 240))
    poor = 0.8 * events(40.3, 80.3, 120.3, 160.3, 200.3)
    assert snr(multiples, match_locally(multiples, poor, ones, 8)) > snr(multiples, poor) + 3
    matched = match_locally(multiples + 0.6 * events(80), multiples, ones, 8)
    assert snr(multiples, matched) > 30
