"""Gathers under noise as it is recorded: `denoise`, `enhance`, f-x deconvolution, and the check.

``--noise`` takes files of noise alone, and ``--data`` clean gathers. Both are otherwise modelled.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.peers import fx_deconvolution
from pylops_dl.synthetics import noises
from pylops_dl.synthetics.wavefields import random_wavefield, unit

SHAPE, LEVELS = (80, 340), (0, 10)


def read(paths: list[Path]) -> dict[str, np.ndarray]:
    return {path.stem: pdl.io.read(path).data.reshape(-1, pdl.io.open(path).nt) for path in paths}


def cases(cleans: list[np.ndarray], source: object) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each gather, and a piece of a record of noise or a new one of a modelled kind."""
    for seed, clean in enumerate(cleans):
        noise = source(np.random.default_rng([7, seed]), clean) if callable(source) else source
        nx, nt = np.min([clean.shape, noise.shape, (128, 400)], axis=0)
        yield unit(clean[:nx, :nt]), unit(noise[:nx, :nt])


def scores(clean: np.ndarray, noisy: np.ndarray) -> list[float]:
    """The S/N of each method, and whether `denoise` says that signal is lost."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        ours = pdl.denoise(noisy)
    best = max(
        (fx_deconvolution(noisy, n) for n in (2, 4, 6)), key=lambda x: pdl.metrics.snr(clean, x)
    )
    outputs = best, pdl.enhance(noisy, check=False), ours
    return [
        *(pdl.metrics.snr(clean, x) for x in outputs),
        any("lost" in str(w.message) for w in said),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "--data", "--noise":
        parser.add_argument(name, nargs="+", type=Path, default=[])
    given = parser.parse_args()
    cleans = [*read(given.data).values()] or [
        random_wavefield(SHAPE, np.random.default_rng([900, i])) for i in range(4)
    ]
    sources = read(given.noise) | {kind.__name__: kind for kind in noises.STEADY | noises.LOCAL}
    rows = []
    for name, source in sources.items():
        pairs = [*cases(cleans, source)]
        each = np.array(
            [
                [scores(x, x + n * np.float32(10 ** (-level / 20))) for x, n in pairs]
                for level in LEVELS
            ]
        )
        cells = [" / ".join(f"{x:.1f}" for x in method) for method in each.mean(1).T[:3]]
        label = f"{name}, {'modelled' if callable(source) else 'recorded'}"
        rows.append([label, *cells, f"{each[..., 3].sum():.0f} of {each[..., 3].size}"])
    with Report("Noise as it is recorded") as report:
        report.note(
            f"S/N in dB from inputs of 0 / 10 dB, as the mean of {len(cleans)} "
            f"{'given' if given.data else 'modelled'} gathers. `denoise` was trained on the "
            "modelled kinds of noise. f-x deconvolution has the best of three orders for each "
            "gather. The last column counts the warnings of `denoise` that signal is lost."
        )
        report.table(["Noise", "f-x", "`enhance`", "`denoise`", "Warnings"], rows)


if __name__ == "__main__":
    main()
