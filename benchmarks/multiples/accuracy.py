"""S/N of each way to remove multiples from a clean line, against iterated least-squares SRME."""

import argparse
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.multiples.marine_model import deepwave_line, read_line
from pylops_dl.solvers.multiples.primaries_fit import FORMS
from pylops_dl.solvers.multiples.problems import as_problem
from pylops_dl.synthetics.multiples.cube import MarineLine
from pylops_dl.workflows.multiples.primaries import METHODS

snr = pdl.metrics.snr


def iterated_srme(line: MarineLine, passes: int = 5) -> Iterator[tuple[str, int, int, float]]:
    """Least-squares SRME as processors iterate it: the scope, lags, pass and S/N of each try.

    It has our obliquity, our ends of the line and our mute before the first multiple.
    """
    obliquity = pdl.estimate_primaries(line.data, line.dt, line.dx, niter=3).settings["obliquity"]
    problem = as_problem(line.data, line.dt, line.dx, obliquity=obliquity)
    Predict = pdl.operators.MultiplePrediction(line.data, **problem.settings)
    guard = problem.guard()
    shapes = {"shot": line.data.shape, "line": (-1, line.data.shape[-1])}
    for (scope, shape), length in product(shapes.items(), (11, 21, 31, 41)):
        primaries = line.data
        for index in range(passes):
            data, prediction, weights = (
                x.reshape(shape) for x in (line.data, Predict @ primaries, guard)
            )
            matched = pdl.solvers.adaptive_subtract(
                data, prediction, length=length, weights=weights
            )
            primaries = line.data - guard * matched.noise.reshape(guard.shape)
            yield scope, length, index + 1, snr(line.primaries, primaries)


def on_cube(line: MarineLine, **options: Any) -> float:
    result = pdl.estimate_primaries(line.data, line.dt, line.dx, **options)
    return snr(line.primaries, result.signal)


def on_streamer(line: MarineLine, gap: float, every: int, method: str | None) -> float:
    """One side of each `every` shots, from `gap` metres on. No `method` scores the input."""
    shot, receiver = np.indices(line.data.shape[:2])
    kept = ((receiver - shot) * line.dx >= gap) & (shot % every == 0)
    traces, sx, rx = line.data[kept], shot[kept] * line.dx, receiver[kept] * line.dx
    if method:
        traces = pdl.estimate_line_primaries(traces, line.dt, sx, rx, method=method).signal
    return snr(line.primaries[kept], traces)


def poorer_lines(line: MarineLine, thorough: bool) -> Iterator[list[object]]:
    """Rows of the input's S/N and each method's, as less is known or recorded."""
    before = snr(line.primaries, line.data)

    def row(label: str, score: Any, network: bool = False) -> list[object]:
        return [label, *(score(m) if network or m != "network" else "" for m in (None, *METHODS))]

    clean = line._replace(data=line.primaries)
    yield row("Without dx", lambda m: on_cube(line._replace(dx=None), method=m) if m else before)
    yield row("True primaries as input", lambda m: on_cube(clean, method=m) if m else "")
    yield row("Streamer, nearest 100 m missing", lambda m: on_streamer(line, 100, 1, m))
    if not thorough:
        return
    yield row("Streamer, nearest 250 m missing", lambda m: on_streamer(line, 250, 1, m), True)
    yield row("Streamer, 100 m, every fourth shot", lambda m: on_streamer(line, 100, 4, m), True)
    noise = np.random.default_rng(0).normal(0, line.data.std(), line.data.shape).astype("f4")

    def multiples_left(method: str | None) -> float:
        if not method:
            return before
        removed = pdl.estimate_primaries(line.data + noise, line.dt, line.dx, method=method).noise
        return snr(line.primaries, line.data - removed)

    yield row("White noise at 0 dB (itself not scored)", multiples_left, True)
    for form in FORMS[1:]:
        score = on_cube(line, method="network", form=form)
        yield [
            f"Full line, form={form}",
            before,
            *(score if m == "network" else "" for m in METHODS),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="an .npz file with data, primaries, dt and dx")
    path = parser.parse_args().data
    line = read_line(path) if path else deepwave_line()
    with Report("Free-surface multiples: a clean line") as report:
        tries = list(iterated_srme(line))
        scope, length, passes, peer = max(tries, key=lambda row: row[-1])
        names = [f"`{method}`" for method in METHODS]
        tried = report.csv("peer", ["Filter for each", "Lags", "Pass", "S/N (dB)"], tries)
        poorer = report.csv("poorer", ["S/N (dB)", "Input", *METHODS], poorer_lines(line, not path))
        report.note(
            f"{'A line' if path else 'A Deepwave line'} of shape {line.data.shape}, with our "
            f"defaults. The {tried} is tuned on the truth: {passes} passes, {length} lags, a "
            f"filter for each {scope}. We also score {poorer} data."
        )
        scores = [on_cube(line, method=method) for method in METHODS]
        report.table(
            ["", "Input", *names, "Iterated least-squares SRME"],
            [["S/N (dB)", snr(line.primaries, line.data), *scores, peer]],
        )


if __name__ == "__main__":
    main()
