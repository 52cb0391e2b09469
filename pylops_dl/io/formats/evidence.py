"""What the bytes of samples say about their own type and byte order.

A header is overruled only where its reading of the samples is absurd and another is plain.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.io.formats.samples import IBM, stored_dtype
from pylops_dl.io.headers import Endian, opposite

#: The bytes of some traces' samples, one trace a row.
Raw = NDArray[np.uint8]

_FEWEST = 16  # samples, below which they show nothing
_EXTREME = 100  # octaves from 1; no instrument records 1e30 or 1e-30
_LEAP = 32  # octaves between neighbours; the tail of a modelled wavelet falls by less
_WILD = 0.4  # share of such samples; random bytes have 0.8, and modelled wavelets up to 0.3
_CLEARLY = 0.3  # by which that share must fall for another reading to be taken
_LARGE = 2**28  # as an integer, every float above 1e-28 is larger
_INFINITY, _NAN = 0x7F800000, 0x7FC00000  # as programs write them, less the sign
_IBM_ZERO = 0x40000000  # as some programs write it
_STRAY = 0.01  # share of odd fractions that damage explains
# Bits a sample. Of white noise, the hardest case, the IBM reading saves up to 0.4 if it is wrong,
# and 1.2 or more if it is right and one fraction in twenty starts with a zero.
_HEAD_START = 0.6
_WINDOW = 16  # samples over which an amplitude is taken for constant


def identify(raw: Raw, stated: str | None, endian: Endian, *, swap: bool) -> tuple[str, Endian]:
    """Return the type and the byte order of four-byte samples.

    `stated` is the type in the header, if it names one. `swap` allows the other byte order.
    """
    words = _telling(raw, endian)
    if stated == "uint32" or len(words) < _FEWEST or len(_distinct(words)) < 4:
        return stated or "float32", endian
    if stated == "int32":
        signed = words.view(np.int32)
        leaps_zero = signed.min() < 0 < signed.max() and _share_large(words) > 0.98
        if not (leaps_zero and wildness(raw, endian) < 0.05):
            return stated, endian
        stated = None
    elif (wild := wildness(raw, endian)) > _WILD:
        plain = min(_WILD, wild - _CLEARLY)
        if swap and wildness(raw, opposite(endian)) < plain:
            endian = opposite(endian)
        elif _share_large(words) < plain:
            return "int32", endian
    return _which_float(_telling(raw, endian), stated), endian


def are_floats(raw: Raw, endian: Endian) -> bool:
    """Return whether the bytes pass for four-byte floats, IBM or IEEE."""
    return wildness(raw, endian) <= _WILD


def wildness(raw: Raw, endian: Endian) -> float:
    """Return the share of samples that, as four-byte floats, are extreme or leap in size."""
    octaves = _octaves(_telling(raw, endian))
    if not octaves.size:
        return 0.0
    leaps = np.abs(np.diff(octaves, prepend=octaves[0])) > _LEAP
    return float(np.mean(leaps | (np.abs(octaves) > _EXTREME)))


def _telling(raw: Raw, endian: Endian) -> NDArray[np.uint32]:
    """The samples as words, without the mutes, null values and NaN that any type may hold."""
    whole = np.ascontiguousarray(raw[:, : raw.shape[1] // 4 * 4])
    words = whole.view(stored_dtype("uint32", endian)).astype(np.uint32).ravel()
    size = words & 0x7FFFFFFF
    return words[(words != np.roll(words, 1)) & (size != 0) & (size != _INFINITY) & (size != _NAN)]


def _distinct(words: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """What `numpy.unique` returns, many times faster."""
    ordered = np.sort(words)
    return ordered[np.diff(ordered, prepend=0) != 0]


def _share_large(words: NDArray[np.uint32]) -> float:
    return float(np.mean(np.abs(words.view(np.int32).astype(np.int64)) >= _LARGE))


def _which_float(words: NDArray[np.uint32], stated: str | None) -> str:
    """Tell IBM floats from IEEE ones.

    The first hexadecimal digit of an IBM fraction is not zero, whereas those four bits are zero in
    one IEEE float of twelve. A few recorders write such fractions, so the likelier reading wins.
    """
    words = words[(np.abs(_octaves(words)) <= _EXTREME) & (words & 0x7FFFFFFF != _IBM_ZERO)]
    if len(words) < _FEWEST:
        return stated or "float32"
    unnormalised = float(np.mean(words & 0xF00000 == 0))
    sizes = np.count_nonzero(np.bincount(words >> 24 & 0x7F))
    if stated == "float32":
        # 200 IEEE values of all sizes avoid that digit less than once in ten million times.
        distinct = _distinct(words)
        spread = sizes > 3 or (sizes > 1 and 0.2 < np.mean(distinct >> 31) < 0.8)
        return IBM if spread and len(distinct) >= 200 and not unnormalised else stated
    if unnormalised < _STRAY:
        return IBM
    saved = (_bits(*_as_ibm(words)) - _bits(*_as_ieee(words))) / len(words)
    if sizes == 1:  # Fixed point in IBM's form, unless that reading is clearly the worse.
        return "float32" if saved > _HEAD_START else IBM
    head_start = _HEAD_START * min(1, 20 * unnormalised)
    return "float32" if saved > -head_start else IBM


def _octaves(words: NDArray[np.uint32]) -> NDArray[np.int64]:
    """The exponents of IEEE floats. Of IBM floats, half of theirs."""
    return (words >> 23 & 0xFF).astype(np.int64) - 127


def _as_ibm(words: NDArray[np.uint32]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The values, and the step from each to the next that the type can hold."""
    step = 16.0 ** ((words >> 24 & 0x7F).astype(np.int64) - 70)
    return np.where(words >> 31, -step, step) * (words & 0xFFFFFF), step


def _as_ieee(words: NDArray[np.uint32]) -> tuple[NDArray[Any], NDArray[Any]]:
    return words.view(np.float32).astype(np.float64), 2.0 ** (_octaves(words) - 23)


def _bits(values: NDArray[Any], steps: NDArray[Any]) -> float:
    """The bits that it takes to describe samples: fewest in the right reading.

    Each window, or its first or second difference, is taken for Laplacian or Gaussian noise.
    """
    count = len(values) // _WINDOW * _WINDOW
    values, steps = values[:count], steps[:count].reshape(-1, _WINDOW)
    spans = []
    for order in range(3):
        residual = np.diff(values, order, prepend=np.zeros(order)).reshape(-1, _WINDOW)
        # The width of the uniform distribution that has the same entropy.
        spans.append(2 * np.e * np.abs(residual).mean(axis=1))
        spans.append(np.sqrt(2 * np.pi * np.e * (residual**2).mean(axis=1)))
    span = np.min(spans, axis=0)[:, None]
    return float(np.log2(np.maximum(span / steps, 1)).sum())
