"""A table of source and receiver positions, by shot, by channel or by both."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylops_dl.io.headers import FOOT
from pylops_dl.io.tables import table
from pylops_dl.io.tables.table import Row

_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "cm": 0.01, "ft": FOOT, "feet": FOOT}
_SOURCE = {"source", "shot", "src", "sp", "shotpoint"}
_RECEIVER = {"receiver", "geophone", "rec", "channel", "chan", "trace", "tracf"}
_AXES = {
    **dict.fromkeys(("position", "location", "pos", "distance", "x", "easting", "east"), "x"),
    **dict.fromkeys(("y", "northing", "north"), "y"),
    **dict.fromkeys(("z", "elevation", "elev", "height"), "elev"),
}
_NAMES = {
    **{name: name for name in ("sx", "sy", "selev", "gx", "gy", "gelev")},
    **{"sz": "selev", "rx": "gx", "ry": "gy", "rz": "gelev", "gz": "gelev"},
    **dict.fromkeys(("spacing", "dx", "step"), "spacing"),
    **dict.fromkeys(("file", "filename"), "file"),
    **dict.fromkeys(("ffid", "fldr", "record"), "shot"),
}
#: The words that name each column, the rows, and what separates their cells.
_Columns = tuple[list[list[str]], list[Row], str]
_KEYS = ("file", "shot", "channel")
_EXAMPLE = "such as 'file, sx (m), first receiver (m), spacing (m)' or 'channel, x, y, z'"


class Stations(NamedTuple):
    """The rows of a table."""

    path: Path
    lines: list[int]
    #: What each row calls its shot, and whether that is a file; None if rows serve every shot.
    shots: list[str | int] | None
    by_file: bool
    #: Each row's channel; None if rows serve every channel.
    channels: list[str | int] | None
    #: Lengths in metres, by trace header field. With "spacing", "gx" is the first receiver's.
    columns: dict[str, NDArray[np.float64]]


def read(path: Path, shots: Sequence[int] = (), channels: Sequence[int] = ()) -> Stations:
    """Read a table whose header line names its columns, or that has a row for each shot or channel.

    `shots` and `channels` are the numbers of those of the line.
    """
    lines = table.read_lines(path)
    found = _split(path, lines) or _untitled(path, lines, {"shot": shots, "channel": channels})
    titles, rows, delimiter = found
    meanings = [_meaning(words) for words in titles]
    keys = {key: meanings.index(key) for key in _KEYS if key in meanings}
    shot = keys.get("file", keys.get("shot"))
    # A bare x, y or z is that of the receiver if rows are channels.
    whose = "g" if "channel" in keys else "s"
    places: dict[str, int] = {}
    for place, meaning in enumerate(meanings):
        if meaning is not None and meaning not in _KEYS:
            name = whose + meaning if meaning in _AXES.values() else meaning
            if places.setdefault(name, place) != place:
                raise ValueError(f"{path} has two columns for {name}; keep one")
    if "channel" in keys:
        places.pop("spacing", None)
    elif places.keys() & {"gx", "gy", "gelev", "spacing"} not in (set(), {"gx", "spacing"}):
        raise ValueError(
            f"{path} must place receivers either by a column of channels, or by the first "
            f"receiver and the spacing; use a header {_EXAMPLE}"
        )

    marks = table.decimal_marks([row.cells[place] for row in rows for place in places.values()])
    columns = {}
    for name, place in places.items():
        metres = next((_METRES[word] for word in titles[place] if word in _METRES), 1.0)
        small = metres == _METRES["km"]
        columns[name] = metres * table.column(path, rows, place, marks, delimiter, small=small)

    def labels(place: int | None) -> list[str | int] | None:
        return None if place is None else [label(row.cells[place]) for row in rows]

    numbers = [row.line for row in rows]
    return Stations(
        path, numbers, labels(shot), "file" in keys, labels(keys.get("channel")), columns
    )


def label(cell: str) -> str | int:
    """Return a file's name or a number in a form that survives a spreadsheet, as 007 does not."""
    if whole := re.fullmatch(r"([0-9]{1,3}(?:[.,' ][0-9]{3})+|[0-9]{1,18})(?:[.,]0{1,2})?", cell):
        return int(re.sub(r"\D", "", whole[1]))
    return re.split(r"[\\/]", cell)[-1].lower()


