"""The enhancer's time beside BM3D's, and how its time and memory grow with the section."""

import argparse
from functools import partial

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report, best_time, peak_memory
from benchmarks.peers import bm3d


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=512, help="traces and samples in the section")
    n = parser.parse_args().size
    section = pdl.synthetics.stacked_section(n, n).data
    with Report("Post-stack enhancement: speed") as report:
        rival = best_time(partial(bm3d, section, 0.5), repeat=1, warm_up=False)
        rows = [["BM3D", f"{rival:.2f}", 1.0]]
        for label, options in {
            "`enhance`": {},
            "`views=4`": {"views": 4},
            '`merge="median"`': {"merge": "median"},
        }.items():
            seconds = best_time(partial(pdl.enhance, section, **options))
            rows.append([label, f"{seconds:.2f}", rival / seconds])
        report.table([f"{n} × {n}", "Seconds", "Times as fast as BM3D"], rows)

        rows = []
        for factor in (1, 10):
            large = np.tile(section, (factor, 2))
            job = partial(pdl.enhance, large)
            seconds, extra = (
                best_time(job, repeat=2, warm_up=False),
                peak_memory(job) - large.nbytes,
            )
            rows.append(
                ["{} × {}".format(*large.shape), f"{seconds:.2f}", large.nbytes / 1e6, extra / 1e6]
            )
        report.table(["Section", "Seconds", "Data (MB)", "Memory beyond the output (MB)"], rows)


if __name__ == "__main__":
    main()
