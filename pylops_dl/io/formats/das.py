"""Distributed acoustic sensing: the HDF5 and TDMS files of interrogators, through DASCore."""

import sys
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylops_dl.io import headers
from pylops_dl.io.formats import arrays, hdf5
from pylops_dl.io.formats.records import LARGEST, clock_fields
from pylops_dl.io.formats.spill import Spilled, spilled
from pylops_dl.io.headers import Key
from pylops_dl.io.tracefile import Axis, Overrides, TraceFile, WrongFormatError, shrunk, version

_TDMS = b"TDSm"
_PICKLED = 128  # bytes in which DASCore takes its own name for the start of a pickle
_JITTER = 0.5  # of a sample, by which time stamps may stray from a regular axis


class _Patch(NamedTuple):
    """What DASCore read."""

    data: NDArray[Any] | Spilled
    dt: float | None
    #: Along the fibre in metres, if the file says.
    distance: NDArray[np.float64] | None
    text: str
    #: The clock time of the first sample, in ISO 8601; empty if the file does not say.
    start: str


class _Das(TraceFile):
    def _stored(self, indices: NDArray[np.int64]) -> NDArray[Any]:
        data = _load(self.path, version(self.path)).data
        if data.shape != self.shape:
            raise shrunk(self.path)
        return data[indices]


def describe(path: Path, given: Overrides) -> TraceFile:
    """Read a DAS file, and return its layout with one trace a channel."""
    container = _container(path)
    try:
        record = _load(path, version(path))
    except (UnknownDasError, MissingExtraError) as error:
        if container == "TDMS" or (isinstance(error, MissingExtraError) and not _is_plain(path)):
            raise
        return _as_array(path, given, error)
    count, nt = record.data.shape
    dt, numbers = given.dt or record.dt, np.arange(1, count + 1)
    fields: dict[Key, ArrayLike] = {"tracl": numbers, "tracr": numbers, "tracf": numbers}
    fields |= {"fldr": 1, "trid": 1, "ns": nt * (nt <= LARGEST)}
    if dt is not None and 1 <= 1e6 * dt <= LARGEST:
        fields["dt"] = 1e6 * dt
    fields |= clock_fields(record.start)
    axes: tuple[Axis, ...] = ()
    if (distance := record.distance) is not None:
        fields |= {"gx": distance, "offset": distance, "counit": 1}
        step = (distance[-1] - distance[0]) / max(1, count - 1)
        if np.allclose(np.diff(distance), step, rtol=1e-3):
            along = Axis(float(distance[0]), float(step), "Distance", "m")
            axes = (along, Axis(0, dt or 1, "Time", "s"))
    return _Das(
        path,
        "das",
        (count, nt),
        record.data.dtype.name,
        sys.byteorder,
        dt,
        _prologue=record.text.encode(),
        _axes=axes,
        _clock_time=record.start,
        _made=headers.make(count, fields, sys.byteorder).raw.tobytes(),
    )


def _is_plain(path: Path) -> bool:
    """Whether an HDF5 file is arrays without groups, as no interrogator's is."""
    try:
        return all("/" not in name for name in hdf5.shapes(path))
    except OSError:
        return False


def _as_array(path: Path, given: Overrides, why: Exception) -> TraceFile:
    """The file as plain HDF5, without what DASCore would have known of its axes."""
    try:
        file = arrays.describe("hdf5", path, given)
    except ValueError as error:
        raise ValueError(f"{error} ({why})") from error
    order = f"time is its {'first' if given.time_first else 'last'} axis"
    return replace(file, assumed=(f"it is a plain array, and {order} ({why})", *file.assumed))


def _container(path: Path) -> str:
    """The kind of file. Only these go to DASCore, which would unpickle some others."""
    with path.open("rb") as file:
        head = file.read(_PICKLED)
    if head.startswith(_TDMS):
        return "TDMS"
    if (
        hdf5.is_hdf5(path)
        and (head.startswith(b"\x89HDF") or b"dascore" not in head)
        and not head.startswith(b"MATLAB")
    ):
        return "HDF5"
    raise WrongFormatError(f"{path} is not a DAS file: it is neither HDF5 nor TDMS")