def _meaning(words: list[str]) -> str | None:
    """What a column holds: a key, a trace header field, or an axis of whatever the rows are."""
    for word in words:
        if word in _NAMES:
            return _NAMES[word]
    axis = next((_AXES[word] for word in words[::-1] if word in _AXES), None)
    if axis is None and (_METRES.keys() & words or "first" in words):
        rest = set(words) - _METRES.keys() - {"first", "in"}
        axis = "x" if rest and rest <= _SOURCE | _RECEIVER else None
    for kind, key, prefix in ((_SOURCE, "shot", "s"), (_RECEIVER, "channel", "g")):
        if kind.intersection(words):
            counts = set(words) <= kind | {"no", "nr", "number", "id", "index", "point"}
            return prefix + axis if axis else key if counts else None
    return axis


def _split(path: Path, lines: dict[int, str]) -> _Columns | None:
    """The table below the first line that names columns, if there is one."""
    for number, line in lines.items():
        delimiter = next((mark for mark in ";\t|," if mark in line), " ")
        header = line.lstrip("#% ")
        if delimiter == " ":  # Keep a unit with its name.
            header = re.sub(r"\s+(?=[(\[])", "", header)
        titles = [table.words(cell) for cell in table.split(header, delimiter)]
        meanings = set(map(_meaning, titles)) - {None}
        if meanings & set(_KEYS) and meanings - set(_KEYS):
            below = {i: text for i, text in lines.items() if i > number}
            second, row = next(iter(below.items()), (0, ""))
            units = [table.words(cell) for cell in table.split(row, delimiter)]
            if any(_METRES.keys() & unit for unit in units) and not re.search(r"\d", row):
                del below[second]
                units += [[]] * len(titles)
                titles = [name + unit for name, unit in zip(titles, units, strict=False)]
            return titles, _rows(path, below, delimiter, len(titles)), delimiter
    return None


def _untitled(path: Path, lines: dict[int, str], known: Mapping[str, Sequence[int]]) -> _Columns:
    """A table of numbers alone: perhaps that of the shot or channel, then x, perhaps y and z."""
    lines = {i: table.uncommented(line).strip() for i, line in lines.items()}
    lines = {i: line for i, line in lines.items() if re.match(r"""["']?[-+]?[.,]?\d""", line)}
    delimiter = table.find_delimiter(list(lines.values()))  # Titles have gone.
    rows = [Row(i, table.split(line, delimiter)) for i, line in lines.items()]
    while all(len(row.cells) > 2 and not row.cells[-1] for row in rows or [Row(0, [])]):
        rows = [Row(row.line, row.cells[:-1]) for row in rows]
    firsts, widths = {label(row.cells[0]) for row in rows}, {len(row.cells) for row in rows}
    numeric = all(table.is_number(cell) for row in rows for cell in row.cells)
    kinds = [kind for kind, numbers in known.items() if len(numbers) == len(rows)]
    if len(kinds) > 1:
        kinds = [kind for kind in kinds if firsts == set(known[kind])]
    if numeric and len(kinds) == len(widths) == 1:
        numbers, width = known[kinds[0]], widths.pop()
        counted = width > 1 and firsts in (set(numbers), set(range(1, len(rows) + 1)))
        if not counted:
            rows = [
                Row(row.line, [str(n), *row.cells]) for n, row in zip(numbers, rows, strict=True)
            ]
        if len(names := [kinds[0], "x", "y", "z"][: len(rows[0].cells)]) == len(rows[0].cells):
            said = ", ".join(names[not counted :])
            warnings.warn(
                f"{path} has no header line: assumed '{said}' in metres, by {kinds[0]}",
                stacklevel=2,
            )
            return [[name] for name in names], rows, delimiter
    raise ValueError(
        f"{path} has no header line that names the shot or the channel, and a position, nor "
        f"plainly a row of numbers for each; write one, {_EXAMPLE}"
    )


def _rows(path: Path, lines: dict[int, str], delimiter: str, width: int) -> list[Row]:
    rows = []
    for number, line in table.without_totals(lines).items():
        cells = table.split(table.uncommented(line), delimiter)
        cells = [re.sub(r"^\((\d[\d.,]*)\)$", r"-\1", cell) for cell in cells]  # As in accounts.
        if any(cells[width:]):
            commas = "; if commas are decimal marks, separate the columns with semicolons"
            raise ValueError(
                f"{path}, line {number}: expected {width} columns, got {len(cells)}"
                + commas * (delimiter == ",")
            )
        if any(cells):
            rows.append(Row(number, cells + [""] * (width - len(cells))))
    if not rows:
        raise ValueError(f"{path} holds no positions below its header line")
    return rows
