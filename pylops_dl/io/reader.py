"""Recognise a file and read it."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike, NDArray

from pylops_dl.backend.checks import check_choice, check_count, check_dt
from pylops_dl.io.formats import (
    arrays,
    das,
    foreign,
    hdf5,
    npy,
    passcal,
    rsf,
    samples,
    seg2,
    segy,
    series,
    su,
)
from pylops_dl.io.geometry.positions import placed
from pylops_dl.io.headers import Endian, Headers
from pylops_dl.io.tracefile import TITLES, Overrides, TraceFile, WrongFormatError

__all__ = ["Traces", "open", "read"]

PathLike = str | os.PathLike[str]

EXTENSIONS = {".sgy": "segy", ".segy": "segy", ".su": "su", ".rsf": "rsf", ".npy": "npy"}
_UNMARKED = "segy without its code"
# From the surest signature to the weakest.
_FORMATS: dict[str, Callable[[Path, Overrides], TraceFile]] = {
    "npy": npy.describe,
    "npz": partial(arrays.describe, "npz"),
    "mat": partial(arrays.describe, "mat"),
    "das": das.describe,
    "seg2": seg2.describe,
    "rsf": rsf.describe,
    "segy": segy.describe,
    "passcal": passcal.describe,
    "su": su.describe,
    _UNMARKED: partial(segy.describe, unmarked=True),
}
#: Those that are read only when asked for.
_ASKED: dict[str, Callable[[Path, Overrides], TraceFile]] = {
    "hdf5": partial(arrays.describe, "hdf5"),
    "raw": arrays.describe_raw,
}
_SIGNED = ("npy", "npz", "mat", "das", "rsf")  # whose signatures do not occur by chance
# What can be overruled in each format, besides the interval.
_OVERRIDES = {
    **dict.fromkeys(("segy", "su"), ("sample", "endian", "nt")),
    **dict.fromkeys(("passcal", "rsf"), ("endian",)),
    "seg2": ("nt",),
    "npy": ("time_first",),
    **dict.fromkeys(("npz", "mat", "hdf5"), ("array", "time_first")),
    "raw": ("sample", "endian", "shape", "time_first"),
}
_SAMPLES = {"ibm": samples.IBM, "ieee": "float32"} | {name: name for name in segy.SAMPLES.values()}


@dataclass(frozen=True, eq=False)
class Traces:
    """All the traces of a file, as :func:`read` returns them.

    Attributes
    ----------
    data : numpy.ndarray
        Samples, ``(traces, samples)``, in float32, or in float64 if they are stored in 64 bits.
    dt : float or None
        Sample interval in seconds, or None if the file does not state it.
    headers : Headers
        Trace headers; empty for RSF and ``.npy``, unless positions were given.
    file : TraceFile
        The file that they came from, with its format, its byte order and what was assumed.
    """

    data: NDArray[Any] = field(repr=False)
    dt: float | None
    headers: Headers
    file: TraceFile

    @property
    def t0(self) -> float:
        """Time of the first trace's first sample, in seconds."""
        return self.file.t0

    @property
    def shape(self) -> tuple[int, ...]:
        """The file's axes, time last: ``data.reshape(shape)`` is an RSF or ``.npy`` cube."""
        return self.file.shape

    @property
    def text(self) -> str:
        """The text headers of SEG-Y, the history of RSF, or the keywords of SEG-2 and DAS."""
        return text(self.file)


def text(file: TraceFile) -> str:
    """Return what a file says about itself in words."""
    readers = {"segy": segy.text, "rsf": rsf.text, "seg2": seg2.text, "das": das.text}
    return readers[file.format](file) if file.format in readers else ""


