"""Time of each way to remove multiples, and of the closed loop against PyLops' MDC."""

import argparse
import time
from functools import partial

import numpy as np
import pylops
from scipy.fft import rfft

import pylops_dl as pdl
from benchmarks.harness import Report, best_time, peak_memory
from benchmarks.multiples.marine_model import read_line
from pylops_dl.backend.cpu import threads
from pylops_dl.synthetics.multiples import MarineLine, marine_line
from pylops_dl.workflows.multiples.primaries import METHODS


def each_method(report: Report, line: MarineLine) -> None:
    rows = []
    for method in METHODS:
        start = time.perf_counter()
        result = pdl.estimate_primaries(line.data, line.dt, line.dx, method=method)
        seconds = time.perf_counter() - start
        rows.append([f"`{method}`", pdl.metrics.snr(line.primaries, result.signal), seconds])
    before = pdl.metrics.snr(line.primaries, line.data)
    report.note(f"A line of shape {line.data.shape} at {before:.1f} dB, with default settings.")
    report.table(["Method", "S/N (dB)", "Time (s)"], rows)


def against_mdc(report: Report, line: MarineLine) -> None:
    n, _, nt = line.data.shape
    kernel = np.ascontiguousarray(rfft(line.data).transpose(2, 0, 1))
    best = {"fftengine": "scipy", "usematmul": True, "prescaled": True, "workers": threads()}
    Op = pylops.waveeqprocessing.MDC(kernel, nt, n, twosided=False, **best)
    unit = best_time(partial(Op.matvec, line.data.transpose(2, 0, 1).ravel()), repeat=2)
    del Op, kernel

    runs = []

    def solve() -> None:
        start = time.perf_counter()
        result = pdl.estimate_primaries(line.data, line.dt, line.dx)
        runs.append((result, time.perf_counter() - start))

    memory = peak_memory(solve) / line.data.nbytes
    result, seconds = runs[0]
    before, after = (pdl.metrics.snr(line.primaries, x) for x in (line.data, result.signal))
    report.note(
        f"`closed-loop` on a modelled line of shape {line.data.shape}, which it takes from "
        f"{before:.1f} to {after:.1f} dB. One application of PyLops' MDC to that cube, unpadded "
        f"and at its best settings, takes {unit:.2f} s. Peak memory includes the result."
    )
    report.table(
        ["Rounds", "Time (s)", "Time / MDC", "Peak memory / cube"],
        [[len(result.history) - 1, seconds, seconds / unit, memory]],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="an .npz file with data, primaries, dt and dx")
    path = parser.parse_args().data
    with Report("Free-surface multiples: speed") as report:
        each_method(report, read_line(path) if path else marine_line(96, 256))
        if not path:
            against_mdc(report, marine_line(280, 512))


if __name__ == "__main__":
    main()
