"""What adapting the enhancer gains on one noise, and costs on the paper's twelve."""

from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.poststack.patches import STRENGTHS, clean_patches, data_files, degraded, mean_snr


def streaked(clean: np.ndarray, seed: int) -> np.ndarray:
    """Add streaks in the band of the signal that dip at two samples a trace, at about 3 dB."""
    noise = np.random.default_rng(seed).standard_normal(clean.shape)
    x, t = np.ogrid[-12:13, -32:33]
    across = (t - 2 * x) / 3
    kernel = (1 - across**2) * np.exp(-(across**2) / 2 - (x / 6) ** 2 / 2)
    noise = fftconvolve(noise, kernel[None], "same")
    return (clean + 0.7 * noise / noise.std()).astype(np.float32)


FEATURES = {"Random filters": None, "ResNet-18": "timm/resnet18.a1_in1k"}


def measure(path: Path | None, features: str | None) -> list[float]:
    adapted = pdl.training.adapt_enhancer(
        streaked(clean_patches(path, 12, 200), seed=0), features=features
    )
    clean = clean_patches(path, 12, 201)
    streaks = streaked(clean, seed=1)
    twelve = [degraded(clean, noise, STRENGTHS) for noise in pdl.training.DEGRADATIONS]
    row = [mean_snr(clean, streaks)]
    for inputs in ([streaks], twelve, [clean]):
        for model in (None, adapted):
            outputs = (pdl.enhance(y, model, check=False) for y in inputs)
            row.append(float(np.mean([mean_snr(clean, x) for x in outputs])))
    return row


def main() -> None:
    paths: list[Path | None] = [*data_files(__doc__)] or [None]
    with Report("Adapting the enhancer to a new noise") as report:
        report.note(
            "S/N in dB, before and after `adapt_enhancer` with each kind of features. It sees 12 "
            "patches with steep streaks, and no clean one; the scores are of 12 others with new "
            "streaks."
        )
        cases = ("Streaks", "Twelve noises", "Clean input")
        header = [f"{case}, {when}" for case in cases for when in ("before", "after")]
        rows = [
            [path.name if path else "modelled", name, *measure(path, features)]
            for path in paths
            for name, features in FEATURES.items()
        ]
        report.table(["Section", "Features", "Streaks, input", *header], rows)


if __name__ == "__main__":
    main()
