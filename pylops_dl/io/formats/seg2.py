"""SEG-2, the format of engineering seismographs: one shot, with headers of keywords."""

import math
import re
import struct
from collections import ChainMap
from collections.abc import MutableMapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylops_dl.io import headers
from pylops_dl.io.formats import samples
from pylops_dl.io.formats.records import LARGEST, clock_fields
from pylops_dl.io.headers import FOOT, Endian, Key
from pylops_dl.io.tracefile import Overrides, TraceFile, WrongFormatError, shrunk

_SIGNATURES: dict[bytes, Endian] = {b"\x55\x3a": "little", b"\x3a\x55": "big"}
_TRACE_SIGNATURE = 0x4422
_FIXED = 32  # bytes at the start of the file's descriptor and of each trace's
_SAMPLES = {1: "int16", 2: "int32", 3: samples.PACKED, 4: "float32", 5: "float64"}
_METRES = {"FEET": FOOT, "FOOT": FOOT, "FT": FOOT, "INCHES": FOOT / 12, "CM": 0.01}
_METRES |= {"CENTIMETERS": 0.01, "CENTIMETRES": 0.01}
# SEG-Y's trace identification codes.
_TYPES = {"DEAD": 2, "UPHOLE": 5, "TEST_DATA": -1}
_COMPONENTS = {"Z": 12, "Y": 13, "X": 14}
_VITAL = ("SAMPLE_INTERVAL", "DELAY", "DESCALING_FACTOR")  # Others may say "N/A".
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")

Keywords = MutableMapping[str, str]


class _Trace(NamedTuple):
    """Where a trace's samples are, and how they are stored."""

    position: int
    nt: int
    sample: str
    scale: float

    @property
    def size(self) -> int:
        if self.sample == samples.PACKED:
            return 10 * math.ceil(self.nt / 4)
        return self.nt * np.dtype(self.sample).itemsize


@dataclass(frozen=True)
class _Seg2(TraceFile):
    _traces: tuple[_Trace, ...] = field(default=(), repr=False)

    def _samples(self, indices: NDArray[np.int64]) -> NDArray[Any]:
        data = np.zeros((len(indices), self.nt), samples.float_dtype(self.sample))
        with self.path.open("rb") as file, np.errstate(over="ignore", invalid="ignore"):
            for row, index in zip(data, indices, strict=True):
                trace = self._traces[index]
                file.seek(trace.position)
                if len(raw := file.read(trace.size)) < trace.size:
                    raise shrunk(self.path)
                values = _decode(raw, trace.sample, self.endian)[: min(trace.nt, self.nt)]
                row[: len(values)] = values.astype(np.float64) * trace.scale
        return data


def _decode(raw: bytes, sample: str, endian: Endian) -> NDArray[Any]:
    if sample != samples.PACKED:
        return np.frombuffer(raw, samples.stored_dtype(sample, endian))
    groups = np.frombuffer(raw, samples.stored_dtype("int16", endian)).reshape(-1, 5)
    exponents = groups[:, :1].astype(np.int64) >> np.arange(0, 16, 4) & 0xF
    fractions = groups[:, 1:].astype(np.int64)
    return ((fractions + (fractions < 0)) << exponents).ravel()  # They are in one's complement.


def describe(path: Path, given: Overrides) -> TraceFile:
    """Work out the layout of a SEG-2 file."""
    with path.open("rb") as file:
        if (endian := _SIGNATURES.get(file.read(2))) is None:
            raise WrongFormatError(f"{path} is not SEG-2: it lacks that format's signature")
        try:
            return _describe(path, file, endian, given)
        except ValueError as error:
            raise ValueError(f"{path} (SEG-2) {error}") from None


def _describe(path: Path, file: BinaryIO, endian: Endian, given: Overrides) -> TraceFile:
    common, traces, own = _read_descriptors(file, path.stat().st_size, endian)
    keywords: list[Keywords] = [ChainMap(words, common) for words in own]
    lengths = sorted({trace.nt for trace in traces})
    if given.nt is None and len(lengths) > 1:
        raise ValueError(
            f"has variable trace lengths, from {lengths[0]} to {lengths[-1]} samples; "
            "give nt (--nt) to cut or pad them to one"
        )
    if not (nt := given.nt or lengths[0]):
        raise ValueError("holds no samples")
    intervals = np.unique(_column(keywords, "SAMPLE_INTERVAL"))
    intervals = intervals[intervals > 0]
    if intervals.size and intervals[-1] > 1.0001 * intervals[0]:
        raise ValueError(
            f"has traces at different intervals, from {intervals[0]:g} to {intervals[-1]:g} s"
        )
    dt = float(intervals[0]) if intervals.size else None

    fields = _fields(keywords, path) | {"ns": nt * (nt <= LARGEST)}
    if 1 <= (interval := 1e6 * (given.dt or dt or 0)) <= LARGEST:
        fields["dt"] = interval
    kinds = {trace.sample for trace in traces}
    return _Seg2(
        path,
        "seg2",
        (len(traces), nt),
        "float64" if "float64" in kinds else traces[0].sample,
        endian,
        given.dt or dt,
        float(_column(keywords, "DELAY")[0]),
        _prologue="\n".join(f"{key} {value}" for key, value in keywords[0].items()).encode(),
        _made=headers.make(len(traces), fields, endian).raw.tobytes(),
        _traces=tuple(traces),
    )


