"""A last, gentle match of predicted multiples: a smooth change of amplitude and phase."""

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace
from pylops_dl.backend.checks import check_dt, check_gathers, check_positive, check_weights
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero, unit_of
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.similarity import Products
from pylops_dl.backend.smoothing import from_cells, moving_average
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.processing.multiples.marine import period_and_band

__all__ = ["match_locally"]

#: The radius of the window, in traces and in periods.
_TRACES, _PERIODS = 10, 3.5
#: A prediction is changed by half of what would fit best where it has this share of the power of
#: the primaries, and by less where it is weaker.
_DAMP = 0.3
#: Unrelated wavefields reach about this local similarity; no less counts as leakage.
_CHANCE = 0.1
#: A change this many times the usual one is halved.
_UNUSUAL = 1.4
#: Where next to nothing is left, a sample counts as if this share of the multiples' power were.
_QUIET = 0.3


@follows_device
def match_locally(
    data: Array,
    multiples: Array,
    dt: float,
    *,
    frequency: float | None = None,
    weights: Array | None = None,
) -> Array:
    """Change the amplitude and phase of nearly right multiples, where they leak into the primaries.

    A change far larger than at other times of the same traces is taken for a primary that runs
    along a multiple, and is not made.

    Parameters
    ----------
    data, multiples
        Gathers and their estimated multiples, (..., trace, time).
    dt, frequency
        Sampling interval in seconds, and dominant frequency in Hz; by default that of `data`.
    weights
        How much each sample counts, from zero to one, broadcast to `data`. Mutes never do.

    Returns
    -------
    array
        The matched multiples.
    """
    data = check_gathers("data", data)
    multiples = asarray_like(check_gathers("multiples", multiples), data)
    if (shape := tuple(data.shape)) != tuple(multiples.shape):
        raise ValueError(f"multiples must have data's shape {shape}, got {tuple(multiples.shape)}")
    xp, scale, dt = namespace(data), unit_of(data), check_dt(dt)
    counts = xp.astype(recorded(data), data.dtype)
    counts = counts if weights is None else counts * check_weights(weights, data)
    gathers = [xp.reshape(x, (-1, *shape[-2:])) for x in (data / scale, multiples / scale, counts)]
    if frequency is None:
        period = period_and_band(gathers[0])[0]
    else:
        period = 1 / (check_positive("frequency", frequency) * dt)
    return xp.reshape(_matched(gathers[0], gathers[1], gathers[2], period) * scale, shape)


def _matched(data: Array, multiples: Array, recorded: Array, period: float) -> Array:
    """`multiples`, (shot, trace, time), changed where they still resemble what is left of `data`.

    Each sample is weighted by one over the local power of what is left, so that strong primaries
    do not draw the multiples onto themselves. `recorded` is one where a sample counts.
    """
    xp, nt = namespace(data), data.shape[-1]
    spectrum = Spectrum.padded(nt + round(2 * period))
    parts = multiples, spectrum.inverse(1j * spectrum.forward(multiples), nt) * recorded
    left = (data - multiples) * recorded
    power = moving_average(left**2 + _QUIET * (parts[0] ** 2 + parts[1] ** 2) / 2, round(period))
    root = recorded / xp.sqrt(power + 1e-6 * nonzero(xp.mean(power)))
    radius = _TRACES, max(2, round(_PERIODS * period))
    local = [Products.of(root * left, root * part, radius) for part in parts]
    similarity = np.hypot(*(one.similarity for one in local))
    leaking = 1 - (_CHANCE / np.maximum(similarity, _CHANCE)) ** 2
    changes = np.stack([one.ab / nonzero(one.bb + _DAMP * one.aa) for one in local])
    changes *= leaking * _plausible(
        np.hypot(*changes), local[0].bb / nonzero(local[0].bb + local[0].aa)
    )
    for change, part in zip(changes, parts, strict=True):
        multiples = multiples + part * from_cells(
            asarray_like(change, data), local[0].cell, data.shape
        )
    return multiples


def _plausible(sizes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From one to zero, as a change outgrows those at other times of the same traces.

    A primary that runs along a multiple asks for a large change there alone. A poor prediction
    asks for one throughout.
    """
    order = np.argsort(sizes, axis=-1)
    below = np.cumsum(np.take_along_axis(weights, order, axis=-1), axis=-1)
    middle = np.argmax(below >= below[..., -1:] / 2, axis=-1, keepdims=True)
    usual = np.take_along_axis(sizes, np.take_along_axis(order, middle, axis=-1), axis=-1)
    return 1 / (1 + (sizes / (_UNUSUAL * usual + 1e-6)) ** 4)
