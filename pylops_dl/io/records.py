"""What SEG-Y and SU share: a run of traces, each a header followed by its samples."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pylops_dl.io.headers import SIZE, Endian, Headers, Key
from pylops_dl.io.tracefile import TraceFile, variable_lengths

LARGEST = 65535  # of an unsigned two-byte length or interval


@dataclass(frozen=True)
class Records:
    """A guess at how the traces lie in a file, to be tested against the file."""

    path: Path
    start: int
    endian: Endian
    itemsize: int

    @property
    def available(self) -> int:
        """Bytes from the first trace to the end of the file."""
        return self.path.stat().st_size - self.start

    def stride(self, nt: int) -> int:
        """Bytes in a trace of `nt` samples."""
        return SIZE + nt * self.itemsize

    def stated_length(self, position: int = 0) -> int:
        """The length in the trace header at a position, or zero beyond the end of the file."""
        with self.path.open("rb", buffering=0) as file:
            file.seek(self.start + position + 114)
            return int.from_bytes(file.read(2), self.endian)

    def fits(self, nt: int) -> bool:
        """Whether a whole number of such traces fills the file."""
        return nt > 0 and self.available % self.stride(nt) == 0

    def repeats(self, nt: int) -> bool:
        """Whether the first header states `nt` and so does the one that should follow it."""
        alone = self.available == self.stride(nt)
        return 0 < nt == self.stated_length() and (
            alone or self.stated_length(self.stride(nt)) == nt
        )

    def variable(self) -> ValueError | None:
        """The error to raise if the headers chain together traces of different lengths."""
        first = self.stated_length()
        position, index, available, found = 0, 0, self.available, None
        while position < available and (nt := self.stated_length(position)):
            if nt != first and found is None:
                found = variable_lengths(self.path, first, index, nt)
            if found is None and index == 50_000:  # Too long a walk, only to word an error.
                return None
            position, index = position + self.stride(nt), index + 1
        return found if position == available else None

    def misfit(self, nt: int) -> ValueError:
        """The error that says why traces of `nt` samples do not fill the file."""
        whole, rest = divmod(self.available, self.stride(nt))
        return self.variable() or ValueError(
            f"{self.path} is truncated, or its header is wrong: it holds {whole} whole traces of "
            f"{nt} samples and {rest} of the next one's {self.stride(nt)} bytes"
        )


def with_timing(
    file: TraceFile, dt: float | None, *, binary: float = 0, fixed: bool = False
) -> TraceFile:
    """Add the interval and the delay, from the first trace and the `binary` header's microseconds.

    A given `dt` overrules both. `fixed` says that the lengths in trace headers are to be ignored.
    """
    first = file.headers([0])
    stated = int(first.stored("dt")[0])
    uniform = [("ns", file.nt)] if first.stored("ns")[0] == file.nt and not fixed else []
    conflict = bool(binary and stated and abs(binary - stated) >= 1)
    own = None if conflict else (binary or stated) / 1e6 or None
    if dt is None:
        if conflict:
            raise ValueError(
                f"{file.path} has conflicting sample intervals: {binary / 1e3:g} ms in the binary "
                f"header and {stated / 1e3:g} ms in the first trace header; give dt (--dt)"
            )
        uniform += [("dt", stated)] if stated else []
    return replace(
        file,
        dt=dt or own,
        t0=float(first["delrt"][0]),
        _overruled=dt not in (None, own),
        _uniform=tuple(uniform),
    )


def microseconds(dt: float) -> int:
    """Return an interval as SEG-Y and SU store it."""
    whole = round(dt * 1e6)
    if not 1 <= whole <= LARGEST:
        raise ValueError(
            f"dt must be from 1 to {LARGEST} microseconds in SEG-Y and SU, got {dt:g} s; "
            "give the true dt (--dt), or write .rsf or .npy"
        )
    if abs(whole - dt * 1e6) > 1e-5 * whole:
        warnings.warn(f"dt = {dt:g} s is stored as {whole} whole microseconds", stacklevel=2)
    return whole


def new_headers(shape: tuple[int, ...], indices: np.ndarray, t0: float, endian: Endian) -> Headers:
    """Return headers that number the traces, and the gathers, of an array that had none."""
    gather, trace = np.divmod(indices, shape[-2] if len(shape) > 1 else 1)
    blank = Headers(np.zeros((len(indices), SIZE), np.uint8), endian)
    fields: dict[Key, ArrayLike] = {"tracl": indices + 1, "tracr": indices + 1, "trid": 1}
    fields |= {"fldr": gather + 1, "tracf": trace + 1}
    return blank.updated((fields | {"delrt": t0}) if t0 else fields)
