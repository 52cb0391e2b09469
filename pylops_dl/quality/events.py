"""Events in what a method removed, which leave no leakage if they were removed whole."""

import numpy as np

from pylops_dl.backend.arrays import Array, detached, namespace, to_numpy
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.similarity import Products

_PATCH, _PATCHES, _APART = (12, 48), 64, 2  # traces and samples; a count; traces


def dipping_share(data: Array, signal: Array, local: Products) -> float:
    """The share of ``data - signal`` that runs on across traces with a dip, however steep.

    It is the best correlation of every second trace, in patches drawn by the energy that `local`,
    the products of this result, shows there.
    """
    xp, (nx, nt) = namespace(data), data.shape[-2:]
    height, width = min(_PATCH[0], nx), min(_PATCH[1], nt)
    if height < 2 * _APART or width < _PATCH[1] / 2:
        return 0.0
    data, signal = (xp.reshape(x, (-1, nx, nt)) for x in (data, signal))
    energy = np.cumsum(local.bb)
    cells = np.searchsorted(energy, (np.arange(_PATCHES) + 0.5) / _PATCHES * energy[-1])
    gathers, across, along = np.unravel_index(cells, local.bb.shape)
    rows = np.clip((across + 0.5) * local.cell[0] - height / 2, 0, nx - height).astype(int)
    times = np.clip((along + 0.5) * local.cell[1] - width / 2, 0, nt - width).astype(int)
    windows = [
        (g, slice(x, x + height), slice(t, t + width))
        for g, x, t in zip(gathers.tolist(), rows.tolist(), times.tolist(), strict=True)
    ]
    before, after = (detached(xp.stack([x[w] for w in windows])) for x in (data, signal))
    patches = (before - after) * xp.astype(xp.any(before != 0, axis=2, keepdims=True), data.dtype)
    patches = patches / nonzero(rms(patches, (1, 2)))
    spectra = xp.fft.rfft(patches - xp.mean(patches, axis=2, keepdims=True), n=2 * width)
    cross = to_numpy(xp.mean(spectra[:, _APART:, :] * xp.conj(spectra[:, :-_APART, :]), axis=1))
    correlation = np.fft.irfft(cross) / width
    return float(np.mean((correlation.argmax(axis=1) != 0) * correlation.max(axis=1)))
