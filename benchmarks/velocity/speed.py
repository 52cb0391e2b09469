"""The velocity filter's time against sparse Radon, and its growth with the number of traces."""

import argparse
from functools import partial

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report, best_time, peak_memory
from benchmarks.velocity.accuracy import SHAPE, fk, zero_offset
from benchmarks.velocity.radon import Radon


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--traces", type=int, default=2000, help="traces in the shorter gather")
    traces = parser.parse_args().traces
    data, radon = zero_offset(1).sum(0), Radon(SHAPE)
    jobs = {
        "`separate`": partial(pdl.separate, data),
        "f-k": partial(fk, data, 0.25),
        "Least-squares Radon": partial(radon.least_squares, data, 1e-2),
        "Sparse Radon, 300 iterations": partial(radon.sparse, data, 3e-3),
    }
    with Report("Velocity filter: speed") as report:
        times = {name: best_time(job) for name, job in jobs.items()}
        rows = [[name, f"{t:.3f}", t / times["`separate`"]] for name, t in times.items()]
        report.table([f"{SHAPE[0]} × {SHAPE[1]} gather", "Time (s)", "Ratio"], rows)

        rows = []
        for count in (traces, 10 * traces):
            gather = np.resize(data, (count, SHAPE[1]))
            job = partial(pdl.separate, gather, boundary=0.25)
            working = (peak_memory(job) - gather.nbytes) / 2**20
            rows.append([count, f"{best_time(job, 1, warm_up=False):.2f}", f"{working:.0f}"])
        report.table(["Traces", "Time (s)", "Memory beyond input and output (MB)"], rows)


if __name__ == "__main__":
    main()
