"""The file headers of SEG-Y, revisions 0 to 2."""

import itertools
import struct
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import segyio

from pylops_dl.io.formats import layout, samples
from pylops_dl.io.formats.records import LARGEST, Records, likeliest, with_timing
from pylops_dl.io.headers import SIZE, Endian, opposite, swap_fields
from pylops_dl.io.tracefile import Overrides, TraceFile, WrongFormatError

_TEXT, _HEAD = 3200, 3600
_MOST_TEXTS = 100  # extended text headers that are looked for where none is announced
_BLANKS = (0x2020, 0x4040)  # two bytes of a header that was filled with ASCII or EBCDIC blanks
# The bytes to which revision 2 gave a meaning.
_SINCE_2 = (slice(3260, 3300), slice(3506, 3532))
SAMPLES = {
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
    "minor": (3502, "B"),
    "fixed": (3503, "h"),
    "extended": (3505, "h"),
    "long_ns": (3269, "i"),
    "long_dt": (3273, "d"),
    "byte_order": (3297, "i"),
    "extra_headers": (3507, "i"),
    "extra_headers_2.1": (3507, "h"),
    "ntraces": (3513, "Q"),
    "first": (3521, "Q"),
    "trailers": (3529, "i"),
}


class _Binary:
    """The binary header, within the bytes that precede the traces."""

    def __init__(self, prologue: bytes, endian: Endian) -> None:
        self.bytes = bytearray(prologue)
        self.endian = endian
        self.order = ">" if endian == "big" else "<"

    def __getitem__(self, name: str) -> Any:
        byte, code = _FIELDS[name]
        if (3260 < byte < 3501 or byte > 3505) and self["revision"] != 2:
            return 0  # Unassigned in earlier revisions, where programs keep their own things.
        return struct.unpack_from(self.order + code, self.bytes, byte - 1)[0]

    def __setitem__(self, name: str, value: float) -> None:
        byte, code = _FIELDS[name]
        struct.pack_into(self.order + code, self.bytes, byte - 1, value)

    @property
    def extra_headers(self) -> int:
        """Revision 2.1 halved this field, and some writers of 2.0 fill only that half."""
        whole, half = self["extra_headers"], self["extra_headers_2.1"]
        return int(half if self["minor"] or whole >> 16 else whole)

    def upgrade(self) -> None:
        """Make it revision 2, which holds any length and interval."""
        if self["revision"] != 2:
            for span in _SINCE_2:
                self.bytes[span] = bytes(span.stop - span.start)
            self["revision"], self["minor"], self["byte_order"] = 2, 0, 0x01020304
            self["fixed"], self["extended"] = 1, (len(self.bytes) - _HEAD) // _TEXT


def describe(path: Path, given: Overrides, *, unmarked: bool = False) -> TraceFile:
    """Work out the layout of a SEG-Y file.

    The format code is its only signature. `unmarked` goes by the traces of a file that lacks it.
    """
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if len(head) < _HEAD:
        raise WrongFormatError(
            f"{path} is truncated: SEG-Y starts with {_HEAD} bytes of headers, got {len(head)}"
        )
    endian: Endian = "big" if head[3224] == 0 else "little"
    code = _Binary(head, endian)["format"]
    if code in _UNSUPPORTED and given.sample is None:
        raise ValueError(
            f"{path} holds {_UNSUPPORTED[code]} (format {code}), which cannot be read; "
            "if that code is wrong, give sample (--sample)"
        )
    if code in SAMPLES or code in _UNSUPPORTED:
        found = _lay_out(path, _Binary(head, endian), given, marked=True)
        if found._stale:
            found = _or_swapped_code(found, head, given)
    else:
        layouts = []
        for endian in ("big", "little") if unmarked else ():
            with suppress(ValueError):
                layouts.append(_lay_out(path, _Binary(head, endian), given, marked=False))
        if not layouts:
            raise WrongFormatError(
                f"{path} is truncated or not SEG-Y: {code} in byte 3225 is no sample format, and "
                "no run of traces fills it"
            )
        found = likeliest(layouts)
    binary = _Binary(found._prologue, found.endian)
    interval = binary["long_dt"] if 0 < binary["long_dt"] < np.inf else binary["dt"]
    interval *= interval not in _BLANKS
    return with_timing(found, given.dt, binary=interval, fixed=binary["fixed"] == 1)


def _or_swapped_code(found: TraceFile, head: bytes, given: Overrides) -> TraceFile:
    """The file in the other byte order, if all but its format code make sense in that."""
    swapped = head[:3224] + head[3224:3226][::-1] + head[3226:]
    with suppress(ValueError):
        other = _lay_out(found.path, _Binary(swapped, opposite(found.endian)), given, marked=True)
        if not other._stale:
            note = f"the file is {other.endian}-endian, unlike its format code"
            return replace(other, assumed=(note, *other.assumed))
    return found


