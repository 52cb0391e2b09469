"""A picked time-distance curve, from a text or CSV file."""

import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylops_dl.io.headers import FOOT
from pylops_dl.io.reader import PathLike
from pylops_dl.io.tables import table
from pylops_dl.io.tables.table import Row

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
_NO_PICK = {-1.0, -999.0, -999.25, -9999.0, -99999.0}  # what picking programs write for none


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
        """Interpolate along straight lines between the picks, and beyond them.

        Returns
        -------
        numpy.ndarray
            The times, in the shape of `positions`.

        Examples
        --------
        >>> Picks(np.array([1.0, 5.0]), np.array([0.5, 1.5])).at([3, 7]).tolist()
        [1.0, 2.0]
        """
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
    blank rows, decimal commas and byte-order marks are understood. So are a first column of
    station names, closing rows of totals, and -1 for no pick.

    Parameters
    ----------
    path : str or os.PathLike
        The file.

    Returns
    -------
    Picks
        Its `positions` and `times` have shape ``(picks,)``: at least two, sorted by position.

    Raises
    ------
    ValueError
        If the file can be read in more than one way. The message names the line.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "picks.csv")
    ...     _ = path.write_text("station;offset (m);time (ms)\\nA;0;12,5\\nB;200;-1\\nC;400;260")
    ...     picks = read_picks(path)
    >>> picks.key, picks.positions.tolist(), picks.times.tolist()
    ('offset', [0.0, 400.0], [0.0125, 0.26])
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

    rows = _without_sums(path, rows, where, when)
    counts_from_zero = any(_value(row.cells[where]) == 0 for row in rows)
    rows = _picked(rows, when)
    marks = table.decimal_marks([row.cells[column] for row in rows for column in (where, when)])
    # No record lasts a thousand seconds, and no spread is a thousand kilometres long.
    times = table.column(path, rows, when, marks, delimiter, small=unit == "s")
    if unit == "s":
        marks |= {mark for row in rows for mark in ".," if mark in row.cells[when]}
    positions = table.column(path, rows, where, marks, delimiter, small=metres == _METRES["km"])
    positions, times = _sorted(path, rows, positions, times)
    if key == "trace" and counts_from_zero and positions[0] >= 0:
        positions = positions + 1
    return Picks(positions * (metres or 1), times * _SECONDS[unit], key, unit == "samples")


def _is_time(words: list[str]) -> bool:
    return any(word in _TIME_WORDS or word in _TIME_UNITS for word in words)


def _find_names(above: list[Row], rows: list[Row], delimiter: str) -> list[list[str]]:
    """The words that name each column, from the nearest lines above that have a cell for each."""
    width = len(rows[0].cells)
    used = [column for column in range(width) if any(row.cells[column] for row in rows)]
    names: list[list[str]] = [[] for _ in range(width)]
    for _, cells in above[::-1]:
        titles = [table.words(cell) for cell in cells]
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
        said = {w for _, cells in above for w in table.words(" ".join(cells))} & {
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
        words = table.words(token)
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


def _value(cell: str) -> float:
    """A cell's number, roughly: any mark is taken for the decimal one."""
    try:
        return -1.0 if table.BRACKETED_ONE.fullmatch(cell) else float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _picked(rows: list[Row], when: int) -> list[Row]:
    """The rows that hold a pick. Among other negative times of its size, -1 is one too."""
    times = [_value(row.cells[when]) for row in rows]
    negative = any(time <= -0.5 and time not in _NO_PICK for time in times)
    marks = _NO_PICK - {-1.0} if negative else _NO_PICK
    return [row for row, time in zip(rows, times, strict=True) if time not in marks]


def _without_sums(path: Path, rows: list[Row], where: int, when: int) -> list[Row]:
    """The rows less a last one of totals that no known word gives away."""
    *others, last = rows
    adds_up = all(
        math.isclose(sum(_value(row.cells[i]) for row in others), _value(last.cells[i]))
        for i in (where, when)
    )
    # Of three evenly spaced picks on a straight line, the last is the sum of the others too.
    nameless = not last.cells[0] and all(row.cells[0] for row in others)
    if not (adds_up and len(others) >= (2 if nameless else 3)):
        return rows
    warnings.warn(f"{path}, line {last.line}: taken for totals, and left out", stacklevel=3)
    return others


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
        raise ValueError(f"{path} must hold at least two picks, got {len(unique)}")
    return unique, times[first]
