"""Peers that several benchmarks share."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pylops_dl.backend.tiling import Tiling


def bm3d(noisy: np.ndarray, level: float) -> np.ndarray:
    """BM3D with its default profile and the true noise level, on a [0, 1] scale as it expects."""
    import bm3d as package

    low, span = noisy.min(), np.ptp(noisy)
    return low + span * package.bm3d((noisy - low) / span, level / span)


def bm4d(noisy: np.ndarray, level: float) -> np.ndarray:
    """BM4D, in the same way."""
    import bm4d as package

    low, span = noisy.min(), np.ptp(noisy)
    return low + span * package.bm4d((noisy - low) / span, level / span)


def fx_deconvolution(x: np.ndarray, order: int, size: tuple[int, int] = (32, 64)) -> np.ndarray:
    """Each trace predicted from `order` others on either side, by frequency and in windows."""
    tiling = Tiling(x.shape, size, [n // 2 for n in size])
    spectra = np.fft.rfft(tiling.split(x), 2 * tiling.tile[1]).swapaxes(1, 2)
    sums, counts = np.zeros_like(spectra), np.zeros(spectra.shape[-1])
    for way in np.s_[:], np.s_[::-1]:
        rows = sliding_window_view(spectra[..., way], order + 1, axis=-1)
        before, wanted = rows[..., :-1], rows[..., -1:]
        normal = before.conj().swapaxes(-1, -2) @ before
        damp = 0.01 * np.einsum("...ii", normal).real[..., None, None] / order + 1e-20
        weights = np.linalg.solve(
            normal + damp * np.eye(order), before.conj().swapaxes(-1, -2) @ wanted
        )
        sums[..., way][..., order:] += (before @ weights)[..., 0]
        counts[way][order:] += 1
    return tiling.merge(np.fft.irfft((sums / counts).swapaxes(1, 2))[..., : tiling.tile[1]])
