"""How often `QualityWarning` tells a result that is worse than its input, and what it costs."""

import argparse
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.quality_cases import METHODS, Case
from pylops_dl.quality.orientation import check_time_last
from pylops_dl.quality.review import review
from pylops_dl.quality.velocity import check_filter

CLEAN = 20.0  # dB: a result above this is good, however clean its input was
GAIN = 3.0  # dB: and so is one that halves the noise
GRADES = ("worse", "good", "between")


@contextmanager
def timed(spent: list[float]) -> Iterator[None]:
    """Add the processor time of the checks to `spent`."""

    def clocked(function: Any) -> Any:
        def call(*args: Any, **kwargs: Any) -> Any:
            start = time.process_time()
            result = function(*args, **kwargs)
            spent.append(time.process_time() - start)
            return result

        return call

    parts = [
        (module, name, function)
        for path, module in list(sys.modules.items())
        for function in (review, check_time_last, check_filter)
        for name in [function.__name__]
        if path.startswith("pylops_dl.")
        and path != check_filter.__module__
        and vars(module).get(name) is function
    ]
    for module, name, function in parts:
        setattr(module, name, clocked(function))
    try:
        yield
    finally:
        for module, name, function in parts:
            setattr(module, name, function)


def judge(case: Case) -> tuple[float, float, bool]:
    """The S/N before and after, and whether the method warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = case.method(case.data)
    warned = any(issubclass(warning.category, pdl.QualityWarning) for warning in caught)
    scores = (
        pdl.metrics.snr(case.truth, x) for x in (case.data, getattr(result, "signal", result))
    )
    return *scores, warned


def grade(before: float, after: float) -> str:
    if after >= min(before + GAIN, CLEAN):
        return "good"
    return "worse" if after < before else "between"


def row(name: str, counts: Counter[tuple[str, bool]], checking: float, whole: float) -> list[str]:
    """`counts` is by a result's grade, and whether it was warned of."""
    shares = (f"{counts[g, True]} of {counts[g, True] + counts[g, False]}" for g in GRADES)
    return [name, *shares, f"{checking / whole:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(10, 20), metavar=("FIRST", "END"))
    seeds = range(*parser.parse_args().seeds)
    rows, cases, total, times = [], [], Counter[tuple[str, bool]](), np.zeros(2)
    for name, model in METHODS.items():
        counts, checking, whole = Counter[tuple[str, bool]](), [], 0.0
        for seed in seeds:
            for case in model(seed, np.random.default_rng(seed)):
                start = time.process_time()
                with timed(checking):
                    before, after, warned = judge(case)
                whole += time.process_time() - start
                counts[(kind := grade(before, after)), warned] += 1
                cases.append([name.strip("`"), case.title, seed, before, after, kind, warned])
        rows.append(row(name, counts, sum(checking), whole))
        total, times = total + counts, np.add(times, [sum(checking), whole])
    with Report("The check of a result") as report:
        header = ["method", "case", "seed", "before (dB)", "after (dB)", "grade", "warned"]
        report.note(
            f"Modelled uses and misuses of each method ({report.csv('cases', header, cases)}). A "
            f"result is good if it gains {GAIN:g} dB or reaches {CLEAN:g} dB, and else worse if it "
            "is under its input. The table counts warnings; the limits were chosen on other seeds."
        )
        report.table(
            ["Method", "Worse", "Good", "In between", "The check's share of the time"],
            [*rows, row("**All**", total, *times)],
        )


if __name__ == "__main__":
    main()