@lru_cache(maxsize=1)
def _load(path: Path, _version: object) -> _Patch:
    """The whole file. Samples lie by time in it, so that reading one channel reads them all."""
    container = _container(path)
    try:
        import dascore
    except ImportError:
        raise MissingExtraError(
            f"{path} is {container}, as DAS interrogators write it; reading that needs the extra "
            "das: pip install 'pylops_dl[das]'"
        ) from None
    try:
        if container == "HDF5" and (reason := hdf5.code_named(path)):
            raise UnknownDasError(f"it {reason}, so DASCore must not open it")
        name, edition = dascore.get_format(path, "TDMS" if container == "TDMS" else None)
        spool = dascore.read(path, name, edition)
        patches = list(spool.chunk(time=None) if len(spool) > 1 else spool)
    except (MemoryError, PermissionError, UnknownDasError):
        raise
    except Exception as error:  # Each maker's reader fails in its own way.
        if container == "HDF5" and isinstance(error, dascore.exceptions.UnknownFiberFormatError):
            raise UnknownDasError("it is in no DAS format that DASCore knows") from error
        raise ValueError(
            f"{path} is {container}, but damaged or in no DAS format that DASCore reads "
            f"({type(error).__name__}: {error})"
        ) from error
    if len(patches) != 1:
        raise ValueError(
            f"{path} must hold one unbroken DAS record, got {len(patches)}; "
            "choose one with DASCore, and save that"
        )
    (patch,) = patches
    if len(patch.dims) != 2 or "time" not in patch.dims or 0 in patch.shape:
        raise ValueError(
            f"{path} must hold DAS channels by time, got axes {patch.dims} of shape {patch.shape}"
        )
    if patch.data.dtype.kind not in "fiu":
        raise ValueError(f"{path} must hold real DAS samples, got {patch.data.dtype}")
    (across,) = set(patch.dims) - {"time"}
    data = np.moveaxis(np.asarray(patch.data), patch.dims.index("time"), -1)
    facts = {"format": f"{name} {edition}", "start": patch.get_coord("time").min()}
    facts |= patch.attrs.model_dump(exclude={"coords", "dims", "history"})
    text = "\n".join(f"{key} {fact}" for key, fact in facts.items() if str(fact or ""))
    start = str(facts["start"]) if isinstance(facts["start"], np.datetime64) else ""
    return _Patch(spilled(data), _interval(path, patch), _distance(patch, across), text, start)


class UnknownDasError(ValueError):
    """Sound HDF5 that is not to be read by DASCore. Its arrays can still be read as they are."""


class MissingExtraError(ValueError, ImportError):
    """A file that cannot be read until an optional package is installed."""


def _interval(path: Path, patch: Any) -> float | None:
    axis = patch.get_coord("time")
    times = np.asarray(axis.values)
    if len(times) < 2:
        return None
    if times.dtype.kind in "mM":
        seconds = (times - times[0]) / np.timedelta64(1, "s")
    elif axis.units is not None:
        seconds = np.asarray(axis.convert_units("s").values, np.float64)
    elif times.dtype.kind == "f":
        seconds = times
    else:
        return None  # They only count the samples.
    dt = float(seconds[-1] - seconds[0]) / (len(times) - 1)
    stray = np.abs(seconds - seconds[0] - dt * np.arange(len(times))).max()
    if not stray < _JITTER * dt:
        raise ValueError(f"{path} has gaps or jumps in time; cut or resample it with DASCore")
    return float(f"{dt:.12g}")


def _distance(patch: Any, across: str) -> NDArray[np.float64] | None:
    axis = patch.get_coord("distance" if "distance" in patch.coords.coord_map else across)
    if axis.units is not None and axis.units.check("[length]"):
        return np.asarray(axis.convert_units("m").values, np.float64)
    values = np.asarray(axis.values)
    only_counts = values.dtype.kind != "f" or np.all(np.diff(values) == 1)
    return None if only_counts or across != "distance" else values.astype(np.float64)


def text(file: TraceFile) -> str:
    """Return the maker's format, the time of the first sample and the file's attributes."""
    return file._prologue.decode()
