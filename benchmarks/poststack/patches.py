"""What the post-stack benchmarks share: clean test patches and the scores."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import pylops_dl as pdl
from pylops_dl.training.poststack.sources import patch_source

PATCH = 128
STRENGTHS = (0.4, 0.7, 1.0)
MEDIANS = [(3, 1), (5, 1), (9, 1), (3, 3), (5, 3), (5, 5)]


def data_files(description: str | None) -> list[Path]:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, nargs="+", default=[], help="fairly clean sections")
    return parser.parse_args().data


def clean_patches(path: Path | None, count: int, seed: int) -> np.ndarray:
    """Patches of unit RMS from a file or, without one, of modelled geology not seen in training."""
    draw, _ = patch_source(None if path is None else pdl.io.read(path).data, PATCH)
    rng = np.random.default_rng([1234, seed])
    return np.stack([draw((PATCH, PATCH), rng) for _ in range(count)])


def degraded(clean: np.ndarray, noise: str, strengths: Sequence[float]) -> np.ndarray:
    """The patches with one noise, at each strength in turn."""
    return np.stack(
        [
            pdl.training.degrade(patch, noise, strength=strengths[i % len(strengths)], seed=i)
            for i, patch in enumerate(clean)
        ]
    )


def mean_snr(clean: np.ndarray, estimate: np.ndarray) -> float:
    return float(np.mean([pdl.metrics.snr(*pair) for pair in zip(clean, estimate, strict=True)]))
