"""The shipped generator against its source: in spectra, as training data, and as a decoder."""

from pathlib import Path

import numpy as np
import pylops
import torch
from scipy.spatial.distance import cdist, pdist

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.poststack.patches import STRENGTHS, clean_patches, data_files, degraded, mean_snr
from pylops_dl.networks.weights import seeded
from pylops_dl.training.poststack.sources import patch_source

COUNT, SIZE, STEPS = 400, 64, 600


def spectra(patches: np.ndarray) -> np.ndarray:
    """Log f-k power in 16 × 8 cells. Raw patches are all nearly orthogonal, and tell little."""
    window = np.hanning(SIZE)
    power = np.abs(np.fft.rfft2(patches * np.outer(window, window))[..., :-1]) ** 2
    cells = power.reshape(-1, 16, 4, 8, 4).mean((2, 4)).reshape(len(patches), -1)
    return np.log(cells / cells.mean(1, keepdims=True) + 1e-3)


def squared_mmd(real: np.ndarray, other: np.ndarray) -> float:
    """The unbiased estimate, with a Gaussian kernel as wide as the median real distance."""
    distances = pdist(real), pdist(other), cdist(real, other)
    xx, yy, xy = (np.exp(-((d / np.median(distances[0])) ** 2)).mean() for d in distances)
    return float(xx + yy - 2 * xy)


def as_training_data(source: str | None, sets: list[np.ndarray]) -> list[float]:
    """The S/N on the paper's twelve noises of its network, after a short training on `source`."""
    model = pdl.training.train_enhancer(source, niter=STEPS, patches=64)

    def score(clean: np.ndarray, noise: str) -> float:
        return mean_snr(clean, pdl.enhance(degraded(clean, noise, STRENGTHS), model, check=False))

    return [float(np.mean([score(x, name) for name in pdl.training.DEGRADATIONS])) for x in sets]


def as_decoder(clean: np.ndarray) -> float:
    """The S/N to which 100 iterations fit a section."""
    same = pylops.Identity(clean.shape, dtype="float32")
    fit = pdl.solvers.latent_inversion(
        same, clean, pdl.preconditioners.Decoder(clean.shape), niter=100
    )
    return pdl.metrics.snr(clean, fit.x.reshape(clean.shape))


def main() -> None:
    paths: list[Path | None] = [None, *data_files(__doc__)]
    sets = [clean_patches(path, 6, 300) for path in paths]
    rng = np.random.default_rng(1234)

    def sample(source: torch.nn.Module | str | None) -> np.ndarray:
        draw, _ = patch_source(source, SIZE)
        return spectra(np.stack([draw((SIZE, SIZE), rng) for _ in range(COUNT)]))

    with seeded(0):
        untrained = pdl.networks.LayeredGenerator()
    real = sample(None)
    sources = {"Untrained": untrained, "Shipped": "generator", "More real patches": None}
    with Report("The patch generator") as report:
        report.note(
            f"Squared maximum mean discrepancy between the log f-k spectra of {COUNT} patches and "
            f"those of {COUNT} new procedural ones. Zero means that they cannot be told apart. "
            f"Then S/N in dB: of the paper's network on its twelve noises, after {STEPS} steps on "
            "the generator's patches or on its source's; and of a `Decoder` fitted to a section."
        )
        rows = [[name, f"{squared_mmd(real, sample(s)):.3f}"] for name, s in sources.items()]
        report.table(["Generator", "MMD²"], rows)
        rows = [["Enhancer trained on the source", *as_training_data(None, sets)]]
        rows.append(["Enhancer trained on the generator", *as_training_data("generator", sets)])
        rows.append(["Fit of the decoder", *(as_decoder(x[0]) for x in sets)])
        report.table(["", *(path.stem if path else "modelled" for path in paths)], rows)


if __name__ == "__main__":
    main()
