"""A large record that had to be read whole, kept in a temporary file and not in memory."""

import tempfile
import weakref
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LARGE, _BLOCK = 1 << 26, 1 << 23  # bytes


class Spilled:
    """The traces of an array, (trace, time), in a file that goes when this does."""

    def __init__(self, data: NDArray[Any]) -> None:
        self.shape, self.dtype = data.shape, data.dtype
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        step = max(1, _BLOCK // data[0].nbytes)
        for first in range(0, len(data), step):
            self._file.write(data[first : first + step].tobytes())
        self._file.flush()

    def __getitem__(self, indices: NDArray[np.int64]) -> NDArray[Any]:
        # A map that stayed open would count towards the memory of the process.
        return np.asarray(np.memmap(self._file, self.dtype, "r", shape=self.shape)[indices])


def spilled(data: NDArray[Any]) -> NDArray[Any] | Spilled:
    """`data` on the disk, if it is large and there is room; else as it is."""
    if data.nbytes > _LARGE:
        with suppress(OSError):
            return Spilled(data)
    return data
