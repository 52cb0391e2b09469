"""Plain arrays: in MATLAB's files, NumPy's archives and HDF5, and as raw samples."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.io.formats import hdf5, samples
from pylops_dl.io.tracefile import TITLES, Overrides, TraceFile, WrongFormatError, shrunk, version

_COARSEST = 0.1  # seconds: a larger dt is in other units
#: For each name in a file, the shape of its array and how to read it.
Contents = Mapping[str, tuple[tuple[int, ...], Callable[[], Any]]]


@dataclass(frozen=True)
class _Named(TraceFile):
    """One of the arrays in a file. It is held in memory whole."""

    _name: str = field(default="", repr=False)
    _time_first: bool = field(default=False, repr=False)

    def _stored(self, indices: NDArray[np.int64]) -> NDArray[Any]:
        data = _load(self.path, self.format, self._name, version(self.path))
        if (data := data.T if self._time_first else data).shape != self.shape:
            raise shrunk(self.path)
        return data[np.unravel_index(indices, self.shape[:-1])]


def describe(format: str, path: Path, given: Overrides) -> TraceFile:
    """Choose the array of traces in a file of this format: the one named, or the only one."""
    contents = _contents(path, format)
    usable = {name: shape for name, (shape, _) in contents.items() if sum(n > 1 for n in shape) > 1}
    name = (given.array or "").strip("/") or (next(iter(usable)) if len(usable) == 1 else "")
    if name not in contents:
        listed = ", ".join(f"{key} {shape}" for key, shape in list(usable.items())[:12])
        wrong = f"has no array {given.array!r}, but " * bool(given.array)
        advice = "; name one with array (--array)" * bool(usable)
        raise ValueError(
            f"{path} is {TITLES[format]}, and {wrong}holds {listed or 'no traces'}{advice}"
        )
    data = _load(path, format, name, version(path))
    if data.dtype.kind not in "fiu" or data.ndim < 2 or not data.size:
        raise ValueError(
            f"{name} in {path} must be real traces, got {data.dtype} of shape {data.shape}"
        )
    dt, assumed = given.dt, []
    if dt is None and math.prod(contents.get("dt", [(0,)])[0]) == 1:
        stated = _load.__wrapped__(path, format, "dt", None)
        if stated.dtype.kind == "f" and 0 < stated.item() < _COARSEST:
            dt = float(f"{stated.item():.7g}")
            assumed.append(f"its dt, {dt:g}, is the sample interval in seconds")
    shape = data.shape[:: -1 if given.time_first else 1]
    return _Named(
        path,
        format,
        shape,
        data.dtype.name,
        sys.byteorder,
        dt,
        assumed=tuple(assumed),
        _name=name,
        _time_first=bool(given.time_first),
    )


@lru_cache(maxsize=1)
def _load(path: Path, format: str, name: str, _version: object) -> NDArray[Any]:
    if name not in (contents := _contents(path, format)):
        raise shrunk(path)
    return np.asarray(_guarded(path, format, contents[name][1]))


def _contents(path: Path, format: str) -> Contents:
    with path.open("rb") as file:
        head = file.read(128)
    is_hdf5 = hdf5.is_hdf5(path)
    matlab = head.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and 0 in head[:4])
    if not {"npz": head.startswith(b"PK\x03\x04"), "mat": matlab, "hdf5": is_hdf5}[format]:
        raise WrongFormatError(f"{path} is not {TITLES[format]}: it lacks that format's signature")
    lister = _of_npz if format == "npz" else _of_hdf5 if is_hdf5 else _of_mat
    return _guarded(path, format, lambda: lister(path, format))


def _guarded(path: Path, format: str, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # Each library fails in its own way.
        raise ValueError(
            f"{path} is {TITLES[format]}, but damaged or not plain arrays ({error})"
        ) from error


def _of_npz(path: Path, _: str) -> Contents:
    def read(name: str) -> Any:
        with np.load(path, allow_pickle=False) as archive:
            return archive[name]

    found = {}
    with np.load(path, allow_pickle=False) as archive:
        for member in (name for name in archive.zip.namelist() if name.endswith(".npy")):
            with archive.zip.open(member) as file:
                old = np.lib.format.read_magic(file) == (1, 0)
                header = (
                    np.lib.format.read_array_header_1_0
                    if old
                    else np.lib.format.read_array_header_2_0
                )
                found[member[:-4]] = header(file)[0], partial(read, member[:-4])
    return found


def _of_mat(path: Path, _: str) -> Contents:
    from scipy.io import loadmat

    found: dict[str, Any] = {}

    def add(name: str, value: Any) -> None:
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:  # a struct
            for key in value.dtype.names:
                add(f"{name}.{key}", value[key].item())
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fiuc":
            found[name] = value.shape, lambda: value

    for name, value in loadmat(path).items():
        add(name, value)
    return found


def _of_hdf5(path: Path, format: str) -> Contents:
    """MATLAB stores its axes in reverse."""
    if format == "hdf5":
        return {
            name: (shape, partial(hdf5.read, path, name))
            for name, shape in hdf5.shapes(path).items()
        }
    return {
        name.replace("/", "."): (shape[::-1], partial(lambda name: hdf5.read(path, name).T, name))
        for name, shape in hdf5.shapes(path).items()
    }


def describe_raw(path: Path, given: Overrides) -> TraceFile:
    """Work out the layout of a file of samples alone, whose shape is given. One size may be -1."""
    if given.shape is None:
        raise ValueError(f"{path} is to be read as raw samples, so give its shape (--shape)")
    sample, endian = given.sample or "float32", given.endian or "little"
    count, rest = divmod(path.stat().st_size, samples.stored_dtype(sample, endian).itemsize)
    shape = tuple(count // -math.prod(given.shape) if n == -1 else n for n in given.shape)
    if rest or math.prod(shape) != count:
        raise ValueError(
            f"shape (--shape) must hold the {count} samples of {samples.in_words(sample)} in "
            f"{path}, got {given.shape}; if they are of another type, give sample (--sample)"
        )
    return time_last(TraceFile(path, "raw", shape, sample, endian, given.dt), given)


def time_last(file: TraceFile, given: Overrides) -> TraceFile:
    """An array that lies in its file as it is, with its axes reversed if time comes first."""
    if not given.time_first:
        return file
    return replace(file, shape=file.shape[::-1], _fortran=not file._fortran)
