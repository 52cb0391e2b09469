"""The enhancer against a median filter, BM3D and static training, on the twelve noises."""

from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

import pylops_dl as pdl
from benchmarks.harness import SECTIONS, Report
from benchmarks.peers import bm3d
from benchmarks.poststack.patches import (
    MEDIANS,
    PATCH,
    STRENGTHS,
    clean_patches,
    data_files,
    degraded,
    mean_snr,
)
from pylops_dl.metrics import kept, psnr, snr, ssim

METHODS = ["Input", "Median", "BM3D", "Static, short", "Dynamic, short", "Shipped"]


def short_run(static: bool) -> pdl.networks.AttentionUNet:
    """The paper's 15 cycles of several epochs, scaled down; kept as a checkpoint for next time."""
    SECTIONS.mkdir(parents=True, exist_ok=True)
    checkpoint = SECTIONS / f"enhancer-{'static' if static else 'dynamic'}.checkpoint"
    return pdl.training.train_enhancer(
        static=static, patches=16, copies=4, epochs=4, niter=480, checkpoint=checkpoint
    )


def bm3d_each(clean: np.ndarray, noisy: np.ndarray) -> np.ndarray:
    return np.stack([bm3d(y, np.std(y - x)) for x, y in zip(clean, noisy, strict=True)])


def twelve_noises(report: Report, paths: list[Path | None], names: list[str]) -> None:
    models = [short_run(static=True), short_run(static=False), None]
    noises = list(pdl.training.DEGRADATIONS)
    each = max(1, 2 // len(paths))
    # Axes: noise, strength, method, patch, score.
    scores = np.zeros((len(noises), len(STRENGTHS), len(METHODS), each * len(paths), 3))
    for i, j in np.ndindex(scores.shape[:2]):
        clean = np.concatenate([clean_patches(path, each, 3 * i + j) for path in paths])
        noisy = degraded(clean, noises[i], [STRENGTHS[j]])
        medians = [median_filter(noisy, (1, *size)) for size in MEDIANS]
        median = max(medians, key=lambda estimate: mean_snr(clean, estimate))
        outputs = [noisy, median, bm3d_each(clean, noisy), *(pdl.enhance(noisy, m) for m in models)]
        for k, output in enumerate(outputs):
            pairs = zip(clean, output, strict=True)
            scores[i, j, k] = [(psnr(*pair), ssim(*pair), snr(*pair)) for pair in pairs]

    means = scores.mean(3)
    rows = [
        [noises[i], STRENGTHS[j], METHODS[k], peak, f"{similarity:.2f}", ratio]
        for (i, j, k), (peak, similarity, ratio) in zip(
            np.ndindex(means.shape[:3]), means.reshape(-1, 3), strict=True
        )
    ]
    summarise(report, rows, " and ".join(names), scores.shape[3])


def summarise(report: Report, rows: list[list], source: str, count: int) -> None:
    """The mean S/N of each noise for the page, and all `rows` for a file."""
    full = report.csv("scores", ["Noise", "Strength", "Method", "PSNR", "SSIM", "S/N"], rows)
    by_noise = np.reshape([row[-1] for row in rows], (-1, len(STRENGTHS), len(METHODS))).mean(1)
    noises = list(pdl.training.DEGRADATIONS)
    others = np.delete(by_noise, noises.index("linear"), axis=0).mean(0)
    report.note(
        f"Patches of {PATCH} × {PATCH} from {source}, {count} for each noise and each of "
        f"{len(STRENGTHS)} strengths. The median filter has the best of {len(MEDIANS)} windows for "
        "each, and BM3D is given the true noise level, and the networks are not. An exact test "
        "for copied traces solves much of `linear`, so the mean is also given without it. The full "
        f"{full} add PSNR, SSIM, and two equal runs of 480 steps: on one database of 64 pairs "
        f"({by_noise[:, 3].mean():.1f} dB) and on 15 such in turn ({by_noise[:, 4].mean():.1f} dB)."
    )
    labelled = [*zip(noises, by_noise, strict=True), ("**Mean**", by_noise.mean(0))]
    labelled.append(("**Mean without `linear`**", others))
    table = [[label, *values[[0, 1, 2, -1]]] for label, values in labelled]
    report.table(["S/N (dB)", *METHODS[:3], "`enhance`"], table)


def fidelity(path: Path | None) -> dict[str, float | str]:
    """White noise on more patches; clean input; a fault; blur; and missing traces."""
    clean = clean_patches(path, 9, 100)
    noisy = degraded(clean, "gaussian", STRENGTHS)
    given = [pdl.enhance(y, noise_level=np.std(y - x)) for x, y in zip(clean, noisy, strict=True)]
    whole = clean_patches(None, 24, 101) if path is None else pdl.io.read(path).data[None]

    blurred = degraded(clean, "blur", STRENGTHS)
    middle = PATCH // 2
    faulted = np.concatenate([clean[:3, :middle, 5:], clean[:3, middle:, :-5]], axis=1)
    rough = degraded(faulted, "gaussian", [0.4])

    def jump_kept(estimate: np.ndarray) -> str:
        def share(n: int) -> float:
            return kept(*(x[:, middle + n] - x[:, middle - 1 - n] for x in (faulted, estimate)))

        return f"{share(0):.0%} / {share(1):.0%}"

    live = np.random.default_rng(0).random(whole.shape[1]) < 0.5
    traces = np.arange(live.size)
    linear = np.apply_along_axis(lambda row: np.interp(traces, traces[live], row[live]), 1, whole)
    return {
        "White noise, BM3D given the level (dB)": mean_snr(clean, bm3d_each(clean, noisy)),
        "White noise, enhancer (dB)": mean_snr(clean, pdl.enhance(noisy)),
        "White noise, enhancer with `views=4` (dB)": mean_snr(clean, pdl.enhance(noisy, views=4)),
        "White noise, enhancer given the level (dB)": mean_snr(clean, np.stack(given)),
        "Clean input (dB)": mean_snr(whole, pdl.enhance(whole)),
        "Jump kept over 1 / 3 traces of a vertical fault, clean input": jump_kept(
            pdl.enhance(faulted)
        ),
        "The same in white noise, enhancer": jump_kept(pdl.enhance(rough)),
        "The same in white noise, BM3D": jump_kept(bm3d_each(faulted, rough)),
        "Blurred, input (dB)": mean_snr(clean, blurred),
        "Blurred, enhancer with `blur=True` (dB)": mean_snr(clean, pdl.enhance(blurred, blur=True)),
        "Half the traces dead, linear interpolation (dB)": mean_snr(whole, linear),
        "Half the traces dead, enhancer (dB)": mean_snr(whole, pdl.enhance(whole * live[:, None])),
    }


def main() -> None:
    paths: list[Path | None] = [*data_files(__doc__)] or [None]
    names = [path.name if path else "modelled sections" for path in paths]
    with Report(f"Post-stack enhancement: {' and '.join(names)}") as report:
        twelve_noises(report, paths, names)
        columns = [fidelity(path) for path in paths]
        rows = [[key, *(c[key] for c in columns)] for key in columns[0]]
        link = report.csv("fidelity", ["", *names], rows)
        report.note(f"White noise, clean input, faults, blur and dead traces are under {link}.")


if __name__ == "__main__":
    main()
