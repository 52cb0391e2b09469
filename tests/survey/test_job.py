import errno
import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pylops_dl import io
from pylops_dl.backend import reporting
from pylops_dl.survey import GatherJob, memory
from tests.io.files import header_bytes, make_rsf, noise, patch
from tests.survey.functions import Logged, remove_mean


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def failing_after(count, error):
    calls = iter(range(count))

    def function(gather, headers):
        if next(calls, None) is None:
            raise error
        return remove_mean(gather, headers)

    return function


def test_output_and_noise_keep_order_and_headers(shots):
    source, expected = shots
    out, removed = source.with_name("out.sgy"), source.with_name("noise.su")

    def in_place(gather, headers):
        gather -= gather.mean(axis=0)
        return gather

    assert GatherJob(source, in_place).run(out, noise=removed) == (12, 0, None)
    assert_array_equal(io.read(out).data, expected)
    assert_allclose(io.read(removed).data + expected, io.read(source).data, atol=1e-6)
    for ours, theirs in zip(header_bytes(out, 20), header_bytes(source, 20), strict=True):
        assert_array_equal(ours, theirs)
    assert names(source.parent) == ["in.sgy", "noise.su", "out.sgy"]


def test_files_are_replaced_only_by_force(shots):
    source, expected = shots
    job, out = GatherJob(source, remove_mean), source.with_name("out.sgy")
    out.write_text("precious")
    with pytest.raises(FileExistsError, match="--force"):
        job.run(source.with_name("new.sgy"), noise=out)
    with pytest.raises(ValueError, match="never overwritten"):
        job.run(source, force=True)
    with pytest.raises(ValueError, match="different files"):
        job.run(out, noise=out, force=True)
    assert out.read_text() == "precious"
    job.run(out, force=True)
    assert_array_equal(io.read(out).data, expected)


@pytest.mark.parametrize("change", [None, "tag", "no tag", "input", "key", "lost output"])
def test_only_the_same_job_is_resumed(shots, change):
    source, expected = shots
    out, tag = source.with_name("out.sgy"), None if change == "no tag" else "a"
    with pytest.raises(KeyboardInterrupt):
        GatherJob(source, failing_after(5, KeyboardInterrupt), tag=tag).run(out)
    assert not out.exists()
    if change == "input":
        os.utime(source, (0, 0))
    elif change == "lost output":
        (source.parent / ".out.sgy.partial" / "output0").unlink()
    left = 12 if change else 7
    key, tag = 9 if change == "key" else "auto", "b" if change == "tag" else tag
    outcome = GatherJob(source, failing_after(left, AssertionError), key=key, tag=tag).run(out)
    assert outcome.resumed == 12 - left
    assert_array_equal(io.read(out).data, expected)
    assert names(source.parent) == ["in.sgy", "out.sgy"]


def test_a_killed_process_is_resumed(shots, tmp_path):
    source, expected = shots
    out = source.with_name("out.sgy")
    script = (
        "import pathlib, sys; from pylops_dl.survey import GatherJob;"
        "from tests.survey.functions import Logged;"
        "function = Logged(pathlib.Path(sys.argv[3]), kill_at=3);"
        "GatherJob(sys.argv[1], function, tag='a').run(sys.argv[2])"
    )
    command = [sys.executable, "-c", script, source, out, tmp_path / "log"]
    assert subprocess.run(command, cwd=Path(__file__).parents[2]).returncode != 0
    with (source.parent / ".out.sgy.partial" / "journal").open("a") as journal:
        journal.write("1")  # The start of a line that was never finished.
    assert not out.exists()
    assert GatherJob(source, Logged(tmp_path / "log"), tag="a").run(out).resumed > 0
    assert_array_equal(io.read(out).data, expected)


def test_two_jobs_cannot_share_an_output(shots):
    source, expected = shots
    out = source.with_name("out.sgy")

    def meddle(gather, headers):
        with pytest.raises(ValueError, match="another job"):
            GatherJob(source, remove_mean).run(out)
        return remove_mean(gather, headers)

    GatherJob(source, meddle).run(out)
    assert_array_equal(io.read(out).data, expected)


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (failing_after(0, OSError(errno.ENOSPC, "No space")), OSError, "No space.*out.sgy"),
        (lambda gather, _: gather[1:], ValueError, "function must return"),
        (lambda gather, _: None, ValueError, "function must return"),
        (lambda gather, _: gather * np.nan, ValueError, "finite"),
    ],
)
def test_a_fault_leaves_nothing(shots, function, error, message):
    source, _ = shots
    with pytest.raises(error, match=message):
        GatherJob(source, function, tag="a").run(source.with_name("out.sgy"))
    assert names(source.parent) == ["in.sgy"]


@pytest.mark.parametrize(
    "error", [MemoryError(), OSError(errno.ENOSPC, "No space"), RuntimeError("CUDA out of memory")]
)
def test_finished_pieces_outlast_a_passing_fault(shots, error):
    source, expected = shots
    out = source.with_name("out.sgy")
    with pytest.raises(type(error), match="to resume"):
        GatherJob(source, failing_after(5, error), tag="a").run(out)
    assert not out.exists()
    outcome = GatherJob(source, failing_after(7, AssertionError), tag="a").run(out)
    data = io.read(source).data
    assert outcome.resumed == 5
    assert outcome.removed == pytest.approx(np.sum((data - expected) ** 2) / np.sum(data**2))
    assert_array_equal(io.read(out).data, expected)


def test_refusals_come_before_any_work(shots, monkeypatch):
    source, _ = shots
    job, out = GatherJob(source, failing_after(0, AssertionError)), source.with_name("out.sgy")
    with monkeypatch.context() as patched:
        patched.setattr(memory, "available", lambda: 1000)
        with pytest.raises(MemoryError, match=r"needs about 5\.6 kB .* 1\.0 kB is available"):
            job.run(out)
    with monkeypatch.context() as patched:
        usage = shutil.disk_usage(source)._replace(free=100)
        patched.setattr(shutil, "disk_usage", lambda _: usage)
        with pytest.raises(OSError, match="disk is full"):
            job.run(out)
    patch(source, source.stat().st_size - 3, ">f", np.nan)
    with pytest.raises(ValueError, match=r"NaN .* trace 102 at sample 20"):
        job.run(out)
    assert names(source.parent) == ["in.sgy"]


def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for count in (24, 120):
        source = make_rsf(tmp_path / "in.rsf", np.tile(noise(1, 100, 1000), (count, 1, 1)))
        tracemalloc.start()
        GatherJob(source, remove_mean).run(tmp_path / "out.rsf", force=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0] < source.stat().st_size / 2


def test_the_checks_that_run_a_method_twice_are_made_on_a_sample_of_the_gathers(tmp_path):
    seen = []

    def spy(gather, headers):
        seen.append((reporting.checking(), reporting.checking(costly=True)))
        return gather

    np.save(tmp_path / "in.npy", np.ones((100, 2, 8), "f4"))
    GatherJob(tmp_path / "in.npy", spy).run(tmp_path / "out.npy")
    assert np.sum(seen, axis=0).tolist() == [100, 25]
