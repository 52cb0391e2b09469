"""The denoiser on gathers: alone against BM3D, and as a prior against thresholds in f-k windows."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pylops

import pylops_dl as pdl
from benchmarks import fk_thresholds
from benchmarks.harness import Report, best_time
from benchmarks.peers import bm3d

LEVEL = 0.5
LAST_THRESHOLDS = (0.03, 0.1, 0.3)


def modelled() -> Iterator[tuple[str, np.ndarray]]:
    """Gathers from generators that the denoiser was not trained on."""
    for name in "das-vsp", "ground-roll", "multiples":
        yield name, pdl.synthetics.velocity_case(name).data
    yield "marine shot", pdl.synthetics.marine_line(64, 256).data[20]


def restriction(shape: tuple[int, ...], rng: np.random.Generator) -> pylops.LinearOperator:
    live = np.sort(rng.choice(shape[0], shape[0] // 2, replace=False))
    return pylops.Restriction(shape, live, axis=0, dtype="float32")


def blending(shape: tuple[int, ...], rng: np.random.Generator) -> pylops.LinearOperator:
    ns, nt = shape
    starts = np.arange(ns) * (nt // 2) + rng.integers(0, nt // 2, ns)
    return pylops.waveeqprocessing.BlendingContinuous(nt, 1, ns, 1.0, 1.0 * starts, dtype="float32")


def scores(clean: np.ndarray, rng: np.random.Generator) -> tuple[list[float], list[float]]:
    """The S/N of each method, and the seconds that BM3D and `denoise` took."""
    noisy = clean + LEVEL * rng.standard_normal(clean.shape, dtype="float32")
    outputs = []
    times = [best_time(lambda: outputs.append(bm3d(noisy, LEVEL)), repeat=1, warm_up=False)]
    times.append(best_time(lambda: pdl.denoise(noisy)))
    outputs += [pdl.denoise(noisy), pdl.denoise(clean)]
    row = [pdl.metrics.snr(clean, output) for output in outputs]
    for Op in restriction(clean.shape, rng), blending(clean.shape, rng):
        y = Op @ clean.ravel()
        peers = (fk_thresholds.invert(Op, y, clean.shape, last) for last in LAST_THRESHOLDS)
        ours = pdl.solvers.plug_and_play(Op, y, pdl.preconditioners.Denoiser(clean.shape)).x
        row.append(max(pdl.metrics.snr(clean, peer) for peer in peers))
        row.append(pdl.metrics.snr(clean, ours.reshape(clean.shape)))
    return row, times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, nargs="+", help="fairly clean gathers, as the truth")
    paths, rng = parser.parse_args().data, np.random.default_rng(0)
    gathers = dict(((p.stem, pdl.io.read(p).data) for p in paths) if paths else modelled())
    results = [scores(np.float32(x / x.std()), rng) for x in gathers.values()]
    table, times = (np.array(part) for part in zip(*results, strict=True))
    title = f"The denoiser on {'field' if paths else 'modelled'} gathers"
    with Report(title) as report:
        report.note(
            f"S/N in dB. Each gather has unit variance, and the white noise a deviation of "
            f"{LEVEL}, which BM3D is given and `denoise` is not; it is "
            f"{np.divide(*times.sum(0)):.0f} times as fast as BM3D. Interpolation has half the "
            "traces missing at random. Blending is continuous and twofold, with random delays. "
            "The f-k peer thresholds overlapping windows for 60 iterations, and ends at the best "
            f"of {len(LAST_THRESHOLDS)} levels for each gather; `plug_and_play` has its defaults."
        )
        header = ["", "Noise: BM3D", "`denoise`", "Clean input", "Interpolation: f-k"]
        header += ["`plug_and_play`", "Deblending: f-k", "`plug_and_play`"]
        rows = [*zip(gathers, table, strict=True), ("**Mean**", table.mean(0))]
        report.table(header, [[name, *values] for name, values in rows])


if __name__ == "__main__":
    main()
