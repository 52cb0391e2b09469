"""A last, gentle match of predicted multiples: a smooth change of amplitude and phase."""

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace
from pylops_dl.backend.gain import moving_average, nonzero
from pylops_dl.backend.similarity import Products
from pylops_dl.backend.spectral import Spectrum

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


def match_locally(data: Array, multiples: Array, recorded: Array, period: float) -> Array:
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
    across, along = (
        asarray_like(_spreader(n, cell), data)
        for n, cell in zip(data.shape[1:], local[0].cell, strict=True)
    )
    changes = np.stack([one.ab / nonzero(one.bb + _DAMP * one.aa) for one in local])
    changes *= leaking * _plausible(
        np.hypot(*changes), local[0].bb / nonzero(local[0].bb + local[0].aa)
    )
    for change, part in zip(changes, parts, strict=True):
        multiples = multiples + part * (across @ asarray_like(change, data) @ along.mT)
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


def _spreader(count: int, cell: int) -> np.ndarray:
    """The matrix that interpolates `count` samples from the centres of cells of this size."""
    cells = np.arange(-(-count // cell))
    place = np.clip((np.arange(count) + 0.5) / cell - 0.5, 0, cells[-1])
    return np.maximum(1 - np.abs(place[:, None] - cells), 0)
