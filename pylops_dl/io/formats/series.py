"""Several files as one line, as recorders write it: a file for each shot."""

import glob
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.io.formats import samples
from pylops_dl.io.formats.conversion import converted
from pylops_dl.io.formats.records import LARGEST
from pylops_dl.io.formats.seg2 import number_in_name
from pylops_dl.io.headers import Headers
from pylops_dl.io.tracefile import TITLES, TraceFile, version


@dataclass(frozen=True)
class FileSeries(TraceFile):
    """The traces of several files, one file after another."""

    _parts: tuple[TraceFile, ...] = field(default=(), repr=False)

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(path for part in self._parts for path in part.paths)

    def _samples(self, indices: NDArray[np.int64]) -> NDArray[Any]:
        starts = np.cumsum([0, *(part.ntraces for part in self._parts)])
        owners = np.searchsorted(starts, indices, side="right") - 1
        data = np.empty((len(indices), self.nt), samples.float_dtype(self.sample))
        for owner in np.unique(owners):
            rows = owners == owner
            data[rows] = self._parts[owner].read(indices[rows] - starts[owner])
        return data


class _Record(FileSeries):
    """DAS files whose clock times run on, as one record. It is held in memory whole."""

    def _samples(self, indices: NDArray[np.int64]) -> NDArray[Any]:
        return _joined_in_time(self._parts, tuple(map(version, self.paths)))[indices]


@lru_cache(maxsize=1)
def _joined_in_time(files: tuple[TraceFile, ...], _versions: object) -> NDArray[Any]:
    return np.concatenate([file.read() for file in files], axis=1)


def _one_record(files: Sequence[TraceFile]) -> TraceFile | None:
    """The files as one record, if each has the same channels and starts where another ends."""
    if not all(file.format == "das" and file._clock_time and file.dt for file in files):
        return None
    first, *others = files = sorted(files, key=lambda file: np.datetime64(file._clock_time))
    starts = np.diff(np.array([file._clock_time for file in files], "datetime64[ns]"))
    gaps = starts / np.timedelta64(1, "s") / (first.dt or 1) - [file.nt for file in files[:-1]]
    alike = all(
        np.isclose(f.dt or 0, first.dt or 0, rtol=1e-4, atol=0)
        and np.array_equal(f.headers()["gx"], first.headers()["gx"])
        for f in others
    )
    if not alike or np.abs(gaps).max() > 0.5:
        return None
    nt, wide = sum(file.nt for file in files), any(file.sample != first.sample for file in others)
    changes: Any = {"path": first.path.parent, "shape": (first.ntraces, nt), "_parts": tuple(files)}
    changes["_made"] = first.headers().updated({"ns": nt * (nt <= LARGEST)}).raw.tobytes()
    return _Record(**vars(first) | changes | {"sample": "float64" if wide else first.sample})


def parts(file: TraceFile) -> tuple[TraceFile, ...]:
    """Return the files of a line, or the one file."""
    return file._parts if isinstance(file, FileSeries) else (file,)


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """Return paths sorted as people count, with ``9.dat`` before ``10.dat``."""

    def key(path: Path) -> tuple[list[Any], Path]:
        pieces = re.split(r"([0-9]+)", str(path).lower())
        return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], path

    return sorted(paths, key=key)


def members(path: Path) -> list[Path] | None:
    """Return the files in a folder or that a pattern matches; None if `path` is neither."""
    if path.is_dir():
        found = [member for member in path.iterdir() if not member.name.startswith(".")]
    elif not path.exists() and re.search(r"[*?[]", str(path)):
        found = list(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
    else:
        return None
    if not (files := [member.absolute() for member in found if member.is_file()]):
        raise FileNotFoundError(f"{path} {'holds' if path.is_dir() else 'matches'} no files")
    return files


def among(paths: Sequence[Path], open_one: Callable[[Path], TraceFile]) -> TraceFile:
    """Return the line in a folder that also holds notes, tables or earlier results.

    The commonest format makes the line. A file that is named like its files must be readable, or
    plain text.
    """
    opened: list[TraceFile] = []
    failed: dict[Path, ValueError] = {}
    for path in natural_order(paths):
        try:
            opened.append(open_one(path))
        except ValueError as error:
            failed[path] = error
    if not opened:
        commonest = Counter(map(_kind, failed)).most_common(1)[0][0]
        raise next(error for path, error in failed.items() if _kind(path) == commonest)
    (format, most), *others = Counter(file.format for file in opened).most_common()
    if others and others[0][1] == most:
        raise ValueError(
            f"{opened[0].path.parent} holds as many {TITLES[format]} files as "
            f"{TITLES[others[0][0]]} ones; name the files, or a pattern such as '*.dat'"
        )
    chosen = [file for file in opened if file.format == format]
    kinds = {_kind(file.path) for file in chosen}
    for path, failure in failed.items():
        if _kind(path) in kinds and (format == "rsf" or not _is_note(path)):
            raise failure
    chosen = _without_results(chosen)
    line, taken = join(chosen), {file.path for file in chosen}
    if left := [file.path.name for file in opened if file.path not in taken]:
        note = f"the line is the {TITLES[format]} files, without {_some(left)}"
        line = replace(line, assumed=(note, *line.assumed))
    return line


def _without_results(files: list[TraceFile]) -> list[TraceFile]:
    """`files` without any that has a name of another pattern, and the size of the others' line."""
    usual = Counter(name_pattern(file.path) for file in files).most_common(1)[0][0]
    whole = [file.ntraces for file in files if name_pattern(file.path) == usual]
    return [
        f
        for f in files
        if len(whole) < 2 or name_pattern(f.path) == usual or f.ntraces != sum(whole)
    ]


def name_pattern(path: Path) -> str:
    """Return what the names of a recorder's files have in common."""
    return re.sub(r"[0-9]+", "0", path.name.lower())


def _kind(path: Path) -> str:
    """A file's extension. Some recorders count their shots in it."""
    return re.sub(r"^\.[0-9]+$", ".0", path.suffix.lower())


def _is_note(path: Path) -> bool:
    """Whether a file is plain text throughout, as no damaged shot is."""
    with path.open("rb") as file:
        start = file.read(1 << 12)
    return b"\n" in start and b"\0" not in start


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)


