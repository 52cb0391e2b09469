"""S/N of each way to remove multiples: on a full line, a streamer line, and poorer data."""

import argparse
from typing import Any

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.multiples.marine_model import deepwave_line, read_line
from pylops_dl.solvers.multiples.primaries_fit import FORMS
from pylops_dl.synthetics.multiples import MarineLine
from pylops_dl.workflows.multiples.primaries import METHODS
from pylops_dl.workflows.multiples.streamer import estimate_line_primaries

snr = pdl.metrics.snr


def on_cube(line: MarineLine, **options: Any) -> float:
    result = pdl.estimate_primaries(line.data, line.dt, line.dx, **options)
    return snr(line.primaries, result.signal)


def on_streamer(line: MarineLine, gap: float, every: int, method: str | None) -> float:
    """One side of each `every` shots, from `gap` metres on. No `method` scores the input."""
    shot, receiver = np.indices(line.data.shape[:2])
    kept = ((receiver - shot) * line.dx >= gap) & (shot % every == 0)
    traces, sx, rx = line.data[kept], shot[kept] * line.dx, receiver[kept] * line.dx
    if method:
        traces = estimate_line_primaries(traces, line.dt, sx, rx, method=method).signal
    return snr(line.primaries[kept], traces)


def compare(report: Report, line: MarineLine, thorough: bool) -> float:
    """Tabulate the methods, and return the network's S/N on the full line."""
    before = snr(line.primaries, line.data)
    full = {method: on_cube(line, method=method) for method in METHODS}
    rows: list[list[object]] = [["Full line", before, *full.values()]]

    def add(label: str, score: Any, network: bool = False) -> None:
        scores = [score(m) if network or m != "network" else "" for m in (None, *METHODS)]
        rows.append([label, *scores])

    clean = line._replace(data=line.primaries)
    add("Without `dx`", lambda m: on_cube(line._replace(dx=None), method=m) if m else before)
    add("True primaries as input", lambda m: on_cube(clean, method=m) if m else "")
    add("Streamer, nearest 100 m missing", lambda m: on_streamer(line, 100, 1, m))
    if thorough:
        add("Streamer, nearest 250 m missing", lambda m: on_streamer(line, 250, 1, m), True)
        add("Streamer, 100 m, every fourth shot", lambda m: on_streamer(line, 100, 4, m), True)
        noise = np.random.default_rng(0).normal(0, line.data.std(), line.data.shape).astype("f4")
        noisy = line._replace(data=line.data + noise)

        def multiples_left(method: str | None) -> float:
            if not method:
                return before
            removed = pdl.estimate_primaries(noisy.data, line.dt, line.dx, method=method).noise
            return snr(line.primaries, line.data - removed)

        add("White noise at 0 dB (itself not scored)", multiples_left, True)
    report.table(["S/N (dB)", "Input", *(f"`{method}`" for method in METHODS)], rows)
    return full["network"]


def forms(report: Report, line: MarineLine, matched: float) -> None:
    report.note("The forms of the network's loss, at compact size on the full line:")
    scores = [on_cube(line, method="network", form=form) for form in FORMS[1:]]
    report.table(["", *(f"`{form}`" for form in FORMS)], [["S/N (dB)", matched, *scores]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="an .npz file with data, primaries, dt and dx")
    path = parser.parse_args().data
    line = read_line(path) if path else deepwave_line()
    with Report("Free-surface multiples: accuracy") as report:
        source = "A line" if path else "A line modelled by Deepwave, with ghosts,"
        report.note(
            f"{source} of shape {line.data.shape}, sampled at {1e3 * line.dt:g} ms and "
            f"{line.dx:g} m. All settings are defaults; an empty cell was not run."
        )
        matched = compare(report, line, thorough=not path)
        if not path:
            forms(report, line, matched)


if __name__ == "__main__":
    main()
