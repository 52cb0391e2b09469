"""SEG-Y and SU whose headers are wrong, and whose content is plain."""

import warnings

import numpy as np
import pytest
import segyio
from numpy.testing import assert_array_equal

from pylops_dl import io
from tests.io.files import cut, make_raw, make_segy, noise

NOISE = noise(12, 100)
TIME = np.arange(300) - 100 - 3.37 * np.arange(12)[:, None]
# Its tails fall through every size that a float has.
RICKER = ((1 - 0.2 * TIME**2) * np.exp(-0.1 * TIME**2)).astype("f4")
COUNTS = np.round(300 * NOISE)
LONG = noise(3, 70_000)
REV2 = (3501, "B", 2)
TEXT = b"((SEG: EndText))".ljust(3200)

orders = pytest.mark.parametrize("order", "<>")


def ibm(data, shift=0):
    """IBM words, by arithmetic; `shift` puts so many zeros before the fraction."""
    size = np.abs(data).astype(float)
    power = np.floor(np.log2(np.where(size, size, 1)) / 4) + 1 + shift
    fraction = np.floor(size / 16**power * 2**24)
    words = (data < 0) * 2**31 + (power + 64) * 2**24 * (size > 0) + fraction
    return words.astype("u4"), (np.sign(data) * fraction * 16**power / 2**24).astype("f4")


def read_quietly(path, **given):
    with warnings.catch_warnings(action="error"):
        return io.read(path, **given)


# The samples, their stored type, the lies, and words of the warning.
WRONG = {
    "IEEE as IBM": (NOISE, "f4", {"code": 1}, "IEEE floats, where the file states IBM"),
    "IEEE wavelets as IBM": (1e-9 * RICKER, "f4", {"code": 1}, "IEEE floats"),
    "IEEE counts as IBM": (COUNTS, "f4", {"code": 1}, "IEEE floats"),
    "IEEE as integers": (NOISE, "f4", {"code": 2}, "IEEE floats"),
    "IEEE as doubles": (NOISE, "f4", {"code": 6}, "IEEE floats"),
    "shorts as IBM": (COUNTS, "i2", {"code": 1}, "int16"),
    "integers as IEEE": (COUNTS, "i4", {}, "int32"),
    "code in the other order": (NOISE, "f4", {"code": 0x0500}, "unlike its format code"),
    "no code": (NOISE, "f4", {"code": 0}, "states no format"),
    "blank code": (NOISE, "f4", {"code": 0x2020}, "states no format"),
    "no code, integers": (COUNTS, "i4", {"code": 0}, "int32"),
    "no code, shorts": (COUNTS, "i2", {"code": 0}, "int16"),
    "no code, stale": (NOISE, "f4", {"code": 0, "nt": 130}, "100 samples"),
    "no code, padded": (NOISE, "f4", {"code": 0, "tail": bytes(48)}, "padding"),
    "stale": (NOISE, "f4", {"nt": 130}, "100 samples, where the headers state 130"),
    "stale by two": (NOISE, "f4", {"nt": 200}, "100 samples"),
    "stale, and fills the file": (NOISE, "f4", {"nt": 20}, "100 samples"),
    "stale, and spans traces": (NOISE, "f4", {"nt": 260}, "100 samples"),
    "stale shorts": (COUNTS, "i2", {"code": 3, "nt": 50}, "100 samples"),
    "no length": (NOISE, "f4", {"nt": 0}, "state no length"),
    "only a counter": (NOISE, "f4", {"nt": 0, "trace": [(117, "H", 0)]}, "100 samples"),
    "long": (LONG, "f4", {}, "70000 samples"),
    "one long trace": (LONG[:1], "f4", {}, "70000 samples"),
    "saturated": (LONG, "f4", {"nt": 32767}, "70000 samples"),
    "zeros after": (NOISE, "f4", {"tail": bytes(112)}, "112 bytes are padding"),
    "many zeros after": (RICKER, "f4", {"tail": bytes(9000)}, "9000 bytes are padding"),
    "blanks after": (NOISE, "f4", {"tail": b"@" * 80}, "padding"),
    "newline after": (NOISE, "f4", {"tail": b"\r\n"}, "padding"),
    "unannounced text": (NOISE, "f4", {"gap": TEXT}, "start at byte 6801"),
    "absent text": (NOISE, "f4", {"binary": [(3501, "B", 1), (3505, "h", 1)]}, "byte 3601"),
    "SU, stale": (NOISE, "f4", {"su": True, "nt": 130}, "100 samples"),
    "SU, long": (LONG, "f4", {"su": True}, "70000 samples"),
    "SU, padded": (NOISE, "f4", {"su": True, "tail": bytes(512)}, "padding"),
}


@orders
@pytest.mark.parametrize("name", WRONG)
def test_the_content_overrules_the_headers(tmp_path, name, order):
    data, kind, lies, words = WRONG[name]
    path = make_raw(tmp_path / "a", data.astype(order + kind), order=order, **lies)
    with pytest.warns(UserWarning, match=words):
        got = io.read(path)
    assert_array_equal(got.data, data)
    assert got.dt == 0.002
    assert got.file.assumed

    io.write(tmp_path / "b.sgy", got.data, like=got)
    assert_array_equal(read_quietly(tmp_path / "b.sgy").data, data)


