"""Time MDC and the networks on a GPU, against the same calls on the CPU, and PyLops' MDC."""

import importlib.util
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pylops
import torch
from pylops import LinearOperator

import pylops_dl as pdl
from benchmarks.harness import Report, best_time
from pylops_dl.backend import Array


def finished(Op: LinearOperator, x: Array) -> None:
    Op.matvec(x)
    torch.cuda.synchronize()  # kernels run behind the host's back


def main() -> None:
    if not torch.cuda.is_available():
        sys.exit("torch sees no CUDA device: install a CUDA build of torch, and CuPy if you use it")
    kinds: dict[str, Callable[[np.ndarray], Array]] = {
        "NumPy": np.asarray,
        "torch CUDA": partial(torch.tensor, device="cuda"),
    }
    if importlib.util.find_spec("cupy"):
        kinds["CuPy"] = importlib.import_module("cupy").asarray
    rng = np.random.default_rng(0)
    G = rng.standard_normal((256, 128, 256), dtype="float32").view("complex64")
    sizes = {"nt": 1024, "nv": 128, "twosided": False, "prescaled": True}
    operators = {
        "MDC": pdl.operators.MDC(G, **sizes),
        "Denoiser": pdl.preconditioners.Denoiser((512, 1024)),
        "Upgoing": pdl.preconditioners.Upgoing((512, 2048)),
        "Enhancer": pdl.preconditioners.Enhancer((1024, 1024)),
    }
    rows = []
    for name, Op in operators.items():
        x = rng.standard_normal(Op.shape[1], dtype="float32")
        times = [best_time(partial(finished, Op, kind(x))) for kind in kinds.values()]
        rows.append([name, *(f"{1e3 * t:.1f} ({times[0] / t:.1f}×)" for t in times)])
    with Report(f"On {torch.cuda.get_device_name()}") as report:
        if cupy := kinds.get("CuPy"):
            x = cupy(rng.standard_normal(operators["MDC"].shape[1], dtype="float32"))
            pair = operators["MDC"], pylops.waveeqprocessing.MDC(cupy(G), **sizes, usematmul=True)
            ours, theirs = (best_time(partial(finished, Op, x)) for Op in pair)
            report.note(f"On CuPy, PyLops' MDC takes {theirs / ours:.1f} times as long as ours.")
        report.table(["", *(f"{kind} (ms)" for kind in kinds)], rows)


if __name__ == "__main__":
    main()
