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
            ours = None
            for name, build in builders.items():
                Op = build(G, NT, nv, twosided=False)
                jobs = partial(Op.matvec, x), partial(Op.rmatvec, x)
                times = [best_time(job, repeat=7 if nv > 1 else 50) for job in jobs]
                ours = ours or times
                cells = [f"{1e3 * t:.1f} ({t / o:.1f}×)" for t, o in zip(times, ours, strict=True)]
                memory = max(map(peak_memory, jobs)) / x.nbytes if nv > 1 else ""
                rows.append([name, nv, *cells, memory])
        report.note(
            f"float32, {NT} samples, {NF} frequencies, {N} sources and receivers. PyLops' best "
            f"settings are `{', '.join(f'{k}={v!r}' for k, v in best.items())}`. Working memory "
            "includes the result."
        )
        report.table(["", "nv", "Forward (ms)", "Adjoint (ms)", "Memory / input"], rows)


if __name__ == "__main__":
    main()