@orders
@pytest.mark.parametrize("data", [NOISE, RICKER, COUNTS, noise(5, 514)])
@pytest.mark.parametrize("su", [True, False])
def test_samples_in_the_other_byte_order(tmp_path, order, data, su):
    other = "<>".replace(order, "")
    with pytest.warns(UserWarning, match="-endian"):
        got = io.read(make_raw(tmp_path / "a", data.astype(other + "f4"), order=order, su=su))
    assert_array_equal(got.data, data)
    assert_array_equal(got.headers["tracl"], 1 + np.arange(len(data)))


def test_trace_headers_in_the_other_byte_order(tmp_path):
    big = make_raw(tmp_path / "a", NOISE.astype(">f4")).read_bytes()
    path = make_raw(tmp_path / "a", NOISE.astype("<f4"), order="<")
    path.write_bytes(big[:3600] + path.read_bytes()[3600:])
    with pytest.warns(UserWarning, match="trace headers are little-endian"):
        got = io.read(path)
    assert_array_equal(got.data, NOISE)
    assert got.dt == 0.002


@pytest.mark.parametrize("code", [0, 5])
def test_ibm_floats_under_another_code(tmp_path, code):
    words, values = ibm(NOISE)
    with pytest.warns(UserWarning, match="samples are IBM"):
        got = io.read(make_raw(tmp_path / "a", words.astype(">u4"), code=code))
    assert_array_equal(got.data, values)


@pytest.mark.parametrize("data", [NOISE, COUNTS, 1e9 * NOISE])
@pytest.mark.parametrize("share", [0, 0.002, 0.1, 1])
def test_true_ibm_floats_stay_whatever_their_leading_zeros(tmp_path, data, share):
    words, values = ibm(data, np.random.default_rng(1).random(data.shape) < share)
    words[values == 0] = 0x40000000
    assert_array_equal(
        read_quietly(make_raw(tmp_path / "a", words.astype(">u4"), code=1)).data, values
    )


def test_ibm_floats_with_one_exponent_stay(tmp_path):
    counts = np.arange(1500, 2700).reshape(12, 100)
    path = make_raw(tmp_path / "a", (0x46000000 + counts).astype(">u4"), code=1)
    assert_array_equal(read_quietly(path).data, counts)


def test_one_trace_raises_the_doubt_and_no_more(tmp_path):
    path = make_raw(tmp_path / "a", noise(1, 500).astype(">f4"), code=1)
    with pytest.warns(UserWarning, match="looks like IEEE.*--sample ieee"):
        assert io.read(path).file.sample == "ibm32"
    assert_array_equal(read_quietly(path, sample="ieee").data, noise(1, 500))


ODD = {
    "tiny": 1e-25 * RICKER,
    "huge": 1e35 * NOISE,
    "velocities": 2400 + TIME + np.abs(NOISE[:, :1]),
    "nulls": np.where(NOISE > 0, 1e30, NOISE),
    "NaN": np.where(NOISE > 0, np.nan, NOISE),
    "zeros": 0 * NOISE,
}


@orders
@pytest.mark.parametrize("name", ODD)
@pytest.mark.parametrize("su", [True, False])
def test_odd_samples_under_true_headers_are_left_alone(tmp_path, name, order, su):
    stored = ODD[name].astype(order + "f4")
    path = make_raw(tmp_path / "a", stored, order=order, su=su)
    assert_array_equal(read_quietly(path).data, stored)


def test_integers_at_full_scale_are_left_alone(tmp_path):
    stored = (2e9 * np.sin(0.05 * TIME)).astype(">i4")
    got = read_quietly(make_raw(tmp_path / "a", stored, code=2))
    assert_array_equal(got.data, stored.astype("f4"))


RIGHT = {
    "blank revision": {"binary": [(byte, "H", 0x4040) for byte in (3501, 3503, 3505)]},
    "blank interval": {"binary": [(3217, "H", 0x4040)]},
    "blank count": {"binary": [(3501, "B", 1), (3505, "H", 0x2020)]},
    "survey type": {"binary": [REV2, (3502, "B", 1), (3509, "h", 1)]},
    "first trace": {"binary": [REV2, (3521, "Q", 4640)], "gap": bytes(1040)},
    "more headers, 2.0": {"binary": [REV2, (3507, "i", 2)], "extra": bytes(480)},
    "more headers, 2.1": {
        "binary": [REV2, (3502, "B", 1), (3507, "h", 1), (3509, "h", 2)],
        "extra": bytes(232) + b"SEG00001",
    },
    "trailer": {"binary": [REV2, (3529, "i", 1)], "tail": TEXT},
    "uncounted trailers": {"binary": [REV2, (3513, "Q", 12), (3529, "i", -1)], "tail": 2 * TEXT},
}


