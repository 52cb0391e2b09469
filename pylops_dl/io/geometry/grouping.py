"""Which traces of a file belong together, and in what order."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.io.geometry import line_numbers
from pylops_dl.io.geometry.likeness import ALIKE, likeness
from pylops_dl.io.geometry.roles import Roles
from pylops_dl.io.headers import Key
from pylops_dl.io.tracefile import TITLES, TraceFile

__all__ = ["Gathers", "gathers"]

Columns = Mapping[Key, NDArray[Any]]

_GATHER_KEYS = ("fldr", "ep", "cdp", "iline", "xline", "sx")
_ORDER_KEYS = ("offset", "tracf", "gx", "cdp", "xline", "iline", "gelev")
_LINES: dict[Key | None, Key] = {"iline": "xline", "xline": "iline"}
_SMALLEST = 4  # mean number of traces below which equal values are taken for chance
_STACKED_SHOT = 12  # the most midpoints that a stack usually has to a shot number


@dataclass(frozen=True, eq=False)
class Gathers:
    """The gathers of a file: a sequence whose items are the indices of each one's traces.

    Attributes
    ----------
    key : str, int or None
        The header field whose values tell them apart; None if there is none.
    values : numpy.ndarray
        Each gather's value of `key`, or its number from 1, in the order of the file.
    sizes : numpy.ndarray
        Each gather's number of traces.
    sort : str, int or None
        The field by which traces are ordered in a gather; None for the order of the file.
    """

    key: Key | None
    values: NDArray[Any]
    sizes: NDArray[np.int64]
    sort: Key | None = None
    _order: NDArray[np.int64] | None = field(default=None, repr=False)
    #: If the gathers may be the lines of a cube, the field that numbers the traces in each.
    _along: Key | None = field(default=None, repr=False)
    _stops: NDArray[np.int64] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_stops", np.cumsum(self.sizes))

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, number: int) -> NDArray[np.int64]:
        places = np.arange(self._stops[number] - self.sizes[number], self._stops[number])
        return places if self._order is None else self._order[places]

    def __str__(self) -> str:
        low, high = self.sizes.min(), self.sizes.max()
        words = f"{len(self)} gather{'s' * (len(self) > 1)} of "
        words += f"{low} trace{'s' * int(low > 1)}" if low == high else f"{low} to {high} traces"
        words += f", by {self.key}" if self.key is not None else ""
        return words + (f", ordered by {self.sort}" if self.sort not in (None, "none") else "")


def gathers(file: TraceFile, key: Key | None = "auto", *, sort: Key | None = None) -> Gathers:
    """Group the traces of a file into gathers, whatever their sizes or order.

    Parameters
    ----------
    file : TraceFile
        What :func:`pylops_dl.io.open` returned.
    key : str, int or None
        The header field that has one value in a gather, by name or byte. None makes all traces
        one gather. ``"auto"`` takes the lines of a 3-D stack, the whole of a 2-D stack, or else the
        first of ``fldr``, ``ep``, ``cdp``, ``iline``, ``xline`` and ``sx`` that groups the traces.
        It goes by the live traces of one component. In RSF and ``.npy`` files a gather is the last
        two axes.
    sort : str or int, optional
        The field by which to order the traces of a gather. By default they keep the order of the
        file, unless gathers are scattered through it and no field runs in that order.

    Returns
    -------
    Gathers
        ``file.read(result[i])`` is gather ``i``, (trace, time).

    Examples
    --------
    >>> import numpy as np, tempfile, pylops_dl as pdl
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pdl.io.write(f"{folder}/shots.sgy", np.ones((3, 8, 50)), dt=0.004)
    ...     print(pdl.io.gathers(pdl.io.open(f"{folder}/shots.sgy")))
    3 gathers of 8 traces, by fldr
    """
    if not file.has_headers:
        if key not in ("auto", None) or sort is not None:
            raise ValueError(
                f"key and sort need trace headers, which {TITLES[file.format]} files lack, "
                f"got {sort if key in ('auto', None) else key!r}"
            )
        size = file.shape[-2] if key == "auto" and len(file.shape) > 1 else file.ntraces
        count = file.ntraces // size
        return Gathers(None, np.arange(1, count + 1), np.full(count, size))

    columns: dict[Key, NDArray[Any]] = {}

    def load(*names: Key | None) -> None:
        if new := [
            name for name in dict.fromkeys(names) if name is not None and name not in columns
        ]:
            columns.update(zip(new, file.columns(*new), strict=True))

    along = sort
    if key == "auto":
        load(*_GATHER_KEYS, "offset", "cdpx", "cdpy", "gx", "gy", "tracf", sort)
        roles = Roles.of(file)
        traces = np.flatnonzero(roles.live & (roles.component == roles.components[0]))
        key = _choose_key(file, traces, {name: column[traces] for name, column in columns.items()})
        stacked = not np.ptp(columns["offset"][traces]) and not np.ptp(
            (columns["gx"] - columns["sx"])[traces]
        )
        unnumbered = stacked and key not in _LINES
        key, along = (unnumbered and line_numbers.find(file, traces)) or (key, None)
    load(key, sort)
    labels = np.ones(file.ntraces, np.int64) if key is None else columns[key]
    values, first, group, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    group, by_appearance = first[group], np.argsort(first)
    if sort is None and _count_runs(labels) > len(values):
        load(*_ORDER_KEYS)
        sort = _choose_order(columns, group, key)
    order = np.lexsort((group,) if sort is None else (columns[sort], group))
    return Gathers(
        key, values[by_appearance], sizes[by_appearance], sort, order, _LINES.get(key, along)
    )


def _count_runs(values: NDArray[Any]) -> int:
    return 1 + int(np.count_nonzero(np.diff(values)))


def _choose_key(file: TraceFile, traces: NDArray[np.int64], columns: Columns) -> Key | None:
    """The field that groups these `traces`, whose headers are the `columns`."""
    total = len(traces)
    distinct = {name: len(np.unique(columns[name])) for name in (*_GATHER_KEYS, "offset")}
    grouping = [name for name in _GATHER_KEYS if 1 < distinct[name] <= total / _SMALLEST]
    sorted_by = (name for name in grouping if _count_runs(columns[name]) <= total / _SMALLEST)
    key = next(sorted_by, grouping[0] if grouping else None)

    # A stack has one trace at each midpoint, whatever is left of its shot numbers and offsets.
    lines = columns["iline"] << 32 | columns["xline"] & 0xFFFFFFFF
    midpoints = (lines, columns["cdp"], columns["cdpx"] + 1j * columns["cdpy"])
    bins = next((field for field in midpoints if len(np.unique(field)) == total), None)
    if bins is None:
        return None if key in ("ep", "sx") and _is_one_panel(file, traces, columns, key) else key
    if distinct["offset"] > 1 and key in ("fldr", "ep", "sx"):
        order = np.argsort(bins)
        shots, offsets = columns[key][order], columns["offset"][order]
        if not _is_stacked(file, traces[order], shots, offsets):
            return key
    if bins is lines and 1 < distinct["iline"] < total and 1 < distinct["xline"] < total:
        return "xline" if _count_runs(columns["xline"]) == distinct["xline"] else "iline"
    return None


def _is_one_panel(file: TraceFile, traces: NDArray[np.int64], columns: Columns, key: Key) -> bool:
    """Whether traces that share a shotpoint or a position are yet one profile, or one shot."""
    total, offsets = len(traces), columns["offset"]
    records, channels = (len(np.unique(columns[name])) for name in ("fldr", "tracf"))
    if records == 1 and not np.ptp(columns["sx"]):
        receivers = np.unique(np.stack([offsets, columns["gx"], columns["gy"]]), axis=1).shape[1]
        # A split spread without signs has each offset twice, but no jump between shots.
        unbroken = channels == total and np.ptp(offsets) > 4 * np.abs(np.diff(offsets)).max()
        if receivers > 0.9 * total or (unbroken and receivers >= total / 2):
            return True
    if np.ptp(offsets) or 1 < channels < total:
        return False
    return records == total or _is_stacked(file, traces, columns[key], offsets)


def _is_stacked(
    file: TraceFile, traces: NDArray[np.int64], shots: NDArray[Any], offsets: NDArray[Any]
) -> bool:
    """Whether traces in order of midpoint run on where the shot number changes."""
    changes = np.diff(shots) != 0
    few = len(traces) <= _STACKED_SHOT * len(np.unique(shots))
    if not few and offsets.min() < 0 < offsets.max():  # The ends of split spreads are alike too.
        return False
    inside, across = (likeness(file, traces[:-1][at], traces[1:][at]) for at in (~changes, changes))
    return across > inside / 2 if inside > ALIKE else few


def _choose_order(columns: Columns, group: NDArray[np.int64], key: Key | None) -> Key | None:
    """A field that orders every gather, unless one of those that do runs in the file's order."""
    choice = None
    for name in ("xline", "iline", *_ORDER_KEYS) if key in ("iline", "xline") else _ORDER_KEYS:
        order = np.lexsort((columns[name], group))
        inside = np.diff(group[order]) == 0
        if np.all(np.diff(columns[name][order])[inside] > 0):
            steps = np.diff(order)[inside]
            if np.all(steps > 0) or np.all(steps < 0):
                return None
            choice = choice or name
    return choice
