"""How near the shipped generator's patches are to those of its training source."""

import numpy as np
import torch
from scipy.spatial.distance import cdist, pdist

import pylops_dl as pdl
from benchmarks.harness import Report
from pylops_dl.networks.weights import seeded
from pylops_dl.training.poststack.sources import patch_source

COUNT, SIZE = 400, 64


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


def main() -> None:
    rng = np.random.default_rng(1234)

    def sample(source: torch.nn.Module | str | None) -> np.ndarray:
        draw, _ = patch_source(source, SIZE)
        return spectra(np.stack([draw((SIZE, SIZE), rng) for _ in range(COUNT)]))

    with seeded(0):
        untrained = pdl.networks.PatchGenerator()
    real = sample(None)
    sources = {"Untrained": untrained, "Shipped": "generator", "More real patches": None}
    with Report("The patch generator", brief=True) as report:
        report.note(
            f"Squared maximum mean discrepancy between the log f-k spectra of {COUNT} patches and "
            f"those of {COUNT} new procedural ones. Zero means that they cannot be told apart."
        )
        rows = [[name, f"{squared_mmd(real, sample(s)):.3f}"] for name, s in sources.items()]
        report.table(["Generator", "MMD²"], rows)


if __name__ == "__main__":
    main()
