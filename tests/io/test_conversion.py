"""Headers keep their meaning from one format to another."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pylops_dl import io
from tests.io.files import make_raw, make_segy, noise

DATA = noise(3, 20)


def convert(source, target, **options):
    traces = io.read(source)
    io.write(target, traces.data, like=traces, **options)
    return io.read(target).headers


@pytest.mark.parametrize("options", [{}, {"headers": {"sx": 12.5}}])
def test_feet_become_metres_in_su(tmp_path, options):
    fields = {"offset": 1000, "gx": [1, 2, 3], "gy": 12_345_678, "gelev": -33, "wevel": 5000}
    source = make_segy(tmp_path / "a.sgy", DATA, binary={"mfeet": 2}, **fields)
    headers = convert(source, tmp_path / "b.su", **options)
    for key, feet in fields.items():
        rounding = 0.5 if key in ("offset", "wevel") else 0.005
        assert_allclose(headers[key], 0.3048 * np.array(feet), rtol=0, atol=rounding)
    assert_allclose(headers["sx"], 12.5 * bool(options))


def test_degrees_are_no_feet(tmp_path):
    source = make_segy(
        tmp_path / "a.sgy", DATA, binary={"mfeet": 2}, gx=1234567, scalco=-10000, counit=3
    )
    assert_array_equal(convert(source, tmp_path / "b.su")["gx"], 123.4567)


def test_headers_in_feet_in_a_new_file(tmp_path):
    headers = io.read(make_segy(tmp_path / "a.sgy", DATA, binary={"mfeet": 2}, gx=100)).headers
    io.write(tmp_path / "b.sgy", DATA, dt=0.002, headers=headers)
    assert_allclose(io.read(tmp_path / "b.sgy").headers["gx"], 30.48)


@pytest.mark.parametrize("order", "<>")
def test_su_floats_stay_in_su(tmp_path, order):
    floats = [(181, "f", 0.002), (185, "f", -0.5), (189, "f", 25), (193, "f", 100), (205, "i", 3)]
    source = make_raw(
        tmp_path / "a.su", DATA.astype(order + "f4"), order=order, su=True, trace=floats
    )
    assert not convert(source, tmp_path / "b.sgy").raw[:, 180:].any()
    kept = convert(source, tmp_path / "c.su", endian="big")
    assert struct.unpack(">f", kept.raw[0, 188:192]) == (25,)


def test_line_numbers_and_midpoints_survive_su(tmp_path):
    fields = {"iline": 120, "xline": -7, "gy": 950_000_000, "cdpy": 950_001_000, "scalco": -100}
    before = io.read(source := make_segy(tmp_path / "a.sgy", DATA, **fields)).headers
    convert(source, tmp_path / "b.su")
    assert convert(tmp_path / "b.su", tmp_path / "c.sgy") == before


def test_su_has_no_scalar_of_times(tmp_path):
    source = make_segy(tmp_path / "a.sgy", DATA, delrt=1200, mute=3000, sctrh=-10)
    headers = convert(source, tmp_path / "b.su")
    assert [headers.stored(key)[0] for key in ("delrt", "mute", "sctrh")] == [120, 300, 0]
    with pytest.warns(UserWarning, match="whole milliseconds"):
        convert(make_segy(source, DATA, delrt=125, sctrh=-10), tmp_path / "b.su")
