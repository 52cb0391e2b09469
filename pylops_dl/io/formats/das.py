"""Distributed acoustic sensing: the HDF5 and TDMS files of interrogators, through DASCore."""

import sys
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylops_dl.io import headers
from pylops_dl.io.formats.records import LARGEST
from pylops_dl.io.headers import Key
from pylops_dl.io.tracefile import Axis, Overrides, TraceFile, WrongFormatError, shrunk, version

_HDF5, _TDMS = b"\x89HDF\r\n\x1a\n", b"TDSm"
_USER_BLOCKS = (0, 512, 1024, 2048)  # bytes that may precede HDF5's signature
_JITTER = 0.5  # of a sample, by which time stamps may stray from a regular axis


class _Patch(NamedTuple):
    """What DASCore read."""

    data: NDArray[Any]
    dt: float | None
    #: Along the fibre in metres, if the file says.
    distance: NDArray[np.float64] | None
    text: str


class _Das(TraceFile):
    def _stored(self, indices: NDArray[np.int64]) -> NDArray[Any]:
        data = _load(self.path, version(self.path)).data
        if data.shape != self.shape:
            raise shrunk(self.path)
        return data[indices]


def describe(path: Path, given: Overrides) -> TraceFile:
    """Read a DAS file, and return its layout with one trace a channel."""
    _container(path)
    record = _load(path, version(path))
    count, nt = record.data.shape
    dt, numbers = given.dt or record.dt, np.arange(1, count + 1)
    fields: dict[Key, ArrayLike] = {"tracl": numbers, "tracr": numbers, "tracf": numbers}
    fields |= {"fldr": 1, "trid": 1, "ns": nt * (nt <= LARGEST)}
    if dt is not None and 1 <= 1e6 * dt <= LARGEST:
        fields["dt"] = 1e6 * dt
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
        _made=headers.make(count, fields, sys.byteorder).raw.tobytes(),
    )


def _container(path: Path) -> str:
    """The kind of file. Only these go to DASCore, which would unpickle some others."""
    with path.open("rb") as file:
        head = file.read(_USER_BLOCKS[-1] + len(_HDF5))
    if head.startswith(_TDMS):
        return "TDMS"
    if any(head.startswith(_HDF5, at) and b"dascore" not in head[:at] for at in _USER_BLOCKS):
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
        name, edition = dascore.get_format(path, "TDMS" if container == "TDMS" else None)
        spool = dascore.read(path, name, edition)
        patches = list(spool.chunk(time=None) if len(spool) > 1 else spool)
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # Each maker's reader fails in its own way.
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
    return _Patch(data, _interval(path, patch), _distance(patch, across), text)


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
