"""The prior of wavefields in PyLops' own applications, and on a cube, against tuned peers."""

from collections.abc import Iterator

import numpy as np
import pylops
from pylops import LinearOperator
from pylops.signalprocessing import Interp
from pylops.waveeqprocessing import PhaseShift, UpDownComposition2D
from scipy import fft

import pylops_dl as pdl
from benchmarks.fk_thresholds import threshold
from benchmarks.harness import Report
from pylops_dl.synthetics.geology import random_geology

DT, DX, WATER = 0.004, 7.5, 1500.0
DAMPINGS, LAST_THRESHOLDS = (0.003, 0.03, 0.1, 0.3), (0.01, 0.05, 0.15, 0.4)
#: A name, an operator, its model, and the noise as a share of the data.
Case = tuple[str, LinearOperator, np.ndarray, float]


def cases(rng: np.random.Generator) -> Iterator[Case]:
    line = pdl.synthetics.marine_line(64, 320, dt=DT, dx=DX, frequency=22)
    shot, (nr, nt) = line.data[24], line.data.shape[1:]
    half = np.sort(rng.choice(nr, nr // 2, replace=False))
    R = pylops.Restriction((nr, nt), half, axis=0)
    first = pylops.Transpose((nr, nt), (1, 0))
    wide = pylops.Pad((nt, nr), ((0, 0), (16, 16)))
    down = PhaseShift(WATER, 30.0, nt, fft.rfftfreq(nt, DT), fft.fftshift(fft.fftfreq(nr + 32, DX)))
    G = pylops.Identity((nr, nt)) - first.H @ wide.H @ down @ wide @ first
    yield "Deghosting in noise", G, shot, 0.2
    yield "Deghosting, half the receivers", R @ G, shot, 0
    rho, both = 1000.0, pylops.Restriction((2, nr, nt), half, axis=1, dtype="complex128")
    with np.errstate(all="ignore"):  # PyLops divides by the frequency zero.
        U = UpDownComposition2D(nt, nr, DT, DX, rho, WATER, scaling=rho * WATER)
    pair = np.stack([line.data[24] - line.primaries[24], line.primaries[24]])
    yield "Decomposition, half the receivers", both @ U, pair, 0
    places = np.sort(rng.uniform(0, nr - 1, 2 * nr // 3))
    yield "Off-grid traces", Interp((nr, nt), places, axis=0, kind="sinc")[0], shot, 0
    cube = random_geology((32, 32, 64), rng)
    live = np.flatnonzero(rng.random(32 * 32) < 0.3)
    yield "A cube, 30% of its traces", pylops.Restriction((1024, 64), live, axis=0), cube, 0


def in_spectra(x: np.ndarray, level: float) -> np.ndarray:
    """Hard thresholds: in the f-k windows of each gather, or in the spectrum of a whole cube."""
    if x.ndim == 2 or len(x) == 2:
        gathers = x.reshape(-1, *x.shape[-2:])
        return np.stack([threshold(gather, level) for gather in gathers]).reshape(x.shape)
    spectrum = fft.rfftn(x, [3 * n // 2 for n in x.shape])
    spectrum[np.abs(spectrum) < level * np.sqrt(x.size)] = 0
    return fft.irfftn(spectrum)[tuple(map(slice, x.shape))]


def sparse(
    Op: LinearOperator, y: np.ndarray, shape: tuple[int, ...], norm: float, last: float
) -> np.ndarray:
    """100 steps of gradient and thresholds, at a level that falls to `last` of the data's."""
    x = np.zeros(Op.shape[1])
    for level in np.geomspace(20, last, 100) * y.std() / norm:
        x = x + 1.5 / norm**2 * Op.rmatvec(y - Op.matvec(x).real).real
        x = in_spectra(x.reshape(shape), level).ravel()
    return x


def scores(Op: LinearOperator, truth: np.ndarray, noise: float) -> list[float]:
    rng = np.random.default_rng(1)
    y = Op.matvec(np.float64(truth).ravel()).real
    y += noise * y.std() * rng.standard_normal(y.shape)
    v = rng.standard_normal(Op.shape[1])
    for _ in range(20):
        v = Op.rmatvec(Op.matvec(v / np.linalg.norm(v)).real).real
    norm, A = np.linalg.norm(v) ** 0.5, Op.toreal()
    prior = pdl.preconditioners.Denoiser(truth.shape, ndim=2 + (truth.ndim > 2 < len(truth)))
    groups = (
        (pylops.cgls(A, y, niter=60, damp=damp * norm, tol=0)[0] for damp in DAMPINGS),
        (sparse(Op, y, truth.shape, norm, last) for last in LAST_THRESHOLDS),
        [pdl.solvers.plug_and_play(Op, np.float32(y), prior).x],
    )
    return [max(pdl.metrics.snr(truth.ravel(), x.real.ravel()) for x in xs) for xs in groups]


if __name__ == "__main__":
    with Report("In PyLops' applications") as report:
        report.note(
            "S/N in dB on a modelled marine shot of 64 × 320 samples, and a modelled cube of 32 × "
            "32 × 64. Each peer has the best of four settings for each case. The thresholds are in "
            "f-k windows, or in the cube's spectrum. `plug_and_play` has its defaults."
        )
        rows = [[name, *scores(*case)] for name, *case in cases(np.random.default_rng(0))]
        report.table(["", "Damped least squares", "Thresholds", "`plug_and_play`"], rows)
