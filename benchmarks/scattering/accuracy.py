"""Scattered-wave suppression: the comparison of Hou et al. (2026), f-k, and the defaults.

``--data`` takes an ``.npz`` file with ``data`` (shot, receiver, time), ``dt``, ``sx`` and ``rx``.
If it has no ``reflections`` to score against, amplitudes before and after are given instead.
"""

import argparse
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Report
from pylops_dl.backend.grid import spacing
from pylops_dl.metrics import kept, scale_free_snr
from pylops_dl.operators.fk import FKFilter
from pylops_dl.synthetics.scattering import LandLine, land_line
from pylops_dl.workflows.scattering.suppress import suppress_scattering
from pylops_dl.workflows.velocity.ground_roll import suppress_ground_roll

#: The paper's comparison, which has no learned f-k filter.
PAPER = {
    "CAE, staged loss": {"architecture": "cae", "loss": "staged"},
    "CAE, MSE alone": {"architecture": "cae"},
    "RS-CAE, staged loss": {"loss": "staged"},
    "RS-CAE, MSE alone": {},
}


def read(path: str) -> LandLine:
    with np.load(path) as file:
        truth = file["reflections"].astype("float32") if "reflections" in file else None
        data = file["data"].astype("float32")
        return LandLine(data, truth, float(file["dt"]), file["sx"], file["rx"])


def f_k(line: LandLine, velocity: float) -> np.ndarray:
    """What is faster than `velocity`, by an f-k fan."""
    slope = spacing(line.rx) / (velocity * line.dt)
    return FKFilter(line.data.shape, (-slope, slope), method="middle", taper=slope / 2) @ line.data


def best_fan(line: LandLine) -> tuple[str, np.ndarray]:
    """The f-k fan that scores best against the truth, which flatters it."""
    velocities = 1000, 1500, 2000, 3000, 4000, 6000
    outputs = {f"f-k, best of six fans ({v} m/s)": f_k(line, v) for v in velocities}
    return max(outputs.items(), key=lambda item: scale_free_snr(line.reflections, item[1]))


def shot_by_shot(line: LandLine) -> np.ndarray:
    """Each shot through `suppress_ground_roll`, which sees no other."""
    each = zip(line.data, line.rx - line.sx[:, None], strict=True)
    return np.stack([suppress_ground_roll(x, line.dt, o, check=False).signal for x, o in each])


def outputs(line: LandLine, runs: dict[str, dict]) -> Iterator[tuple[str, np.ndarray, str]]:
    """Each method's name, output and own estimate of what it kept."""
    suppress = partial(suppress_scattering, line.data, line.dt, line.sx, line.rx, check=False)
    yield "`suppress_ground_roll`, shot by shot", shot_by_shot(line), ""
    result = suppress(method="matched-filter", fan=False)
    yield "Prediction subtracted as it is", line.data - result.prediction, ""
    yield "Matched filter, `fan=False`", result.signal, f"{result.kept:.2f}"
    result = suppress(method="matched-filter")
    yield "Matched filter", result.signal, f"{result.kept:.2f}"
    for name, options in runs.items():
        result = suppress(**options)
        yield name, result.signal, f"{result.kept:.2f}"
    start = time.process_time()
    default = suppress()
    cost = f"{len(default.history)} steps, {time.process_time() - start:.0f} core-seconds"
    result = suppress(model=default.model, fan=False)
    yield "Network, `fan=False`", result.signal, f"{result.kept:.2f}"
    yield f"Default ({cost})", default.signal, f"{default.kept:.2f}"


def against_truth(report: Report, line: LandLine, runs: dict[str, dict]) -> None:
    results = [("Input", line.data, ""), (*best_fan(line), ""), *outputs(line, runs)]
    rows = [
        [name, scale_free_snr(line.reflections, x), f"{kept(line.reflections, x):.2f}", estimate]
        for name, x, estimate in results
    ]
    report.table(["", "Scale-free S/N (dB)", "Kept", "Planted reflections kept"], rows)


def without_truth(report: Report, line: LandLine, runs: dict[str, dict], velocity: float) -> None:
    offsets = np.abs(line.rx - line.sx[:, None])[..., None]
    fast = np.arange(line.data.shape[-1]) * line.dt < offsets / velocity
    level = line.data.std(-1, keepdims=True)
    level = np.where(level > 0, level, 1)

    def fall(x: np.ndarray, scale: np.ndarray | float) -> str:
        before, after = (np.linalg.norm((y / scale)[~fast]) for y in (line.data, x))
        return f"{1 - after / before:.0%}"

    balanced = f_k(line._replace(data=line.data / level), velocity) * level
    rows, fan = [], (f"f-k fan at {velocity:g} m/s, on balanced traces", balanced, "")
    for name, x, estimate in (fan, *outputs(line, runs)):
        first, left = (line.data / level)[fast], (x / level)[fast]
        scores = kept(first, left), np.corrcoef(first, left)[0, 1]
        rows.append([name, fall(x, 1), fall(x, level), *(f"{s:.2f}" for s in scores), estimate])
    report.note(
        f"First arrivals are what comes before {velocity:g} m/s, and surface waves the rest. Falls "
        "are in RMS amplitude. All but the first column divide each trace by the input's RMS."
    )
    header = ["Surface waves fall", "Traces levelled", "First arrivals kept", "Their correlation"]
    report.table(["", *header, "Planted reflections kept"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="a line of your own")
    parser.add_argument("--niter", type=int, default=300, help="steps in the paper's comparison")
    parser.add_argument("--velocity", type=float, default=500, help="m/s, ahead of surface waves")
    args = parser.parse_args()
    line = read(args.data) if args.data else land_line(seed=1)
    settings = {"niter": args.niter, "patience": None, "fan": False}
    runs = {} if args.data else {f"{k}, `fan=False`": settings | v for k, v in PAPER.items()}
    title = f"Surface waves of {Path(args.data).name}" if args.data else "The paper's networks"
    with Report(title) as report:
        shape = " × ".join(map(str, line.data.shape))
        report.note(
            f"A land line of {shape} samples. Kept is the share of the signal's amplitude left."
        )
        if line.reflections is None:
            without_truth(report, line, runs, args.velocity)
        else:
            against_truth(report, line, runs)


if __name__ == "__main__":
    main()
