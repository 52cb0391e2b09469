"""A file of many small gathers, against the release that took them one at a time."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.releases import HERE, VERSION, Process, released

WARM_UP = "pdl.separate(pdl.synthetics.vsp(8, 64).data)"
JOB = "pdl.survey.{job}({source!r}).run({source!r} + '.out.sgy', force=True)"
#: The earlier release takes as long for each gather in any file, so it gets a shorter one.
FEWER = 20


def write(path: Path, count: int, shape: tuple[int, int]) -> str:
    """Noisy windows of a VSP, one to a shot."""
    rng, well = np.random.default_rng(0), pdl.synthetics.vsp(48, 256).data
    windows = np.lib.stride_tricks.sliding_window_view(well, shape)
    gathers = windows[tuple(rng.integers(n, size=count) for n in windows.shape[:2])]
    gathers += 0.3 * well.std() * rng.standard_normal(gathers.shape, "f4")
    shot, channel = 1 + np.indices((count, shape[0])).reshape(2, -1)
    headers = {"fldr": shot, "tracf": channel, "offset": 25 * channel}
    pdl.io.write(path, gathers.reshape(-1, shape[1]), dt=0.004, headers=headers)
    return str(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gathers", type=int, default=10_000)
    count = parser.parse_args().gathers
    with tempfile.TemporaryDirectory() as name, Report("Small gathers") as report:
        old, rows = released(Path(name)), []
        for job in "DenoiseJob", "SeparateJob":
            each = []
            for tree, n in (old, count // FEWER), (HERE, count):
                source = write(Path(name) / f"{job}{n}.sgy", n, (8, 64))
                with Process(tree, WARM_UP) as process:
                    each.append(1e3 * process.time(JOB.format(job=job, source=source)) / n)
            rows.append([f"`{job}`", *each, each[0] / each[1]])
        report.note(
            f"{count} gathers of 8 traces of 64 samples, from file to file. Release {VERSION} "
            f"takes them one at a time, and is timed on {count // FEWER} of them."
        )
        report.table(["", "One at a time (ms a gather)", "In batches", "Times as fast"], rows)


if __name__ == "__main__":
    main()
