import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pylops_dl import io
from pylops_dl.io.formats import rsf
from tests.io.files import make_rsf, noise

KEYS = st.sampled_from(["n1", "n2", "d1", "o1", "label1", "in", "data_format"])
BARE = st.text("abc019./-+@", max_size=8).map(lambda value: (value, value))
QUOTED = st.text("abc n1=9'\t", max_size=12).map(lambda value: (value, f'"{value}"'))
BETWEEN = st.sampled_from([" ", "\n\t", "\r\n", "\n4.0\tsfput\tdir:\tme@host\n\n", " --n1=7 "])


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.tuples(KEYS, BARE | QUOTED, BETWEEN)))
def test_the_last_value_of_a_key_wins(entries):
    header = "".join(f"{key}={spelt}{gap}" for key, (_, spelt), gap in entries)
    assert rsf.parse(header) == {key: value for key, (value, _), _ in entries}


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    shape=st.lists(st.integers(2, 4), min_size=2, max_size=5),
    dtype=st.sampled_from(["f4", "f8", "i4", "i2"]),
    xdr=st.booleans(),
    two_files=st.booleans(),
    dt=st.floats(1e-6, 1),
)
def test_any_layout_is_read_and_written(tmp_path_factory, shape, dtype, xdr, two_files, dt):
    folder = tmp_path_factory.mktemp("rsf")
    cube = (100 * noise(*shape)).astype(dtype)
    got = io.read(
        make_rsf(folder / "a.rsf", cube, xdr=xdr, two_files=two_files, keys=f"d1=9 d1={dt}")
    )
    io.write(folder / "b.rsf", got.data, like=got)
    for traces in (got, io.read(folder / "b.rsf")):
        assert_array_equal(traces.data.reshape(traces.shape), cube)
        assert traces.dt == dt


def test_samples_that_look_like_a_header(tmp_path):
    data = np.frombuffer(b" n1=1 n2=1 \f\f\x04  ", "<f4").reshape(2, 2)
    assert_array_equal(io.read(make_rsf(tmp_path / "a.rsf", data)).data, data)


def test_two_files_moved_together(tmp_path):
    (tmp_path / "old").mkdir()
    make_rsf(tmp_path / "old" / "a.rsf", noise(3, 4), two_files=True)
    new = (tmp_path / "old").rename(tmp_path / "new")
    assert_array_equal(io.read(new / "a.rsf").data, noise(3, 4))
    (new / "a.rsf@").unlink()
    with pytest.raises(ValueError, match="keeps its samples in"):
        io.read(new / "a.rsf")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("n1=-4", "n1 must be a count"),
        ("n2=2.5", "n2 must be a count"),
        ("d1=fast", "d1 must be a number"),
        ("n2=0", "no traces"),
        ("data_format=native_complex", "real binary samples"),
    ],
)
def test_bad_headers(tmp_path, keys, message):
    with pytest.raises(ValueError, match=message):
        io.read(make_rsf(tmp_path / "a.rsf", noise(3, 4), keys=keys))


@pytest.mark.parametrize("inline", [True, False])
def test_ascii(tmp_path, inline):
    header, numbers = (
        "n1=3 n2=2 d1=0.004 data_format=ascii_float esize=0",
        "1 -2.5\t3e2\r\n4 5\n6\n",
    )
    (tmp_path / "a.asc").write_text(numbers)
    (tmp_path / "a.rsf").write_text(header + (f"\n\f\f\x04{numbers}" if inline else " in=a.asc"))
    got = io.read(tmp_path / "a.rsf")
    io.write(tmp_path / "b.rsf", got.data, like=got)
    for traces in (got, io.read(tmp_path / "b.rsf")):
        assert (traces.data.tolist(), traces.dt) == ([[1, -2.5, 300], [4, 5, 6]], 0.004)


@pytest.mark.parametrize(("numbers", "message"), [("1 2", "truncated"), ("1 2 3,5", "3,5")])
def test_bad_ascii(tmp_path, numbers, message):
    (tmp_path / "a.rsf").write_text(f"n1=3 data_format=ascii_float\n\f\f\x04{numbers}")
    with pytest.raises(ValueError, match=message):
        io.read(tmp_path / "a.rsf")
