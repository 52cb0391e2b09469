"""One description of a file of traces, whatever its format, and random access through it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylops_dl.io.formats import samples
from pylops_dl.io.headers import FOOT, SIZE, Endian, Headers, Key, opposite

__all__ = ["TraceFile"]

TITLES = {
    "segy": "SEG-Y",
    "su": "SU",
    "passcal": "PASSCAL",
    "seg2": "SEG-2",
    "das": "DAS",
    "rsf": "RSF",
    "npy": "NumPy",
    "npz": "NumPy archive",
    "mat": "MATLAB",
    "hdf5": "HDF5",
    "raw": "raw samples",
}

#: The formats whose traces have headers, and which so say which axis is time.
WITH_HEADERS = ("segy", "su", "passcal", "seg2", "das")

_BLOCK_BYTES = 1 << 19  # Conversions run fastest on blocks that stay in the cache.
_METRES = {"m": 1.0, "meter": 1.0, "meters": 1.0, "km": 1e3, "ft": FOOT, "kft": 1e3 * FOOT}


class WrongFormatError(ValueError):
    """The file is not of the format tried, as opposed to a damaged file of that format."""


class Overrides(NamedTuple):
    """What the caller says of a file, in place of what it states or shows."""

    dt: float | None = None
    sample: str | None = None
    endian: Endian | None = None
    nt: int | None = None
    array: str | None = None
    shape: tuple[int, ...] | None = None
    time_first: bool | None = None


class Axis(NamedTuple):
    """A regular axis of an RSF or DAS file."""

    origin: float = 0.0
    step: float = 1.0
    label: str = ""
    unit: str = ""

    @property
    def metres(self) -> float | None:
        """Length of the unit, if it is one of length."""
        return _METRES.get(self.unit.lower())


@dataclass(frozen=True)
class TraceFile:
    """A file of equally long traces, from which any of them can be read.

    It is made by :func:`pylops_dl.io.open`. It holds no samples and no open handle, so it needs
    no closing and can be sent to another process.

    Attributes
    ----------
    path : pathlib.Path
        The file, or the folder of a line of several.
    format : str
        Its format, as :func:`pylops_dl.io.open` names them.
    shape : tuple of int
        ``(traces, samples)``, or for RSF and plain arrays all the axes, with time last.
    sample : str
        How a sample is stored: ``"ibm32"``, SEG-2's ``"float20"`` or the name of a NumPy type.
    endian : {"big", "little"}
        Byte order of the headers.
    dt : float or None
        Sample interval in seconds, or None if the file does not state it.
    t0 : float
        Time of the first trace's first sample, in seconds.
    assumed : tuple of str
        What was taken from the file's content, against its headers or for want of them.
    """

    path: Path
    format: str
    shape: tuple[int, ...]
    sample: str
    endian: Endian
    dt: float | None = None
    t0: float = 0.0
    assumed: tuple[str, ...] = ()
    #: The bytes before the first trace, or the header of a two-file RSF.
    _prologue: bytes = field(default=b"", repr=False)
    #: The file that holds the traces of a two-file RSF.
    _binary: Path | None = field(default=None, repr=False)
    _axes: tuple[Axis, ...] = field(default=(), repr=False)
    _feet: bool = field(default=False, repr=False)
    _fortran: bool = field(default=False, repr=False)
    #: Whether `dt` was given by the caller and differs from what the file states.
    _overruled: bool = field(default=False, repr=False)
    #: Stored header values, such as the length, that no trace may contradict.
    _uniform: tuple[tuple[str, int], ...] = field(default=(), repr=False)
    #: Whether no header states the true length.
    _stale: bool = field(default=False, repr=False)
    #: Whether the samples are in the other byte order than the headers.
    _swapped: bool = field(default=False, repr=False)
    #: The bytes of further headers between a trace's header and its samples.
    _extra: int = field(default=0, repr=False)
    #: Headers for all traces, in place of any that the file holds.
    _made: bytes = field(default=b"", repr=False)
    #: The tables from which their positions came.
    _tables: tuple[Path, ...] = field(default=(), repr=False)
    #: The clock time of the first sample of a DAS record or an RSF file, in ISO 8601.
    _clock_time: str = field(default="", repr=False)

    @property
    def paths(self) -> tuple[Path, ...]:
        """Every file on the disk that is read."""
        return (self.path, self._binary) if self._binary else (self.path,)

    @property
    def ntraces(self) -> int:
        """Number of traces."""
        return math.prod(self.shape[:-1])

    @property
    def nt(self) -> int:
        """Number of samples in a trace."""
        return self.shape[-1]

    @property
    def has_headers(self) -> bool:
        """Whether there are trace headers: not in RSF and plain arrays, unless given positions."""
        return bool(self._made or self._header_size)

    def read(self, traces: ArrayLike | slice = slice(None)) -> NDArray[Any]:
        """Read the samples of some traces, chosen by index or slice.

        Returns
        -------
        numpy.ndarray
            ``(traces, samples)``, in float32, or in float64 if they are stored in 64 bits.
        """
        indices = self._indices(traces)
        data = np.empty((len(indices), self.nt), samples.float_dtype(self.sample))
        for block in self._blocks(len(indices)):
            data[block] = self._samples(indices[block])
        return data

    def headers(self, traces: ArrayLike | slice = slice(None)) -> Headers:
        """Read the headers of some traces, chosen by index or slice.

        Returns
        -------
        Headers
            A mapping to arrays of shape ``(traces,)``; empty if the file has no trace headers.
        """
        indices = self._indices(traces)
        if self._made:
            made = np.frombuffer(self._made, np.uint8).reshape(-1, SIZE)
            return Headers(made[indices], self.endian, self._feet)
        raw = np.empty((len(indices), SIZE * self.has_headers), np.uint8)
        for block in self._blocks(len(indices)) if self.has_headers else ():
            raw[block] = self._records(indices[block])["header"]
        return Headers(raw, self.endian, self._feet)

    def columns(self, *keys: Key) -> list[NDArray[Any]]:
        """Read some header fields of all traces, in one pass that keeps nothing else.

        Returns
        -------
        list of numpy.ndarray
            One array of shape ``(ntraces,)`` for each key.
        """
        parts = []
        for start in range(0, self.ntraces, 4096):
            headers = self.headers(slice(start, start + 4096))
            parts.append([headers[key] for key in keys])
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    @property
    def _header_size(self) -> int:
        return SIZE if self.format in ("segy", "su", "passcal") else 0

    @property
    def _record(self) -> np.dtype[Any]:
        order = opposite(self.endian) if self._swapped else self.endian
        return np.dtype(
            [
                ("header", np.uint8, (self._header_size,)),
                ("extra", np.uint8, (self._extra,)),
                ("samples", samples.stored_dtype(self.sample, order), (self.nt,)),
            ]
        )

    @property
    def _start(self) -> int:
        return 0 if self._binary else len(self._prologue)

    @property
    def _size(self) -> int:
        return self._start + self.ntraces * self._record.itemsize

    def _blocks(self, count: int) -> Iterator[slice]:
        """Cut a number of traces into small blocks."""
        step = max(1, _BLOCK_BYTES // (SIZE + self._extra + 4 * self.nt))
        return (slice(start, min(start + step, count)) for start in range(0, count, step))

    def _indices(self, traces: ArrayLike | slice) -> NDArray[np.int64]:
        if isinstance(traces, slice):
            return np.arange(*traces.indices(self.ntraces))
        indices = np.ravel(traces)
        if indices.size and not (
            indices.dtype.kind in "iu" and indices.min() >= 0 and indices.max() < self.ntraces
        ):
            raise ValueError(
                f"traces must be whole numbers from 0 to {self.ntraces - 1}, "
                f"got {indices.min()} to {indices.max()}"
            )
        return indices.astype(np.int64)

    def _runs(self, indices: NDArray[np.int64]) -> Iterator[tuple[int, slice]]:
        """The position in the file, and the place in `indices`, of each run of adjacent traces."""
        starts = np.flatnonzero(np.diff(indices, prepend=-2) != 1)
        stops = [*starts[1:], len(indices)]
        positions = (self._start + indices[starts] * self._record.itemsize).tolist()
        return zip(positions, map(slice, starts, stops), strict=True)

    def _samples(self, indices: NDArray[np.int64]) -> NDArray[Any]:
        """The samples of a block of traces. Formats with another layout have their own way."""
        return samples.decode(self._stored(indices), self.sample)

    def _stored(self, indices: NDArray[np.int64]) -> NDArray[Any]:
        if self._fortran:
            dtype = samples.stored_dtype(self.sample, self.endian)
            whole = np.memmap(self.path, dtype, "r", self._start, self.shape, "F")
            return whole[np.unravel_index(indices, self.shape[:-1])]
        records = self._records(indices)
        self._check_uniform(Headers(records["header"], self.endian), indices)
        return records["samples"]

    def _records(self, indices: NDArray[np.int64]) -> NDArray[Any]:
        raw = np.empty((len(indices), self._record.itemsize), np.uint8)
        with (self._binary or self.path).open("rb") as file:
            for position, run in self._runs(indices):
                file.seek(position)
                if file.readinto(raw[run].data) != raw[run].size:
                    raise shrunk(self.path)
        return raw.view(self._record)[:, 0]

    def _check_uniform(self, headers: Headers, indices: NDArray[np.int64]) -> None:
        for key, expected in self._uniform:
            values = headers.stored(key)
            for row in np.flatnonzero((values != expected) & (values != 0))[:1]:
                if key == "ns":
                    raise variable_lengths(self.path, expected, indices[row], values[row])
                raise ValueError(
                    f"{self.path} has conflicting sample intervals: {expected / 1e3:g} ms in trace "
                    f"1 and {values[row] / 1e3:g} ms in trace {indices[row] + 1}; give dt (--dt)"
                )

    def _require_dt(self, purpose: str) -> float:
        if self.dt is None:
            raise ValueError(
                f"{self.path} states no sample interval, which {purpose} needs; "
                "give dt (--dt) in seconds"
            )
        return self.dt


def shrunk(path: Path) -> ValueError:
    """Return the error for a file that no longer holds what it did."""
    return ValueError(f"{path} is truncated: it has shrunk since it was opened")


def version(path: Path) -> tuple[int, ...]:
    """Return what changes when a file does, as the key of a cache."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ino


def variable_lengths(path: Path, first: int, index: int, other: int) -> ValueError:
    """Return the error for a file whose traces differ in length."""
    return ValueError(
        f"{path} has variable trace lengths ({first} samples in trace 1, {other} in trace "
        f"{index + 1}); pad the traces to one length first"
    )


def check_size(file: TraceFile) -> TraceFile:
    """Return a regular file after checking that it holds all that its header promises."""
    if 0 in file.shape:
        raise ValueError(f"{file.path} holds no traces: its shape is {file.shape}")
    holder = file._binary or file.path
    needed = math.prod(file.shape) * np.dtype(file.sample).itemsize
    held = holder.stat().st_size - file._start
    if held < needed:
        raise ValueError(
            f"{holder} is truncated, or its header is wrong: a shape of {file.shape} needs "
            f"{needed} bytes of samples and it holds {held}"
        )
    return file
