import numpy as np
import pytest

from pylops_dl.metrics import snr
from pylops_dl.synthetics.multiples import marine_line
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