def _read_descriptors(
    file: BinaryIO, size: int, endian: Endian
) -> tuple[Keywords, list[_Trace], list[Keywords]]:
    """The file's keywords, its traces, and the keywords of each."""
    order = ">" if endian == "big" else "<"

    def read(position: int, count: int, what: str) -> bytes:
        if position + count > size:
            raise ValueError(f"is truncated, or its header is wrong: it ends before {what} does")
        file.seek(position)
        return file.read(count)

    room, count, _, ending = struct.unpack_from(order + "HHBc", read(0, _FIXED, "its header"), 4)
    pointers = struct.unpack(f"{order}{count}I", read(_FIXED, 4 * count, "its list of traces"))
    if not (pointers := tuple(filter(None, pointers))):  # Unused channels have null pointers.
        raise ValueError("holds no traces")
    start = _FIXED + max(room, 4 * count)
    strings = read(start, max(0, min(pointers) - start), "its header")
    common = _keywords(strings, endian, ending)

    traces, own, used = [], [], 0
    for number, pointer in enumerate(pointers, 1):
        what = f"trace {number} of {len(pointers)}"
        mark, length, _, nt, code = struct.unpack_from(order + "HHIIB", read(pointer, _FIXED, what))
        if mark != _TRACE_SIGNATURE or length < _FIXED or code not in _SAMPLES:
            raise ValueError(f"is damaged: {what} has no valid header at byte {pointer + 1}")
        own.append(_keywords(read(pointer, length, what)[_FIXED:], endian, ending))
        scale = float(_column(own[-1:], "DESCALING_FACTOR")[0]) or 1.0
        traces.append(trace := _Trace(pointer + length, nt, _SAMPLES[code], scale))
        read(trace.position + trace.size, 0, what)
        if (used := used + length + trace.size) > size:
            raise ValueError("is damaged: its traces overlap")
    return common, traces, own


def _keywords(block: bytes, endian: Endian, ending: bytes) -> Keywords:
    """Split a run of strings, each of which starts with its own length."""
    found, at = {}, 0
    while (length := int.from_bytes(block[at : at + 2], endian)) > 2:
        string = block[at + 2 : at + length].partition(b"\0")[0].removesuffix(ending)
        if words := string.decode("latin-1").split():
            found[words[0].upper()] = " ".join(words[1:])
        at += length
    return found


def _numbers(text: str) -> list[float]:
    """The numbers in a keyword's value. Some recorders follow the locale, with decimal commas."""
    if "." not in text and not any(word.count(",") > 1 for word in text.split()):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    return [float(word) for word in _NUMBER.findall(text)]


def _column(keywords: list[Keywords], key: str, place: int = 0) -> NDArray[np.float64]:
    """One of a keyword's numbers on every trace, or zero where there is none."""
    values = np.zeros(len(keywords))
    for row, words in enumerate(keywords):
        numbers = _numbers(value := words.get(key, "")[:200])
        if not all(map(math.isfinite, numbers)) or (value and not numbers and key in _VITAL):
            raise ValueError(f"has a bad header: {key} must be a number, got {value!r}")
        values[row] = numbers[place] if place < len(numbers) else 0
    return values


def _fields(keywords: list[Keywords], path: Path) -> dict[Key, ArrayLike]:
    """What the keywords say, as the fields of SEG-Y."""
    metres = _METRES.get(keywords[0].get("UNITS", "").upper(), 1.0)
    fields: dict[Key, ArrayLike] = {}
    for key, names in (("SOURCE", ("sx", "sy", "selev")), ("RECEIVER", ("gx", "gy", "gelev"))):
        for place, name in enumerate(names):
            fields[name] = metres * _column(keywords, f"{key}_LOCATION", place)
    fields["offset"] = headers.signed_offsets(*(fields[key] for key in ("sx", "sy", "gx", "gy")))

    def counted(key: str, most: int = 2**31 - 1) -> NDArray[np.float64]:
        """A count. No sample depends on it, so one that is absurd is dropped."""
        values = _column(keywords, key)
        return np.where((values >= 0) & (values <= most), values, 0)

    numbers = np.arange(1, len(keywords) + 1)
    channels = counted("CHANNEL_NUMBER")
    fields |= {"tracl": numbers, "tracr": numbers, "counit": 1}
    fields["tracf"] = channels if len(np.unique(channels)) == len(numbers) else numbers
    fields["fldr"] = counted("SHOT_SEQUENCE_NUMBER")[0] or number_in_name(path) or 1
    fields["ep"], fields["nvs"] = counted("SOURCE_STATION_NUMBER"), counted("STACK", 2**15 - 1)
    fields["delrt"] = _column(keywords, "DELAY")
    when = " ".join(keywords[0].get(f"ACQUISITION_{part}", "") for part in ("DATE", "TIME"))
    with suppress(ValueError):  # Only the standard's form, such as 04/MAR/2021, has one meaning.
        fields |= clock_fields(str(datetime.strptime(when.split(".")[0], "%d/%b/%Y %H:%M:%S")))

    directions = [words.get("REGISTRATION_DIRECTION", "").upper() for words in keywords]
    components = _COMPONENTS if len(set(directions)) > 1 else {}
    fields["trid"] = [
        _TYPES.get(words.get("TRACE_TYPE", "").upper(), components.get(direction, 1))
        for words, direction in zip(keywords, directions, strict=True)
    ]
    return fields


def number_in_name(path: Path) -> int | None:
    """Return the last number in a file's name, by which recorders count their shots."""
    numbers = re.findall(r"[0-9]+", path.stem) or re.findall(r"^\.([0-9]+)$", path.suffix)
    return int(numbers[-1]) if numbers and int(numbers[-1]) < 2**31 else None


def text(file: TraceFile) -> str:
    """Return the keywords of the file and of its first trace."""
    return file._prologue.decode()
