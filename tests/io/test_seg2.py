import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pylops_dl import io
from tests.io.files import cut, make_seg2, noise, patch

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import obspy

DATA = noise(3, 40)


@pytest.mark.filterwarnings("ignore:Many companies")
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 3, 4, 5])
def test_samples_are_obspys_times_the_descaling_factor(tmp_path, code, order):
    rows = np.random.default_rng(0).integers(0, 2**16, (3, 50)) if code == 3 else 999 * DATA
    factors = [0.5, 2e-3, 4]
    path = make_seg2(tmp_path / "a.dat", rows, code=code, order=order, DESCALING_FACTOR=factors)
    got, theirs = io.read(path), obspy.read(path, format="SEG2")
    assert_allclose(
        got.data, [trace.data * np.float64(trace.stats.calib) for trace in theirs], 1e-6
    )
    assert got.data.dtype == (np.float64 if code == 5 else np.float32)


@pytest.mark.parametrize(("units", "metre"), [("METERS", 1), ("FEET", 0.3048), ("NONE", 1)])
def test_keywords_become_trace_headers(tmp_path, units, metre):
    path = make_seg2(
        tmp_path / "shot17.sg2",
        DATA,
        common=[f"UNITS {units}", "SOURCE_LOCATION 10 0 101.5"],
        SAMPLE_INTERVAL="2,5E-004",
        DELAY=-0.0125,
        RECEIVER_LOCATION=["0.00", "12,5", "+2.5e1\t0\t99"],
        CHANNEL_NUMBER=[4, 5, 7],
        TRACE_TYPE=["SEISMIC_DATA", "DEAD", None],
    )
    got = io.read(path)
    assert (got.dt, got.t0) == (0.00025, -0.0125)
    expected = {"sx": 10, "selev": 101.5, "gx": [0, 12.5, 25], "gelev": [0, 0, 99]}
    for key, values in expected.items():
        assert_allclose(got.headers[key], metre * np.array(values), atol=1e-3)
    assert_allclose(got.headers["offset"], metre * np.array([-10, 2.5, 15]), atol=0.5)
    assert_allclose(got.headers["delrt"], -0.0125)
    assert [got.headers[key].tolist() for key in ("tracf", "trid", "fldr")] == [
        [4, 5, 7],
        [1, 2, 1],
        [17, 17, 17],
    ]
    assert f"UNITS {units}" in got.text

    io.write(tmp_path / "a.sgy", got.data, like=got)
    again = io.read(tmp_path / "a.sgy")
    assert (again.dt, again.t0, again.headers) == (got.dt, got.t0, got.headers)
    with pytest.raises(ValueError, match="SEG-2 is only read"):
        io.write(tmp_path / "b.dat", got.data, like=got)


def test_lengths_that_differ_are_cut_or_padded_on_request(tmp_path):
    path = make_seg2(tmp_path / "a.dat", [DATA[0], DATA[1, :20]])
    with pytest.raises(ValueError, match="from 20 to 40 samples; give nt"):
        io.read(path)
    assert_array_equal(io.read(path, nt=30).data, [DATA[0, :30], [*DATA[1, :20], *[0] * 10]])


def test_a_missing_interval_is_not_guessed(tmp_path):
    assert io.read(make_seg2(tmp_path / "a.dat", DATA, SAMPLE_INTERVAL=None)).dt is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda p: cut(make_seg2(p, DATA), 1), "truncated.*trace 3 of 3"),
        (lambda p: patch(make_seg2(p, DATA), 37, "<I", 70), "trace 2 of 3 has no valid header"),
        (lambda p: patch(make_seg2(p, DATA), 7, "<H", 0), "no traces"),
        (lambda p: make_seg2(p, DATA, SAMPLE_INTERVAL=[1, 1, 2]), "different intervals"),
        (lambda p: make_seg2(p, DATA, DELAY="1e999"), "DELAY must be a number"),
        (lambda p: make_seg2(p, DATA, DESCALING_FACTOR="high"), "DESCALING_FACTOR must be a"),
    ],
)
def test_faults_are_named(tmp_path, make, message):
    with pytest.raises(ValueError, match=f"a.dat.*{message}"):
        io.read(make(tmp_path / "a.dat"))
