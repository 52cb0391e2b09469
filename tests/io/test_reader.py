import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pylops_dl import io
from tests.io.files import DTYPES, cut, make_rsf, make_segy, make_su, make_variable, noise, patch

ENDIANS = ["big", "little"]
DATA = noise(7, 33)


@pytest.mark.parametrize("endian", ENDIANS)
@pytest.mark.parametrize("code", DTYPES)
def test_segy_samples(tmp_path, code, endian):
    data = np.random.default_rng(0).integers(-100 * (code < 10), 100, (5, 21))
    got = io.read(make_segy(tmp_path / "a.sgy", data, code=code, endian=endian, cdp=np.arange(5)))
    assert_array_equal(got.data, data)
    assert got.data.dtype == (np.float64 if code in (6, 9) else np.float32)
    assert (got.dt, got.file.endian) == (0.002, endian)
    assert_array_equal(got.headers["cdp"], np.arange(5))


def test_ibm_floats_with_leading_zeros(tmp_path):
    path = make_segy(tmp_path / "a.sgy", np.zeros((1, 5)), code=1)
    patch(path, 3841, ">5I", 0xC276A000, 0x42010000, 0xC3000100, 0x40000000, 0x41100000)
    assert_array_equal(io.read(path).data, [[-118.625, 1, -0.0625, 0, 1]])


@pytest.mark.parametrize("endian", ENDIANS)
@pytest.mark.parametrize("nt", [1, 50, 257, 514, 1024, 40000])
@pytest.mark.parametrize("ntraces", [1, 16])
def test_su_byte_order(tmp_path, endian, nt, ntraces):
    data = noise(ntraces, nt)
    got = io.read(make_su(tmp_path / "a.su", data, endian=endian, dt=2000))
    assert_array_equal(got.data, data)
    assert got.dt == 0.002


@pytest.mark.parametrize("name", ["line.SGY", "line.dat", "line", "line.su", "line.rsf", "x.sgy"])
@pytest.mark.parametrize("make", [make_segy, make_su, make_rsf])
def test_format_is_found_from_content(tmp_path, name, make):
    assert_array_equal(io.read(make(tmp_path / name, DATA)).data, DATA)


@pytest.mark.parametrize("encoding", ["cp037", "ascii"])
@pytest.mark.parametrize("count", [2, -1])
def test_text_and_extended_headers(tmp_path, encoding, count):
    path = make_segy(tmp_path / "a.sgy", DATA, extended=2)
    for byte, words in ((1, "C 1 n1=5 CLIENT"), (3601, "MORE"), (6801, "((SEG: EndText))")):
        patch(path, byte, "3200s", words.ljust(3200).encode(encoding))
    got = io.read(patch(path, 3505, ">h", count))
    assert_array_equal(got.data, DATA)
    assert got.text.split()[3:5] == ["CLIENT", "MORE"]


def test_rubbish_in_unassigned_bytes(tmp_path):
    path = make_segy(tmp_path / "a.sgy", DATA, delrt=8, sctrh=20)
    patch(path, 3261, "340s", b"\x17" * 240 + b"\0" + b"\x17" * 99)
    got = io.read(path)
    assert_array_equal(got.data, DATA)
    assert (got.dt, got.t0) == (0.002, 0.008)


def test_revision_2_interval(tmp_path):
    path = patch(make_segy(tmp_path / "a.sgy", DATA, dt=62), 3501, "B", 2)
    assert io.read(patch(path, 3273, ">d", 62.5)).dt == 62.5e-6


@pytest.mark.parametrize(("binary", "trace"), [(33, 0), (0, 33), (33, 462), (500, 33), (33, 591)])
def test_one_header_has_the_wrong_length(tmp_path, binary, trace):
    path = make_segy(tmp_path / "a.sgy", DATA, binary={"hns": binary}, ns=trace)
    assert_array_equal(io.read(path).data, DATA)


@pytest.mark.parametrize(
    ("binary", "trace", "expected"),
    [(0, 500, 5e-4), (500, 0, 5e-4), (-25536, 0, 0.04), (0, 0, None)],
)
def test_interval_from_either_header(tmp_path, binary, trace, expected):
    assert (
        io.read(make_segy(tmp_path / "a.sgy", DATA, dt=trace, binary={"hdt": binary})).dt
        == expected
    )


