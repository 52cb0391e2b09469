"""Traces at half their sampling rate, where a network sees twice as far in time."""

import torch
from torch import Tensor
from torch.nn import functional

_REACH = 15  # samples on each side of the anti-alias filter
_CUTOFF = 0.45  # of the Nyquist frequency: most of the filter's slope lies below the new one


def _taps(like: Tensor) -> Tensor:
    lags = torch.arange(-_REACH, _REACH + 1, dtype=like.dtype, device=like.device)
    taps = torch.sinc(_CUTOFF * lags) * torch.cos(torch.pi * lags / (2 * _REACH + 2)) ** 2
    return taps / taps.sum()


def halved(x: Tensor) -> Tensor:
    """Every second sample of the low frequencies of (..., time). White noise halves its power."""
    padded = functional.pad(x, (_REACH, _REACH))
    return padded.unfold(-1, 2 * _REACH + 1, 2) @ _taps(x)


def doubled(x: Tensor, length: int) -> Tensor:
    """Traces of `halved` interpolated back to their `length`."""
    taps = 2 * _taps(x)
    phases = torch.stack([functional.pad(taps[1::2], (0, 1)), taps[::2]], 1)
    padded = functional.pad(x, (_REACH // 2, _REACH // 2 + 1))
    return (padded.unfold(-1, _REACH + 1, 1) @ phases).flatten(-2)[..., :length]
