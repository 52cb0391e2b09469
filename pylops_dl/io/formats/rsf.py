"""Madagascar's RSF: a history of ``key=value`` pairs, with the samples after it or beside it."""

import math
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.io.tracefile import (
    Axis,
    Overrides,
    TraceFile,
    WrongFormatError,
    check_size,
    shrunk,
    version,
)

_MARK = b"\x0c\x0c\x04"  # ends the header of a single file or a stream
_LONGEST = 16 << 20
_PAIR = re.compile(r"""(?<!\S)(\w+)=(?:"([^"\n]*)"|'([^'\n]*)'|(\S*))""")
_SAMPLES = {
    "float": "float32",
    "double": "float64",
    "long": "int64",
    "int": "int32",
    "short": "int16",
    "char": "int8",
    "uchar": "uint8",
}
_SECONDS = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "ns": 1e-9}


class _Ascii(TraceFile):
    """An RSF file whose samples are written out as text."""

    def _values(self) -> NDArray[np.float64]:
        holder = self._binary or self.path
        return _read_numbers(holder, self._start, version(holder))

    def _stored(self, indices: NDArray[np.int64]) -> NDArray[Any]:
        if len(values := self._values()) < (needed := math.prod(self.shape)):
            raise shrunk(self.path)
        return values[:needed].reshape(-1, self.nt)[indices]


@lru_cache(maxsize=1)
def _read_numbers(path: Path, start: int, _version: object) -> NDArray[np.float64]:
    words = re.finditer(rb"\S+", path.read_bytes()[start:])
    try:
        return np.fromiter((float(word[0]) for word in words), np.float64)
    except ValueError as error:
        raise ValueError(f"{path} must hold numbers between blanks: {error!s:.80}") from None


def parse(header: str) -> dict[str, str]:
    """Return the last value of every key."""
    return {key: "".join(spellings) for key, *spellings in _PAIR.findall(header)}


def text(file: TraceFile) -> str:
    """Return the history."""
    return file._prologue.removesuffix(_MARK).decode(errors="replace")


def describe(path: Path, given: Overrides) -> TraceFile:
    """Work out the layout of an RSF file."""
    header, mark = _read_header(path)
    keys = parse(header.decode(errors="replace"))
    if "n1" not in keys or b"\0" in header:
        raise WrongFormatError(f"{path} is not RSF: it has no text header that gives n1")

    def number(key: str, default: float) -> float:
        try:
            value = float(keys.get(key) or default)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (key[0] == "n" and (value < 0 or value % 1)):
            kind = "a count" if key[0] == "n" else "a number"
            raise ValueError(f"{path} has a bad header: {key} must be {kind}, got {keys[key]!r}")
        return value

    sizes = [int(number(f"n{i}", 1)) for i in range(1, 10)]
    while len(sizes) > 2 and sizes[-1] == 1:
        sizes.pop()
    axes = [
        Axis(
            number(f"o{i}", 0),
            number(f"d{i}", 1),
            keys.get(f"label{i}", ""),
            keys.get(f"unit{i}", ""),
        )
        for i in range(1, len(sizes) + 1)
    ]
    usual = "ascii_float" if keys.get("esize") == "0" else "native_float"
    encoding, _, kind = keys.get("data_format", usual).partition("_")
    if encoding not in ("native", "xdr", "ascii") or kind not in _SAMPLES:
        raise ValueError(
            f"{path} must hold real binary samples or real numbers as text, got "
            f"data_format={keys['data_format']}; convert it with sfdd or sfreal"
        )
    seconds = _SECONDS.get(axes[0].unit.lower(), 1.0)
    own = axes[0].step * seconds if number("d1", 0) > 0 else None
    inline = keys.get("in", "stdin") in ("stdin", "stdout")
    if inline and not mark:
        raise ValueError(f"{path} is truncated: no samples follow its header")
    layout = (_Ascii if encoding == "ascii" else TraceFile)(
        path,
        "rsf",
        tuple(sizes[::-1]),
        _SAMPLES[kind],
        given.endian or ("big" if encoding == "xdr" else "little"),
        given.dt or own,
        axes[0].origin * seconds,
        _prologue=header + mark,
        _binary=None if inline else _find_binary(path, keys["in"]),
        _overruled=given.dt not in (None, own),
        _axes=tuple(axes[::-1]),
        _clock_time=keys.get("start_time", ""),
    )
    if not isinstance(layout, _Ascii) or 0 in layout.shape:
        return check_size(layout)
    if (held := len(layout._values())) < math.prod(sizes):
        raise ValueError(
            f"{path} is truncated, or its header is wrong: a shape of {layout.shape} needs "
            f"{math.prod(sizes)} numbers and it holds {held}"
        )
    return layout


def _read_header(path: Path) -> tuple[bytes, bytes]:
    """The header, and the mark that ends it if there is one."""
    head = b""
    with path.open("rb") as file:
        while _MARK not in head and b"\0" not in head and len(head) < _LONGEST:
            if not (more := file.read(max(len(head), 1 << 14))):
                break
            head += more
    header, mark, _ = head.partition(_MARK)
    return header, mark


def _find_binary(path: Path, named: str) -> Path:
    """The samples of a two-file RSF: where its header says, or beside it if both were moved."""
    for place in (path.parent / named, Path(named), path.parent / Path(named).name):
        if place.is_file():
            return place.resolve()
    raise ValueError(f"{path} keeps its samples in {named}, which is not there or beside it")


def prologue(target: TraceFile, like: TraceFile | None) -> bytes:
    """Return the header of a single file: the history of `like`, and one more entry."""
    like = like if like is not None and like.format == "rsf" else None
    history = like._prologue.removesuffix(_MARK) if like else b""
    keys: dict[str, object] = {}
    stacked = like is not None and len(like._axes) < len(like.shape)  # A line of several files.
    if like is None or stacked or like.shape != target.shape:
        sizes = [*target.shape[::-1], *[1] * (len(like.shape) - len(target.shape) if like else 0)]
        keys |= {f"n{i}": size for i, size in enumerate(sizes, 1)}
    if target.dt is not None and (like is None or target.dt != like.dt):
        keys |= {"d1": target.dt, "o1": target.t0, "label1": '"Time"', "unit1": '"s"'}
    for i, axis in enumerate(target._axes[-2::-1] if like is None else (), 2):
        keys |= {f"o{i}": axis.origin, f"d{i}": axis.step}
        keys |= {f"label{i}": f'"{axis.label}"', f"unit{i}": f'"{axis.unit}"'}
    if like is None and target._clock_time:
        keys["start_time"] = target._clock_time
    encoding = "xdr" if target.endian == "big" else "native"
    kind = {name: kind for kind, name in _SAMPLES.items()}[target.sample]
    keys |= {"data_format": f'"{encoding}_{kind}"', "esize": np.dtype(target.sample).itemsize}
    entry = "".join(f"\t{key}={value}\n" for key, value in keys.items())
    return history + f'\npylops-dl\n\n{entry}\tin="stdin"\n\n'.encode() + _MARK
