"""The enhancer on cubes, against BM4D."""

import time
from pathlib import Path

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report, best_time
from benchmarks.peers import bm4d
from benchmarks.poststack.patches import data_files
from pylops_dl.io.geometry.cubes import Cubes
from pylops_dl.io.geometry.panels import Panels
from pylops_dl.synthetics.geology import random_geology


def case(path: Path | None) -> tuple[np.ndarray, np.ndarray]:
    """A clean cube and a noisy one: a file's own pair, or with white noise as strong as it is."""
    rng = np.random.default_rng(1234)
    if path is not None and path.suffix == ".npz":
        return np.load(path)["clean"], np.load(path)["data"]
    if path is None:
        clean = random_geology((48, 48, 64), rng)
    else:
        clean = Cubes(Panels(pdl.io.open(path))).read(0)
    return clean, clean + clean.std() * rng.standard_normal(clean.shape, "float32")


def main() -> None:
    paths: list[Path | None] = [*data_files(__doc__)] or [None]
    rows = []
    for path in paths:
        clean, noisy = case(path)
        start = time.perf_counter()
        rival = bm4d(noisy, float(np.std(noisy - clean)))
        seconds = time.perf_counter() - start
        ours = [pdl.enhance(noisy, ndim=ndim, check=False) for ndim in (2, 3)]
        scores = [pdl.metrics.snr(clean, estimate) for estimate in (noisy, rival, *ours)]
        ratio = seconds / best_time(lambda: pdl.enhance(noisy, ndim=3))  # noqa: B023
        rows.append([path.stem if path else "modelled", *scores, f"{ratio:.0f}"])
    with Report("Cubes in white noise") as report:
        report.note("S/N in dB. BM4D is given the noise level, and `enhance` is not.")
        report.table(["", "Input", "BM4D", "Line by line", "`ndim=3`", "Times as fast"], rows)


if __name__ == "__main__":
    main()
