"""Time and memory of MDC against PyLops'."""

from functools import partial

import numpy as np
import pylops

from benchmarks.harness import Report, best_time, peak_memory
from pylops_dl.backend.cpu import threads
from pylops_dl.operators.mdc import MDC

NT, NF, N = 1024, 256, 128


def main() -> None:
    rng = np.random.default_rng(0)
    G = rng.standard_normal((NF, N, 2 * N), dtype="float32").view("complex64")
    best = {"fftengine": "scipy", "usematmul": True, "prescaled": True, "workers": threads()}
    builders = {
        "pylops_dl": partial(MDC, **best),
        "PyLops, best settings": partial(pylops.waveeqprocessing.MDC, **best),
        "PyLops, defaults": pylops.waveeqprocessing.MDC,
    }
    with Report("MDC") as report:
        rows = []
        for nv in (N, 1):
            x = rng.standard_normal(NT * N * nv, dtype="float32")
            Ops = [build(G, NT, nv, twosided=False) for build in builders.values()]
            jobs = [(partial(Op.matvec, x), partial(Op.rmatvec, x)) for Op in Ops]
            # In turns, so that a slow spell of the machine falls on all alike.
            repeat = 1 if nv > 1 else 20
            turns = [[[best_time(j, repeat) for j in pair] for pair in jobs] for _ in range(5)]
            times = np.min(turns, axis=0)
            for name, pair, own in zip(builders, jobs, times, strict=True):
                cells = [
                    f"{1e3 * t:.1f} ({t / o:.2f}×)" for t, o in zip(own, times[0], strict=True)
                ]
                memory = max(map(peak_memory, pair)) / x.nbytes if nv > 1 else ""
                rows.append([name, nv, *cells, memory])
        report.note(
            f"float32, {NT} samples, {NF} frequencies, {N} sources and receivers. PyLops' best "
            f"settings are `{', '.join(f'{k}={v!r}' for k, v in best.items())}`. Working memory "
            "includes the result."
        )
        report.table(["", "nv", "Forward (ms)", "Adjoint (ms)", "Memory / input"], rows)


if __name__ == "__main__":
    main()
