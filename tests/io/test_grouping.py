import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pylops_dl import io
from pylops_dl.io.geometry.coordinates import line_positions
from tests.io.files import make_rsf, make_segy

COUNT = np.arange(24)


def opened(tmp_path, **fields):
    return io.open(make_segy(tmp_path / "a.sgy", np.zeros((24, 2)), **fields))


@pytest.mark.parametrize(
    ("fields", "key", "sizes"),
    [
        ({"fldr": COUNT // 8, "cdp": COUNT % 8, "offset": COUNT % 8}, "fldr", [8] * 3),
        ({"fldr": COUNT % 6, "cdp": COUNT // 6, "offset": COUNT % 6}, "cdp", [6] * 4),
        ({"fldr": COUNT, "cdp": 5, "offset": COUNT}, None, [24]),
        ({"fldr": COUNT // 8, "cdp": COUNT}, None, [24]),
        ({"iline": COUNT % 12, "xline": COUNT // 12, "cdp": COUNT}, "xline", [12] * 2),
        ({}, None, [24]),
    ],
    ids=["shots", "cdps", "one cdp", "stack", "cube", "blank"],
)
def test_the_key_is_chosen(tmp_path, fields, key, sizes):
    found = io.gathers(opened(tmp_path, **fields))
    assert (found.key, list(found.sizes)) == (key, sizes)
    assert_array_equal(np.concatenate(list(found)), COUNT)


@pytest.mark.parametrize("key", ["auto", "fldr", "FieldRecord", 9, "11:2"])
def test_shuffled_gathers_of_any_size(tmp_path, key):
    order = np.random.default_rng(0).permutation(24)
    fldr = np.repeat([7, 3, 9], [5, 1, 18])[order]
    found = io.gathers(opened(tmp_path, fldr=fldr, offset=10 * order), key)
    by_value = {value: list(order[rows]) for value, rows in zip(found.values, found, strict=True)}
    assert by_value == {7: [0, 1, 2, 3, 4], 3: [5], 9: list(range(6, 24))}


def test_file_order_is_kept_unless_a_sort_is_asked_for(tmp_path):
    file = opened(tmp_path, fldr=COUNT % 2, offset=-COUNT)
    assert_array_equal(io.gathers(file, "fldr")[1], COUNT[1::2])
    assert_array_equal(io.gathers(file, "fldr", sort="offset")[1], COUNT[::-2])
    with pytest.raises(ValueError, match=r"key must be .* got 'shot'"):
        io.gathers(file, "shot")


def test_a_cube_is_cut_along_its_axes(tmp_path):
    file = io.open(make_rsf(tmp_path / "a.rsf", np.zeros((2, 3, 4, 5), np.float32)))
    assert_array_equal(list(io.gathers(file)), COUNT.reshape(6, 4))
    with pytest.raises(ValueError, match="need trace headers"):
        io.gathers(file, "cdp")


def test_an_oblique_line_is_projected(tmp_path):
    sources, receivers = 50 * (COUNT // 8), 50 * (COUNT // 8) + 25 * (COUNT % 8)
    fields = {"sx": 6e6 + 6 * sources, "sy": 5e7 - 8 * sources, "scalco": -10}
    sx, rx = line_positions(
        opened(tmp_path, gx=6e6 + 6 * receivers, gy=5e7 - 8 * receivers, **fields)
    )
    assert_allclose(np.abs(sx - sx[0]), sources, atol=1e-6)
    assert_allclose(np.abs(rx - sx[0]), receivers, atol=1e-6)
    sx, rx = line_positions(opened(tmp_path, offset=-100, **fields))
    assert_allclose(rx - sx, -100)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "no geometry"),
        ({"sx": COUNT}, "no receivers"),
        ({"sx": COUNT, "gx": COUNT + 1, "offset": 30, "counit": 2}, "geographic"),
        ({"gx": COUNT % 6, "gy": COUNT // 6}, "not a 2-D line"),
    ],
)
def test_geometry_that_is_no_line(tmp_path, fields, message):
    with pytest.raises(ValueError, match=message):
        line_positions(opened(tmp_path, **fields))
