"""What survives a change of format, and what is named as lost."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pylops_dl import io
from pylops_dl.io.formats.records import CLOCK
from pylops_dl.survey import GatherJob

pytestmark = pytest.mark.filterwarnings("error")
DATA = np.random.default_rng(0).standard_normal((12, 50), "f4")
INLINE, CROSSLINE = np.indices((3, 4)).reshape(2, -1)


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def through(suffix, **headers):
    """The traces after a conversion from SEG-Y to this format, and after one back."""
    io.write("a.sgy", DATA, dt=0.004, headers=headers)
    io.write(f"b{suffix}", DATA, like="a.sgy")
    io.write("c.sgy", DATA, like=f"b{suffix}", dt=0.004)
    return io.read(f"b{suffix}"), io.read("c.sgy")


def test_a_cube_keeps_its_shape_and_its_line_numbers():
    there, back = through(".rsf", iline=10 + 2 * INLINE, xline=100 + CROSSLINE)
    assert there.shape == (3, 4, 50)
    assert_array_equal(back.headers["iline"], 10 + 2 * INLINE)
    assert_array_equal(back.headers["xline"], 100 + CROSSLINE)


def test_offsets_the_delay_and_the_clock_survive_rsf():
    fields = dict(zip(CLOCK, (2021, 63, 5, 6, 7), strict=True)) | {"delrt": 0.1}
    _, back = through(".rsf", offset=100 + 25 * np.arange(12), **fields)
    assert {key: back.headers[key][3] for key in fields} == fields
    assert_array_equal(back.headers["offset"], 100 + 25 * np.arange(12))


@pytest.mark.parametrize(
    ("suffix", "headers", "lost"),
    [
        (".rsf", {"delrt": 0.1 * INLINE}, "different delays"),
        (".rsf", {"offset": np.arange(12) ** 2}, "offsets"),
        (".rsf", {"year": 2021, "day": 5, "sec": INLINE}, "clock times"),
        (".rsf", {"iline": INLINE, "xline": CROSSLINE + INLINE}, "cube's shape"),
        (".npy", {"delrt": 0.1}, "recording delay"),
        (".npy", {"offset": 25 * np.arange(12)}, "offsets"),
    ],
)
def test_a_loss_is_named(suffix, headers, lost):
    with pytest.warns(UserWarning, match=f"lacks the input's.*{lost}"):
        through(suffix, **headers)


@pytest.mark.parametrize("count", [("h", 0), ("i", 0), ("h", 1)])
def test_header_extensions_are_kept_in_segy_and_named_in_su(tmp_path, count):
    io.write(path := tmp_path / "a.sgy", DATA, dt=0.004)
    whole = bytearray(path.read_bytes())
    whole[3500:3502] = 2, count[1]
    struct.pack_into(f">{count[0]}", whole, 3506, 1)
    traces = np.frombuffer(whole[3600:], np.uint8).reshape(12, -1)
    extensions = np.repeat(np.arange(1, 13, dtype=np.uint8), 240).reshape(12, 240)
    path.write_bytes(
        whole[:3600] + np.hstack([traces[:, :240], extensions, traces[:, 240:]]).tobytes()
    )
    assert_array_equal(io.read(path).data, DATA)
    GatherJob(path, lambda gather, _: gather).run("b.sgy")
    assert (tmp_path / "b.sgy").read_bytes() == path.read_bytes()
    with pytest.warns(UserWarning, match="trace header extensions"):
        io.write("b.su", DATA, like=path)
