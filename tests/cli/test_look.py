import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pylops_dl.cli import figures
from tests.io.files import make_rsf, make_segy, make_su, noise

COUNT = np.arange(24)
SHOTS = {"fldr": 5 + COUNT // 8, "offset": 100 + 25 * (COUNT % 8), "delrt": 100}


@pytest.fixture
def drawn(monkeypatch):
    """The figures that are saved."""
    saved = []
    monkeypatch.setattr(figures, "save", lambda figure, _: saved.append(figure))
    yield saved
    plt.close("all")


def test_info(succeed, tmp_path):
    data = np.full((24, 10), 2.0)
    data[0], data[1, 0] = 0, -6
    make_segy(tmp_path / "a.sgy", data, code=1, sx=12345, scalco=-10, **SHOTS)
    lines = dict(re.findall(r"(?m)^(.+?)  +(.+)$", succeed("info a.sgy").out.decode()))
    assert lines["Format"] == "SEG-Y, big-endian, IBM float32"
    assert lines["Samples"] == "10, every 2 ms from 0.1 to 0.118 s"
    assert lines["Gathers"] == "3 gathers of 8 traces, by fldr"
    assert (lines["offset"], lines["sx"]) == ("100 to 275 m", "1234.5 m")
    assert lines["Amplitudes"] == f"-6 to 2, RMS {np.sqrt(np.mean(data**2)):.4g}"
    assert lines["Dead traces"] == "1"


def test_info_of_a_stream_with_faults(succeed, tmp_path):
    data = noise(3, 10)
    data[1, :2] = np.nan
    out = succeed("info -", make_su(tmp_path / "a", data, dt=0).read_bytes()).out.decode()
    assert "does not state (give --dt)" in out
    assert re.search("NaN or infinite +2 ", out)


def test_help_and_info_need_no_torch(tmp_path):
    script = (
        "import sys; from pylops_dl.cli import main\n"
        "for words in (['--help'], ['descatter', '--help'], ['train'], ['info', sys.argv[1]]):\n"
        "    assert main(words) == 0\n"
        "assert not {'torch', 'pylops', 'matplotlib', 'distributed'} & set(sys.modules)"
    )
    source = make_segy(tmp_path / "a.sgy", noise(3, 10), code=1)
    subprocess.run(
        [sys.executable, "-c", script, source], cwd=Path(__file__).parents[2], check=True
    )


def test_a_gather_has_real_axes(succeed, drawn, tmp_path):
    data = noise(24, 10)
    make_segy(tmp_path / "a.sgy", data, **SHOTS)
    succeed("plot a.sgy a.png --gather 6")
    succeed("plot a.sgy a.png --kind section")
    succeed("plot a.sgy a.png --kind fk")
    succeed("plot a.sgy a.png --kind spectrum")
    gather, section, fk, spectrum = (figure.axes[0] for figure in drawn)
    assert_allclose(gather.images[0].get_array().T, data[8:16])
    assert_allclose(gather.images[0].get_extent(), (87.5, 287.5, 0.119, 0.099))
    assert (gather.get_xlabel(), gather.get_ylabel()) == ("Offset (m)", "Time (s)")
    assert_allclose(section.images[0].get_array().T, data[::8])
    assert fk.get_xlabel() == "Wavenumber (cycles/m)"
    assert spectrum.get_xlim() == (0, 250)


def test_irregular_offsets_and_rsf_axes(succeed, drawn, tmp_path):
    make_su(tmp_path / "a.su", noise(3, 10), offset=[-10, -20, -90])
    make_rsf(
        tmp_path / "a.rsf", noise(3, 10), keys="d1=5 label1=Depth unit1=m d2=2 label2=X unit2=km"
    )
    succeed("plot a.su a.png")
    succeed("plot a.rsf a.png")
    make_su(tmp_path / "b.su", noise(3, 10), sx=20, gx=[30, 20, 10])
    succeed("plot b.su a.png")
    irregular, depth, falling = (figure.axes[0] for figure in drawn)
    assert [falling.xaxis.get_major_formatter()(x) for x in falling.get_xlim()] == ["15", "-15"]
    assert irregular.xaxis.get_major_formatter()(2) == "-90"
    assert (depth.get_xlabel(), depth.get_ylabel()) == ("X (km)", "Depth (m)")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("plot a.npy a.png --kind fk", "--dt"),
        ("plot a.npy a.png --gather 3", "from 1 to 2"),
        ("plot a.npy a.npy --force", "must end in .png"),
        ("plot a.npy", "no display"),
        ("info b.npy", "No such file"),
        ("info -", "standard input is empty"),
        ("info a.npy --dt -1", "dt must be a positive"),
        ("info a.npy --colour", "--colour"),
    ],
)
def test_faults(fail, tmp_path, line, words):
    np.save(tmp_path / "a.npy", noise(2, 3, 10))
    fail(line, words)
