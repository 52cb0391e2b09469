"""Time and memory of the removal of multiples, against one application of PyLops' MDC."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pylops
from scipy.fft import rfft

import pylops_dl as pdl
from benchmarks.harness import Report, best_time, peak_memory
from benchmarks.multiples.marine_model import read_line
from pylops_dl.backend.cpu import threads
from pylops_dl.synthetics import MarineLine, marine_line, streamer_line
from pylops_dl.workflows.multiples.primaries import METHODS


def cost(job: Callable[[], object]) -> tuple[float, str]:
    """The seconds that `job` takes, and the megabytes by which it raises the memory."""
    start = time.perf_counter()
    memory = peak_memory(job)
    return time.perf_counter() - start, f"{memory / 1e6:.0f}"


def mdc_time(line: MarineLine) -> float:
    """One application of PyLops' MDC to the cube, unpadded and at its best settings."""
    n, _, nt = line.data.shape
    kernel = np.ascontiguousarray(rfft(line.data).transpose(2, 0, 1))
    best = {"fftengine": "scipy", "usematmul": True, "prescaled": True, "workers": threads()}
    Op = pylops.waveeqprocessing.MDC(kernel, nt, n, twosided=False, **best)
    return best_time(partial(Op.matvec, line.data.transpose(2, 0, 1).ravel()), repeat=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="an .npz file with data, primaries, dt and dx")
    path = parser.parse_args().data
    small = read_line(path) if path else marine_line(96, 256)
    with Report("Free-surface multiples: speed") as report:
        columns = ["Time (s)", "Added memory (MB)"]
        run = partial(pdl.estimate_primaries, small.data, small.dt, small.dx)
        methods = [[method, *cost(partial(run, method=method))] for method in METHODS]
        cube = marine_line(280, 512)
        report.note(
            f"`closed-loop`, with its result. PyLops' MDC takes {mdc_time(cube):.2f} s for one "
            f"unpadded product of the cube. The other "
            f"{report.csv('methods', [f'On {small.data.shape}', *columns], methods)}."
        )
        run = partial(pdl.estimate_primaries, cube.data, cube.dt, cube.dx)
        rows = [[f"Cube of {cube.data.shape}", *cost(run)]]
        for shots in 100, 1000:
            line = streamer_line(shots, 96, 640, dt=0.004, dx=12.5, near=125, frequency=28)
            run = partial(pdl.estimate_line_primaries, line.data, line.dt, line.sx, line.rx)
            rows.append([f"Raw line of {(shots, 96, 640)}", *cost(run)])
        report.table(["", *columns], rows)


if __name__ == "__main__":
    main()
