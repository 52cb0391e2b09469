"""The file headers of SEG-Y, revisions 0 to 2."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
import segyio

from pylops_dl.io import samples
from pylops_dl.io.headers import Endian, swap_fields
from pylops_dl.io.records import LARGEST, Records, with_timing
from pylops_dl.io.tracefile import TraceFile, WrongFormatError

_TEXT, _HEAD = 3200, 3600
_SAMPLES = {
    1: samples.IBM,
    2: "int32",
    3: "int16",
    5: "float32",
    6: "float64",
    8: "int8",
    9: "int64",
    10: "uint32",
    11: "uint16",
    12: "uint64",
    16: "uint8",
}
_UNSUPPORTED = {4: "fixed point with gain", 7: "24-bit integers", 15: "24-bit integers"}
# First byte and struct code of the binary header's fields. Revision 2 added `long_ns` onwards.
_FIELDS = {
    "dt": (3217, "H"),
    "ns": (3221, "H"),
    "format": (3225, "h"),
    "units": (3255, "h"),
    "revision": (3501, "B"),
    "fixed": (3503, "h"),
    "extended": (3505, "h"),
    "long_ns": (3269, "i"),
    "long_dt": (3273, "d"),
    "extra_headers": (3507, "i"),
    "ntraces": (3513, "Q"),
    "trailers": (3529, "i"),
}


class _Binary:
    """The binary header, within the bytes that precede the traces."""

    def __init__(self, prologue: bytes, endian: Endian) -> None:
        self.bytes = bytearray(prologue)
        self.order = ">" if endian == "big" else "<"

    def __getitem__(self, name: str) -> Any:
        byte, code = _FIELDS[name]
        if (3260 < byte < 3501 or byte > 3505) and self["revision"] != 2:
            return 0  # Unassigned in earlier revisions, where programs keep their own things.
        return struct.unpack_from(self.order + code, self.bytes, byte - 1)[0]

    def __setitem__(self, name: str, value: float) -> None:
        byte, code = _FIELDS[name]
        struct.pack_into(self.order + code, self.bytes, byte - 1, value)


def describe(path: Path, dt: float | None) -> TraceFile:
    """Work out the layout of a SEG-Y file."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if len(head) < _HEAD:
        raise WrongFormatError(
            f"{path} is truncated: SEG-Y starts with {_HEAD} bytes of headers, got {len(head)}"
        )
    endian: Endian = "big" if head[3224] == 0 else "little"
    binary = _Binary(head, endian)
    code = binary["format"]
    if code in _UNSUPPORTED:
        raise ValueError(f"{path} holds {_UNSUPPORTED[code]} (format {code}), which cannot be read")
    if code not in _SAMPLES:
        raise WrongFormatError(f"{path} is not SEG-Y: {code} in byte 3225 is no sample format")
    if binary["extra_headers"] or binary["trailers"]:
        raise ValueError(f"{path} has extra trace headers or a trailer, which cannot be read")

    itemsize = samples.stored_dtype(_SAMPLES[code], endian).itemsize
    records, nt = _find_traces(path, binary, endian, itemsize)
    ntraces = records.available // records.stride(nt)
    if ntraces < binary["ntraces"]:
        raise ValueError(f"{path} is truncated: it holds {ntraces} of {binary['ntraces']} traces")
    with path.open("rb") as file:
        prologue = file.read(records.start)
    layout = TraceFile(
        path,
        "segy",
        (ntraces, nt),
        _SAMPLES[code],
        endian,
        _prologue=prologue,
        _feet=binary["units"] == 2,
    )
    interval = binary["long_dt"] if 0 < binary["long_dt"] < np.inf else binary["dt"]
    return with_timing(layout, dt, binary=interval, fixed=binary["fixed"] == 1)


