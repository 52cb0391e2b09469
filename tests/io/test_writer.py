import errno
import os
import warnings

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

from pylops_dl import io
from tests.io.files import header_bytes, make_rsf, make_segy, make_su, noise, patch

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import obspy

DATA = noise(6, 40)


def scribble(path, start, itemsize=4):
    """Fill every trace header with random bytes, but for the length and the interval."""
    rng = np.random.default_rng(0)
    for first in range(start + 1, path.stat().st_size, 240 + 40 * itemsize):
        patch(patch(path, first, "114s", rng.bytes(114)), first + 118, "122s", rng.bytes(122))
    return path


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("kind", ["ibm", "ieee", "double", "su"])
def test_a_copy_is_the_same_bytes(tmp_path, kind, endian):
    source = tmp_path / "in.dat"
    if kind == "su":
        scribble(make_su(source, DATA, endian=endian), 0)
    else:
        code = {"ibm": 1, "ieee": 5, "double": 6}[kind]
        make_segy(source, DATA, code=code, endian=endian, extended=1, ns=77)
        scribble(patch(source, 3301, "9s", b"in-house!"), 6800, 8 if code == 6 else 4)
    got = io.read(source)
    io.write(tmp_path / "out.dat", got.data, like=got)
    assert (tmp_path / "out.dat").read_bytes() == source.read_bytes()


def test_integers_become_floats_and_only_the_format_changes(tmp_path):
    source = scribble(make_segy(tmp_path / "in.sgy", 100 * DATA, code=3), 3600, 2)
    io.write(tmp_path / "out.sgy", 1e9 * DATA, like=source)
    (before, rows), (after, new_rows) = (
        header_bytes(source, 40, 2),
        header_bytes(tmp_path / "out.sgy", 40),
    )
    assert after == before[:3225] + b"\x05" + before[3226:]
    assert_array_equal(new_rows, rows)
    assert_array_equal(io.read(tmp_path / "out.sgy").data, 1e9 * DATA)


def test_ibm_floats_are_rounded_to_nearest(tmp_path):
    data = DATA * 10.0 ** np.linspace(-30, 30, 40, dtype=np.float32)
    data[0, :5] = [0, 1, 16, -1 / 16, np.nextafter(np.float32(16), np.float32(0))]
    io.write(tmp_path / "out.sgy", data, like=make_segy(tmp_path / "in.sgy", DATA, code=1))
    with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
        assert_allclose(file.trace.raw[:], data, rtol=2.0**-21)
        assert_array_equal(file.trace[0][:5], data[0, :5])


@pytest.mark.parametrize("endian", [None, "big", "little"])
@pytest.mark.parametrize("name", ["out.sgy", "out.su"])
@pytest.mark.parametrize("source", ["ibm", "su", "rsf", "none"])
def test_obspy_reads_what_we_write(tmp_path, source, name, endian):
    path, cdp = tmp_path / "in", np.arange(6) + 700
    like = {
        "ibm": lambda: make_segy(path, DATA, code=1, cdp=cdp),
        "su": lambda: make_su(path, DATA, cdp=cdp),
        "rsf": lambda: make_rsf(path, DATA),
        "none": lambda: None,
    }[source]()
    headers = {"cdp": cdp} if source in ("rsf", "none") else None
    io.write(
        tmp_path / name, DATA, like, dt=None if like else 0.002, headers=headers, endian=endian
    )
    kind = "su" if name.endswith("su") else "segy"
    stream = obspy.read(tmp_path / name, format=kind.upper())
    assert_allclose([trace.data for trace in stream], DATA, rtol=1e-6)
    assert stream[0].stats.delta == 0.002
    assert [trace.stats[kind].trace_header.ensemble_number for trace in stream] == list(cdp)


def test_headers_are_set_in_metres_and_seconds(tmp_path):
    sx = 612345.25 + 12.5 * np.arange(6)
    io.write(tmp_path / "a.sgy", DATA, dt=0.004, headers={"sx": sx, "gx": 7, "delrt": -0.1})
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        assert [file.header[1][byte] for byte in (71, 73, 81, 109)] == [-100, 61235775, 700, -100]
    got = io.read(tmp_path / "a.sgy")
    io.write(tmp_path / "b.su", DATA[::2, :9], like=got, headers=got.headers.take(slice(0, 6, 2)))
    part = io.read(tmp_path / "b.su")
    assert_array_equal(part.data, DATA[::2, :9])
    assert_allclose(part.headers["sx"], sx[::2])
    assert got.headers.stored("ns")[0] == 40


def test_a_given_interval_settles_a_conflict(tmp_path):
    got = io.read(make_segy(tmp_path / "a.sgy", DATA, dt=1000, binary={"hdt": 2000}), dt=0.001)
    io.write(tmp_path / "b.sgy", got.data, like=got)
    assert io.read(tmp_path / "b.sgy").dt == 0.001


def test_a_cube_keeps_its_axes(tmp_path):
    cube = noise(2, 3, 40)
    got = io.read(
        make_rsf(tmp_path / "a.rsf", cube, xdr=True, two_files=True, keys="d1=4 unit1=ms d2=5")
    )
    for name in ("b.rsf", "b.npy", "b.su"):
        io.write(tmp_path / name, got.data, like=got)
    header, _, body = (tmp_path / "b.rsf").read_bytes().partition(b"\f\f\x04")
    assert header.startswith((tmp_path / "a.rsf").read_bytes())
    assert body == cube.astype(">f4").tobytes()
    assert io.read(tmp_path / "b.rsf").dt == 0.004
    assert_array_equal(np.load(tmp_path / "b.npy"), cube)
    assert_array_equal(io.read(tmp_path / "b.su").headers["fldr"], [1, 1, 1, 2, 2, 2])
    io.write(tmp_path / "c.rsf", cube[0], like=got)
    assert io.read(tmp_path / "c.rsf").shape == (3, 40)


def test_the_input_is_never_overwritten(tmp_path):
    got = io.read(make_rsf(tmp_path / "a.rsf", DATA, two_files=True))
    (tmp_path / "link.rsf").symlink_to(tmp_path / "a.rsf")
    for name in ("a.rsf", "a.rsf@", "link.rsf"):
        with pytest.raises(ValueError, match="never overwritten"):
            io.write(tmp_path / name, 2 * DATA, like=got)


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        ("a.sgy", DATA, {}, "dt"),
        ("a.sgy", DATA, {"dt": 4}, "microseconds"),
        ("a.txt", DATA, {"dt": 0.004}, "must end in"),
        ("a.su", np.zeros((1, 70000)), {"dt": 0.004}, "at most 65535"),
        ("a.su", DATA * np.nan, {"dt": 0.004}, "finite"),
        ("a.su", np.full((1, 3), 1e300), {"dt": 0.004}, "fit in float32"),
        ("a.su", DATA, {"dt": 0.004, "headers": {"cdp": [1, 2]}}, "one a trace"),
        ("a.su", DATA, {"dt": 0.004, "headers": {"trid": 1e6}}, "between"),
        ("a.npy", DATA * 1j, {}, "real"),
        ("missing/a.npy", DATA, {}, "no folder"),
    ],
)
def test_bad_arguments_leave_nothing(tmp_path, name, data, options, message):
    with pytest.raises(ValueError, match=message):
        io.write(tmp_path / name, data, **options)
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a.npy").write_text("old")
    monkeypatch.setattr(os, "posix_fallocate", full, raising=False)
    with pytest.raises(OSError, match="No space"):
        io.write(tmp_path / "a.npy", DATA)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
