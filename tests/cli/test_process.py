import errno
import os
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylops_dl as pdl
from pylops_dl.survey import SeparateJob, memory
from tests.io.files import cut, header_bytes, make_rsf, make_segy, make_su, make_variable, noise

DATA = noise(2, 12, 48)
OFFSETS = np.array([-90, -60, -25, 0, 20, 50, 75, 100, 130, 150, 175, 210])
FIELDS = {"fldr": np.repeat([1, 2], 12), "offset": np.tile(OFFSETS, 2)}


@pytest.fixture
def source(tmp_path):
    return make_segy(tmp_path / "in.sgy", DATA.reshape(24, 48), **FIELDS)


def check(path, expected):
    assert_allclose(pdl.io.read(path).data.reshape(expected.shape), expected, atol=1e-4)


def test_separate_with_noise_and_a_picture(succeed, source, tmp_path):
    line = "separate in.sgy out.sgy --boundary 1,-1 --method middle --time-interp 2"
    result = succeed(f"{line} --noise noise.sgy --plot qc.png")
    expected = pdl.separate(DATA, boundary=(1, -1), method="middle", time_interp=2)
    check("out.sgy", expected)
    check("noise.sgy", DATA - expected)
    assert_array_equal(header_bytes(tmp_path / "out.sgy", 48)[1], header_bytes(source, 48)[1])
    assert (tmp_path / "qc.png").read_bytes().startswith(b"\x89PNG")
    removed = np.sum((DATA - expected) ** 2) / np.sum(DATA**2)
    assert result.out == b""
    assert result.err.splitlines()[-1].startswith(
        f"Wrote out.sgy: 2 gathers of 12 traces, by fldr; {removed:.1%} of the energy removed, leak"
    )


@pytest.mark.parametrize(
    ("option", "picks", "curve"),
    [
        ("--velocity 2500", "", np.abs(OFFSETS) / 5),
        ("--velocity 2500 --dx 10", "", 2 * np.arange(12)),
        ("--boundary picks.csv", "3;0,01\n5;0,016", 1.5 * np.arange(12)),
        ("--boundary picks.csv", "Offset (m),Time (ms)\n0,5\n100,45", np.abs(OFFSETS) / 5),
    ],
)
def test_boundaries_follow_the_headers(succeed, source, tmp_path, option, picks, curve):
    (tmp_path / "picks.csv").write_text(picks)
    succeed(f"separate in.sgy out.su {option}")
    check("out.su", pdl.separate(DATA, boundary=curve))


def test_gathers_too_small_for_subsets(succeed, tmp_path):
    make_segy(tmp_path / "in.sgy", DATA[0], cdp=[1] + [2] * 2 + [3] * 9)
    succeed("separate in.sgy out.sgy --key cdp --sampling-x 3 --boundary 3")
    got = pdl.io.read("out.sgy").data
    assert_allclose(got[1:3], pdl.separate(DATA[0, 1:3], boundary=1), atol=1e-4)
    assert_allclose(got[3:], pdl.separate(DATA[0, 3:], boundary=3, sampling_x=3), atol=1e-4)


@pytest.mark.parametrize("kind", ["su", "rsf", "two-file rsf"])
def test_pipes(succeed, tmp_path, kind):
    if kind == "su":
        path = make_su(tmp_path / "in", DATA.reshape(24, 48), endian="big", **FIELDS)
    else:
        path = make_rsf(tmp_path / "in", DATA, two_files=kind != "rsf")
    (tmp_path / "piped").write_bytes(succeed("separate - -", path.read_bytes()).out)
    check("piped", pdl.separate(DATA))
    succeed("separate in filed")
    assert (tmp_path / "piped").read_bytes() == (tmp_path / "filed").read_bytes()


def test_enhance_takes_a_cube_line_by_line(succeed, tmp_path):
    make_segy(
        tmp_path / "in.sgy", DATA.reshape(24, 48), iline=FIELDS["fldr"], xline=FIELDS["offset"]
    )
    np.save(tmp_path / "in.npy", DATA)
    assert "2 sections of 12 traces, by iline" in succeed("enhance in.sgy out.sgy --ndim 2").err
    succeed("enhance in.npy out.npy --noise-level 0.5")
    check("out.sgy", pdl.enhance(DATA))
    assert_allclose(np.load("out.npy"), pdl.enhance(DATA, noise_level=0.5), atol=1e-4)


@pytest.mark.parametrize(("again", "resumed"), [("", True), ("--boundary 1", False)])
def test_a_terminated_command_resumes(run, succeed, source, monkeypatch, again, resumed):
    process = SeparateJob._process

    def terminated(job, data, index):
        if index == 1:
            signal.raise_signal(signal.SIGTERM)
        return process(job, data, index)

    with monkeypatch.context() as patched:
        patched.setattr(SeparateJob, "_process", terminated)
        result = run("separate in.sgy out.sgy")
    assert (result.status, source.with_name("out.sgy").exists()) == (130, False)
    assert "to resume" in result.err
    assert ("1 of 2 were done" in succeed(f"separate in.sgy out.sgy {again}").err) == resumed
    check("out.sgy", pdl.separate(DATA, boundary=0 if resumed else 1))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("separate short.sgy out.sgy", "truncated"),
        ("enhance ragged.su out.su", "variable trace lengths"),
        ("separate nan.npy out.npy", "NaN"),
        ("separate in.sgy in.sgy --force", "never overwritten"),
        ("separate in.sgy short.sgy", "--force"),
        ("separate in.sgy out.sgy --plot qc.xyz", ".png"),
        ("separate in.sgy nowhere/out.sgy", "no folder"),
        ("separate in.sgy out.sgy --model short.sgy", "damaged"),
        ("enhance in.sgy out.sgy --model updown", "wrong kind"),
        ("separate in.sgy out.sgy --model none.safetensors", "no weights file"),
        ("separate in.sgy out.sgy --method middle", "must hold 2"),
        ("separate in.sgy out.sgy --method sideways", "method must be one of"),
        ("separate in.sgy out.sgy --boundary steep", "slopes or files of picks"),
        ("separate in.sgy out.sgy --boundary ms.txt", "time (ms)"),
        ("separate in.sgy out.sgy --boundary metres.txt", "offset (m)"),
        ("separate in.sgy out.sgy --velocity 0.9", "km/s, give 900"),
        ("separate in.sgy out.sgy --key shot", "key must be"),
        ("separate nan.npy out.npy --velocity 300", "--dt"),
        ("separate nan.npy out.sgy", "--dt"),
        ("separate in.sgy out.sgy --workers 2 --scheduler ADDRESS", "not both"),
        ("separate in.sgy", "OUT"),
    ],
)
def test_faults(fail, source, tmp_path, line, words):
    cut(make_segy(tmp_path / "short.sgy", DATA[0]), 10)
    make_variable(tmp_path / "ragged.su", [20, 30])
    np.save(tmp_path / "nan.npy", DATA * np.nan)
    (tmp_path / "ms.txt").write_text("1 10\n12 80")
    (tmp_path / "metres.txt").write_text("0 0.01\n200 0.08")
    fail(line, words)


def test_a_truncated_stream_sends_nothing(fail, tmp_path):
    stream = make_su(tmp_path / "in.su", DATA[0]).read_bytes()
    fail("separate - -", "standard input is truncated", stream[:-1])


def test_a_full_disk_and_too_little_memory(fail, source, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    fail("separate in.sgy out.sgy --noise noise.sgy", "out.sgy: No space left")
    monkeypatch.setattr(memory, "available", lambda: 1e8)
    fail("enhance in.sgy out.sgy", "MB of memory and 100 MB is available")
