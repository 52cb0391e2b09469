"""Write traces, changing no header byte that can stay."""

import errno
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylops_dl.backend import Array, to_numpy
from pylops_dl.backend.checks import check_choice, check_positive
from pylops_dl.backend.files import atomic_path
from pylops_dl.io import reader
from pylops_dl.io.carrying import carried
from pylops_dl.io.formats import npy, records, rsf, samples, segy
from pylops_dl.io.formats.conversion import converted
from pylops_dl.io.headers import Endian, Headers, Key
from pylops_dl.io.reader import PathLike, Traces
from pylops_dl.io.tracefile import TITLES, TraceFile

__all__ = ["write"]

WRITTEN = ("segy", "su", "rsf", "npy")


class Writer:
    """The layout of an output file, whose traces can then be written in any order.

    The arguments are those of :func:`write`, with `shape` and `dtype` standing for the data.
    """

    def __init__(
        self,
        path: PathLike,
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        like: TraceFile | None,
        *,
        dt: float | None = None,
        format: str | None = None,
        endian: Endian | None = None,
        same_traces: bool = True,
    ) -> None:
        path = check_destination(path, like)
        name = _choose_format(path, format, like)
        same = like if like is not None and like.format == name else None
        check_choice("endian", endian, (None, "big", "little"))
        native: Endian = "big" if name == "segy" else sys.byteorder
        target = TraceFile(
            path,
            name,
            shape,
            _choose_sample(name, dtype, same),
            endian or (same.endian if same else native),
            check_positive("dt", dt) if dt is not None else like.dt if like else None,
            like.t0 if like else 0.0,
        )
        if like is not None:
            target = carried(target, like, same_traces)
        self._like = like
        #: The format that given headers come from.
        self._source = like.format if like is not None and like.has_headers else name
        self._su_to_su = same is not None and name == "su"
        #: In microseconds, if the headers must be given it.
        self._interval: float | None = None
        #: Stored values that every trace header must take.
        self._changes: dict[Key, int] = {}
        # An interval that the caller overruled must be written, as if the input had none.
        stated = replace(same, dt=None) if same is not None and same._overruled else same
        if target.has_headers:
            self._plan_headers(target, stated)
        feet = name == "segy" and like is not None and like._feet
        if name == "segy":
            prologue = segy.prologue(target, same, self._interval, feet)
        elif name == "rsf":
            prologue = rsf.prologue(target, stated)
        else:
            prologue = npy.prologue(target) if name == "npy" else b""
        self.target = replace(target, _prologue=prologue, _feet=feet)

    def _plan_headers(self, target: TraceFile, same: TraceFile | None) -> None:
        fits, is_segy = target.nt <= records.LARGEST, target.format == "segy"
        if same is None or same.nt != target.nt or (same._stale and (fits or is_segy)):
            if not (fits or is_segy):
                raise ValueError(
                    f"data must have at most {records.LARGEST} samples a trace in SU, got "
                    f"{target.nt}; write .sgy, .rsf or .npy"
                )
            self._changes["ns"] = target.nt * fits
        if same is None or same.dt != target.dt:
            if target.dt is None:
                raise ValueError(f"dt (--dt) is needed to write {TITLES[target.format]}, got none")
            self._interval = records.microseconds(target.dt, exact=is_segy)
            self._changes["dt"] = round(self._interval)

    def create(self, path: Path) -> None:
        """Start the file at `path`, and claim all its space so that a full disk shows now."""
        with path.open("wb") as file:
            file.write(self.target._prologue)
            file.flush()
            file.truncate(self.target._size)
            try:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, self.target._size)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):  # Some disks cannot.
                    raise

    def write(
        self, path: Path, indices: NDArray[np.int64], data: NDArray[Any], headers: Headers | None
    ) -> None:
        """Put traces in their places in the file at `path`."""
        target = self.target
        with path.open("r+b") as file:
            for block in target._blocks(len(indices)):
                rows = np.empty(block.stop - block.start, target._record)
                rows["samples"] = samples.encode(data[block], target.sample)
                if target.has_headers:
                    part = headers.take(block) if headers else self.new_headers(indices[block])
                    part = converted(part, self._source, target.format, target._feet)
                    part = part._to(target.endian, self._su_to_su)
                    rows["header"] = part.updated(self._changes).raw if self._changes else part.raw
                if target._extra and self._like is not None:
                    rows["extra"] = self._like._records(indices[block])["extra"]
                for position, run in target._runs(indices[block]):
                    file.seek(position)
                    file.write(rows[run].view(np.uint8).data)

    def adopt(self, headers: Headers) -> Headers:
        """Convert all headers to the output's format now, so that fields can be set in them."""
        source, self._source = self._source, self.target.format
        return converted(headers, source, self.target.format, self.target._feet)

    def new_headers(self, indices: NDArray[np.int64]) -> Headers:
        """Return headers for traces that come without any."""
        return records.new_headers(self.target, indices)


