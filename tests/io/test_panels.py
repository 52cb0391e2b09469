import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pylops_dl import io
from pylops_dl.backend.grid import Grid
from pylops_dl.io.geometry import coordinates
from pylops_dl.io.geometry.panels import Panels
from pylops_dl.synthetics import land_line, stacked_section

COUNT = np.arange(48)
MIXED = np.random.default_rng(0).permutation(48)
NOISE = np.random.default_rng(0).standard_normal((48, 32))


def panels(tmp_path, data=NOISE, order=COUNT, **headers):
    headers = {key: np.broadcast_to(value, 48)[order] for key, value in headers.items()}
    io.write(tmp_path / "a.sgy", data[order], dt=0.004, headers=headers)
    return Panels(io.open(tmp_path / "a.sgy"))


@given(st.integers(0, 2**16), st.floats(0.1, 100), st.floats(0.5, 1), st.sampled_from([0, 0.04]))
def test_stations_are_found_again(seed, step, share, jitter):
    rng = np.random.default_rng(seed)
    stations = rng.choice(80, round(80 * share), replace=False)
    grid = Grid.of(5e5 + step * (stations + rng.uniform(-jitter, jitter, len(stations))))
    assert_array_equal(grid.rows, stations - stations.min())
    traces = rng.standard_normal((2, len(stations), 3))
    assert_array_equal(grid.take(grid.fill(traces)), traces)
    assert np.count_nonzero(grid.fill(traces)) == traces.size


@pytest.mark.parametrize(
    ("headers", "by"),
    [
        ({"offset": 25 * COUNT - 600}, "offset"),
        ({"offset": 25 * (COUNT // 2), "cdp": 7, "fldr": COUNT}, "offset"),
        ({"offset": 80, "gelev": -500 - 10 * COUNT}, "depth"),
        ({"sx": 90, "gx": 100 + COUNT / 10, "gelev": -500 - 10 * COUNT}, "depth"),
        ({"cdp": COUNT, "gelev": 100 * np.sin(COUNT), "fldr": COUNT // 5}, "cdp"),
        ({"cdp": COUNT, "fldr": COUNT // 4, "offset": 900 + 7 * MIXED}, "cdp"),
        ({"cdp": COUNT, "fldr": COUNT // 4, "offset": 25 * (COUNT % 4), "gelev": 5 * MIXED}, "cdp"),
        ({"iline": 5, "xline": 2 * COUNT}, "xline"),
        ({"iline": COUNT, "xline": COUNT // 2, "cdp": MIXED}, "inline and crossline"),
        ({"cdpx": 12.5 * COUNT, "cdpy": 3 * COUNT}, "cdpx and cdpy"),
        ({"tracf": COUNT + 1}, "channel"),
        ({"tracf": COUNT, "sx": 5, "gx": 25 * (COUNT % 12), "gy": 200 * (COUNT // 12)}, "channel"),
    ],
)
def test_traces_are_ordered_by_the_header_that_places_them(tmp_path, headers, by):
    found = panels(
        tmp_path, order=MIXED, **({"tracf": COUNT} if "cdp" in headers else {}) | headers
    )
    assert (len(found), found[0].by) == (1, by)
    assert_allclose(found.read(0), NOISE, rtol=1e-6)


def test_offsets_rounded_to_metres_are_evened_out(tmp_path):
    file = panels(tmp_path, offset=5.1 + 0.5 * COUNT).file
    assert_allclose(np.diff(coordinates.offsets(file, COUNT)), 0.5, atol=0.01)


def test_a_dead_trace_with_blank_headers_takes_no_row(tmp_path):
    dead = COUNT == 30
    found = panels(tmp_path, offset=(10 * COUNT - 235) * ~dead, trid=1 + dead)
    assert_allclose(found.read(0), NOISE * ~dead[:, None], rtol=1e-6)


@pytest.mark.parametrize("size", [4, 16])
def test_the_samples_tell_a_stack_from_shots(tmp_path, size):
    headers = {"cdp": COUNT, "fldr": COUNT // size, "offset": 100 + 25 * (COUNT % size)}
    assert len(panels(tmp_path, stacked_section(48, 96, seed=14).data, **headers)) == 1
    shots = np.tile(land_line(1, size, 96, dx=3).data[0], (48 // size, 1))
    assert len(panels(tmp_path, shots, **headers)) == 48 // size


@pytest.mark.parametrize("trid", [6, 2, COUNT])
def test_codes_that_cannot_be_true_are_ignored(tmp_path, trid):
    found = panels(tmp_path, trid=trid)
    assert "trid" in found.roles.ignored
    assert_allclose(found.read(0), NOISE, rtol=1e-6)