def open(
    path: PathLike | Iterable[PathLike],
    *,
    dt: float | None = None,
    format: str | None = None,
    sample: str | None = None,
    endian: Endian | None = None,
    nt: int | None = None,
    array: str | None = None,
    shape: Sequence[int] | None = None,
    time_first: bool = False,
    positions: PathLike | Sequence[PathLike] | None = None,
    sx: ArrayLike | None = None,
    rx: ArrayLike | None = None,
) -> TraceFile:
    """Look at a SEG-Y, SU, SEG-2, DAS or RSF file, or a plain array, before reading its traces.

    Where the headers are wrong but the content is plain, the content decides, with a warning.

    Parameters
    ----------
    path : str, os.PathLike or a list of them
        The file. A list, a folder or a pattern such as ``"shots/*.dat"`` makes one line of its
        files, in natural order: ``9.dat`` comes before ``10.dat``.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.
    format : str, optional
        ``"segy"``, ``"su"``, ``"passcal"``, ``"seg2"``, ``"das"``, ``"rsf"``, ``"npy"``, ``"npz"``,
        ``"mat"``, ``"hdf5"`` or ``"raw"``. By default it is found from the content.
    sample : str, optional
        How SEG-Y, SU or a raw file stores a sample: ``"ibm"``, ``"ieee"``, ``"int16"`` and so on.
    endian : {"big", "little"}, optional
        Byte order of the samples.
    nt : int, optional
        Samples in a trace of SEG-Y or SU. Traces of SEG-2 are cut or padded to it.
    array : str, optional
        The name of the traces in a MATLAB, ``.npz`` or HDF5 file that holds several arrays.
    shape : sequence of int, optional
        The sizes of a file of raw samples, of which one may be -1. They are little-endian floats
        unless `sample` and `endian` say otherwise.
    time_first : bool
        The axes of a plain array run the other way, from time to shots.
    positions : str, os.PathLike or a list of them, optional
        Tables of source and receiver positions, in place of those in the files.
    sx, rx : array_like, optional
        Positions along the line in metres, in place of any others: `sx` of shape ``(shots,)``,
        and `rx` of ``(channels,)``, ``(shots, channels)`` or ``(traces,)``.

    Returns
    -------
    TraceFile
        The layout, through which any traces can be read. Its `shape` is ``(traces, samples)``,
        or all the axes of RSF and ``.npy``.

    Raises
    ------
    ValueError
        If the file is damaged, holds no traces or traces of different lengths, or states two
        different intervals and `dt` is not given.

    Examples
    --------
    >>> import numpy as np, tempfile, pylops_dl as pdl
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for shot in (9, 10):
    ...         pdl.io.write(f"{folder}/{shot}.npy", np.full((3, 50), shot))
    ...     file = pdl.io.open(folder, dt=0.001, sx=[-5, 15], rx=[0, 5, 10])
    ...     file.read([0, 5])[:, 0].tolist(), file.headers()["offset"].tolist()
    ([9.0, 10.0], [5.0, 10.0, 15.0, -15.0, -10.0, -5.0])
    """
    given = Overrides(
        None if dt is None else check_dt(dt),
        None if sample is None else _SAMPLES[check_choice("sample", sample, _SAMPLES)],
        None if endian is None else check_choice("endian", endian, ("big", "little")),
        None if nt is None else check_count("nt", nt),
        array,
        None if shape is None else _check_shape(shape),
        time_first or None,
    )
    if format is not None:
        check_choice("format", format, TITLES)
    file = _open_all(path, partial(_open_one, format=format, given=given))
    for name in Overrides._fields[1:]:
        if getattr(given, name) is not None and name not in _OVERRIDES.get(file.format, ()):
            raise ValueError(
                f"{name} (--{name.replace('_', '-')}) cannot be given for {file.path}, which is "
                f"{TITLES[file.format]}"
            )
    if file.assumed:
        warnings.warn(f"{file.path}: assumed that {'; that '.join(file.assumed)}", stacklevel=2)
    tables = [positions] if isinstance(positions, str | os.PathLike) else positions or ()
    return placed(file, [Path(table) for table in tables], sx, rx)


def _check_shape(shape: Sequence[int]) -> tuple[int, ...]:
    sizes = tuple(shape) if isinstance(shape, Iterable) else (shape,)
    if len(sizes) < 2 or sizes.count(-1) > 1 or not all(n == -1 or n == int(n) > 0 for n in sizes):
        raise ValueError(f"shape must be two or more sizes, of which one may be -1, got {shape!r}")
    return tuple(map(int, sizes))


