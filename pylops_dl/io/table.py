"""Small tables of numbers, as people type them and as spreadsheets export them."""

import codecs
import csv
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

_LARGEST = 16 << 20
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
_SPACED = re.compile(r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


class Row(NamedTuple):
    """A line's number, from 1, and its cells."""

    line: int
    cells: list[str]


class Table(NamedTuple):
    """The lines above the numbers, the rows of numbers, and what separates their cells."""

    above: list[Row]
    rows: list[Row]
    delimiter: str


def read_table(path: Path) -> Table:
    """Split a text file into cells. Blank lines and ``#`` comments are dropped."""
    lines = {i: line for i, line in enumerate(_decode(path).splitlines(), 1) if line.strip()}
    numeric = [bare for line in lines.values() if _is_numeric(bare := line.partition("#")[0])]
    delimiter = _find_delimiter(numeric)
    above: list[Row] = []
    rows: list[Row] = []
    for number, line in lines.items():
        cells = _split(line.partition("#")[0], delimiter)
        if sum(map(is_number, cells)) >= 2 and (rows or _is_data(cells, delimiter)):
            if not rows and above and _is_mistyped(lines[above[-1].line], delimiter):
                raise _not_numbers(path, above[-1].line, lines[above[-1].line])
            rows.append(Row(number, cells))
        elif not rows and not _is_numeric(line):
            if any(titles := _split(line.lstrip("#% "), delimiter)):
                above.append(Row(number, titles))
        elif any(cells):
            raise _not_numbers(path, number, line)
    if not rows:
        raise ValueError(f"{path} holds no picks: no line has a position and a time")
    return Table(above, rows, delimiter)


def _decode(path: Path) -> str:
    with path.open("rb") as file:
        raw = file.read(_LARGEST + 1)
    encoding = next((name for bom, name in _BOMS if raw.startswith(bom)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) / 3:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    # Only words can be in another code page, and no number depends on them.
    text = raw.decode(encoding, errors="replace")
    if len(raw) > _LARGEST or "\0" in text or raw.startswith(b"PK\x03\x04"):
        raise ValueError(f"{path} is not a text file of picks; export it as CSV")
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"#(N/A|[A-Z/0]+[!?])", "NaN", text)  # A spreadsheet's errors are no comments.
    return text.translate({0x2212: "-", 0x2013: "-", 0xFEFF: None, 0x200B: None, 0x1A: None})


def _is_numeric(line: str) -> bool:
    """Whether a line starts with a number and has more numbers than words."""
    words = re.findall(r"[^\s,;|\"'=]+", line)
    return bool(words) and is_number(words[0]) and 2 * sum(map(is_number, words)) > len(words)


def _is_mistyped(line: str, delimiter: str) -> bool:
    """Whether the line above the numbers is a first row gone wrong, such as "1, O.5"."""
    cells = [] if line.lstrip().startswith("%") else _split(line.partition("#")[0], delimiter)
    words = [cell for cell in cells if cell.isalpha() and cell.lower() not in ("nan", "inf", "na")]
    return any(map(is_number, cells)) and not (
        words and (delimiter == " " or delimiter not in line)
    )


def _not_numbers(path: Path, number: int, line: str) -> ValueError:
    return ValueError(
        f"{path}, line {number}: expected a position and a time, got {line.strip()!r}; "
        "correct it, or put # before it"
    )


def _is_data(cells: list[str], delimiter: str) -> bool:
    """Whether a line with numbers starts the table, as the title "Line 12 of 1998" does not."""
    filled = [cell for cell in cells if cell]
    if delimiter != " ":
        return 2 * sum(map(is_number, filled)) >= len(filled)
    return _is_numeric(" ".join(filled))


def _find_delimiter(lines: list[str]) -> str:
    """Semicolons, tabs and bars can only separate; a comma may also be a decimal mark."""
    inner = [line.strip() for line in lines]
    for delimiter in ";\t|":
        if sum(delimiter in line for line in inner) > len(inner) / 2:
            padding = delimiter == "\t" and all(re.search(r",\s|\s,", line) for line in inner)
            return "," if padding else delimiter
    spaced = [line.split() for line in inner]
    columns = [w for w in spaced if len(w) > 1 and all(is_number(x) and x[-1] != "," for x in w)]
    if len(columns) > len(inner) / 2 and not any(
        _SPACED.match(line) and "." in line and "," in line for line in inner
    ):
        return " "
    return "," if not inner or any("," in line for line in inner) else " "


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.strip("\"'") for word in line.split()]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip().removeprefix("=").strip("\"'") for cell in cells]
    if delimiter == "\t" and sum(map(bool, cells)) == 1:  # A line typed with spaces among tabs.
        return line.split()
    return cells


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with any decimal mark and thousands separator."""
    return bool(_NUMBER.fullmatch(cell) or _SPACED.fullmatch(cell))


def decimal_marks(cells: list[str]) -> set[str]:
    """Return the marks that some cell uses where no thousands separator could stand."""
    telling = (cell for cell in cells if not _THOUSANDS.fullmatch(cell))
    return {marks[-1] for cell in telling if (marks := re.findall("[.,]", cell))}


def to_number(cell: str, decimal: set[str]) -> float | None:
    """Return a cell's value, given the decimal marks in use; None if they leave it open.

    Raises ValueError if the cell is no number.
    """
    if not is_number(cell):
        raise ValueError(cell)
    cell = re.sub("[ '’]", "", cell)
    if grouped := _THOUSANDS.fullmatch(cell):
        if grouped[2] or (decimal and grouped[1] not in decimal):
            return float(cell.replace(grouped[1], ""))
        if len(decimal) != 1:
            return None
    elif "." in cell and "," in cell:
        whole, mark, fraction = cell.rpartition(max(".,", key=cell.rfind))
        if not _THOUSANDS.fullmatch(whole) or mark in whole:
            raise ValueError(cell)
        cell = re.sub("[.,]", "", whole) + mark + fraction
    return float(cell.replace(",", "."))
