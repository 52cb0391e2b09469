"""Times against release 0.1.0, which is taken from the repository's history."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.releases import HERE, VERSION, Process, released
from pylops_dl.backend.precision import SWITCH, native_bfloat16

TURNS = 9
SETUP = """
globals().update(np.load({inputs!r}))
P, rng = pdl.preconditioners, np.random.default_rng(0)
Up, E, D = P.Upgoing(stack.shape), P.Enhancer(stack.shape), P.Denoiser(vsp.shape)

def both_ways(nt, nf, n, nv):
    G = rng.standard_normal((nf, n, 2 * n), "f4").view("c8")
    M, x = pdl.operators.MDC(G, nt, nv, twosided=False), rng.standard_normal(nt * n * nv, "f4")
    return lambda: (M.matvec(x), M.rmatvec(x))

square, long = both_ways(1024, 256, 128, 128), both_ways(8192, 2048, 16, 16)
small, single = both_ways(128, 32, 16, 16), both_ways(1024, 256, 128, 1)
"""
NETWORKS = {
    "`Upgoing`, 512 × 1024": "Up @ stack",
    "`Enhancer`, 512 × 1024": "E @ stack",
    "`Denoiser`, 256 × 1024, given the level": "D(vsp, 0.2 * float(vsp.std()))",
    "`Denoiser`, measuring the noise": "D @ vsp",
    "`separate`, 256 × 1024": "pdl.separate(vsp)",
    "`separate`, with `check=False`": "pdl.separate(vsp, check=False)",
    "`separate`, with `boundary=1`": "pdl.separate(vsp, boundary=1)",
    "A streamer line, 60 × 96 × 640": "pdl.estimate_line_primaries(line, 0.004, sx, rx)",
}
OPERATORS = {
    "MDC and its adjoint, square": "square()",
    "MDC, long and thin": "long()",
    "MDC, small": "small()",
    "MDC, `nv=1`": "single()",
}


def save_inputs(path: Path) -> None:
    rng = np.random.default_rng(0)
    stack, vsp = (
        x + 0.2 * x.std() * rng.standard_normal(x.shape, "f4")
        for x in (
            pdl.synthetics.stacked_section(512, 1024).data,
            pdl.synthetics.vsp(256, 1024).data,
        )
    )
    line = pdl.synthetics.streamer_line(60, 96, 640, dt=0.004, dx=12.5, near=125, frequency=28)
    np.savez(path, stack=stack, vsp=vsp, line=line.data, sx=line.sx, rx=line.rx)


def row(title: str, call: str, processes: list[Process]) -> list[str]:
    # In turns, so that a slow spell of the machine falls on all alike.
    times = np.array([[one.time(call) for one in processes] for _ in range(TURNS)])
    ratios = [f"{ratio:.2f}" for ratio in np.median(times[:, 1:] / times[:, :1], axis=0)]
    return [title, f"{np.median(times[:, 1]):.2g}", *ratios]


def main() -> None:
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        save_inputs(inputs := Path(name) / "inputs.npz")
        trees = [(released(Path(name)), {}), (HERE, {})]
        trees += [(HERE, {SWITCH: "1"})] * native_bfloat16()
        setup = SETUP.format(inputs=str(inputs))
        processes = [stack.enter_context(Process(tree, setup, env)) for tree, env in trees]
        rows = [row(*case, processes) for case in NETWORKS.items()]
        rows += [row(*case, processes[:2]) + [""] * (len(trees) - 2) for case in OPERATORS.items()]
    with Report(f"Against release {VERSION}") as report:
        report.note(
            f"Each release has its own defaults and weights. They run in turns, {TURNS} times, and "
            "the figures are medians. A ratio above one means that the call now takes longer."
        )
        header = ["", "Seconds", f"Time over {VERSION}'s", f"With `{SWITCH}=1`"]
        report.table(header[: len(rows[0])], rows)


if __name__ == "__main__":
    main()
