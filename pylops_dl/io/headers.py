"""The 240-byte trace headers of SEG-Y and SU."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
import segyio
from numpy.typing import ArrayLike, NDArray

__all__ = ["Headers"]

Endian = Literal["big", "little"]
Key = str | int

SIZE = 240
FOOT = 0.3048

_BYTES = {
    name: byte for name, byte in vars(segyio.su.words).items() if type(byte) is int and byte <= SIZE
}
_ALIASES = {name.lower(): byte for name, byte in segyio.tracefield.keys.items()}
_ALIASES |= _BYTES | {"inline": _BYTES["iline"], "crossline": _BYTES["xline"]}
_STARTS = sorted(_BYTES.values())
_WIDTHS = dict(zip(_STARTS, np.diff([*_STARTS, SIZE + 1]).tolist(), strict=True))

# Each scalar, with the first bytes of the fields that it multiplies.
_SCALED = {
    "scalel": tuple(range(41, 69, 4)),
    "scalco": (73, 77, 81, 85, 181, 185),
    "sctrh": tuple(range(95, 115, 2)),
}
_UNSIGNED = (_BYTES["ns"], _BYTES["dt"])
_OFFSET = _BYTES["offset"]
_GEOGRAPHIC = (2, 3, 4)  # values of `counit` at which coordinates are angles


def opposite(endian: Endian) -> Endian:
    """Return the other byte order."""
    return "little" if endian == "big" else "big"


def locate(key: Key) -> tuple[int, int]:
    """Return the first byte (from 1) and the width of a field given by name or by byte."""
    text = str(key).strip().lower()
    if text in _ALIASES:
        return _ALIASES[text], _WIDTHS[_ALIASES[text]]
    first, _, width = text.partition(":")
    if first.isdecimal() and width in ("", "2", "4"):
        byte = int(first)
        size = int(width) if width else _WIDTHS.get(byte, 4)
        if 1 <= byte <= SIZE + 1 - size:
            return byte, size
    raise UnknownKeyError(
        "key must be a trace header's name (fldr, cdp, offset, iline, ...), its first byte "
        f"(1 to 239) or BYTE:WIDTH with a width of 2 or 4, got {key!r}"
    )


class UnknownKeyError(ValueError, KeyError):
    """A bad argument that a mapping must also report as a missing key."""

    __str__ = ValueError.__str__


def swap_fields(raw: NDArray[np.uint8], widths: list[int]) -> NDArray[np.uint8]:
    """Reverse the bytes of consecutive fields along the last axis."""
    ends = np.cumsum(widths)
    order = [np.arange(end - 1, end - w - 1, -1) for end, w in zip(ends, widths, strict=True)]
    return np.ascontiguousarray(raw[..., np.concatenate(order)])


class Headers(Mapping[Key, NDArray[Any]]):
    """Trace headers, as a mapping from a field to its value on every trace.

    A field is named as in Seismic Unix (``"gx"``) or segyio (``"GroupX"``), or by its first byte
    (``81``; ``"81:2"`` gives a width too). Coordinates, elevations and offsets come in metres and
    delays, statics and mutes in seconds, with their scalars applied and feet converted. Other
    fields come as the stored integers.

    Parameters
    ----------
    raw : numpy.ndarray
        The stored bytes, ``(traces, 240)``, or ``(traces, 0)`` for a format that has no trace
        headers. The mapping is then empty.
    endian : {"big", "little"}
        Byte order of the fields.
    feet : bool
        Whether lengths are stored in feet.

    Examples
    --------
    >>> blank = Headers(np.zeros((2, 240), np.uint8))
    >>> headers = blank.updated({"gx": [0, 12.5]})
    >>> headers["gx"].tolist(), headers.stored("gx").tolist()
    ([0.0, 12.5], [0, 125])
    """

    def __init__(self, raw: NDArray[np.uint8], endian: Endian = "big", feet: bool = False) -> None:
        self.raw = raw
        self.endian = endian
        self.feet = feet

    def __iter__(self) -> Iterator[str]:
        return iter(_BYTES if self.raw.shape[1] else ())

    def __len__(self) -> int:
        return len(_BYTES) if self.raw.shape[1] else 0

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Headers):
            return NotImplemented
        return self.feet == other.feet and np.array_equal(self.raw, other._to(self.endian).raw)

    def __repr__(self) -> str:
        in_use = ", ".join(name for name in self if self.stored(name).any())
        return f"<Headers of {len(self.raw)} traces: {in_use or 'none set'}>"

    def __getitem__(self, key: Key) -> NDArray[Any]:
        values = self.stored(key)
        byte, width = locate(key)
        if width != _WIDTHS.get(byte):
            return values
        if byte == _OFFSET:
            return values * self._unit(byte)
        for name, fields in _SCALED.items():
            if byte in fields:
                times, over = self._scalar(name)
                return values * times / over * self._unit(byte)
        return values

    def stored(self, key: Key) -> NDArray[np.int64]:
        """Return a field's integers as the file holds them, with no scalar applied.

        Returns
        -------
        numpy.ndarray
            ``(traces,)``, in int64.
        """
        if not self.raw.shape[1]:
            raise UnknownKeyError(f"key {key!r} cannot be read: RSF and .npy have no trace headers")
        return self._field(key).astype(np.int64)

    def take(self, traces: ArrayLike | slice) -> "Headers":
        """Copy the headers of some traces, chosen by index, mask or slice.

        Returns
        -------
        Headers
            Those of the chosen traces, in that order.
        """
        chosen = traces if isinstance(traces, slice) else np.atleast_1d(traces)
        return Headers(self.raw[chosen].copy(), self.endian, self.feet)

    def updated(self, values: Mapping[Key, ArrayLike]) -> "Headers":
        """Return a copy with some fields set, from one value or one a trace.

        Values are in the units in which they are read, and are rounded to what a field can hold.
        Where a scalar is not yet in use, the coarsest that keeps the values is chosen.

        Returns
        -------
        Headers
            As many as before.
        """
        out = self.take(slice(None))
        given = {locate(key): (key, self._column(key, value)) for key, value in values.items()}
        for name, fields in _SCALED.items():
            new = [
                given[b, _WIDTHS[b]][1] / self._unit(b) for b in fields if (b, _WIDTHS[b]) in given
            ]
            if locate(name) in given:
                out._store(name, given[locate(name)][1])
            elif new and not any(out.stored(b).any() for b in fields):
                out._store(name, _choose_scalar(np.concatenate(new), _WIDTHS[fields[0]]))
        for (byte, width), (key, value) in given.items():
            if width == _WIDTHS.get(byte):
                value = value / self._unit(byte)
                for name in (name for name, fields in _SCALED.items() if byte in fields):
                    times, over = out._scalar(name)
                    value = value * over / times
            out._store(key, value)
        return out

    def _restated(self, values: Mapping[Key, ArrayLike], feet: bool) -> "Headers":
        """Copy with some fields set, and with the scalars of lengths chosen anew for a unit."""
        angles = np.isin(self.stored("counit"), _GEOGRAPHIC).all()
        fields = (_OFFSET, *_SCALED["scalel"], *(() if angles else _SCALED["scalco"]))
        lengths: dict[Key, ArrayLike] = {byte: self[byte] for byte in fields}
        blank = Headers(self.raw.copy(), self.endian, feet)
        for byte in fields:
            blank._store(byte, 0)
        return blank.updated({**lengths, **values})

    def _to(self, endian: Endian, su: bool = False) -> "Headers":
        """Copy in the given byte order. SU lays out bytes 181 to 240 in its own way."""
        if endian == self.endian or not self.raw.shape[1]:
            return self.take(slice(None))
        widths = list(_WIDTHS.values())
        if su:
            widths = [w for byte, w in _WIDTHS.items() if byte < 181] + [4] * 7 + [2] * 16
        return Headers(swap_fields(self.raw, widths), endian, self.feet)

    def _field(self, key: Key) -> NDArray[Any]:
        byte, width = locate(key)
        kind = "u" if byte in _UNSIGNED else "i"
        dtype = np.dtype(f"{kind}{width}").newbyteorder(self.endian)
        return self.raw[:, byte - 1 : byte - 1 + width].view(dtype)[:, 0]

    def _column(self, key: Key, value: ArrayLike) -> NDArray[np.float64]:
        column = np.asarray(value, dtype=np.float64).ravel()
        if column.size not in (1, len(self.raw)):
            raise ValueError(
                f"headers[{key!r}] must hold one value or one a trace ({len(self.raw)}), "
                f"got {column.size}"
            )
        return column

    def _store(self, key: Key, values: ArrayLike) -> None:
        field, whole = self._field(key), np.rint(values)
        limits = np.iinfo(field.dtype)
        if not np.all((whole >= limits.min) & (whole <= limits.max)):
            raise ValueError(
                f"headers[{key!r}] must be stored between {limits.min} and {limits.max}, "
                f"got {np.min(whole):g} to {np.max(whole):g}"
            )
        field[...] = whole

    def _scalar(self, name: str) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The multiplier and the divisor that a scalar stands for."""
        scalar = self.stored(name)
        if name == "sctrh":  # Unassigned before revision 1, so it may hold anything.
            scalar = np.where(np.isin(np.abs(scalar), (10, 100, 1000, 10000)), scalar, 1)
        return np.maximum(scalar, 1), np.maximum(-scalar, 1)

    def _unit(self, byte: int) -> float | NDArray[np.float64]:
        if byte in _SCALED["sctrh"]:
            return 1e-3
        if self.feet and byte in _SCALED["scalco"]:
            return np.where(np.isin(self.stored("counit"), _GEOGRAPHIC), 1.0, FOOT)
        return FOOT if self.feet and byte in (_OFFSET, *_SCALED["scalel"]) else 1.0


def make(count: int, fields: Mapping[Key, ArrayLike], endian: Endian = "big") -> Headers:
    """Return new headers with these fields set."""
    return Headers(np.zeros((count, SIZE), np.uint8), endian).updated(fields)


def signed_offsets(sx: Any, sy: Any, gx: Any, gy: Any) -> NDArray[np.float64]:
    """Return the distances from sources to receivers, negative against the line's direction."""
    east, north = gx - sx, gy - sy
    along = max(east, north, key=lambda part: np.abs(part).sum())
    return np.copysign(np.hypot(east, north), along)


def _choose_scalar(values: NDArray[np.float64], width: int) -> int:
    """The coarsest scalar that keeps the values, or else the finest at which they fit."""
    largest, limit = np.abs(values).max(), 2 ** (8 * width - 1) - 1
    fitting = [over for over in (1, 10, 100, 1000) if largest * over <= limit] or [1]
    exact = (o for o in fitting if np.abs(values * o - np.rint(values * o)).max() < 1e-4)
    over = next(exact, fitting[-1])
    return 1 if over == 1 else -over
