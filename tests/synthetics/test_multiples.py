import numpy as np
import pytest

from pylops_dl.metrics import snr
from pylops_dl.synthetics.multiples.cube import marine_line
from pylops_dl.synthetics.multiples.streamer import streamer_line
from tests.multiples import small_line


def test_sea_floor_and_its_multiple_arrive_on_time_with_the_right_strength():
    line = small_line(33, 256, dt=0.002, depth=150.0)
    primary, multiple = line.primaries[16, 16], (line.data - line.primaries)[16, 16]
    delay, floor = 1 / 15, 2 * 150 / 1500
    # A 2-D wavelet is turned by 45 degrees, which puts its peak a little early.
    assert np.abs(primary).argmax() * line.dt == pytest.approx(delay + floor, abs=0.01)
    assert np.abs(multiple).argmax() * line.dt == pytest.approx(delay + 2 * floor, abs=0.01)
    assert multiple.min() / primary.max() == pytest.approx(-0.4 / np.sqrt(2), rel=0.05)
    assert np.abs(multiple[:170]).max() < 1e-3 * primary.max()


def test_reciprocity_and_seed():
    line = marine_line(7, 80, seed=1)
    assert line.data.shape == (7, 7, 80) and line.data.dtype == line.primaries.dtype == "float32"
    assert snr(line.data, line.data.transpose(1, 0, 2)) > 80
    np.testing.assert_array_equal(line.data, marine_line(7, 80, seed=1).data)
    assert snr(line.data, marine_line(7, 80, seed=2).data) < 40


@pytest.mark.parametrize("name", ["stations", "nt", "dt", "dx", "depth", "frequency"])
def test_bad_input_is_named(name):
    with pytest.raises(ValueError, match=name):
        marine_line(**{name: 0})


def test_a_streamer_records_each_arrival_on_time():
    even = {"depth": 300, "near": 150, "scatter": 0, "noise": 0}
    raw, clean = (streamer_line(1, 24, 200, direct=direct, **even) for direct in (True, False))
    for traces, height in (raw.data - clean.data, 0), (clean.data, 600), (raw.multiples, 1200):
        picks = np.argmax(np.abs(traces) > 0.4 * np.abs(traces).max(axis=1, keepdims=True), axis=1)
        delay = raw.dt * picks - np.hypot(raw.sx - raw.rx, height) / 1500
        assert delay.min() > 0 and delay.max() < 0.035  # within the wavelet
