"""Inversion for impedance and for AVO with the prior of earth models, against tuned peers.

``--data`` takes a velocity model, (trace, depth), in place of the blocky ones.
"""

import argparse
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pylops
from pylops.avo.poststack import PoststackLinearModelling
from pylops.avo.prestack import PrestackInversion, PrestackLinearModelling
from pylops.utils.wavelets import ricker
from scipy.linalg import cho_factor, cho_solve
from scipy.ndimage import convolve1d, gaussian_filter, uniform_filter

import pylops_dl as pdl
from benchmarks.harness import Report

SHAPE = (160, 96)  # time first, as in PyLops
WAVELET = np.float32(ricker(0.004 * np.arange(21), 20)[0])
ANGLES = np.linspace(0, 36, 10)
#: Of total variation, as shares of the data's deviation.
WEIGHTS = (0.003, 0.01, 0.03, 0.1, 0.3, 1)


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


def error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean((estimate.reshape(truth.shape) - truth) ** 2)))


def total_variation(A: np.ndarray, y: np.ndarray, start: np.ndarray, weight: float) -> np.ndarray:
    """Minimise ``|A x - y|² / 2 + weight |grad x|`` by 200 steps of Chambolle and Pock's method."""
    step = 1 / np.linalg.norm(A, 2) ** 2 * 4
    G = pylops.Gradient(start.shape, kind="forward")
    inverse = cho_solve(cho_factor(np.eye(len(A)) + step * A.T @ A), np.eye(len(A)))
    x, leap, dual, image = start, start, np.zeros(G.dimsd), step * A.T @ y
    for _ in range(200):
        dual += G @ leap / (8 * step)
        dual *= weight / np.maximum(np.linalg.norm(dual, axis=0), weight)
        before, x = x, inverse @ (x - step * (G.H @ dual) + image)
        leap = 2 * x - before
    return x


def noises(clean: np.ndarray, seed: int) -> Iterator[tuple[str, np.ndarray]]:
    white = np.random.default_rng(seed).standard_normal(clean.shape)
    yield "White, 0.01 as in PyLops' tutorial", 0.01 * white
    for name, level, noise in (
        ("White", 0.3, white),
        ("White", 1.0, white),
        ("In the wavelet's band", 0.3, convolve1d(white, WAVELET, 0)),
        ("Smooth", 0.15, gaussian_filter(white, 2.5)),
    ):
        yield f"{name}, {level} of the data", level * clean.std() / noise.std() * noise


def poststack(model: np.ndarray, seed: int) -> dict[str, list[float]]:
    """For each noise, the errors of the start, of total variation at its best, and of ours."""
    start = uniform_filter(uniform_filter(model, 30), 30)
    Op = PoststackLinearModelling(WAVELET / 2, len(model), model.shape[1], explicit=True)
    prior, rows = pdl.preconditioners.Denoiser(Op.dims, "impedance", time_axis=0), {}
    for name, noise in noises(clean := Op @ model, seed):
        y = clean + noise
        peers = (total_variation(Op.A, y, start, weight * y.std()) for weight in WEIGHTS)
        ours = pdl.solvers.plug_and_play(Op, np.float32(y), prior, x0=start).x
        rows[name] = [error(start, model), min(error(x, model) for x in peers), error(ours, model)]
    return rows


def prestack(vp: np.ndarray, seed: int) -> dict[str, list[float]]:
    """The same for each elastic parameter. Each bed leaves the trend by a step of its own."""
    rng, levels = np.random.default_rng(seed), np.linspace(vp.min(), vp.max(), 30)
    own = [0.4 * np.std(vp) * np.interp(vp, levels, rng.standard_normal(30)) for _ in "ab"]
    model = np.float32(np.stack([vp, 1.3 * vp + own[0], 0.3 * (vp + own[1])], 1))
    start = gaussian_filter(model, (12, 0, 12))
    Op = PrestackLinearModelling(WAVELET, ANGLES, 0.5, len(model), (model.shape[2],))
    y = Op @ model
    y = np.float32(y + 0.3 * y.std() * rng.standard_normal(y.shape))
    peers = [
        PrestackInversion(y, ANGLES, WAVELET, m0=start, epsR=smooth, damp=damp, iter_lim=40)
        for smooth, damp in product((0.3, 1, 3), (0.05, 0.3))
    ]
    prior = pdl.preconditioners.Denoiser(Op.dims, "impedance", time_axis=0)
    ours = pdl.solvers.plug_and_play(Op, y, prior, x0=start).x
    return {
        f"AVO, {name}": [
            min(error(x[:, k], model[:, k]) for x in group) for group in ([start], peers, [ours])
        ]
        for k, name in enumerate(("Vp", "Vs", "density"))
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a velocity model, (trace, depth)")
    path = parser.parse_args().data
    models = [np.log(np.load(path).T)] if path else [earth(seed) for seed in range(3)]
    results = [
        poststack(model, seed) | prestack(model[:, model.shape[1] // 2 - 48 :][:, :96], seed)
        for seed, model in enumerate(models)
    ]
    about = "three blocky models from a generator that the prior was not trained on"
    with Report(f"Impedance and AVO, on {path.name if path else 'blocky models'}") as report:
        report.note(
            f"RMS error of the logarithms, on {'the whole model' if path else about}, with a 20 Hz "
            f"Ricker wavelet. The peer is total variation at the best of {len(WEIGHTS)} weights "
            "for each case. For AVO, on 96 traces in white noise, it is `PrestackInversion` at the "
            "best of 6 settings for each parameter. `plug_and_play` has its defaults."
        )
        report.table(
            ["Noise", "Start", "Peer", "`plug_and_play`"],
            [
                [name, *(f"{e:.4f}" for e in np.mean([rows[name] for rows in results], 0))]
                for name in results[0]
            ],
        )


if __name__ == "__main__":
    main()
