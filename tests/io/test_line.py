"""Several files as one line, and positions that are given beside them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pylops_dl import io
from tests.io.files import cut, make_rsf, make_seg2, make_segy, make_su, noise, patch

LINE = noise(3, 4, 20)
NUMBERS = (8, 9, 10)


@pytest.fixture
def shots(tmp_path):
    (folder := tmp_path / "shots [a]").mkdir()
    for number, shot in zip(NUMBERS, LINE, strict=True):
        make_seg2(folder / f"{number}.dat", shot, SHOT_SEQUENCE_NUMBER=1)
    (folder / "log.dat").write_text("Windy.\n")
    (folder / "._8.dat").write_bytes(bytes(99))
    return folder


def test_a_folder_a_pattern_and_a_list_are_one_line(shots, monkeypatch):
    monkeypatch.chdir(shots)
    for source in (shots, "*.dat", "*", ["10.dat", "8.dat", "9.dat"], shots.glob("[0-9]*")):
        got = io.read(source)
        assert_array_equal(got.data, LINE.reshape(12, 20))
        assert_array_equal(got.headers["fldr"], np.repeat(NUMBERS, 4))
    file = pickle.loads(pickle.dumps(io.open(shots)))
    assert_array_equal(file.read([11, 0, 5, 4]), got.data[[11, 0, 5, 4]])
    assert io.gathers(file).sizes.tolist() == [4, 4, 4]
    with pytest.raises(ValueError, match="never overwritten"):
        io.write("9.dat", got.data, like=got, format="segy")


def test_an_earlier_result_in_the_folder_is_left_out(shots):
    make_segy(shots / "line.sgy", LINE[0])
    with pytest.warns(UserWarning, match="SEG-2 files, without line.sgy"):
        assert io.open(shots).ntraces == 12


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: cut(p, 8), r"9.dat \(SEG-2\) is truncated"),
        (lambda p: p.write_bytes(b""), "9.dat is empty"),
        (lambda p: make_seg2(p, LINE[0, :, :10]), "one trace length.*9.dat; give nt"),
        (lambda p: make_seg2(p, LINE[0], SAMPLE_INTERVAL=0.001), "one sample interval"),
    ],
)
def test_no_shot_is_dropped_in_silence(shots, spoil, message):
    spoil(shots / "9.dat")
    with pytest.raises(ValueError, match=message):
        io.read(shots)


def test_nothing_to_read(tmp_path):
    for source in (tmp_path, tmp_path / "*.dat"):
        with pytest.raises(FileNotFoundError, match="no files"):
            io.read(source)
    with pytest.raises(ValueError, match="at least one file"):
        io.read([])


def test_segy_files_share_one_unit_and_byte_order(tmp_path):
    make_segy(tmp_path / "a.sgy", LINE[0], gx=7)
    make_segy(tmp_path / "b.sgy", LINE[1], gx=100, endian="little", binary={"mfeet": 2})
    with pytest.warns(UserWarning, match="each file is a shot"):
        got = io.read(tmp_path)
    io.write(tmp_path / "out", got.data, like=got)
    again = io.read(tmp_path / "out")
    assert_array_equal(again.data, LINE[:2].reshape(8, 20))
    assert_allclose(again.headers["gx"], np.repeat([7, 30.48], 4))
    assert_array_equal(again.headers["fldr"], np.repeat([1, 2], 4))


def test_gathers_without_headers_make_a_cube(tmp_path):
    for number, shot in zip(NUMBERS, LINE, strict=True):
        make_rsf(tmp_path / f"{number}.rsf", shot, two_files=True)
    got = io.read(tmp_path)
    io.write(tmp_path / "cube.rsf", got.data, like=got)
    again = io.read(tmp_path / "cube.rsf")
    assert_array_equal(again.data.reshape(again.shape), LINE)


SX, GX = np.repeat([-2.5, 5, 12.5], 4), 2.5 * (np.arange(4) + np.arange(3)[:, None]).ravel()
BY_TRACE = "".join(f"{8 + i // 4},{1 + i % 4},{SX[i]},{GX[i]}\n" for i in range(12))


@pytest.mark.parametrize(
    "text",
    [
        "file,sx,first receiver,spacing\n"
        "10.DAT,12.5,5,2.5\nC:\\a\\8.dat,-2.5,0,2.5\n9.dat,5,2.5,2.5",
        "Line 4\nFile;Shot position (m);First geophone (m);Spacing (m);Note\n"
        "008;(2,5);0;2,5;wet\n9;5;2,5;2,5;\n10;12,5;5;2,5;\n11;20;9;2,5;lost\nTotal;35;;;",
        "# shot sx (cm) rx (cm) dx (cm)\n1 -250 0 250\n2 500 250 250\n3 1250 500 250",
        '"Shot\nnumber"\tSourceX\tgx\tdx\n\tcm\tm\tm\n8\t-250\t0\t2.5\n9\t500\t2.5\t2.5\n'
        "10\t1250\t5\t2.5",
        "ffid,channel,source x,receiver x\n" + BY_TRACE,
    ],
)
def test_positions_from_a_table(shots, tmp_path, text):
    (tmp_path / "table.csv").write_text(text, encoding="utf-16")
    headers = io.read(shots, positions=tmp_path / "table.csv").headers
    assert_allclose(headers["sx"], SX)
    assert_allclose(headers["gx"], GX)
    assert_allclose(headers["offset"], GX - SX, atol=0.5)


@pytest.mark.parametrize(
    "text", ["10,9\n8,0\n9,5", "Line 3\n0\n5\n9", "1 0,0\n2 5,0\n3 9,0", "0;0\n5;0\n9;0"]
)
def test_a_table_without_a_header_has_a_row_for_each_shot_or_channel(shots, tmp_path, text):
    (tmp_path / "s").write_text(text)
    (tmp_path / "r").write_text("2.5\n5\n7.5\n10")
    with pytest.warns(UserWarning, match="no header line: assumed"):
        headers = io.read(shots, positions=[tmp_path / "s", tmp_path / "r"]).headers
    assert headers["sx"][::4].tolist() == [0, 5, 9]
    assert headers["gx"][4:8].tolist() == [2.5, 5, 7.5, 10]


def test_a_table_of_shots_and_one_of_channels(shots, tmp_path):
    (tmp_path / "s").write_text("shot x y\n8 500000 6000000\n9 500003 6000004\n10 500006 6000008")
    rows = "".join(f"{i + 1} {500000 + 3 * i} {6000000.25 + 4 * i} {i}\n" for i in range(4))
    (tmp_path / "r").write_text("geophone easting northing elevation\n" + rows)
    headers = io.read(shots, positions=[tmp_path / "s", tmp_path / "r"]).headers
    assert_allclose(headers["gy"][4:8], 6000000.25 + 4 * np.arange(4), rtol=0, atol=1e-6)
    assert headers["offset"][4:8].tolist() == [-5, 0, 5, 10]
    assert headers["gelev"][4:8].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("8,0\n9,5", "no header line"),
        ("8,\n9,\n10,", "no header line"),
        ("shot,sx\n8,0\n10,9", "no row for shot 9, in 9.dat"),
        ("shot,sx\n8,0\n9,5\n9,6\n10,9", "lines 3 and 4: two different positions"),
        ("shot,sx\n8,0\n9,5,5\n10,9", "line 3.*decimal marks"),
        ("shot;sx\n8;0\n9;1,250\n10;9", "line 3: 1,250 is ambiguous"),
        ("shot,sx\n8,0\n9,\n10,9", "line 3: expected a number"),
        ("shot,gx\n8,0\n9,5\n10,9", "first receiver and the spacing"),
        ("shot,sx,source x\n8,0,0", "two columns for sx"),
    ],
)
def test_bad_tables_name_the_cause(shots, tmp_path, text, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(ValueError, match=f"table.csv.*{message}"):
        io.read(shots, positions=tmp_path / "table.csv")


@pytest.mark.parametrize("kind", ["shots", "segy", "su", "rsf"])
def test_positions_from_numbers(shots, tmp_path, kind):
    fields = {"fldr": np.repeat(NUMBERS, 4), "gx": 3, "scalco": 10}
    source = {
        "shots": lambda: shots,
        "segy": lambda: make_segy(tmp_path / "a", LINE.reshape(12, 20), **fields),
        "su": lambda: patch(make_su(tmp_path / "a", LINE.reshape(12, 20), **fields), 181, "<f", 4),
        "rsf": lambda: make_rsf(tmp_path / "a", LINE),
    }[kind]()
    got = io.read(source, sx=SX[::4], rx=GX.reshape(3, 4))
    io.write(tmp_path / "out.sgy", got.data, like=got)
    again = io.read(tmp_path / "out.sgy")
    assert_array_equal(again.data, LINE.reshape(12, 20))
    assert_allclose([again.headers["sx"], again.headers["gx"]], [SX, GX])
    with pytest.raises(ValueError, match=r"rx must have shape \(4,\), \(3, 4\) or \(12,\)"):
        io.read(source, rx=[1, 2])
