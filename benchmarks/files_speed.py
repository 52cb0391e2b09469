"""Time and memory of whole-file jobs as the file grows, and what reading and writing cost."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Report, _status_bytes, best_time, peak_memory
from pylops_dl import io
from pylops_dl.networks.weights import load
from pylops_dl.survey import GatherJob, SeparateJob
from pylops_dl.workflows.velocity.separate import separate

NX, NT = 120, 1000


def make_file(path: Path, count: int) -> Path:
    """SEG-Y in IBM floats, the format that costs most to convert."""
    gather = np.random.default_rng(0).standard_normal((NX, NT), dtype=np.float32)
    template = path.with_name("template.sgy")
    io.write(template, np.zeros_like(gather), dt=0.004)
    with template.open("r+b") as file:
        file.seek(3224)
        file.write(b"\0\1")
    io.write(path, gather, like=template)
    content = np.fromfile(path, np.uint8)
    traces = content[3600:].reshape(NX, -1)
    with path.open("wb") as file:
        file.write(content[:3600])
        for number in range(1, count + 1):
            traces[:, 8:12] = list(number.to_bytes(4))  # fldr
            file.write(traces)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gathers", type=int, default=5, help="in the smallest file")
    count = parser.parse_args().gathers
    model = load("updown")
    with tempfile.TemporaryDirectory() as name, Report("Whole files") as report:
        source, output = Path(name) / "in.sgy", Path(name) / "out.sgy"
        jobs = {
            "`separate`": (partial(SeparateJob, source, model), count),
            "Copy": (partial(GatherJob, source, lambda gather, _: gather), 20 * count),
        }

        def run(job: str) -> None:
            jobs[job][0]().run(output, force=True)

        def measure(job: str) -> tuple[float, int, int]:
            """The time, the memory that the job adds at its peak, and the whole process's."""
            times: list[float] = []
            added = peak_memory(lambda: times.append(best_time(partial(run, job), 1, False)))
            return times[0], added, _status_bytes("VmHWM")

        rows = []
        for job, (_, smallest) in jobs.items():
            small = make_file(source, smallest).stat().st_size
            first = min(measure(job) for _ in range(4))
            large = make_file(source, 10 * smallest).stat().st_size
            for size, (time, added, peak) in (small, first), (large, measure(job)):
                timed, held = f"{time:.2f} ({time / first[0]:.1f}×)", f"{peak / first[2]:.2f}×"
                rows.append([job, size / 1e6, timed, f"{peak / 1e6:.0f} ({held})", added / 1e6])
        report.note(
            f"SEG-Y in IBM floats, with gathers of {NX} traces of {NT} samples. A job includes "
            "finding the gathers, checking every sample and flushing the output to disk."
        )
        report.table(
            ["Job", "File (MB)", "Time (s)", "Peak memory (MB)", "Added by the job (MB)"], rows
        )

        cube = io.read(make_file(source, 2 * count)).data.reshape(-1, NX, NT)
        bare = best_time(lambda: [separate(gather, model) for gather in cube])
        whole, copy = (best_time(partial(run, job)) for job in jobs)
        report.note(
            f"On {len(cube)} gathers, `separate` takes {bare:.2f} s in memory and {whole:.2f} s "
            f"from file to file ({whole / bare - 1:+.1%}). Reading and writing alone take "
            f"{copy:.3f} s, or {copy / bare:.1%} of the filtering."
        )


if __name__ == "__main__":
    main()
