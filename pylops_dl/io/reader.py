"""Recognise a file and read it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from pylops_dl.backend.checks import check_positive
from pylops_dl.io import npy, rsf, segy, su
from pylops_dl.io.headers import Headers
from pylops_dl.io.tracefile import TraceFile, WrongFormatError

__all__ = ["Traces", "open", "read"]

PathLike = str | os.PathLike[str]

EXTENSIONS = {".sgy": "segy", ".segy": "segy", ".su": "su", ".rsf": "rsf", ".npy": "npy"}
# From the surest signature to the weakest.
_FORMATS = {"npy": npy.describe, "rsf": rsf.describe, "segy": segy.describe, "su": su.describe}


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
        Trace headers; empty for RSF and ``.npy``.
    file : TraceFile
        The file that they came from, with its format and byte order.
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
        """The text headers of SEG-Y or the history of RSF; empty for other formats."""
        return text(self.file)


def text(file: TraceFile) -> str:
    """Return what a file says about itself in words."""
    readers = {"segy": segy.text, "rsf": rsf.text}
    return readers[file.format](file) if file.format in readers else ""


def open(path: PathLike, *, dt: float | None = None) -> TraceFile:
    """Look at a SEG-Y, SU, RSF or ``.npy`` file without reading its samples.

    Parameters
    ----------
    path : str or os.PathLike
        The file. Its format and byte order are found from its content.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.

    Returns
    -------
    TraceFile
        The file's layout, through which any of its traces can be read.

    Raises
    ------
    ValueError
        If the file is damaged, holds no traces or traces of different lengths, or states two
        different intervals and `dt` is not given.
    """
    dt = None if dt is None else check_positive("dt", dt)
    path = Path(path).absolute()
    size = path.stat().st_size
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file")
    if size == 0:
        raise ValueError(f"{path} is empty: it holds no traces")
    named = EXTENSIONS.get(path.suffix.lower())
    errors: dict[str, ValueError] = {}
    for name in sorted(_FORMATS, key=lambda name: name not in ("npy", named)):
        try:
            return _FORMATS[name](path, dt)
        except WrongFormatError as error:
            errors[name] = error
        except ValueError as error:
            if name in ("npy", "rsf"):  # Their signatures do not occur by chance.
                raise
            errors[name] = error
    for failure in errors.values():
        if not isinstance(failure, WrongFormatError):
            raise failure
    raise errors[named] if named else ValueError(f"{path} is not a SEG-Y, SU, RSF or .npy file")


def read(path: PathLike, *, dt: float | None = None) -> Traces:
    """Read a whole SEG-Y, SU, RSF or ``.npy`` file.

    Parameters
    ----------
    path : str or os.PathLike
        The file. Its format and byte order are found from its content.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.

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
    """
    file = open(path, dt=dt)
    return Traces(file.read(), file.dt, file.headers(), file)