def _lay_out(path: Path, binary: _Binary, given: Overrides, *, marked: bool) -> TraceFile:
    stated = SAMPLES.get(binary["format"])
    announced = max(0, binary["long_ns"] or binary["ns"])
    width = samples.stored_dtype(given.sample or stated or "float32", binary.endian).itemsize
    guesses = _guesses(path, binary, width, insist=given.nt is not None)
    if guesses[0].available <= 0:
        raise ValueError(f"{path} holds no traces")
    length = given.nt or announced
    # Text does not pass for a trace header, so the earliest start that shows one is the true one.
    by_start = sorted(guesses, key=lambda guess: guess.start)
    records = next((guess for guess in by_start if layout.is_sure(guess, length)), None)
    if records is None and (marked or given.nt) and guesses[0].fits(length):
        records = guesses[0]
    records = records or next((g for g in guesses if layout.shows_traces(g, length)), None)
    if not marked and (records is None or not (given.nt or _is_announced(records, binary))):
        raise WrongFormatError(f"{path} shows no traces")
    records = layout.in_trace_order(records or guesses[0], announced)
    found = layout.describe(records, "segy", announced, stated, given)
    if found.ntraces < binary["ntraces"]:
        raise ValueError(
            f"{path} is truncated: it holds {found.ntraces} of {binary['ntraces']} traces"
        )

    with path.open("rb") as file:
        prologue = file.read(records.start)
    assumed = []
    if (records.start, records.extra) != (guesses[0].start, guesses[0].extra):
        assumed.append(
            f"traces start at byte {records.start + 1} and have {SIZE + records.extra} bytes of "
            "headers, against the binary header"
        )
        mended = _Binary(prologue, binary.endian)  # So that an output does not repeat the fault.
        mended["extended"] = (records.start - _HEAD) // _TEXT
        if mended["first"]:
            mended["first"] = records.start
        prologue = bytes(mended.bytes)
    if records.endian != binary.endian:
        prologue = _swapped(prologue)
        assumed.append(f"trace headers are {records.endian}-endian, unlike the binary header")
    return replace(
        found, assumed=(*assumed, *found.assumed), _prologue=prologue, _feet=binary["units"] == 2
    )


def _is_announced(records: Records, binary: _Binary) -> bool:
    """Whether the file starts with words, or with a binary header that the first trace repeats."""
    timing = struct.pack(binary.order + "HH", binary["ns"], binary["dt"])
    in_words = 0 not in binary.bytes[:80]
    return in_words or (any(timing) and records.bytes_at(114, 4) == timing)


def _guesses(path: Path, binary: _Binary, width: int, *, insist: bool) -> list[Records]:
    """Where the traces may lie: first as the binary header says, and then if it is wrong."""
    size = path.stat().st_size
    extended = _count_stanzas(path) if binary["extended"] == -1 else binary["extended"]
    has_room = 0 <= extended <= (size - _HEAD) // _TEXT
    if binary["revision"] not in (1, 2) or extended in _BLANKS:
        # Revision 0 has no such count: the bytes may hold anything.
        extended *= has_room and _is_text(path, 0)
    elif not (has_room or insist or binary["first"]):
        raise ValueError(
            f"{path} is truncated, or its header is wrong: it has no room for the "
            f"{binary['extended']} extended text headers that it announces; if it has none, "
            "give nt (--nt)"
        )
    texts = next((count for count in range(_MOST_TEXTS) if not _is_text(path, count)), 0)
    starts = [binary["first"], *(_HEAD + _TEXT * count for count in (extended, 0, texts))]
    starts = [start for start in dict.fromkeys(starts) if _HEAD <= start <= size]

    extras = [
        SIZE * count
        for count in dict.fromkeys((binary.extra_headers, 0))
        if 0 <= SIZE * count < size
    ]
    guesses = []
    for start, extra in itertools.product(starts, extras):
        guess = Records(path, start, size, binary.endian, width, extra)
        if binary["trailers"]:
            counted = binary["ntraces"] * guess.stride(binary["long_ns"] or binary["ns"])
            end = start + counted if binary["trailers"] < 0 else size - _TEXT * binary["trailers"]
            if start < end <= size and _is_text(path, 0, end):
                guess = replace(guess, end=end)
        guesses.append(guess)
    return guesses


def _is_text(path: Path, count: int, start: int = _HEAD) -> bool:
    """Whether what follows so many text headers starts as another does: in words, or empty."""
    with path.open("rb") as file:
        file.seek(start + _TEXT * count)
        block = file.read(SIZE)
    return len(block) == SIZE and (0 not in block[:16] or not any(block))


def _count_stanzas(path: Path) -> int:
    """Count extended text headers up to the one that says that it is the last; -1 if none does."""
    with path.open("rb") as file:
        file.seek(_HEAD)
        for count in range(1, min(10_000, path.stat().st_size // _TEXT)):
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


def prologue(
    target: TraceFile, like: TraceFile | None, interval: float | None, feet: bool
) -> bytes:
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
    binary["format"] = {name: code for code, name in SAMPLES.items()}[target.sample]
    if like is None or like.nt != target.nt or like._stale:
        binary["ns"] = target.nt * (target.nt <= LARGEST)
        if binary["long_ns"] or target.nt > LARGEST:
            binary.upgrade()
            binary["long_ns"] = target.nt
    if interval is not None:
        binary["dt"] = round(interval)
        if binary["long_dt"] or interval % 1:
            binary.upgrade()
            binary["long_dt"] = interval
    if binary["ntraces"]:
        binary["ntraces"] = target.ntraces
    if binary.extra_headers and not target._extra:
        binary["extra_headers_2.1" if binary["minor"] else "extra_headers"] = 0
    if binary["trailers"]:
        warnings.warn(f"{target.path} lacks the input's trailers", stacklevel=2)
        binary["trailers"] = 0
    return bytes(binary.bytes)


def _swapped(prologue: bytes) -> bytes:
    """The same headers in the other byte order."""
    raw = np.frombuffer(prologue, np.uint8).copy()
    spans = {3200: [4] * 3 + [2] * 24, 3502: [2, 2]}
    if prologue[3500] == 2:
        spans |= {3260: [4, 4, 4, 8, 8, 4, 4, 4, 4], 3510: [2, 8, 8, 4]}
        spans[3506] = [2, 2] if prologue[3501] else [4]
    for start, widths in spans.items():
        raw[start : start + sum(widths)] = swap_fields(raw[start:], widths)
    return raw.tobytes()
