"""Source wavelets."""

import numpy as np
from numpy.typing import ArrayLike


def ricker(t: ArrayLike, frequency: ArrayLike) -> np.ndarray:
    """The Ricker wavelet of peak `frequency` at times `t` from its centre; both broadcast."""
    square = (np.pi * np.multiply(frequency, t)) ** 2
    return (1 - 2 * square) * np.exp(-square)


def ricker_spectrum(f: ArrayLike, frequency: ArrayLike) -> np.ndarray:
    """The amplitude spectrum of `ricker` at frequencies `f`, with a peak of one."""
    square = np.divide(f, frequency) ** 2
    return square * np.exp(1 - square)
