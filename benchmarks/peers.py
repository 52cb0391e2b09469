"""Peers that several benchmarks share."""

import numpy as np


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
