"""Marchenko redatuming against PyLops', at the same accuracy, on layers with a known answer."""

import logging
from functools import partial

import numpy as np
import pylops
from scipy import fft

import pylops_dl as pdl
from benchmarks.harness import Report, best_time

STATIONS, NT, DT, DX, VELOCITY = 101, 800, 0.004, 20.0, 2400.0
#: The depth in metres and the reflection coefficient of each change of density.
LAYERS = ((300, 0.3), (520, -0.3), (780, 0.35), (1250, -0.25), (1500, 0.3))
DEPTH, NFMAX, TOFF, NSMOOTH = 1000.0, 400, 0.045, 10


def model() -> tuple[np.ndarray, ...]:
    """By offset: the response, the direct wave at `DEPTH`, and the up-going waves there."""
    nx, nt = 1024, 4 * NT
    f, k = fft.rfftfreq(nt, DT), fft.fftfreq(nx, DX)[:, None]
    sine = np.abs(k) * VELOCITY / np.maximum(f, 1e-6)
    passed = np.sin(np.pi / 2 * np.clip((0.85 - sine) / 0.2, 0, 1)) ** 2
    vertical = -2j * np.pi * f / VELOCITY * np.sqrt(1 - np.minimum(sine, 1) ** 2)
    response, above, carried, below = 0 * vertical, LAYERS[-1][0], 1 + 0 * vertical, 0 * vertical
    for depth, r in (*sorted([*LAYERS, (DEPTH, 0)], reverse=True), (0, 0)):
        delay = np.exp(vertical * (above - depth))
        response, above = response * delay**2, depth
        if depth == DEPTH:
            below = response
        elif depth < DEPTH:
            carried = carried * delay * np.sqrt(1 - r**2) / (1 + r * response)
        response = (r + response) / (1 + r * response)
    through = np.prod([np.sqrt(1 - r**2) for depth, r in LAYERS if depth < DEPTH])
    wavelet = (f / 20) ** 2 * np.exp(-((f / 20) ** 2))
    fields = (
        response / (DT * DX),
        wavelet * np.exp(vertical * DEPTH) / through,
        wavelet * carried * below,
    )
    return tuple(np.float32(fft.irfft2(x * passed, (nx, nt))[:, :NT]) for x in fields)


def compare(points: int) -> list[str]:
    (response, direct, up), x = model(), np.arange(STATIONS)
    offsets = x[:, None] - (STATIONS // 2 + np.arange(points) - points // 2)
    R, G0, truth = response[x[:, None] - x], direct[offsets], up[offsets]
    trav = np.hypot(DEPTH, DX * offsets) / VELOCITY
    options = {"nfmax": NFMAX, "toff": TOFF, "nsmooth": NSMOOTH}

    def score(g_minus: np.ndarray) -> float:
        near = np.s_[30:-30, :, : NT * 2 // 3]
        return pdl.metrics.snr(truth[near], g_minus[..., NT - 1 :][near])

    def theirs(iterations: int, usematmul: bool = True) -> np.ndarray:
        engine = {"dtype": "float32", "fftengine": "scipy", "saveRt": False}
        solver = pylops.waveeqprocessing.Marchenko(R, dt=DT, dr=DX, **engine, **options)
        asked = {"G0": G0, "greens": True, "usematmul": usematmul, "iter_lim": iterations}
        return solver.apply_multiplepoints(trav, **asked)[2]

    ours = partial(pdl.solvers.marchenko, R, G0, trav, DT, DX, **options)
    best, scores = score(ours().g_minus), {}
    for iterations in 2, 4, 6, 8, 10:
        scores[iterations] = score(theirs(iterations))
        if scores[iterations] > best - 0.2:
            break
    rival = min(best_time(partial(theirs, iterations, on), 2, False) for on in (True, False))
    seconds = best_time(ours)
    accuracy = f"{best:.1f}", f"{scores[iterations]:.1f} ({iterations} iterations)"
    return [str(points), *accuracy, f"{seconds:.2f} ({rival / seconds:.1f}×)"]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with Report("Marchenko redatuming") as report:
        rows = [compare(points) for points in (1, 16)]
        report.note(
            f"{STATIONS} stations and {NT} samples over five layers. S/N is that of the up-going "
            "Green's function against the layer recursion. PyLops works in float32 with SciPy's "
            "FFT, with or without `usematmul`, and stops within 0.2 dB of us or at ten iterations. "
            "Both times include the transform of the response."
        )
        report.table(["Points", "S/N (dB)", "PyLops' S/N", "Seconds (PyLops' over ours)"], rows)
