"""Stored samples to floats and back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.io.headers import Endian

IBM = "ibm32"
PACKED = "float20"  # of SEG-2: four samples share a word of exponents
# What an IBM float's first byte, a sign and a power of 16, makes of its 24-bit fraction.
_POWERS = np.minimum(16.0 ** np.arange(-64, 64) / 2**24, np.finfo(np.float32).max)
_IBM_SCALES = np.concatenate([_POWERS, -_POWERS]).astype(np.float32)


def stored_dtype(sample: str, endian: Endian) -> np.dtype[Any]:
    """Return the dtype of a sample in the file; IBM floats are 32-bit words."""
    return np.dtype("uint32" if sample == IBM else sample).newbyteorder(endian)


def float_dtype(sample: str) -> np.dtype[Any]:
    """Return the precision in which samples are handed out."""
    wide = sample not in (IBM, PACKED) and np.dtype(sample).itemsize > 4
    return np.dtype(np.float64 if wide else np.float32)


def in_words(sample: str) -> str:
    """Return the name of a type of sample, for messages."""
    return {IBM: "IBM floats", "float32": "IEEE floats"}.get(sample, sample)


def decode(stored: NDArray[Any], sample: str) -> NDArray[Any]:
    """Return stored samples as native floats, in a new array."""
    if sample != IBM:
        return stored.astype(float_dtype(sample), order="C")
    # Not segyio's converter: it misreads fractions with leading zeros, which some recorders write.
    words = stored.astype(np.uint32, order="C")
    with np.errstate(over="ignore", under="ignore"):
        return _IBM_SCALES.take(words >> 24) * (words.view(np.int32) & 0xFFFFFF).astype(np.float32)


def encode(values: NDArray[Any], sample: str) -> NDArray[Any]:
    """Return floats as native words of a floating-point sample format."""
    with np.errstate(over="ignore"):
        floats = values.astype(float_dtype(sample), copy=False)
    if not np.isfinite(floats).all():
        raise ValueError(
            f"data must be finite and fit in {floats.dtype} to be written, "
            f"got values up to {np.abs(values).max():g}"
        )
    if sample != IBM:
        return floats
    bits = floats.view(np.uint32)
    power = (bits >> 23) & 0xFF
    # A power of 16 moves the fraction by up to three bits. Rounding then cannot carry out of it.
    shift = (2 - power) & 3
    fraction = ((bits & 0x7FFFFF | 0x800000) + ((1 << shift) >> 1)) >> shift
    return bits & 0x80000000 | (((power + 133) >> 2) << 24 | fraction) * (power > 0)
