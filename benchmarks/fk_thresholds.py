"""The classical prior on wavefields: hard thresholds in overlapping f-k windows."""

import numpy as np
from pylops import LinearOperator
from scipy import fft

WINDOW, PADDED = (32, 64), (64, 64)


def threshold(x: np.ndarray, level: float) -> np.ndarray:
    """Drop the coefficients that are weaker than those of white noise of deviation `level`."""
    hops = [n // 2 for n in WINDOW]
    taper = np.outer(*(np.sin(np.pi * np.arange(0.5, n) / n) for n in WINDOW)).astype("float32")
    work = np.pad(x, [(hop, hop + -n % hop) for n, hop in zip(x.shape, hops, strict=True)])
    corners = [range(0, n - hop, hop) for n, hop in zip(work.shape, hops, strict=True)]
    places = [np.s_[i : i + WINDOW[0], j : j + WINDOW[1]] for i in corners[0] for j in corners[1]]
    spectra = fft.rfft2(np.stack([work[place] for place in places]) * taper, PADDED)
    spectra[np.abs(spectra) <= level * np.linalg.norm(taper)] = 0
    out = np.zeros_like(work)
    for place, window in zip(places, fft.irfft2(spectra, PADDED), strict=True):
        out[place] += window[: WINDOW[0], : WINDOW[1]] * taper
    return out[hops[0] :, hops[1] :][: x.shape[0], : x.shape[1]]


def invert(
    Op: LinearOperator, y: np.ndarray, shape: tuple[int, ...], last: float, niter: int = 60
) -> np.ndarray:
    """Project onto the data and threshold in turn, at a level that falls to `last` of the RMS.

    It is for an `Op` that picks or sums samples, whose ``Op Op.H`` is the fold.
    """
    y = y.ravel()
    fold = np.maximum(Op.matvec(np.ones(Op.shape[1], y.dtype)), 1)
    x = Op.rmatvec(y / fold)
    for level in np.geomspace(20, last, niter) * np.sqrt(np.sum(y**2) / fold.sum()):
        x = threshold(x.reshape(shape), level).ravel()
        x = x + Op.rmatvec((y - Op.matvec(x)) / fold)
    return x.reshape(shape)
