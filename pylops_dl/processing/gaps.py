"""Thresholds in f-k windows: a first guess at missing traces, and a filter of crosstalk."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend.windows import TINY, Windows, power

_WINDOW = (32, 64)
#: The first and last threshold, as shares of a window's peak power.
_THRESHOLDS = (0.3, 5e-4)
_MOMENTUM = 0.7
_SHIFT = (5, 7)  # traces and samples by which the windows move at each pass, to hide their edges


def live_neighbours(dead: Tensor) -> tuple[Tensor, Tensor]:
    """The nearest live trace on either side of each, or one past the edge if there is none."""
    n = dead.shape[-2]
    index = torch.arange(n, device=dead.device)[:, None]
    before = torch.where(dead, -1, index).cummax(-2).values
    return before, torch.where(dead, n, index).flip(-2).cummin(-2).values.flip(-2)


def fill_gaps(x: Tensor, missing: Tensor, passes: int = 12) -> Tensor:
    """Fill (batch, 1, trace, time), of about unit RMS, where `missing` is one.

    Each pass keeps the strongest coefficients of each window and puts the recorded traces back. The
    threshold falls from pass to pass, so that strong events are placed before weak ones. This
    follows aliased events, which a convolutional network alone learns poorly.
    """
    gaps, guess, last = missing > 0, x, x
    for number, share in enumerate(np.geomspace(*_THRESHOLDS, passes).tolist()):
        sparse = _thresholded(guess, number, partial(_under_the_peak, share))
        guess = torch.where(gaps, sparse + _MOMENTUM * (number > 0) * (sparse - last), x)
        last = sparse
    return torch.where(gaps, last, x)


def above_noise(x: Tensor, level: float, number: int) -> Tensor:
    """What stands above white noise of this `level`, in the windows of pass `number`."""
    return _thresholded(x, number, lambda windows, powers: windows.area * level**2)


def _under_the_peak(share: float, windows: Windows, powers: Tensor) -> Tensor:
    # The peak lies between the window's and the frequency's own, so weak bands are filled too.
    peaks = powers.amax(3, keepdim=True).sqrt()
    return share * peaks * peaks.amax(4, keepdim=True)


def _thresholded(
    x: Tensor, number: int, threshold: Callable[[Windows, Tensor], Tensor | float]
) -> Tensor:
    """`x` without the coefficients whose power is below the `threshold` of all their powers."""
    across, along = (number * n % (size // 2) for n, size in zip(_SHIFT, _WINDOW, strict=True))
    shifted = functional.pad(x, (along, 0, across, 0))
    windows = Windows(_WINDOW, shifted)
    spectra = windows.spectra(shifted)
    powers = power(spectra) + TINY
    gain = (2 * (powers / threshold(windows, powers)).log()).sigmoid()
    return windows.merge(spectra * gain)[..., across:, along:]
