"""Geometry as crews and other programs write it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pylops_dl as pdl
from pylops_dl import io
from pylops_dl.io.geometry.cubes import Cubes, is_cube
from pylops_dl.io.geometry.panels import Panels
from pylops_dl.synthetics.wavelets import ricker

PING, RNG = np.arange(96), np.random.default_rng(0)
SECTION = pdl.synthetics.stacked_section(96, 64).data
Y, X = np.indices((8, 12)).reshape(2, -1)
CUBE = np.float32(ricker(np.arange(64) - (20 + 0.5 * X + 0.4 * Y)[:, None], 0.1))


@pytest.fixture
def opened(tmp_path):
    def open_(data, **headers):
        io.write(tmp_path / "a.sgy", data, dt=0.004, headers=headers)
        return io.open(tmp_path / "a.sgy")

    return open_


@pytest.mark.parametrize(
    "headers",
    [
        {"fldr": PING + 1, "tracf": 1, "sx": 5e5 + 4 * (PING // 30)},
        {"fldr": 500 - PING, "tracf": 1, "sx": 5e5 + 0.3 * PING + RNG.normal(0, 0.5, 96)},
        {"fldr": PING + 1, "sx": PING + RNG.normal(0, 2, 96), "gx": PING + RNG.normal(-9, 2, 96)},
        {"fldr": PING + 1, "tracf": 1, "sx": 5e5 + 3 * np.abs(PING - 70)},
        {"fldr": 0, "tracf": 0, "ep": 100 + PING // 4},
        {"fldr": 7, "ep": PING // 24, "offset": 10 * PING},
        {"fldr": 7, "ep": PING // 24, "offset": np.abs(10 * PING - 475)},
    ],
)
def test_a_profile_or_one_shot_is_one_panel_in_its_order(opened, headers):
    assert_array_equal(Panels(opened(SECTION, **headers))[0].traces, PING)


def test_shots_that_only_ep_tells_apart_stay_apart(opened):
    file = opened(SECTION, fldr=0, ep=PING // 24, offset=10 * (PING % 24))
    assert io.gathers(file).sizes.tolist() == [24] * 4


@pytest.mark.parametrize("interleaved", [True, False])
def test_traces_at_one_station_are_components(opened, interleaved):
    station, component = np.divmod(PING, 3) if interleaved else np.divmod(PING, 32)[::-1]
    panels = Panels(opened(SECTION[station + 32 * component], gx=5 * station, offset=5 * station))
    assert [set(component[panels[i].traces]) for i in range(len(panels))] == [{0}, {1}, {2}]


def test_coordinates_that_are_rounded_make_no_components(opened):
    assert len(Panels(opened(CUBE[:12].repeat(2, 0) + CUBE[:24] / 99, gx=PING[:24] // 2))) == 1


@pytest.mark.parametrize(("sign", "datum"), [(1, 500), (-1, -500), (-1, 900)])
def test_a_well_starts_at_the_top_however_its_depths_count(opened, sign, datum):
    well = pdl.synthetics.vsp(24, 128).data[::-1]
    panel = Panels(opened(well, gelev=datum + sign * 10 * np.arange(24)[::-1]))[0]
    assert_array_equal(panel.traces, np.arange(24)[::-1])


@pytest.mark.parametrize("bytes", [(9, 21), (17, 21), (221, 205), (5, 21)])
def test_line_numbers_are_found_in_other_bytes_of_a_ragged_cube(opened, bytes):
    inside = (X >= Y // 3) & ((X != 5) | (Y != 4))
    numbers = {f"{bytes[0]}:4": 1 + Y[inside], f"{bytes[1]}:4": 40 + 2 * X[inside]}
    file = opened(CUBE[inside], **{"fldr": 0, "tracf": 0} | numbers)
    assert is_cube(file)
    assert_array_equal(Cubes(Panels(file)).read(0).reshape(96, -1), CUBE * inside[:, None])


def test_line_numbers_can_be_named(opened):
    order = RNG.permutation(96)
    file = opened(CUBE[order], fldr=0, tracf=0, **{"201:4": Y[order], "25:4": X[order]})
    assert_array_equal(Cubes(Panels(file, "201:4", 25)).read(0).reshape(96, -1), CUBE)


def test_unrelated_lines_that_are_numbered_alike_are_no_cube(opened):
    lines = np.repeat(RNG.standard_normal((8, 64)), 12, 0)
    assert not is_cube(opened(lines, fldr=Y + 1, tracf=0, cdp=X + 1))


def test_an_earlier_result_in_the_folder_is_passed_over(tmp_path):
    for number in 1, 2, 3:
        io.write(tmp_path / f"{number}.sgy", SECTION[:8], dt=0.004, headers={"fldr": number})
    io.write(tmp_path / "clean.sgy", SECTION[:24], dt=0.004)
    with pytest.warns(UserWarning, match=r"without clean\.sgy"):
        assert io.open(tmp_path).ntraces == 24
