"""A picked time-distance curve, from a text or CSV file."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylops_dl.io import table
from pylops_dl.io.headers import FOOT
from pylops_dl.io.reader import PathLike
from pylops_dl.io.table import Row

__all__ = ["Picks", "read_picks"]

# What a column's name may contain, and what it then holds.
_TIME_WORDS = {
    "time",
    "times",
    "t",
    "twt",
    "owt",
    "traveltime",
    "arrival",
    "zeit",
    "temps",
    "tiempo",
}
_TIME_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "μs", "usec", "microseconds"), "us"),
    **dict.fromkeys(("sample", "samples"), "samples"),
}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "samples": 1.0}
_POSITIONS = {
    **dict.fromkeys(("trace", "traces", "channel", "chan"), "trace"),
    **dict.fromkeys(("offset", "offsets", "distance"), "offset"),
    **{"depth": "depth", "cmp": "cdp", "inline": "iline", "crossline": "xline"},
    **{key: key for key in ("cdp", "tracf", "tracl", "iline", "xline", "gx", "gy", "gelev")},
}
_METRES = {"km": 1e3, "ft": FOOT, "feet": FOOT}


@dataclass(frozen=True, eq=False)
class Picks:
    """Times picked at a few positions in a gather.

    Attributes
    ----------
    positions : numpy.ndarray
        Where they were picked, in increasing order; lengths are in metres.
    times : numpy.ndarray
        The picks, in seconds or, if `in_samples`, in samples.
    key : str
        What the positions are: ``"trace"`` (the number in the gather, from 1), ``"offset"``,
        ``"depth"`` or a trace header's name.
    in_samples : bool
        Whether the times count samples.
    """

    positions: NDArray[np.float64]
    times: NDArray[np.float64]
    key: str = "trace"
    in_samples: bool = False

    def at(self, positions: ArrayLike) -> NDArray[np.float64]:
        """Return the times at any positions, along straight lines between and beyond the picks."""
        x, t = self.positions, self.times
        wanted = np.asarray(positions, dtype=np.float64)
        if self.key == "offset" and x[0] >= 0:  # One side's picks serve both.
            wanted = np.abs(wanted)
        i = np.clip(np.searchsorted(x, wanted), 1, len(x) - 1)
        return t[i - 1] + (wanted - x[i - 1]) * (t[i] - t[i - 1]) / (x[i] - x[i - 1])


def read_picks(path: PathLike) -> Picks:
    """Read one curve of picks from a text or CSV file.

    Without a header the two columns are the trace's number in the gather and the time in
    seconds. A header such as ``offset (m); time (ms)`` says otherwise, and may name more columns
    than these two. Commas, semicolons, tabs or spaces separate the columns; titles, comments,
    blank rows, decimal commas and byte-order marks are understood.

    Parameters
    ----------
    path : str or os.PathLike
        The file.

    Returns
    -------
    Picks
        At least two picks, sorted by position.

    Raises
    ------
    ValueError
        If the file can be read in more than one way. The message names the line.
    """
    path = Path(path)
    above, rows, delimiter = table.read_table(path)
    width = max(len(row.cells) for row in rows)
    rows = [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows]
    names = _find_names(above, rows, delimiter)
    where, when = _choose_columns(path, names, rows, delimiter)
    key = next((_POSITIONS[word] for word in names[where] if word in _POSITIONS), "trace")
    unit = next((_TIME_UNITS[word] for word in names[when][::-1] if word in _TIME_UNITS), "s")
    metres = next((_METRES[word] for word in names[where] if word in _METRES), None)
    if key == "trace" and (metres or "m" in names[where]):
        key = "offset"

    marks = table.decimal_marks([row.cells[column] for row in rows for column in (where, when)])
    # No record lasts a thousand seconds, and no spread is a thousand kilometres long.
    times = _column(path, rows, when, marks, delimiter, small=unit == "s")
    if unit == "s":
        marks |= {mark for row in rows for mark in ".," if mark in row.cells[when]}
    positions = _column(path, rows, where, marks, delimiter, small=metres == _METRES["km"])
    positions, times = _sorted(path, rows, positions, times)
    if key == "trace" and positions[0] == 0:
        positions = positions + 1
    return Picks(positions * (metres or 1), times * _SECONDS[unit], key, unit == "samples")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def _is_time(words: list[str]) -> bool:
    return any(word in _TIME_WORDS or word in _TIME_UNITS for word in words)


def _find_names(above: list[Row], rows: list[Row], delimiter: str) -> list[list[str]]:
    """The words that name each column, from the nearest lines above that have a cell for each."""
    width = len(rows[0].cells)
    used = [column for column in range(width) if any(row.cells[column] for row in rows)]
    names: list[list[str]] = [[] for _ in range(width)]
    for _, cells in above[::-1]:
        titles = [_words(cell) for cell in cells]
        if delimiter == " " or sum(map(bool, cells)) == 1:  # Names such as "time (ms)", spaced.
            titles, cells = _join_units(" ".join(cells)), []
        if len(titles) == len(used) and (not cells or len(cells) < width):
            titles = [titles[used.index(i)] if i in used else [] for i in range(width)]
        known = any(_is_time(words) or _POSITIONS.keys() & words for words in titles)
        if known and len(titles) > used[-1] and (cells or len(titles) == width):
            names = [
                upper + lower for upper, lower in zip(titles + [[]] * width, names, strict=False)
            ]
            if any(_POSITIONS.keys() & words or _TIME_WORDS & {*words} for words in titles):
                break  # Otherwise this was a row of units, and the names are above it.
    if not any(word in _TIME_UNITS for words in names for word in words):
        # A title or a comment may give the unit instead: "First breaks in ms".
        said = {w for _, cells in above for w in _words(" ".join(cells))} & {
            "ms",
            "msec",
            "milliseconds",
        }
        timed = next((i for i in used if _is_time(names[i])), used[-1])
        names[timed] = names[timed] + sorted(said)
    return names


def _join_units(line: str) -> list[list[str]]:
    """Split a header at spaces, keeping a unit or a word such as "number" with its name."""
    titles: list[list[str]] = []
    trailing = {*_TIME_UNITS, *_METRES, "m", "in", "no", "number", "index"} - {"sample", "samples"}
    for token in re.split(r"[\s,;|]+", line.strip()):
        words = _words(token)
        joins = token.startswith(("(", "[")) or set(words) <= trailing
        if (
            titles
            and joins
            and (
                _is_time(titles[-1])
                or not _is_time(words)
                or titles[-1][-1:] == ["in"]
                or len(titles) > 1
            )
        ):
            titles[-1] += words
        elif words:
            titles.append(words)
    return titles


def _choose_columns(
    path: Path, names: list[list[str]], rows: list[Row], delimiter: str
) -> tuple[int, int]:
    """The columns of the position and of the time."""
    numeric = [i for i in range(len(names)) if any(table.is_number(row.cells[i]) for row in rows)]
    timed = [i for i in numeric if _is_time(names[i])]
    placed = [i for i in numeric if _POSITIONS.keys() & names[i] and i not in timed]
    if len(timed) > 1:
        raise ValueError(f"{path} has {len(timed)} columns of times; keep one curve in a file")
    if len(numeric) == 2:
        swapped = timed == numeric[:1] or placed == numeric[1:]
        return (numeric[1], numeric[0]) if swapped else (numeric[0], numeric[1])
    if timed and placed and (delimiter != "," or names[numeric[-1]]):
        return placed[0], timed[0]
    row = max(rows, key=lambda row: sum(map(table.is_number, row.cells)))
    commas = "if commas are decimal marks, separate the columns with semicolons; otherwise "
    raise ValueError(
        f"{path}, line {row.line}: expected a position and a time, got {len(numeric)} columns of "
        f"numbers; {commas * (delimiter == ',')}name them in a header, such as 'trace, time (ms)'"
    )


def _column(
    path: Path, rows: list[Row], column: int, marks: set[str], delimiter: str, *, small: bool
) -> NDArray[np.float64]:
    """A column's numbers. `small` says that none is in the thousands."""
    cells = [row.cells[column] for row in rows]
    if not marks and delimiter != ";" and all("." in cell for cell in cells):
        marks = {"."}  # Printed with three decimals throughout.
    values = []
    for row, cell in zip(rows, cells, strict=True):
        try:
            value = table.to_number(cell, set(cell) & {".", ","} if small else marks)
        except ValueError:
            value = np.nan
        if value is None:
            raise ValueError(
                f"{path}, line {row.line}: {cell} is ambiguous, with a thousands separator or a "
                f"decimal mark; write {re.sub('[.,]', '', cell)} or {cell}0"
            )
        if not np.isfinite(value):
            raise ValueError(f"{path}, line {row.line}: expected a number, got {cell!r}")
        values.append(value)
    return np.array(values)


def _sorted(
    path: Path, rows: list[Row], positions: NDArray[np.float64], times: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    unique, first, same = np.unique(positions, return_index=True, return_inverse=True)
    for i in np.flatnonzero(times != times[first[same]])[:1]:
        raise ValueError(
            f"{path}, lines {rows[first[same[i]]].line} and {rows[i].line}: two different times "
            f"at position {positions[i]:g}; keep one curve in a file"
        )
    if len(unique) < 2:
        raise ValueError(f"{path} must hold at least two picks, got one")
    return unique, times[first]
