"""Small tables of numbers, as people type them and as spreadsheets export them."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_LARGEST = 16 << 20
# What a spreadsheet calls its closing rows.
_TOTALS = {"total", "totals", "totale", "totaal", "totalt", "subtotal", "sum", "summe", "somme"}
_TOTALS |= {"suma", "soma", "gesamt", "gesamtergebnis", "ergebnis", "итого", "合计", "合計"}
_STATISTICS = {"mean", "average", "avg", "median", "min", "max", "minimum", "maximum", "count"}
_STATISTICS |= {"std", "stdev", "mittelwert", "moyenne", "promedio"}
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
_OPEN_QUOTE = re.compile(r'(^|[;,\t|]) *"[^"]*$')
#: How a spreadsheet's format for accounts shows -1.
BRACKETED_ONE = re.compile(r"\(1([.,]0*)?\)")
_MOST_BREAKS = 5  # in a quoted cell; beyond that the quote is a mistake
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


def read_lines(path: Path) -> dict[int, str]:
    """Return a text file's lines by their numbers, without blank ones and rules.

    A quoted cell that holds line breaks, as a wrapped title does, stays on one line.
    """
    lines, found, at = _decode(path).splitlines(), {}, 0
    while at < len(lines):
        stop = at + 1
        if lines[at].count('"') % 2 and _OPEN_QUOTE.search(lines[at]):
            ends = range(stop + 1, min(stop + _MOST_BREAKS, len(lines)) + 1)
            stop = next((end for end in ends if "".join(lines[at:end]).count('"') % 2 == 0), stop)
        if re.search(r"\w", line := " ".join(lines[at:stop])):
            found[at + 1] = line
        at = stop
    return found


def read_table(path: Path) -> Table:
    """Split a text file into cells. Blank lines, ``#`` comments and closing totals are dropped."""
    lines = without_totals(read_lines(path))
    delimiter = find_delimiter(_numeric_parts([uncommented(line) for line in lines.values()]))
    split_up = {number: split(uncommented(line), delimiter) for number, line in lines.items()}
    # Rows that start with a name are told from titles by being most of the file.
    shapes = Counter(shape for cells in split_up.values() if sum(shape := _shape(cells)) >= 2)
    usual = max(reversed(shapes), key=shapes.__getitem__, default=None)
    above: list[Row] = []
    rows: list[Row] = []
    for number, line in lines.items():
        shape = _shape(cells := split_up[number])
        if sum(shape) >= 2 and (
            rows or _is_data(cells, delimiter) or (shape == usual and shapes[usual] > 1)
        ):
            if not rows and above and _is_mistyped(lines[above[-1].line], cells, delimiter):
                raise _not_numbers(path, above[-1].line, lines[above[-1].line])
            rows.append(Row(number, cells))
        elif not rows and not _is_numeric(line):
            if any(titles := split(line.lstrip("#% "), delimiter)):
                above.append(Row(number, titles))
        elif any(cells):
            raise _not_numbers(path, number, line)
    if not rows:
        raise ValueError(
            f"{path} holds no picks: no line has a position and a time as plain numbers, with "
            "any units in a header line"
        )
    return Table(above, rows, delimiter)


def words(name: str) -> list[str]:
    """Return the words of a title, in lower case and without its numbers."""
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z](?![A-Z]))", " ", name).lower())


def uncommented(line: str) -> str:
    """Return a line less its comment. In a name, such as "Geophone #1", the sign starts none."""
    for sign in re.finditer("#", line):
        if not (line[: sign.start()].rstrip()[-1:].isalpha() and line[sign.end() :][:1].isdigit()):
            return line[: sign.start()]
    return line


def without_totals(lines: dict[int, str]) -> dict[int, str]:
    """Return the lines less the closing ones that a word such as "Total" marks."""
    closing, doubtful, totalled = set(), set(), False
    for number, line in reversed(lines.items()):
        first, *others = (set(words(cell)) for cell in re.split(r"[\d;,\t|]+", uncommented(line)))
        if first & _TOTALS or any(cell and cell - {"grand"} <= _TOTALS for cell in others):
            closing.add(number)
            totalled = True
        elif first and first <= _STATISTICS:
            closing.add(number)
        elif any(cell and cell <= _STATISTICS for cell in others):
            doubtful.add(number)  # Further right, it may be a note on a pick's quality or phase.
        elif re.search(r"\w", uncommented(line)):
            break
    dropped = closing | doubtful if totalled and len(doubtful) == 1 else closing
    return {number: line for number, line in lines.items() if number not in dropped}


def _shape(cells: list[str]) -> tuple[bool, ...]:
    return tuple(is_number(cell) for cell in cells if cell)


