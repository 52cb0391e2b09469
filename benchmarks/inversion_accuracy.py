"""Networks in four inversions, against what PyLops alone achieves."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pylops

import pylops_dl as pdl
from benchmarks import inverse_problems as problems
from benchmarks.harness import Report
from benchmarks.inverse_problems import CROP


def score(problem: problems.Problem, run: problems.Run) -> tuple[float, int]:
    """The S/N of one run, and how often it applied the operator or its adjoint."""
    Op, calls = problem.Op, []

    def counted(function: problems.Run, x: np.ndarray) -> np.ndarray:
        calls.append(function)
        return function(x)

    functions = partial(counted, Op.matvec), partial(counted, Op.rmatvec)
    spy = pylops.FunctionOperator(*functions, *Op.shape, dtype=Op.dtype)
    spy.dims, spy.dimsd = Op.dims, Op.dimsd
    estimate = np.real(run(spy, problem.y)).reshape(problem.truth.shape)
    return pdl.metrics.snr(problem.truth, estimate), len(calls)


def row(name: str, cases: list[problems.Problem]) -> list[object]:
    """Mean scores. Each rival takes the setting that does best against the truth."""

    def mean(runs: list[problems.Run]) -> tuple[float, float]:
        return tuple(np.mean([*map(score, cases, runs)], axis=0))

    def ours(problem: problems.Problem) -> list[problems.Run]:
        E = pdl.preconditioners.Enhancer(problem.truth.shape)
        pnp = partial(pdl.solvers.plug_and_play, prior=E, noise_level=problem.noise_level)
        return [
            lambda Op, y: pdl.solvers.fcgls(Op, y, M=E).x,
            lambda Op, y: pnp(Op, y).x,
            lambda Op, y: pnp(Op, y, niter=8, niter_inner=2).x,
        ]

    def cell(snr: float, calls: float) -> str:
        return f"{snr:.1f} ({calls:.0f})"

    rivals = [
        f"{rival} {cell(*max(map(mean, zip(*(c.rivals[rival] for c in cases), strict=True))))}"
        for rival in cases[0].rivals
    ]
    return [name, "; ".join(rivals), *(cell(*mean(r)) for r in zip(*map(ours, cases), strict=True))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a fairly clean stack, taken as the truth")
    path, rng = parser.parse_args().data, np.random.default_rng(0)
    if path is None:
        crops = whole = [pdl.synthetics.stacked_section(*CROP, seed=n).clean for n in range(2)]
        about = f"The mean of two modelled sections of {CROP[0]} × {CROP[1]}."
    else:
        whole = [pdl.io.read(path).data]
        crops = [problems.centre(whole[0])]
        about = (
            f"Interpolation takes the whole section, with FISTA tuned on its central {CROP[0]} × "
            f"{CROP[1]} samples. The others take that centre."
        )
    rows = [
        row("Interpolation", [problems.interpolation(x, rng) for x in whole]),
        row("Deblending", [problems.deblending(x, rng) for x in crops]),
        row("Deconvolution", [problems.deconvolution(x, rng) for x in crops]),
    ]
    if path is None:
        rows.append(
            row("Primaries", [problems.primaries(pdl.synthetics.marine_line(32, 160), rng)])
        )
    with Report(
        f"Inversions of stacks, on {path.name}"
        if path
        else "Inversions of stacks, on modelled data"
    ) as report:
        report.note(
            f"{about} The prior is the `Enhancer`. Interpolation lacks half the traces; blended "
            "shots overlap by half; deconvolution has a 25 Hz Ricker wavelet and noise at 14 dB; "
            "primaries invert an `SRME` fitted in noise at 6 dB. Each peer has the best of several "
            "settings, and we have our defaults and the noise level. The short run has `niter=8, "
            "niter_inner=2`. Brackets count applications of the operator and its adjoint."
        )
        report.table(
            [
                "S/N in dB (applications)",
                "PyLops alone",
                "`fcgls`",
                "`plug_and_play`",
                "The same, short",
            ],
            rows,
        )


if __name__ == "__main__":
    main()
