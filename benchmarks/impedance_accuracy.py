"""Post-stack inversion with the impedance prior, against PyLops' blocky inversion."""

from itertools import product

import numpy as np
from pylops.avo.poststack import PoststackInversion, PoststackLinearModelling
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_dl as pdl
from benchmarks.harness import Report

SHAPE = (160, 96)  # time first, as in PyLops
WAVELET = ricker(0.004 * np.arange(21), 20)[0]
#: The noise's deviation over the data's.
NOISES = (0.1, 0.3, 1.0)
#: Of the first derivative in time (L1), and of the second across traces (L2); they grow with noise.
L1_WEIGHTS, L2_WEIGHTS = (0.05, 0.12, 0.25, 0.5), (0.1, 0.3, 1.2)


def earth(seed: int) -> np.ndarray:
    """Log-impedance between sinusoidal horizons that pinch out, cut by two straight faults.

    It shares no code with the generator that the prior was trained on.
    """
    rng = np.random.default_rng(seed)
    t, x = np.arange(SHAPE[0])[:, None], np.arange(SHAPE[1])
    for _ in range(2):
        plane = rng.uniform(0.2, 0.8) * SHAPE[1] + rng.uniform(-0.4, 0.4) * (t - SHAPE[0] / 2)
        t = t + rng.uniform(-8, 8) * (x > plane)
    fold = rng.uniform(2, 10) * np.sin(x / rng.uniform(12, 30) + rng.uniform(0, 6))
    model = np.full(SHAPE, 8.2)
    for number, top in enumerate(np.sort(rng.uniform(0, SHAPE[0], 8 + 4 * (seed % 3)))):
        horizon = top + fold + rng.uniform(0, 4) * np.sin(x / rng.uniform(8, 25) + number)
        model = np.where(t > horizon, 8.2 + 0.003 * top + rng.normal(0, 0.12), model)
    return model


def errors(seed: int, noise: float) -> list[float]:
    """RMS errors of the background, of total variation at its best weights, and of ours."""
    model = earth(seed)
    background = gaussian_filter(model, 12)
    Op = PoststackLinearModelling(WAVELET / 2, nt0=SHAPE[0], spatdims=SHAPE[1])
    data = (Op @ model.ravel()).reshape(SHAPE)
    data += noise * data.std() * np.random.default_rng(seed).standard_normal(SHAPE)

    def error(estimate: np.ndarray) -> float:
        return float(np.sqrt(np.mean((estimate.reshape(SHAPE) - model) ** 2)))

    def blocky(l1: float, l2: float) -> float:
        options = {"mu": 1.0, "niter_outer": 10, "niter_inner": 3, "iter_lim": 10, "damp": 1e-4}
        weights = {"epsRL1": l1 * np.sqrt(noise) / 3, "epsR": l2 * noise}
        return error(PoststackInversion(data, WAVELET / 2, background, **weights, **options)[0])

    prior = pdl.preconditioners.Denoiser(SHAPE, "impedance", time_axis=0)
    ours = pdl.solvers.plug_and_play(Op, data, prior, x0=background).x
    return [
        error(background),
        min(blocky(*w) for w in product(L1_WEIGHTS, L2_WEIGHTS)),
        error(ours),
    ]


def main() -> None:
    with Report("Post-stack inversion") as report:
        report.note(
            f"RMS error of the log-impedance, as the mean of three blocky models of {SHAPE[1]} "
            f"traces and {SHAPE[0]} samples from a generator that the prior was not trained on. "
            "The wavelet is a 20 Hz Ricker and the noise white. `PoststackInversion` has the best "
            f"of {len(L1_WEIGHTS) * len(L2_WEIGHTS)} pairs of weights for each model; "
            "`plug_and_play` has its defaults, and is not told the noise."
        )
        means = [np.mean([errors(seed, noise) for seed in range(3)], axis=0) for noise in NOISES]
        report.table(
            ["Noise / data", "Background", "PyLops, total variation", "`plug_and_play`"],
            [[noise, *(f"{e:.4f}" for e in row)] for noise, row in zip(NOISES, means, strict=True)],
        )


if __name__ == "__main__":
    main()
