"""The enhancer against the best of four classical filters, in five noises of field stacks."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, median_filter

import pylops_dl as pdl
from benchmarks import fk_thresholds
from benchmarks.harness import Report
from benchmarks.peers import bm3d
from benchmarks.poststack.patches import MEDIANS, PATCH, clean_patches, data_files, mean_snr

LEVEL = 0.5  # of the signal's amplitude: 6 dB
NOISES = ("white", "in the band", "noisy traces", "footprint", "criss-cross")
CROPS = 3


def noise_for(name: str, clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One of `NOISES`, made more plainly than in training, and by other code."""
    nx, nt = clean.shape
    noise = rng.standard_normal(clean.shape)
    band = np.sqrt(np.mean(np.abs(fft.rfft(clean)) ** 2, axis=0))
    if name == "in the band":
        noise = fft.irfft(fft.rfft(noise) * band, nt)
    elif name == "noisy traces":
        noise[rng.permutation(nx)[nx // 10 :]] = 0
    elif name == "footprint":
        noise = clean * np.cos(2 * np.pi * np.arange(nx)[:, None] / rng.integers(4, 13))
    elif name == "criss-cross":
        k, f, dip = fft.fftfreq(nx)[:, None], fft.rfftfreq(nt), rng.uniform(1, 2.5)
        fans = np.exp(-(((np.abs(k) - dip * f) / (0.01 + 0.1 * dip * f)) ** 2))
        noise = fft.irfft2(fft.rfft2(noise) * fans * band, clean.shape)
    return (LEVEL * noise / np.sqrt(np.mean(noise**2))).astype("float32")


def cases(path: Path | None) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for number, name in enumerate(NOISES):
        clean, rng = clean_patches(path, CROPS, 200 + number), np.random.default_rng(number)
        yield name, clean, clean + np.stack([noise_for(name, x, rng) for x in clean])


def balanced(x: np.ndarray, traces: float) -> np.ndarray:
    """Each trace scaled to the mean RMS amplitude of those around it."""
    levels = np.sqrt(np.mean(x**2, axis=-1, keepdims=True))
    return x / levels * gaussian_filter1d(levels, traces, axis=-2)


def peers(clean: np.ndarray, noisy: np.ndarray) -> list[float]:
    """The S/N of BM3D, a median, f-k thresholds and a balance, each at its best setting."""
    settings = [
        [np.stack([bm3d(y, share * LEVEL) for y in noisy]) for share in (1, 1.5)],
        [median_filter(noisy, (1, *size)) for size in MEDIANS],
        [
            np.stack([fk_thresholds.threshold(y, share * LEVEL) for y in noisy])
            for share in (1, 1.5, 2, 2.5, 3, 4, 6)
        ],
        [balanced(noisy, traces) for traces in (2, 4, 8, 16, 32, 128)],
    ]
    return [max(mean_snr(clean, estimate) for estimate in each) for each in settings]


def faulted(path: Path | None) -> tuple[np.ndarray, np.ndarray]:
    """Crops with a vertical fault of five samples in the middle, without and with white noise."""
    crops = clean_patches(path, CROPS, 300)
    clean = np.concatenate([crops[:, : PATCH // 2, 5:], crops[:, PATCH // 2 :, :-5]], axis=1)
    noise = np.random.default_rng(0).standard_normal(clean.shape, "float32")
    return clean, clean + LEVEL * noise


def step_kept(clean: np.ndarray, estimate: np.ndarray) -> float:
    return pdl.metrics.kept(*(x[:, PATCH // 2] - x[:, PATCH // 2 - 1] for x in (clean, estimate)))


def main() -> None:
    paths: list[Path | None] = [*data_files(__doc__)] or [None]
    names = [path.stem if path else "modelled sections" for path in paths]
    scores = np.array(
        [
            [
                [*peers(clean, noisy), mean_snr(clean, pdl.enhance(noisy, check=False))]
                for _, clean, noisy in cases(path)
            ]
            for path in paths
        ]
    )
    leads = scores[..., -1] - scores[..., :-1].max(axis=-1)
    rows = [
        [name, *scores[:, i].mean(0), leads[:, i].mean(), leads[:, i].min()]
        for i, name in enumerate(NOISES)
    ]
    rows.append(["**Mean**", *scores.mean((0, 1)), leads.mean(), leads.min()])

    wholes = [
        clean_patches(None, 12, 101) if p is None else pdl.io.read(p).data[None] for p in paths
    ]
    returns = ", ".join(f"{mean_snr(x, pdl.enhance(x, check=False)):.0f}" for x in wholes)
    clean, noisy = (np.concatenate(each) for each in zip(*map(faulted, paths), strict=True))
    rival = step_kept(clean, np.stack([bm3d(y, LEVEL) for y in noisy]))
    with Report("Five noises of field stacks") as report:
        report.note(
            f"S/N in dB from an input of 6, on {CROPS} crops of {PATCH} × {PATCH} for each noise "
            f"and each of {', '.join(names)}. Each peer has its best setting for each noise and "
            "file, and the lead is over the best of the four there. Without added noise, the "
            f"sections return at {returns} dB. A one-trace fault step in white noise keeps "
            f"{step_kept(clean, pdl.enhance(noisy, check=False)):.0%} of its size (BM3D: "
            f"{rival:.0%})."
        )
        report.table(
            ["", "BM3D", "Median", "f-k", "Trace balance", "`enhance`", "Lead", "Least lead"], rows
        )


if __name__ == "__main__":
    main()
