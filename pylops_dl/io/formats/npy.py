"""NumPy's ``.npy``: an array with time last, and no sample interval."""

import io
import sys
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy_format

from pylops_dl.io.formats import samples
from pylops_dl.io.formats.arrays import time_last
from pylops_dl.io.tracefile import Overrides, TraceFile, WrongFormatError, check_size


def describe(path: Path, given: Overrides) -> TraceFile:
    """Work out the layout of a ``.npy`` file."""
    with path.open("rb") as file:
        magic = file.read(8)
        if not magic.startswith(npy_format.MAGIC_PREFIX):
            raise WrongFormatError(f"{path} is not a .npy file: it lacks NumPy's signature")
        old = magic[6:7] == b"\x01"
        read_header = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
        try:
            if int.from_bytes(file.peek(4)[: 2 if old else 4], "little") > path.stat().st_size:
                raise ValueError("The header is longer than the file.")
            shape, fortran, dtype = read_header(file)
        except (ValueError, SyntaxError, TokenError, TypeError) as error:
            raise ValueError(f"{path} is truncated, or its .npy header is damaged") from error
        start = file.tell()
        file.seek(0)
        header = file.read(start)
    if dtype.kind not in "fiu" or not shape or min(shape) < 0:
        raise ValueError(f"{path} must hold an array of real numbers, got {dtype} of shape {shape}")
    endian = {">": "big", "<": "little"}.get(dtype.byteorder, sys.byteorder)
    layout = TraceFile(
        path,
        "npy",
        shape,
        dtype.name,
        "big" if endian == "big" else "little",
        given.dt,
        _prologue=header,
        _fortran=fortran and len(shape) > 1,
    )
    return time_last(check_size(layout), given)


def prologue(target: TraceFile) -> bytes:
    """Return the header of `target`."""
    dtype = samples.stored_dtype(target.sample, target.endian)
    fields = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": target.shape}
    buffer = io.BytesIO()
    npy_format.write_array_header_1_0(buffer, fields)
    return buffer.getvalue()
