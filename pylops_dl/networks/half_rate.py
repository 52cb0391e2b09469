"""Traces at half their sampling rate, where a network sees twice as far in time."""

import numpy as np
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend.matrices import constant

_REACH = 16  # samples from the anti-alias filter's centre to its end, which is zero
_CUTOFF = 0.45  # of the Nyquist frequency: most of the filter's slope lies below the new one
_BLOCK = 2 * _REACH  # samples that one small matrix makes: far quicker than a convolution


def halved(x: Tensor) -> Tensor:
    """Every second sample of the low frequencies of (..., time). White noise halves its power."""
    return _resampled(x, 1, 2)[..., : (x.shape[-1] + 1) // 2]


def doubled(x: Tensor, length: int) -> Tensor:
    """Traces of `halved` interpolated back to their `length`."""
    return _resampled(x, 2, 1)[..., :length]


def _resampled(x: Tensor, old: int, new: int) -> Tensor:
    """From the `old` sampling interval to the `new`, in whole blocks."""
    matrix = constant(_block, x, old, new)
    margin, hop = _REACH // old, _BLOCK // old
    padded = functional.pad(x, (margin, margin + -x.shape[-1] % hop))
    return (padded.unfold(-1, len(matrix), hop).contiguous() @ matrix).flatten(-2)


def _block(old: int, new: int) -> np.ndarray:
    times = np.arange(-_REACH, _BLOCK + _REACH)
    return old * _taps(times[::old, None] - np.arange(0, _BLOCK, new)) / _taps(times).sum()


def _taps(lags: np.ndarray) -> np.ndarray:
    return np.sinc(_CUTOFF * lags) * np.cos(np.pi * lags / (2 * _REACH)) ** 2 * (abs(lags) < _REACH)
