"""Time and memory of MDC against PyLops'."""

from functools import partial

import numpy as np
import pylops

from benchmarks.harness import Report, best_time, peak_memory
from pylops_dl.backend import mkl
from pylops_dl.backend.cpu import threads
from pylops_dl.operators.mdc import MDC

#: Samples, frequencies, sources and receivers, virtual sources, and precision.
CASES = {
    "Square": (1024, 256, 128, 128, "float32"),
    "Square, float64": (1024, 256, 128, 128, "float64"),
    "Long and thin": (8192, 2048, 16, 16, "float32"),
    "Small": (128, 32, 16, 16, "float32"),
    "`nv=1`": (1024, 256, 128, 1, "float32"),
}
ENGINES = [
    {"fftengine": "scipy", "usematmul": True, "prescaled": True, "workers": threads()},
    {"fftengine": "scipy", "usematmul": True, "prescaled": True, "workers": 1},
    {"fftengine": "scipy", "usematmul": False, "prescaled": True, "workers": threads()},
]


def compare(nt: int, nf: int, n: int, nv: int, dtype: str) -> list[str]:
    rng = np.random.default_rng(0)
    G = rng.standard_normal((nf, n, 2 * n), dtype).view(np.result_type(dtype, "complex64"))
    x = rng.standard_normal(nt * n * nv, dtype)
    Ops = [MDC(G, nt, nv, twosided=False, prescaled=True)]
    Ops += [pylops.waveeqprocessing.MDC(G, nt, nv, twosided=False, **each) for each in ENGINES]
    jobs = [(partial(Op.matvec, x), partial(Op.rmatvec, x)) for Op in Ops]
    repeat, warm_up = (1, False) if x.size > 1e6 else (20, True)
    # In turns, so that a slow spell of the machine falls on all alike.
    turns = [[[best_time(j, repeat, warm_up) for j in pair] for pair in jobs] for _ in range(5)]
    ours, *theirs = np.min(turns, axis=0)
    times = [f"{1e3 * o:.3g} ({t / o:.1f}×)" for o, t in zip(ours, np.min(theirs, 0), strict=True)]
    if x.size < 1e7:  # too small for the resident memory to show
        return [*times, ""]
    ours, rival = (max(map(peak_memory, pair)) / x.nbytes for pair in jobs[:2])
    return [*times, f"{ours:.1f} ({rival:.1f})"]


def main() -> None:
    with Report("MDC") as report:
        rows = [[name, *case[:4], *compare(*case)] for name, case in CASES.items()]
        report.note(
            "Our times, and in brackets how many times as long PyLops takes at its best: SciPy's "
            "FFT on one thread or all, `prescaled=True`, with or without `usematmul`. Our FFT is "
            f"{'MKL' if mkl.library() else 'SciPy'}'s. Working memory includes the result, and has "
            "PyLops' in brackets."
        )
        sizes = ["Samples", "Frequencies", "Stations", "nv"]
        report.table(["", *sizes, "Forward (ms)", "Adjoint (ms)", "Memory / input"], rows)


if __name__ == "__main__":
    main()