def join(files: Sequence[TraceFile]) -> TraceFile:
    """Return files of one format, length and interval as one."""
    first, *others = files
    if not others:
        return first
    if (record := _one_record(files)) is not None:
        return record
    for other in others:
        _check_alike(first, other)
    notes: dict[str, list[str]] = {}
    for file in files:
        for note in file.assumed:
            notes.setdefault(note, []).append(file.path.name)
    assumed = [f"{note} (in {_some(names)})" for note, names in notes.items()]

    made, shape = b"", (len(files), *first.shape)
    if first.has_headers:
        headers, renumbered = _headers(files)
        made, shape = headers.raw.tobytes(), (len(headers.raw), first.nt)
        if renumbered and first.format in ("segy", "su"):
            assumed.append("each file is a shot, and is given a number of its own in fldr")
    wide = any(samples.float_dtype(file.sample) == np.float64 for file in files)
    alike = len({file.sample for file in files}) == 1
    return FileSeries(
        Path(os.path.commonpath([file.path.parent for file in files])),
        first.format,
        shape,
        first.sample if alike else "float64" if wide else "float32",
        first.endian,
        first.dt,
        first.t0,
        tuple(assumed),
        _prologue=first._prologue,
        _axes=() if first.has_headers else first._axes,
        _feet=first._feet,
        _overruled=any(file._overruled for file in files),
        _stale=any(file._stale for file in files),
        _made=made,
        _parts=tuple(files),
    )


def _check_alike(first: TraceFile, other: TraceFile) -> None:
    def differ(what: str, one: object, two: object, advice: str = "") -> ValueError:
        return ValueError(
            f"the files of a line must have one {what}, got {one} in {first.path} and {two} in "
            f"{other.path}{advice}"
        )

    if other.format != first.format:
        raise differ("format", TITLES[first.format], TITLES[other.format])
    if abs((other.dt or 0) - (first.dt or 0)) > 1e-6 * (first.dt or 0):
        raise differ(
            "sample interval", *(f"{f.dt:g} s" if f.dt else "none" for f in (first, other))
        )
    if other.nt != first.nt:
        advice = "; give nt (--nt) to cut or pad them" * (first.format == "seg2")
        raise differ("trace length", f"{first.nt} samples", other.nt, advice)
    if not first.has_headers and (other.shape, other.t0) != (first.shape, first.t0):
        raise differ("shape and start", *(f"{f.shape} from {f.t0:g} s" for f in (first, other)))


def _headers(files: Sequence[TraceFile]) -> tuple[Headers, bool]:
    """All headers in the first file's unit and byte order, and whether shots were renumbered."""
    first = files[0]
    each = [
        converted(file.headers(), first.format, first.format, first._feet)._to(
            first.endian, su=first.format == "su"
        )
        for file in files
    ]
    headers = Headers(np.concatenate([part.raw for part in each]), first.endian, first._feet)
    if first.format in ("seg2", "das"):
        numbers = np.arange(1, len(headers.raw) + 1)
        headers = headers.updated({"tracl": numbers, "tracr": numbers})

    sizes = [file.ntraces for file in files]
    shots = [np.unique(part["fldr"]) for part in each]
    one_each = all(len(shot) == 1 for shot in shots) and max(sizes) > 1
    if not one_each or len(np.unique(np.concatenate(shots))) == len(files):
        return headers, False
    named = [number_in_name(file.path) for file in files]
    usable = None not in named and len(set(named)) == len(files)
    counted = np.array(named) if usable else np.arange(1, len(files) + 1)
    return headers.updated({"fldr": np.repeat(counted, sizes)}), True
