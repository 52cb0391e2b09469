"""What SEG-Y and SU share: a run of traces, each a header followed by its samples."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pylops_dl.io import headers
from pylops_dl.io.formats.evidence import Raw
from pylops_dl.io.headers import SIZE, Endian, Headers, Key
from pylops_dl.io.tracefile import TraceFile, variable_lengths

LARGEST = 65535  # of an unsigned two-byte length or interval

CLOCK = ("year", "day", "hour", "minute", "sec")

#: The field that takes an axis of RSF, by a word in its label.
_LABELS = {"offset": "offset", "inline": "iline", "crossline": "xline", "xline": "xline"}
_LABELS |= {"shot": "sx", "source": "sx", "receiver": "gx", "distance": "gx"}
_TIMING = slice(114, 118)  # the length and the interval, in a trace header
_COUNTERS = (0, 4, 12, 20)  # where a trace header may count the traces
# What tape blocks, text transfers and allocation in advance leave at the end of a file.
_FILLS = (b"\0", b" ", b"\x40", b"\xff", b"\r\n\x1a")
_LOOKED_AT = 16, 1 << 13  # traces, and bytes of each, from which the samples' type is judged


@dataclass(frozen=True)
class Records:
    """A guess at how the traces lie in a file, to be tested against the file."""

    path: Path
    start: int
    end: int
    endian: Endian
    itemsize: int
    #: The bytes of further headers after each trace's own.
    extra: int = 0

    @property
    def available(self) -> int:
        """Bytes from the first trace to the end of the last."""
        return self.end - self.start

    def stride(self, nt: int) -> int:
        """Bytes in a trace of `nt` samples."""
        return SIZE + self.extra + nt * self.itemsize

    def bytes_at(self, position: int, count: int = SIZE) -> bytes:
        """The bytes at a position from the first trace; by default a header's worth."""
        with self.path.open("rb", buffering=0) as file:
            file.seek(self.start + position)
            return file.read(count)

    def stated_length(self, position: int = 0) -> int:
        """The length in the trace header at a position, or zero beyond the end of the file."""
        return int.from_bytes(self.bytes_at(position + _TIMING.start, 2), self.endian)

    def fits(self, nt: int) -> bool:
        """Whether a whole number of such traces fills the file."""
        return nt > 0 and self.available % self.stride(nt) == 0

    def repeats(self, nt: int) -> bool:
        """Whether the first header states `nt` and so does the one that should follow it."""
        alone = self.available == self.stride(nt)
        return 0 < nt == self.stated_length() and (
            alone or self.stated_length(self.stride(nt)) == nt
        )

    def has_header(self) -> bool:
        """Whether a header could stand first. Text has no zeros, and padding nothing else."""
        first = self.bytes_at(0)
        return len(first) == SIZE and 0 in first and any(first)

    def chains(self, stride: int, count: int) -> bool:
        """Whether headers like the first follow it so many bytes apart, right through the file."""
        first = self.bytes_at(0)
        # Small counts, unlike a length and an interval, turn up by chance.
        if count < (2 if any(first[_TIMING]) else 4) or not self.has_header():
            return False
        if any(first[_TIMING]) and first.count(first[_TIMING]) > 3:
            return False  # These are samples of one value, which recur at any stride.
        spread = np.linspace(1, count - 1, 12).astype(np.int64).tolist()
        # In pairs, or a stride that meets every second header could pass.
        places = sorted({*spread, *(index - 1 for index in spread)} - {0})
        spare = len(places) // 4  # Dead traces may have blank headers.
        for index in places:
            spare -= not self._follows(first, self.bytes_at(index * stride), index)
            if spare < 0:
                return False
        return True

    def _follows(self, first: bytes, other: bytes, index: int) -> bool:
        if any(first[_TIMING]):
            marked = other[_TIMING] == first[_TIMING]
        else:
            marked = any(
                int.from_bytes(other[at : at + 4], self.endian)
                == int.from_bytes(first[at : at + 4], self.endian) + index
                for at in _COUNTERS
            )
        return marked and _alike(first, other)

    def resembles_header(self, position: int) -> bool:
        """Whether the bytes at a position are mostly those of the first header."""
        return _alike(self.bytes_at(0), self.bytes_at(position))

    def period(self) -> int | None:
        """The shortest stride at which headers recur and fill the file, whatever they state."""
        trials = np.arange(2, math.isqrt(max(0, self.available)) + 1)
        small = trials[self.available % trials == 0]
        for stride in np.union1d(small, self.available // small).tolist():
            if stride > self.stride(0) and self.chains(stride, self.available // stride):
                return stride
        return None

    def count_before_padding(self, nt: int) -> int:
        """The number of such traces if nothing but padding follows them; else zero."""
        stride = self.stride(nt)
        whole, rest = divmod(self.available, stride)
        if nt <= 0 or whole <= 0:
            return 0
        last = self.bytes_at(self.available - 1, 1)
        fill = next((fill for fill in _FILLS if last in fill), b"")
        content = self.available
        while content > 0:
            size = min(content, 1 << 16)
            left = len(self.bytes_at(content - size, size).rstrip(fill))
            content -= size - left
            if left:
                break
        count = math.ceil(content / stride)
        if count > whole:
            return 0
        if not self.has_header():  # Nothing tells dead traces from padding.
            return whole
        number = self.bytes_at((count - 1) * stride, 4)
        cut_in_a_number = count == whole and rest < 4 and number.startswith(fill * rest)
        if cut_in_a_number and any(number):
            return 0
        return count if count == 1 or self.chains(stride, count) else 0

    def some_samples(self, stride: int, count: int) -> Raw:
        """The bytes of samples from the middle of traces all through the file."""
        traces, most = _LOOKED_AT
        payload = stride - self.stride(0)
        size = min(payload, most)
        skip = self.stride(0) + (payload - size) // 16 * 8
        places = np.unique(np.linspace(0, count - 1, traces).astype(np.int64)).tolist()
        rows = b"".join(self.bytes_at(index * stride + skip, size) for index in places)
        return np.frombuffer(rows, np.uint8).reshape(len(places), size)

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
        return ValueError(
            f"{self.path} is truncated, or its header is wrong: it holds {whole} whole traces of "
            f"{nt} samples and {rest} of the next one's {self.stride(nt)} bytes; if it is whole, "
            "give nt (--nt) or sample (--sample)"
        )


def _alike(first: bytes, other: bytes) -> bool:
    return sum(map(int.__eq__, first, other)) >= SIZE // 2


def likeliest(layouts: Sequence[TraceFile]) -> TraceFile:
    """Choose between the byte orders of headers that do not state theirs."""

    def strangeness(file: TraceFile) -> tuple[int, float]:
        some = file.headers(np.unique(np.linspace(0, file.ntraces - 1, 8).astype(int)))
        # In the wrong order small integers become huge: each by 5, or in four bytes by 17.
        size = sum(np.log1p(np.abs(some.stored(key))).mean() for key in some)
        return len(file.assumed) - file._swapped, float(size) + 10 * file._swapped

    return layouts[0] if len(layouts) == 1 else min(layouts, key=strangeness)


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


def microseconds(dt: float, *, exact: bool = False) -> float:
    """Return an interval as SEG-Y and SU store it: whole, unless `exact` allows a fraction."""
    whole = round(dt * 1e6)
    if not 1 <= whole <= LARGEST:
        raise ValueError(
            f"dt must be from 1 to {LARGEST} microseconds in SEG-Y and SU, got {dt:g} s; "
            "give the true dt (--dt), or write .rsf or .npy"
        )
    if abs(whole - dt * 1e6) <= 1e-5 * whole:
        return whole
    exactly = ", and exactly in the field that only revision 2 has" * exact
    warnings.warn(f"dt = {dt:g} s is stored as {whole} whole microseconds{exactly}", stacklevel=2)
    return dt * 1e6 if exact else whole


def clock_fields(time: str) -> dict[Key, ArrayLike]:
    """Return the fields that hold a clock time, to the second. It is in ISO 8601, or empty."""
    try:
        when = datetime.fromisoformat(time[:19]).timetuple()
    except ValueError:
        return {}
    return dict(zip(CLOCK, (when.tm_year, when.tm_yday, *when[3:6]), strict=True))


def new_headers(file: TraceFile, indices: np.ndarray) -> Headers:
    """Return headers that number the traces and gathers of an array, and say what its axes do."""
    shape = file.shape
    gather, trace = np.divmod(indices, shape[-2] if len(shape) > 1 else 1)
    fields: dict[Key, ArrayLike] = {"tracl": indices + 1, "tracr": indices + 1, "trid": 1}
    fields |= {"fldr": gather + 1, "tracf": trace + 1}
    fields |= clock_fields(file._clock_time) | ({"delrt": file.t0} if file.t0 else {})
    for axis, place in zip(
        file._axes[-2::-1], (trace, gather % (1, *shape)[-3 if len(shape) > 1 else 0]), strict=False
    ):
        key = next(
            (key for word, key in _LABELS.items() if word in axis.label.lower().replace("-", "")),
            None,
        )
        if key is not None and (axis.metres or key in ("iline", "xline")):
            unit = 1 if key in ("iline", "xline") else axis.metres or 1
            fields[key] = (axis.origin + axis.step * place) * unit
    return headers.make(len(indices), fields, file.endian)