@orders
@pytest.mark.parametrize("name", RIGHT)
def test_revisions(tmp_path, name, order):
    path = make_raw(tmp_path / "a", NOISE.astype(order + "f4"), order=order, **RIGHT[name])
    assert_array_equal((got := read_quietly(path)).data, NOISE)
    for endian in ("big", "little"):
        io.write(tmp_path / "b.sgy", got.data, like=got, endian=endian)
        assert_array_equal(read_quietly(tmp_path / "b.sgy").data, NOISE)


@orders
@pytest.mark.parametrize(("form", "nt"), [(0, 100), (1, 100), (0, 70_000), (1, 40_000)])
def test_passcal(tmp_path, order, form, nt):
    data = np.round(300 * noise(1, nt))
    own = [(117, "H", 1), (189, "4s", b"STAT"), (201, "i", 100_000), (205, "h", form)]
    stored = data.astype(order + ("i2", "i4")[form])
    lengths = {"nt": min(nt, 32767), "trace": own + [(229, "i", nt)] * (nt > 32767)}
    got = read_quietly(make_raw(tmp_path / "a.sgy", stored, order=order, su=True, **lengths))
    assert_array_equal(got.data, data)
    assert (got.file.format, got.dt, got.headers["iline"][0]) == ("passcal", 0.1, 0)


def test_one_trace_of_su_that_counts_its_traces_is_not_passcal(tmp_path):
    stored = NOISE[:1].astype("<f4")
    path = make_raw(tmp_path / "a", stored, order="<", su=True, trace=[(205, "i", 1)])
    assert_array_equal(read_quietly(path).data, stored)


@orders
@pytest.mark.parametrize("lies", [{}, {"su": True}, {"nt": 130}, {"code": 0}])
@pytest.mark.parametrize("lost", [1, 4, 200, 400, 500, 638])
def test_a_file_that_is_cut_short_is_refused(tmp_path, order, lies, lost):
    muted = NOISE * (np.arange(100) < 30)
    path = make_raw(tmp_path / "a.sgy", muted.astype(order + "f4"), order=order, **lies)
    with pytest.raises(ValueError, match="truncated"):
        io.read(cut(path, lost))


def test_half_a_trace_of_su_is_not_passcal(tmp_path):
    with pytest.raises(ValueError, match="truncated"):
        io.read(cut(make_raw(tmp_path / "a.su", NOISE[:1].astype(">f4"), su=True), 200))


def test_headers_that_recur_in_pairs_are_not_one_long_trace(tmp_path):
    path = make_segy(tmp_path / "a.sgy", NOISE, ns=0, dt=2000, binary={"hns": 100})
    content = np.frombuffer(path.read_bytes(), np.uint8).copy()
    content[3600:].reshape(12, -1)[1::2, 116:118] = 0
    path.write_bytes(content)
    assert_array_equal(read_quietly(path).data, NOISE)


def test_overrides(tmp_path):
    ones = np.ones((1, 100), "<f4")
    path = make_raw(tmp_path / "a", ones, code=1, nt=130)
    got = read_quietly(path, format="segy", sample="ieee", endian="little", nt=100)
    assert_array_equal(got.data, ones)
    path = make_raw(tmp_path / "b", ones.astype(">i2"), su=True, nt=7)
    assert_array_equal(read_quietly(path, format="su", sample="int16", nt=100).data, ones)
    with pytest.raises(ValueError, match="truncated, or its header is wrong"):
        io.read(tmp_path / "a", nt=77)
    with pytest.raises(ValueError, match="is not SEG-2"):
        io.read(tmp_path / "a", format="seg2")
    with pytest.raises(ValueError, match="sample must be one of"):
        io.read(tmp_path / "a", sample="float")
    np.save(tmp_path / "c.npy", ones)
    with pytest.raises(ValueError, match=r"nt .* cannot be given"):
        io.read(tmp_path / "c.npy", nt=50)


def test_long_traces_and_fine_intervals_are_written_as_revision_2(tmp_path):
    with pytest.warns(UserWarning, match="revision 2"):
        io.write(tmp_path / "a.sgy", LONG, dt=62.5e-6)
    assert read_quietly(tmp_path / "a.sgy").dt == 62.5e-6
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], LONG)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (bytes.fromhex("0123 8058 000000000000 211123123059"), "segdread"),
        (b"   1SD2.1RECORD", "SEG-D"),
        (b"000001D STAT", "miniSEED"),
        (b"\x1f\x8b\x08", "unpack"),
    ],
)
def test_other_formats_are_named(tmp_path, start, words):
    (tmp_path / "a.sgy").write_bytes(start + NOISE.tobytes())
    with pytest.raises(ValueError, match=words):
        io.read(tmp_path / "a.sgy")


@orders
@pytest.mark.parametrize("top", [0.0, -0.0, 1500.0])
def test_bare_samples_that_repeat_are_no_headers(tmp_path, order, top):
    trace = np.r_[np.full(20, top), 1500 + 7 * np.arange(181)]
    np.tile(trace, 60).astype(order + "f4").tofile(tmp_path / "a")
    with pytest.raises(ValueError, match=r"is not a SEG-Y|truncated"):
        io.read(tmp_path / "a")
