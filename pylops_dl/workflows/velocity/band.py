"""Filtering in bands of frequencies."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.checks import check_band
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.recorded import recorded
from pylops_dl.networks.half_rate import doubled, halved

_TAPER = 0.2  # of each end's frequency, inside the band
#: The low frequencies are filtered again as the upper half's share of the energy goes from the
#: first of these to the second. White noise has 0.55.
_BROAD = (0.3, 0.45)
_SHORTEST, _COARSEST = 128, 8  # samples that can be halved, and the most that are made one


def within_band(removed: Array, dt: float, band: tuple[float, float]) -> Array:
    """What was `removed`, less its frequencies outside the `band`. Mutes stay zero."""
    low, high = check_band(band)
    x, n = to_torch(removed), 2 * removed.shape[-1]
    f = np.fft.rfftfreq(n, dt)
    rising = np.clip((f - low) / (_TAPER * low), 0, 1) if low else 1
    falling = np.clip((high - f) / (_TAPER * high), 0, 1) if high < f[-1] else np.ones(len(f))
    response = asarray_like(np.sin(np.pi / 2 * rising * falling) ** 2, x)
    passed = torch.fft.irfft(torch.fft.rfft(x, n) * response, n)[..., : n // 2]
    return asarray_like(passed * recorded(x), removed)


def by_octaves(method: Callable[[Tensor, int], Tensor], x: Tensor, step: int = 1) -> Tensor:
    """``method(x, step)``, with the low frequencies of a broad band from twice the `step`.

    A network follows the strongest waves, and would send a weak one of another band their way.
    """
    if (nt := x.shape[-1]) < _SHORTEST or step >= _COARSEST:
        return method(x, step)
    with torch.no_grad():  # A few traces tell.
        some = x[..., :: 1 + x.shape[-2] // 64, :]
        high = (rms(some - doubled(halved(some), nt), (-2, -1)) / nonzero(rms(some, (-2, -1)))) ** 2
        share = ((high - _BROAD[0]) / (_BROAD[1] - _BROAD[0])).clamp(0, 1)
    if not share.any():
        return method(x, step)
    kept, live = method(x, step), recorded(x)
    low, ours = (halved(a) * live[..., ::2] for a in (x, kept))
    change = by_octaves(method, low, 2 * step) - ours
    if step == 1:  # A wave whose band lies across the first cut is filtered better whole.
        change = doubled(halved(change), low.shape[-1])
    return kept + share * doubled(change, nt) * live
