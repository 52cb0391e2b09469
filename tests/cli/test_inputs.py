"""Field files, and the options that say how to read them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pylops_dl import io
from tests.io.files import make_raw, make_seg2, noise
from tests.io.test_das import make_das

SX, GX, DT = 4.0 * np.arange(9) - 1, 2.0 * np.arange(16), 0.002


def arrival(times, frequency):
    square = (np.pi * frequency * (DT * np.arange(128) - times[..., None])) ** 2
    return (1 - 2 * square) * np.exp(-square)


OFFSETS = GX - SX[:, None]
LINE = arrival(0.03 + np.abs(OFFSETS) / 200, 30).astype("f4")


def record(folder, placed):
    folder.mkdir()
    for i, shot in enumerate(LINE):
        where = {"SOURCE_LOCATION": SX[i], "RECEIVER_LOCATION": GX.tolist()} if placed else {}
        make_seg2(folder / f"{i + 6}.dat", shot, **where)


@pytest.mark.parametrize(
    ("placed", "line"),
    [
        (True, "shots OUT"),
        (True, " ".join(sorted(f"shots/{i + 6}.dat" for i in range(9))) + " OUT"),
        (False, "shots/*.dat OUT --sx -1,4 --rx 0,2"),
        (False, "shots OUT --positions shots.csv --rx 0,2"),
    ],
)
def test_seg2_shots_become_one_segy_line(succeed, tmp_path, placed, line):
    record(tmp_path / "shots", placed)
    rows = "".join(f"{i + 6}.dat,{x}\n" for i, x in enumerate(SX))
    (tmp_path / "shots.csv").write_text("file,source (m)\n" + rows)
    succeed(f"descatter {line.replace('OUT', 'out.sgy')} --noise n.su --method matched-filter")
    out, removed = io.read("out.sgy"), io.read("n.su")
    assert_allclose(out.data + removed.data, LINE.reshape(-1, 128), atol=1e-5)
    assert np.sum(out.data**2) < 0.5 * np.sum(LINE**2)
    assert_allclose(out.headers["gx"] - out.headers["sx"], OFFSETS.ravel())
    assert_array_equal(out.headers["fldr"], np.repeat(6 + np.arange(9), 16))


def test_a_rolling_spread(succeed, tmp_path):
    record(tmp_path / "shots", placed=False)
    shown = succeed("info shots --sx 0,4 --rx 10,2,4").out.decode()
    assert "SEG-2" in shown
    assert "10 to 72 m" in shown
    assert "10 to 40 m" in shown


def test_no_shot_is_replaced(run, tmp_path):
    record(tmp_path / "shots", placed=True)
    result = run("descatter shots shots/7.dat --force --method matched-filter")
    assert (result.status, "it is the input" in result.err) == (1, True)
    result = run("descatter shots/6.dat shots/7.dat shots/8.dat --force --method matched-filter")
    assert (result.status, "SEG-2 is only read" in result.err) == (1, True)


def test_das_is_separated_by_its_own_spacing(succeed, tmp_path):
    x = 1.021 * np.arange(32)[:, None]
    up, down = (np.sin(2 * np.pi * 5 * (0.02 * np.arange(50) + s * x / 50)) for s in (1, -1))
    succeed(f"separate {make_das(tmp_path / 'a.h5', (up + down).astype('f4'))} up.sgy")
    out = io.read("up.sgy")
    assert np.sum((out.data - up) ** 2) < 0.2 * np.sum(up**2)
    assert_allclose(out.headers["gx"], 100 + x[:, 0])


def test_what_was_assumed_is_said_and_can_be_overruled(succeed, fail, tmp_path):
    make_raw(tmp_path / "a.sgy", noise(8, 64).astype(">f4"), code=1, nt=80)
    result = succeed("info a.sgy")
    assert "warning" in result.err
    assert "IEEE floats, where the file states IBM" in result.err
    result = succeed("info a.sgy --format segy --sample ibm --endian big --nt 64")
    assert (result.err, b"IBM" in result.out) == ("", True)
    fail("info a.sgy --nt 80", "truncated")
    fail("info a.sgy -", "only IN")
