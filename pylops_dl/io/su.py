"""Seismic Unix files, which state neither their format nor their byte order."""

from pathlib import Path

import numpy as np

from pylops_dl.io.headers import SIZE, Endian
from pylops_dl.io.records import Records, with_timing
from pylops_dl.io.tracefile import TraceFile, WrongFormatError

_ENDIANS: tuple[Endian, ...] = ("little", "big")


def describe(path: Path, dt: float | None) -> TraceFile:
    """Work out the layout of an SU file."""
    guesses = [Records(path, 0, endian, 4) for endian in _ENDIANS]
    chained = [guess for guess in guesses if guess.repeats(guess.stated_length())]
    layouts = [
        TraceFile(path, "su", (guess.available // guess.stride(nt), nt), "float32", guess.endian)
        for guess in chained
        if guess.fits(nt := guess.stated_length())
    ]
    if layouts:
        return with_timing(min(layouts, key=_strangeness), dt)

    for guess in guesses:
        if error := guess.variable():
            raise error
    for guess in chained:
        # Text, such as a row of blanks, repeats itself too; every real header has zeros in it.
        with path.open("rb") as file:
            if 0 in file.read(SIZE):
                raise guess.misfit(guess.stated_length())
    raise WrongFormatError(
        f"{path} is truncated or not SU: in neither byte order does the length in its first "
        f"header lead to a second trace or to the end of its {guesses[0].available} bytes"
    )


def _strangeness(layout: TraceFile) -> tuple[float, float]:
    """Rank byte orders that both fit, as they do for lengths such as 514 that read the same.

    In the wrong order floats scatter over all magnitudes, and small integers become huge.
    """
    some = np.unique(np.linspace(0, layout.ntraces - 1, 8).astype(int))
    with np.errstate(invalid="ignore"):
        size = np.abs(layout.read(some))
        wild = (size != 0) & ~((size > 1e-20) & (size < 1e20))
    headers = layout.headers(some)
    digits = sum(np.log1p(np.abs(headers.stored(key))).sum() for key in headers)
    return float(wild.mean()), float(digits)
