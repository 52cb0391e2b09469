"""Seismic Unix files, which state neither their format nor their byte order."""

from pathlib import Path

import numpy as np

from pylops_dl.io.formats import evidence, layout, samples
from pylops_dl.io.formats.records import Records, likeliest, with_timing
from pylops_dl.io.headers import Endian, opposite
from pylops_dl.io.tracefile import Overrides, TraceFile, WrongFormatError

_ENDIANS: tuple[Endian, ...] = ("little", "big")
_STANDARD = 180  # bytes of a header that hold integers, which are small or unused
_FEWEST_INTEGERS = 0.25  # share of its words that make no sense as floats, unlike samples


def describe(path: Path, given: Overrides) -> TraceFile:
    """Work out the layout of an SU file."""
    size = path.stat().st_size
    width = samples.stored_dtype(given.sample or "float32", "big").itemsize
    guesses = [Records(path, 0, size, endian, width) for endian in _ENDIANS]
    sure = [g for g in guesses if g.fits(g.stated_length()) and g.repeats(g.stated_length())]
    if not sure and given.nt is None:
        for guess in guesses:
            if error := guess.variable():
                raise error

    layouts = []
    for guess in sure or guesses:
        try:
            found = layout.describe(guess, "su", 0, "float32", given)
        except ValueError:
            if given.nt is not None and guess.has_header():
                raise
            continue
        if (guess in sure and not found._stale) or _is_plain(found, guess, given):
            layouts.append(found)
    if layouts:
        return with_timing(likeliest(layouts), given.dt)

    for guess in guesses:
        if guess.has_header() and guess.repeats(guess.stated_length()):
            raise guess.misfit(guess.stated_length())
    raise WrongFormatError(
        f"{path} is truncated or not SU: in neither byte order does the length in its first "
        f"header lead to a second trace or to the end of its {size} bytes"
    )


def _is_plain(found: TraceFile, records: Records, given: Overrides) -> bool:
    """Whether a file is SU although its lengths do not show it. SU has no signature to go by."""
    if given.nt is not None:
        return 0 in records.bytes_at(0)
    header = np.frombuffer(records.bytes_at(0), np.uint8)[None, :_STANDARD]
    if not header[0, 114:118].any():  # With no length and no interval, it is no program's SU.
        return False
    if np.count_nonzero(header) > 0.75 * _STANDARD or any(
        evidence.wildness(header, endian) < _FEWEST_INTEGERS for endian in _ENDIANS
    ):
        return False
    raw = records.some_samples(found._record.itemsize, found.ntraces)
    order = opposite(found.endian) if found._swapped else found.endian
    return found.sample != "float32" or evidence.are_floats(raw, order)