def check_destination(path: PathLike, like: TraceFile | None, others: Iterable[Any] = ()) -> Path:
    """Return the real path of an output, unless it is an input or cannot become a file.

    Those of the `others` that are paths are inputs too.
    """
    real = Path(os.path.realpath(path))
    if not real.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {real.parent}")
    if not real.exists():
        return real
    if not real.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    others = [Path(other) for other in others if isinstance(other, str | os.PathLike)]
    for source in [*others, *((*like.paths, *like._tables) if like else ())]:
        if source.exists() and real.samefile(source):
            raise ValueError(f"cannot write {path}: it is the input, which is never overwritten")
    return real


def _choose_format(path: Path, name: str | None, like: TraceFile | None) -> str:
    name = name or reader.EXTENSIONS.get(path.suffix.lower())
    if name is None and like is not None:
        if like.format not in WRITTEN:
            raise ValueError(
                f"cannot write {path}: {TITLES[like.format]} is only read, so the output must end "
                f"in one of {', '.join(reader.EXTENSIONS)}"
            )
        name = like.format
    if name is None:
        raise ValueError(
            f"path must end in one of {', '.join(reader.EXTENSIONS)} unless format or like "
            f"is given, got {path.name!r}"
        )
    return check_choice("format", name, WRITTEN)


def _choose_sample(name: str, dtype: np.dtype[Any], same: TraceFile | None) -> str:
    if name == "npy":
        return samples.float_dtype(dtype.name).name
    keeps = same is not None and same.sample in (samples.IBM, "float64")
    return same.sample if same is not None and keeps else "float32"


def write(
    path: PathLike,
    data: Array,
    like: Traces | PathLike | None = None,
    *,
    dt: float | None = None,
    headers: Mapping[Key, ArrayLike] | None = None,
    format: str | None = None,
    endian: Endian | None = None,
) -> None:
    """Write traces as SEG-Y, SU, RSF or ``.npy``.

    The file appears only once it is complete. It replaces any file of that name, except the one
    that `like` came from.

    Parameters
    ----------
    path : str or os.PathLike
        The file to write.
    data : array
        Samples, with time last. In SEG-Y and SU, leading axes become consecutive gathers.
    like : Traces, str or os.PathLike, optional
        What :func:`read` returned, or a file, whose headers, byte order and sample format are
        kept. Integer samples become IEEE floats, so that nothing is clipped.
    dt : float, optional
        Sample interval in seconds; by default that of `like`. New SEG-Y and SU files need one.
    headers : mapping, optional
        Trace header fields to set, in metres and seconds, such as ``{"sx": sx, "gx": rx}``; or
        whole :class:`Headers`, such as ``like.headers.take(rows)``. RSF and ``.npy`` hold none.
    format : {"segy", "su", "rsf", "npy"}, optional
        By default the one that the extension names, or else that of `like`.
    endian : {"big", "little"}, optional
        By default that of `like` if the format is the same; else big for SEG-Y and native for
        the others.

    Returns
    -------
    None
        The result is the file, with a trace for each row of ``data.reshape(-1, samples)``.

    Examples
    --------
    >>> import numpy as np, tempfile, pylops_dl as pdl
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = f"{folder}/shot.su"
    ...     pdl.io.write(path, np.ones((3, 50)), dt=0.004, headers={"gx": [0, 12.5, 25]})
    ...     pdl.io.read(path).headers["gx"].tolist()
    [0.0, 12.5, 25.0]
    """
    if isinstance(data, np.ma.MaskedArray):
        data = data.filled(0)  # a file says "not recorded" with zeros
    array = np.asarray(data) if isinstance(data, list | tuple) else to_numpy(data)
    if array.dtype.kind not in "fiu" or array.ndim == 0 or array.size == 0:
        raise ValueError(f"data must hold real traces, got {array.dtype} of shape {array.shape}")
    traces = array.reshape(-1, array.shape[-1])
    indices = np.arange(len(traces))
    file, kept = None, None
    if isinstance(like, Traces):
        file, kept, dt = like.file, like.headers, like.dt if dt is None else dt
    elif like is not None:
        file = reader.open(like, dt=dt)
        kept = file.headers()
    shape = array.shape
    if file is not None and array.ndim == 2 and len(array) == file.ntraces:
        shape = (*file.shape[:-1], array.shape[-1])
    writer = Writer(
        path, shape, array.dtype, file, dt=dt, format=format, endian=endian, same_traces=not headers
    )

    if not writer.target.has_headers:
        if headers:
            raise ValueError(f"headers cannot be written in {TITLES[writer.target.format]} files")
    else:
        kept = (headers if isinstance(headers, Headers) else kept) or writer.new_headers(indices)
        if len(kept.raw) != len(traces):
            raise ValueError(
                f"data must have as many traces as there are headers ({len(kept.raw)}), got "
                f"{len(traces)}; for a subset give headers=like.headers.take(rows)"
            )
        if headers and not isinstance(headers, Headers):
            kept = writer.adopt(kept).updated(headers)
    with atomic_path(writer.target.path) as partial:
        writer.create(partial)
        writer.write(partial, indices, traces, kept)
