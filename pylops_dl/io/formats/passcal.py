"""PASSCAL's SEG-Y: one trace of integers, with its header and no file headers."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from pylops_dl.io.formats import evidence
from pylops_dl.io.formats.records import LARGEST, Records
from pylops_dl.io.headers import SIZE, Endian, Headers
from pylops_dl.io.tracefile import Overrides, TraceFile, WrongFormatError

_SAMPLES = {0: "int16", 1: "int32"}
_OWN = 180  # from this byte on, the header is laid out in PASSCAL's own way
_ELSEWHERE = 1  # as the interval, says that it is in four bytes of those


def describe(path: Path, given: Overrides) -> TraceFile:
    """Work out the layout of a PASSCAL file."""
    endians: tuple[Endian, ...] = (given.endian,) if given.endian else ("big", "little")
    found = [file for endian in endians if (file := _describe(path, endian))]
    if not found:
        raise WrongFormatError(
            f"{path} is truncated or not PASSCAL: its size is not that of the trace in its header"
        )
    file = min(found, key=lambda file: abs(file.headers()["tracl"][0]))
    return replace(file, dt=given.dt or file.dt)


def _describe(path: Path, endian: Endian) -> TraceFile | None:
    size = path.stat().st_size
    records = Records(path, 0, size, endian, 4)
    if not records.has_header():
        return None
    header, order = records.bytes_at(0), ">" if endian == "big" else "<"
    short_nt, short_dt = struct.unpack_from(order + "HH", header, 114)
    long_dt, form = struct.unpack_from(order + "ih", header, 200)
    (long_nt,) = struct.unpack_from(order + "i", header, 228)
    if form not in _SAMPLES:
        return None
    nt, rest = divmod(size - SIZE, np.dtype(_SAMPLES[form]).itemsize)
    if rest or nt == 0 or nt not in (short_nt, long_nt):
        return None
    # With one length only, it may be one trace of SU, or half of one, and the samples must decide.
    raw = records.some_samples(size, 1)
    if nt != long_nt and (evidence.are_floats(raw, "big") or evidence.are_floats(raw, "little")):
        return None

    interval = max(0, long_dt if short_dt <= _ELSEWHERE else short_dt)
    standard = np.frombuffer(header[:_OWN].ljust(SIZE, b"\0"), np.uint8)
    headers = Headers(standard[None], endian).updated(
        {"ns": nt * (nt <= LARGEST), "dt": interval * (interval <= LARGEST)}
    )
    return TraceFile(
        path,
        "passcal",
        (1, nt),
        _SAMPLES[form],
        endian,
        interval / 1e6 or None,
        float(headers["delrt"][0]),
        _made=headers.raw.tobytes(),
    )