def _find_traces(path: Path, binary: _Binary, endian: Endian, itemsize: int) -> tuple[Records, int]:
    """Find where the traces start and their length. Either header may be wrong about that."""
    extended = _count_stanzas(path) if binary["extended"] == -1 else binary["extended"]
    counts = [extended] if 0 <= extended <= (path.stat().st_size - _HEAD) // _TEXT else []
    guesses = [Records(path, _HEAD + _TEXT * count, endian, itemsize) for count in counts]
    plain = Records(path, _HEAD, endian, itemsize)
    if binary["revision"] == 0 and plain.repeats(plain.stated_length()):
        guesses.insert(0, plain)  # Revision 0 has no such count: the bytes may hold anything.
    if not guesses:
        raise ValueError(
            f"{path} is truncated, or its header is wrong: it has no room for the "
            f"{binary['extended']} extended text headers that it announces"
        )
    records = guesses[0]
    if records.available == 0:
        raise ValueError(f"{path} holds no traces")
    announced, stated = binary["long_ns"] or binary["ns"], records.stated_length()
    if records.fits(stated) and records.repeats(stated):
        # A stale length can pass for the true one if it spans a whole number of true traces.
        stale = (
            records.fits(announced) and records.stated_length(records.stride(announced)) == stated
        )
        return records, announced if stale and announced < stated else stated
    if records.fits(announced):
        return records, announced
    if max(announced, stated) <= 0:
        raise ValueError(f"{path} states no trace length in its binary or first trace header")
    raise records.misfit(announced if announced > 0 else stated)


def _count_stanzas(path: Path) -> int:
    """Count extended text headers up to the one that says that it is the last; -1 if none does."""
    with path.open("rb") as file:
        file.seek(_HEAD)
        for count in range(1, 10_000):
            if "((seg:endtext))" in _decode(file.read(_TEXT)).lower().replace(" ", ""):
                return count
    return -1


def _decode(block: bytes) -> str:
    ebcdic = block.count(b"\x40") > block.count(b"\x20")  # Whichever blank is the commoner.
    return block.decode("cp037" if ebcdic else "latin-1")


def text(file: TraceFile) -> str:
    """Return the text header and the extended ones, in lines."""
    blocks = [0, *range(_HEAD, len(file._prologue), _TEXT)]
    whole = "".join(_decode(file._prologue[start : start + _TEXT]) for start in blocks)
    whole = "".join(letter if letter.isprintable() else " " for letter in whole)
    return "\n".join(whole[i : i + 80].rstrip() for i in range(0, len(whole), 80)).rstrip()


def prologue(target: TraceFile, like: TraceFile | None, interval: int | None, feet: bool) -> bytes:
    """Return the file headers of `target`: those of `like`, changed only where they must be.

    `interval` is in microseconds, and None to leave it as it is.
    """
    if like is None or like.format != "segy":
        lines = {1: "WRITTEN BY PYLOPS_DL", 39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}
        card = segyio.tools.create_text_header(lines).encode("cp037")
        binary = _Binary(card.ljust(_HEAD, b"\0"), target.endian)
        binary["revision"], binary["fixed"], binary["units"] = 1, 1, 2 if feet else 1
        like = None
    else:
        same = like.endian == target.endian
        binary = _Binary(like._prologue if same else _swapped(like._prologue), target.endian)
    binary["format"] = {name: code for code, name in _SAMPLES.items()}[target.sample]
    if like is None or like.nt != target.nt:
        binary["ns"] = min(target.nt, LARGEST)
        if binary["long_ns"]:
            binary["long_ns"] = target.nt
    if interval is not None:
        binary["dt"] = interval
        if binary["long_dt"]:
            binary["long_dt"] = interval
    if binary["ntraces"]:
        binary["ntraces"] = target.ntraces
    return bytes(binary.bytes)


def _swapped(prologue: bytes) -> bytes:
    """The same headers in the other byte order."""
    raw = np.frombuffer(prologue, np.uint8).copy()
    spans = {3200: [4] * 3 + [2] * 24, 3502: [2, 2]}
    if prologue[3500] == 2:
        spans |= {3260: [4, 4, 4, 8, 8, 4, 4, 4, 4], 3506: [4, 2, 8, 8, 4]}
    for start, widths in spans.items():
        raw[start : start + sum(widths)] = swap_fields(raw[start:], widths)
    return raw.tobytes()
