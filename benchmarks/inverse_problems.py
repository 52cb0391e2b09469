"""Four inverse problems with known answers, and what PyLops alone makes of each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pylops
from pylops import LinearOperator
from pylops.optimization.basic import cgls
from pylops.optimization.sparsity import fista
from pylops.signalprocessing import (
    FFTND,
    Convolve1D,
    Patch2D,
    Patch3D,
    patch2d_design,
    patch3d_design,
)

import pylops_dl as pdl
from pylops_dl.synthetics.wavelets import ricker

CROP = (128, 256)
#: A method with its settings fixed: from the operator and the data to the estimate.
Run = Callable[[LinearOperator, np.ndarray], np.ndarray]


class Problem(NamedTuple):
    Op: LinearOperator
    y: np.ndarray
    truth: np.ndarray
    #: The classical methods, each at every setting that is tried.
    rivals: dict[str, list[Run]]
    #: Standard deviation of the noise in `y`, over the norm of `Op`.
    noise_level: float | None = None


def centre(section: np.ndarray) -> np.ndarray:
    """The middle of a section, at most `CROP` in size."""
    x, t = (max(0, n - size) // 2 for n, size in zip(section.shape, CROP, strict=True))
    return section[x : x + CROP[0], t : t + CROP[1]]


def fk_fista(
    Op: LinearOperator,
    y: np.ndarray,
    dims: tuple[int, ...],
    eps: float,
    patch: int,
    niter: int = 80,
) -> np.ndarray:
    """FISTA on overlapping f-k patches, with a threshold that falls to `eps` of the peak."""
    window, overlap = (patch,) * len(dims), (patch // 2,) * len(dims)
    padded = tuple(max(3 * patch // 2, n + -n % (patch // 2)) for n in dims)  # two patches or more
    F = FFTND(window, axes=tuple(range(len(dims))), real=True, engine="scipy", dtype="float32")
    design, Patches = (patch2d_design, Patch2D) if len(dims) == 2 else (patch3d_design, Patch3D)
    shape = design(padded, window, overlap, F.dimsd)[1]
    patches = Patches(F.H, shape, padded, window, overlap, F.dimsd, tapertype="hanning")
    S = pylops.Pad(dims, [(0, p - n) for p, n in zip(padded, dims, strict=True)]).H @ patches
    S = pylops.FunctionOperator(lambda c, S=S: S.matvec(c).real, S.rmatvec, *S.shape, dtype="c8")
    A = Op @ S
    v = A.rmatvec(y.ravel())
    peak = np.abs(v).max()
    for _ in range(8):
        v = A.rmatvec(A.matvec(v / np.linalg.norm(v)))
    decay = np.maximum(np.geomspace(0.2 / eps, 0.3, niter), 1)
    options = {"eps": eps * peak, "alpha": 0.85 / np.linalg.norm(v), "decay": decay, "tol": 0}
    return S.matvec(fista(A, y.ravel(), niter=niter, **options)[0].ravel())


def _sparse(dims: tuple[int, ...], *thresholds: float) -> list[Run]:
    return [partial(fk_fista, dims=dims, eps=e, patch=p) for e in thresholds for p in (32, 64)]


def _smooth(Op: LinearOperator, y: np.ndarray, damp: float, smooth: float) -> np.ndarray:
    """Damped least squares with a penalty on lateral change."""
    stack = pylops.VStack([Op, smooth * pylops.FirstDerivative(Op.dims, axis=-2, kind="forward")])
    return cgls(stack, np.r_[y.ravel(), np.zeros(Op.shape[1])], niter=40, damp=damp, tol=0)[0]


def interpolation(section: np.ndarray, rng: np.random.Generator) -> Problem:
    """Half the traces are missing at random."""
    traces = np.arange(len(section))
    live = np.sort(rng.choice(traces, len(traces) // 2, replace=False))
    R = pylops.Restriction(section.shape, live, axis=0, dtype="float32")

    def linear(Op: LinearOperator, y: np.ndarray) -> np.ndarray:
        return np.stack([np.interp(traces, live, samples) for samples in y.T], axis=1)

    sparse = _sparse(R.dims, 3e-4, 3e-3)
    if (part := centre(section)).shape != section.shape:  # tuning on the whole takes too long
        small = interpolation(part, np.random.default_rng(1))
        errors = [
            np.linalg.norm(run(small.Op, small.y) - part.ravel())
            for run in small.rivals["f-k FISTA"]
        ]
        sparse = [sparse[int(np.argmin(errors))]]
    return Problem(R, R @ section, section, {"Linear interpolation": [linear], "f-k FISTA": sparse})


def deblending(section: np.ndarray, rng: np.random.Generator) -> Problem:
    """A common-channel gather whose shots overlap by half, with random delays."""
    ns, nt = section.shape
    starts = np.arange(ns) * (nt // 2) + rng.integers(0, nt // 2, ns)
    B = pylops.waveeqprocessing.BlendingContinuous(nt, 1, ns, 1.0, 1.0 * starts, dtype="float32")
    return Problem(
        B, B.matvec(section.ravel()), section, {"f-k FISTA": _sparse((ns, nt), 3e-4, 3e-3)}
    )


def deconvolution(section: np.ndarray, rng: np.random.Generator) -> Problem:
    """A section under a 25 Hz Ricker wavelet, with white noise at 14 dB."""
    wavelet = ricker(np.arange(-20, 21) * 0.004, 25).astype("float32")
    wavelet /= np.abs(np.fft.rfft(wavelet, 512)).max()
    C = Convolve1D(section.shape, wavelet, offset=20, dtype="float32")
    y = C @ section
    level = 0.2 * float(y.std())
    y += level * rng.standard_normal(y.shape, dtype="float32")
    smooth = [partial(_smooth, damp=d, smooth=s) for d in (0.02, 0.06) for s in (0.2, 0.4, 0.8)]
    rivals = {"Smoothed least squares": smooth, "f-k FISTA": _sparse(C.dims, 1e-3, 3e-3, 1e-2)}
    return Problem(C, y, section, rivals, level)


def primaries(line: pdl.synthetics.MarineLine, rng: np.random.Generator) -> Problem:
    """A marine line with white noise at 6 dB; the operator is fitted to the noisy data."""
    level = 0.5 * float(line.data.std())
    y = line.data + level * rng.standard_normal(line.data.shape, dtype="float32")
    fit = pdl.estimate_primaries(y, line.dt, line.dx)
    S = pdl.operators.SRME(y, fit.filter, **fit.settings)
    smooth = [partial(_smooth, damp=0.1, smooth=s) for s in (0.5, 1.0, 2.0)]
    rivals: dict[str, list[Run]] = {"Smoothed least squares": smooth}
    for name, niter in ("3-D f-k FISTA", 80), ("the same, short", 40):
        sparse = partial(fk_fista, dims=S.dims, patch=16, niter=niter)
        rivals[name] = [partial(sparse, eps=eps) for eps in (0.008, 0.015, 0.03)]
    return Problem(S, y, line.primaries, rivals, level)