def _open_all(
    source: PathLike | Iterable[PathLike], open_one: Callable[[Path], TraceFile]
) -> TraceFile:
    names = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not names:
        raise ValueError("path must name at least one file, got an empty list")
    paths: dict[Path, None] = {}
    listed = True
    for name in map(Path, names):
        found = series.members(name)
        listed &= found is None
        paths |= dict.fromkeys(found or [name.absolute()])
    if listed:
        return series.join([open_one(path) for path in series.natural_order(paths)])
    return series.among(list(paths), open_one)


def _open_one(path: Path, format: str | None, given: Overrides) -> TraceFile:
    size = path.stat().st_size
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file")
    if size == 0:
        raise ValueError(f"{path} is empty: it holds no traces")
    if format is None and given.shape is not None:
        format = "raw"
    elif format is None and given.array is not None and hdf5.is_hdf5(path):
        format = "mat" if path.suffix.lower() == ".mat" else "hdf5"
    if format is not None:
        return (_FORMATS | _ASKED)[_UNMARKED if format == "segy" else format](path, given)
    named = EXTENSIONS.get(path.suffix.lower())
    errors: dict[str, ValueError] = {}
    for name in sorted(
        _FORMATS, key=lambda name: name not in ("npy", "npz", "mat", "das", "seg2", named)
    ):
        try:
            return _FORMATS[name](path, given)
        except ValueError as error:
            if name in _SIGNED and not isinstance(error, WrongFormatError):
                raise
            errors[name] = error
    damaged = [error for error in errors.values() if not isinstance(error, WrongFormatError)]
    unknown = ValueError(
        f"{path} is not a SEG-Y, SU, RSF or .npy file, nor SEG-2, DAS, MATLAB, .npz or HDF5; if it "
        "holds raw samples, give its shape (--shape)"
    )
    raise foreign.refusal(path) or next(iter(damaged), errors[named] if named else unknown)


def read(
    path: PathLike | Iterable[PathLike],
    *,
    dt: float | None = None,
    format: str | None = None,
    sample: str | None = None,
    endian: Endian | None = None,
    nt: int | None = None,
    array: str | None = None,
    shape: Sequence[int] | None = None,
    time_first: bool = False,
    positions: PathLike | Sequence[PathLike] | None = None,
    sx: ArrayLike | None = None,
    rx: ArrayLike | None = None,
) -> Traces:
    """Read a whole SEG-Y, SU, SEG-2, DAS or RSF file, a plain array, or a line of several.

    Parameters
    ----------
    path : str, os.PathLike or a list of them
        The file; or a list, a folder or a pattern of files, which are read in natural order.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.
    format, sample, endian, nt, array, shape, time_first : optional
        How the file is stored, as in :func:`open`; by default found from its content.
    positions, sx, rx : optional
        Source and receiver positions, as in :func:`open`.

    Returns
    -------
    Traces
        ``.data`` as ``(traces, samples)``, ``.dt`` in seconds and ``.headers``.

    Raises
    ------
    ValueError
        If the file is damaged, holds no traces or traces of different lengths, or states two
        different intervals and `dt` is not given.

    See Also
    --------
    open : for files that are larger than memory.

    Examples
    --------
    >>> import numpy as np, tempfile, pylops_dl as pdl
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pdl.io.write(f"{folder}/shot.sgy", np.ones((24, 500)), dt=0.002)
    ...     traces = pdl.io.read(f"{folder}/shot.sgy")
    >>> traces.data.shape, traces.dt
    ((24, 500), 0.002)
    """
    file = open(
        path,
        dt=dt,
        format=format,
        sample=sample,
        endian=endian,
        nt=nt,
        array=array,
        shape=shape,
        time_first=time_first,
        positions=positions,
        sx=sx,
        rx=rx,
    )
    return Traces(file.read(), file.dt, file.headers(), file)
