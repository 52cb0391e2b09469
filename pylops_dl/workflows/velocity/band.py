"""Limiting what a filter removes to a band of frequencies."""

import numpy as np

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.checks import check_band
from pylops_dl.backend.recorded import recorded
from pylops_dl.preconditioners.velocity.aliasing import filtered

_TAPER = 0.2  # of each end's frequency, inside the band


def within_band(removed: Array, dt: float, band: tuple[float, float]) -> Array:
    """What was `removed`, less its frequencies outside the `band`. Mutes stay zero."""
    low, high = check_band(band)
    x, f = to_torch(removed), np.fft.rfftfreq(2 * removed.shape[-1], dt)
    rising = np.clip((f - low) / (_TAPER * low), 0, 1) if low else 1
    falling = np.clip((high - f) / (_TAPER * high), 0, 1) if high < f[-1] else np.ones(len(f))
    response = asarray_like(np.sin(np.pi / 2 * rising * falling) ** 2, x)
    return asarray_like(filtered(x, response) * recorded(x), removed)
