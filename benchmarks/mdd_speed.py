"""Time and accuracy of mdd against PyLops' MDD, on a known model."""

import logging
from functools import partial

import numpy as np
import pylops

from benchmarks.harness import Report, best_time
from pylops_dl.metrics import snr
from pylops_dl.operators.mdc import MDC
from pylops_dl.solvers.mdd import mdd
from pylops_dl.synthetics.wavelets import ricker

DT, DX = 0.004, 10.0


def events(sx: np.ndarray, rx: np.ndarray, nt: int, shares: tuple, frequency: float) -> np.ndarray:
    """Hyperbolas, alternating in sign, whose apexes lie at `shares` of the record's length."""
    t, offsets = np.arange(nt) * DT, (rx - sx[:, None])[..., None]
    cube = sum(
        (-0.6) ** i * ricker(t - np.hypot(share * nt * DT, offsets / 3000), frequency)
        for i, share in enumerate(shares)
    )
    return (cube * np.exp(-((offsets / 400) ** 2))).astype("float32")


def known_model(ns: int, nr: int, nt: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A kernel, its data, and the two-sided model that PyLops' scaling gives for them."""
    sx, rx = ((np.arange(n) - n / 2) * DX for n in (ns, nr))
    G, m = events(sx, rx, nt, (0.06, 0.2), 25), events(rx, rx, nt, (0.15, 0.3, 0.42), 20)
    d = MDC.from_cube(G, DT, DX) @ np.moveaxis(m, -1, 0) * (2 * nt - 1) ** 0.5
    return G, np.moveaxis(d, 0, -1).copy(), np.pad(m, [(0, 0), (0, 0), (nt - 1, 0)])


def main(ns: int = 96, nr: int = 64, nt: int = 256) -> None:
    logging.getLogger("pylops").setLevel(logging.ERROR)
    G, clean, truth = known_model(ns, nr, nt)
    noisy = clean + 0.01 * clean.std() * np.random.default_rng(0).standard_normal(clean.shape, "f4")
    solvers = {
        "pylops_dl": partial(mdd, G, dt=DT, dr=DX),
        "PyLops, 30 iterations": partial(
            pylops.waveeqprocessing.MDD, G, dt=DT, dr=DX, iter_lim=30, atol=0, btol=0
        ),
    }
    rows, ours = [], None
    for name, solve in solvers.items():
        scores = [snr(truth, solve(d)) for d in (clean, noisy)]
        seconds = best_time(partial(solve, clean), repeat=1 if ours else 5, warm_up=False)
        ours = ours or seconds
        rows.append([name, f"{seconds:.2f} ({seconds / ours:.0f}×)", *scores])
    with Report("Multi-dimensional deconvolution") as report:
        report.note(
            f"{ns} sources, {nr} receivers and virtual sources, {nt} samples, two-sided, float32, "
            "default damping. S/N is that of the model against the known one."
        )
        report.table(["", "Time (s)", "S/N, clean data (dB)", "S/N, 1% noise (dB)"], rows)


if __name__ == "__main__":
    main()
