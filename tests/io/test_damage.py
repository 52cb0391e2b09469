"""Every format that we parse ourselves, damaged in its headers or cut short."""

import struct
import tracemalloc

import numpy as np
import pytest

from pylops_dl import io
from pylops_dl.io.formats.records import Records
from tests.io.files import make_raw, make_rsf, make_seg2, noise

DATA = noise(7, 33)
ROUNDS = 40
EXTREMES = [0, 1, 2, 255, 2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1]
WORDS = [b"0", b"-1", b"9" * 12, b"1e308", b"1e-320", b"nan", b"", b'"', b"=", b"/", b","]


def npy(path):
    with path.open("wb") as file:
        np.save(file, DATA)
    return path


def ascii_rsf(path):
    numbers = " ".join(map(str, DATA.ravel()))
    path.write_text(f'n1=33 n2=7 d1=0.002 data_format=ascii_float in="stdin"\n\f\f\x04{numbers}')
    return path


def revision_2(path):
    fields = [(3501, "B", 2), (3269, "i", 33), (3507, "i", 1), (3521, "Q", 3600), (3529, "i", 1)]
    return make_raw(path, DATA.astype(">f4"), binary=fields, extra=bytes(240), tail=b" " * 3200)


def passcal(path):
    own = [(205, "h", 1), (229, "i", 33)]
    return make_raw(path, (99 * DATA[:1]).astype(">i4"), su=True, trace=own)


def seg2(path, code=4, rows=DATA):
    keywords = {"DELAY": 0.01, "DESCALING_FACTOR": 0.5, "RECEIVER_LOCATION": 12.5, "STACK": 2}
    return make_seg2(path, rows, code=code, **keywords)


# How to make a file, and the bytes of its headers that decide the most.
FORMATS = {
    "segy": (lambda p: make_raw(p, DATA.astype(">f4")), np.r_[3216:3226, 3500:3506, 3708:3718]),
    "segy 2": (revision_2, np.r_[3216:3226, 3268:3280, 3500:3532, 3714:3718]),
    "su": (lambda p: make_raw(p, DATA.astype("<f4"), order="<", su=True), np.r_[108:118, 480:490]),
    "passcal": (passcal, np.r_[108:118, 200:206, 228:232]),
    "seg2": (seg2, np.r_[:220]),
    "seg2, packed": (lambda p: seg2(p, 3, np.abs(999 * DATA[:, :30])), np.r_[:220]),
    "rsf": (lambda p: make_rsf(p, DATA), np.r_[:85]),
    "ascii rsf": (ascii_rsf, np.r_[:90]),
    "npy": (npy, np.r_[:80]),
}


def damaged(whole, places, rng):
    content = bytearray(whole)
    for at in rng.choice(places, rng.integers(0, 5)):
        kind = rng.integers(3)
        if kind == 0:
            content[at] = rng.integers(256)
        elif kind == 1:
            new = struct.pack(rng.choice(["<I", ">I"]), rng.choice(EXTREMES))[: rng.choice([2, 4])]
            content[at : at + len(new)] = new
        else:
            new = WORDS[rng.integers(len(WORDS))]
            content[at : at + len(new)] = new
    return content[: rng.integers(len(content))] if rng.random() < 0.3 else content


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize("name", FORMATS)
def test_damage_gives_traces_or_a_value_error(tmp_path, monkeypatch, name):
    make, places = FORMATS[name]
    rng, path = np.random.default_rng(1), make(tmp_path / "a.dat")
    whole, outcomes, looks = path.read_bytes(), set(), []
    io.read(path)
    # The work is bounded by counting looks at the file, which a slow machine does not change.
    look = Records.bytes_at
    monkeypatch.setattr(Records, "bytes_at", lambda *given: looks.append(0) or look(*given))
    tracemalloc.start()
    try:
        for _ in range(ROUNDS):
            path.write_bytes(damaged(whole, places, rng))
            looks.clear()
            tracemalloc.reset_peak()
            before, _ = tracemalloc.get_traced_memory()
            try:
                outcome = io.read(path).data
            except ValueError as error:
                outcome = str(error)
            assert "a.dat" in outcome if isinstance(outcome, str) else outcome.size <= len(whole)
            assert tracemalloc.get_traced_memory()[1] - before < 200_000 + 50 * len(whole)
            assert len(looks) < 2000
            outcomes.add(type(outcome))
    finally:
        tracemalloc.stop()
    assert outcomes == {str, np.ndarray}
