"""Jobs lose no file and no finished work."""

import os
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pylops_dl as pdl
from pylops_dl import io
from pylops_dl.cli import main
from pylops_dl.survey import GatherJob, memory, progress

DATA = np.random.default_rng(0).standard_normal((6, 8, 40), "f4")


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    io.write("in.sgy", DATA, dt=0.004)


def job(at=None, event=None, tag="1"):
    """A copy, in whose gather `at` the `event` happens, or is raised."""
    calls = iter(range(99))

    def function(gather, headers):
        if next(calls) == at:
            if not callable(event):
                raise event
            event()
        return gather

    return GatherJob("in.sgy", function, tag=tag)


@pytest.mark.parametrize("tag", ["1", "other", None])
def test_work_survives_any_fault_and_a_rerun_that_is_refused(tag):
    with pytest.raises(RuntimeError):
        job(4, RuntimeError("an allocator's own words")).run("out.sgy")
    with pytest.raises(ValueError, match="refused"):
        job(0, ValueError("refused"), tag).run("out.sgy")
    assert job().run("out.sgy").resumed == 4
    assert sorted(path.name for path in Path().iterdir()) == ["in.sgy", "out.sgy"]


def test_work_survives_a_rerun_that_is_killed_before_its_first_piece():
    with pytest.raises(KeyboardInterrupt):
        job(4, KeyboardInterrupt()).run("out.sgy")
    with mock.patch.object(progress, "_rescue", return_value=True), pytest.raises(SystemExit):
        job(0, SystemExit(), "other").run("out.sgy")
    assert job().run("out.sgy").resumed == 4


def test_work_survives_a_target_that_cannot_be_replaced():
    with mock.patch.object(Path, "replace", side_effect=PermissionError), pytest.raises(OSError):
        job().run("out.sgy", noise="noise.sgy")
    assert job().run("out.sgy", noise="noise.sgy").resumed == 6
    assert_array_equal(io.read("out.sgy").data, DATA.reshape(48, 40))


def test_an_input_that_changes_is_an_error():
    with pytest.raises(ValueError, match=r"in\.sgy changed during the run"):
        job(5, lambda: io.write("in.sgy", 2 * DATA, dt=0.004)).run("out.sgy")
    assert [path.name for path in Path().iterdir()] == ["in.sgy"]


def test_a_file_that_appears_meanwhile_is_not_replaced():
    with pytest.raises(FileExistsError):
        job(2, lambda: Path("out.sgy").write_text("theirs")).run("out.sgy")
    assert Path("out.sgy").read_text() == "theirs"
    assert job().run("out.sgy", force=True).resumed == 6


@pytest.mark.parametrize("option", ["--boundary", "--positions", "--model"])
@pytest.mark.parametrize("outputs", ["side.png", "o.sgy --noise side.png", "o.sgy --plot side.png"])
def test_no_side_input_is_replaced(option, outputs, capsys):
    side = Path("side.png")
    side.write_text(
        "shot,sx\n" * (option == "--positions") + "".join(f"{n},0.0{n}\n" for n in range(1, 7))
    )
    assert main(["separate", "in.sgy", *outputs.split(), option, str(side), "--force"]) == 1
    assert "never overwritten" in capsys.readouterr().err


@pytest.mark.parametrize(("count", "force"), [(2, []), (3, []), (3, ["--force"])])
def test_a_forgotten_output_costs_no_shot(count, force, capsys):
    names = [f"shot{number}.sgy" for number in range(8, 8 + count)]
    for name in names:
        io.write(name, DATA[0], dt=0.004)
    assert main(["denoise", *names, *force]) == 1
    said = capsys.readouterr().err
    assert "OUT was left out" in said and "--force" not in said


@pytest.mark.parametrize(
    "words", ["not enough memory: you tried", "CUBLAS_STATUS_ALLOC_FAILED", "std::bad_alloc"]
)
def test_a_lack_of_memory_is_known_by_any_name(words):
    assert memory.is_exhausted(RuntimeError(words))
    assert not memory.is_exhausted(RuntimeError("shapes differ"))


def test_nulls_come_out_as_they_went_in_and_nan_as_zero():
    data = DATA.reshape(48, 40).copy()
    data[3, 30:], data[12] = -7777, np.nan
    np.save("in.npy", data)
    with pytest.warns(UserWarning, match="50 samples"):
        pdl.survey.DenoiseJob("in.npy").run("out.npy", noise="noise.npy", null=-7777, check=False)
    absent = np.isnan(data) | (data == -7777)
    expected = pdl.denoise(np.where(absent, 0, data), check=False)
    assert_array_equal(np.load("out.npy"), np.where(data == -7777, data, expected))
    assert not np.load("noise.npy")[absent].any()


def test_weights_that_lost_bytes_are_refused():
    pdl.networks.save(pdl.networks.load("fan"), path := Path("w.safetensors"))
    path.write_bytes(path.read_bytes()[:-8] + bytes(8))
    with pytest.raises(ValueError, match=r"damaged.*checksum"):
        pdl.networks.load(path)


def test_workers_have_one_thread_and_leave_the_caller_its_own():
    with mock.patch.dict(os.environ, OMP_NUM_THREADS="2"):
        before = dict(os.environ)
        threads = GatherJob("in.sgy", lambda x, _: 0 * x + int(os.environ["OMP_NUM_THREADS"]))
        threads.run("out.sgy", workers=1)
        assert dict(os.environ) == before
    assert io.read("out.sgy").data.max() == 1