def _numeric_parts(lines: list[str]) -> list[str]:
    """The lines of numbers; or if rows start with names, what follows those."""
    numeric = [line for line in lines if _is_numeric(line)]
    if len(numeric) > 1:
        return numeric
    starts = (re.search(r"(?<![^\s,;|\"'=])[+(-]?[.,]?\d", line) for line in lines)
    tails = [start.string[start.start() :].lstrip(",") for start in starts if start]
    return [tail for tail in tails if _is_numeric(tail)] or [
        tail for tail in tails if len(re.findall(r"[^\s,;|]+", tail)) > 1
    ]


def _decode(path: Path) -> str:
    with path.open("rb") as file:
        raw = file.read(_LARGEST + 1)
    encoding = next((name for bom, name in _BOMS if raw.startswith(bom)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) / 3:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    # Only words can be in another code page, and no number depends on them.
    text = raw.decode(encoding, errors="replace")
    if len(raw) > _LARGEST or "\0" in text or raw.startswith(b"PK\x03\x04"):
        raise ValueError(f"{path} is not a text file; export it as CSV")
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"#(N/A|[A-Z/0]+[!?])", "NaN", text)  # A spreadsheet's errors are no comments.
    return text.translate({0x2212: "-", 0x2013: "-", 0xFEFF: None, 0x200B: None, 0x1A: None})


def _is_numeric(line: str) -> bool:
    """Whether a line starts with a number and has more numbers than words."""
    tokens = re.findall(r"[^\s,;|\"'=]+", line)
    return bool(tokens) and is_number(tokens[0]) and 2 * sum(map(is_number, tokens)) > len(tokens)


def _is_mistyped(line: str, below: list[str], delimiter: str) -> bool:
    """Whether the line above the numbers is a first row gone wrong, such as "1, O.5"."""
    cells = [] if line.lstrip().startswith("%") else split(uncommented(line), delimiter)
    if len(cells) == len(below) and not is_number(below[0]):
        return any(map(is_number, cells))
    names = [cell for cell in cells if cell.isalpha() and cell.lower() not in ("nan", "inf", "na")]
    return any(map(is_number, cells)) and not (
        names and (delimiter == " " or delimiter not in line)
    )


def _not_numbers(path: Path, number: int, line: str) -> ValueError:
    return ValueError(
        f"{path}, line {number}: expected a position and a time, got {line.strip()!r}; "
        "correct it, write -1 for no pick, or put # before it"
    )


def _is_data(cells: list[str], delimiter: str) -> bool:
    """Whether a line with numbers starts the table, as the title "Line 12 of 1998" does not."""
    filled = [cell for cell in cells if cell]
    if delimiter != " ":
        return 2 * sum(map(is_number, filled)) >= len(filled)
    return _is_numeric(" ".join(filled))


def find_delimiter(lines: list[str]) -> str:
    """Semicolons, tabs and bars can only separate; a comma may also be a decimal mark."""
    inner = [line.strip() for line in lines]
    for delimiter in ";\t|":
        if sum(delimiter in line for line in inner) > len(inner) / 2:
            padding = delimiter == "\t" and all(re.search(r", *\t|\t *,", line) for line in inner)
            return "," if padding else delimiter
    spaced = [line.split() for line in inner]
    columns = [w for w in spaced if len(w) > 1 and all(is_number(x) and x[-1] != "," for x in w)]
    if len(columns) > len(inner) / 2 and not any(
        _SPACED.match(line) and "." in line and "," in line for line in inner
    ):
        return " "
    return "," if not inner or any("," in line for line in inner) else " "


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without their quotes."""
    if delimiter == " ":
        return [word.strip("\"'") for word in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # A cell too long for any table.
        return [line[:80]]
    cells = [_signed(cell.strip().removeprefix("=").strip("\"'")) for cell in cells]
    if delimiter == "\t" and sum(map(bool, cells)) == 1:  # A line typed with spaces among tabs.
        return line.split()
    return cells


def _signed(cell: str) -> str:
    """A number whose minus sign follows it, as some spreadsheets write, in the usual form."""
    return "-" + cell[:-1] if re.fullmatch(r"\d[\d.,]*-", cell) else cell


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with any decimal mark and thousands separator."""
    return bool(_NUMBER.fullmatch(cell) or _SPACED.fullmatch(cell) or BRACKETED_ONE.fullmatch(cell))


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


def column(
    path: Path, rows: list[Row], place: int, marks: set[str], delimiter: str, *, small: bool
) -> NDArray[np.float64]:
    """Return a column's numbers. `small` says that none is in the thousands."""
    cells = [row.cells[place] for row in rows]
    if not marks and delimiter != ";" and all("." in cell for cell in cells):
        marks = {"."}  # Printed with three decimals throughout.
    values = []
    for row, cell in zip(rows, cells, strict=True):
        try:
            value = to_number(cell, set(cell) & {".", ","} if small else marks)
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