def test_conflicting_intervals_are_named(tmp_path):
    path = make_segy(tmp_path / "a.sgy", DATA, dt=1000, binary={"hdt": 2000})
    with pytest.raises(ValueError, match=r"2 ms in the binary header and 1 ms .*--dt"):
        io.read(path)
    assert io.read(path, dt=0.001).dt == 0.001
    patch(make_segy(path, DATA), 3600 + 3 * (240 + 4 * 33) + 117, ">H", 4000)
    with pytest.raises(ValueError, match="4 ms in trace 4"):
        io.read(path)


@pytest.mark.parametrize(("units", "metre"), [(1, 1), (2, 0.3048)])
def test_scalars_and_feet(tmp_path, units, metre):
    fields = {"sx": 1250, "scalco": [-100, 0, 10], "gelev": -35, "scalel": -10, "offset": 100}
    path = make_segy(
        tmp_path / "a.sgy", DATA[:3], binary={"mfeet": units}, delrt=125, sctrh=-10, **fields
    )
    got = io.read(path)
    for key in ("sx", "SourceX", 73, "73"):
        assert_allclose(got.headers[key], np.array([12.5, 1250, 12500]) * metre)
    assert_allclose(got.headers["gelev"], -3.5 * metre)
    assert_allclose(got.headers["offset"], 100 * metre)
    assert_array_equal(got.headers["75:2"], 1250)
    assert got.t0 == pytest.approx(0.0125)
    assert "nonsense" not in got.headers


@pytest.mark.parametrize("dtype", ["<f2", ">f4", "<f8", "<i2"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_npy(tmp_path, dtype, order):
    cube = np.arange(60).reshape(3, 4, 5).astype(dtype, order=order)
    np.save(tmp_path / "a.npy", cube)
    got = io.read(tmp_path / "a.npy")
    assert_array_equal(got.data, cube.reshape(12, 5))
    assert (got.shape, got.dt, len(got.headers)) == ((3, 4, 5), None, 0)


def test_random_access_survives_pickling(tmp_path):
    file = pickle.loads(
        pickle.dumps(io.open(make_segy(tmp_path / "a.sgy", DATA, cdp=np.arange(7))))
    )
    rows = [5, 6, 0, 0, 2, 1]
    assert_array_equal(file.read(rows), DATA[rows])
    assert_array_equal(file.headers(rows)["cdp"], rows)
    assert file.read([]).shape == (0, 33)
    with pytest.raises(ValueError, match="traces must be"):
        file.read([7])


def segy_start(path, nt):
    return make_segy(path, np.zeros((1, nt))).read_bytes()[:3600]


def saved(path, array, save=np.save):
    with path.open("wb") as file:
        save(file, array)
    return path


FAULTS = {
    "short segy": (lambda p: cut(make_segy(p, DATA), 9), "truncated.*6 whole traces"),
    "short su": (lambda p: cut(make_su(p, DATA), 9), "truncated.*6 whole traces"),
    "short rsf": (lambda p: cut(make_rsf(p, DATA), 4), "truncated"),
    "short npy": (lambda p: cut(saved(p, DATA), 4), "truncated"),
    "short npy header": (lambda p: cut(saved(p, DATA), DATA.nbytes + 90), "truncated"),
    "no traces": (lambda p: cut(make_segy(p, DATA[:1]), 372), "no traces"),
    "empty": (lambda p: make_variable(p, []), "no traces"),
    "empty array": (lambda p: saved(p, DATA[:0]), "no traces"),
    "variable su": (lambda p: make_variable(p, [20, 20, 31]), "variable.*31 in trace 3"),
    "variable segy": (lambda p: make_variable(p, [20, 31], segy_start(p, 20)), "variable"),
    "variable, same size": (lambda p: make_variable(p, [20, 20, 10, 30]), "variable"),
    "extended": (lambda p: patch(make_segy(p, DATA), 3501, ">BBhh", 1, 0, 1, 30000), "30000 ext"),
    "huge rsf": (
        lambda p: make_rsf(p, DATA, keys="n2=999999999999 n3=99999999999"),
        "header is wrong",
    ),
    "24 bits": (lambda p: patch(make_segy(p, DATA), 3225, ">h", 7), "24-bit"),
    "complex": (lambda p: saved(p, DATA * 1j), "real numbers"),
    "objects": (lambda p: saved(p, np.array([{}])), "real numbers"),
    "archive": (lambda p: saved(p, DATA[0], np.savez), "archive, and holds no traces"),
    "text": (lambda p: make_variable(p, [], b" " * 90000), "not a SEG-Y, SU, RSF or .npy"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_named(tmp_path, fault):
    make, message = FAULTS[fault]
    with pytest.raises(ValueError, match=message):
        io.read(make(tmp_path / "a.dat"))
