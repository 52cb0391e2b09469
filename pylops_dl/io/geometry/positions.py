"""Source and receiver positions that are given beside the files: in tables, or as numbers."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylops_dl.io.formats import records, series
from pylops_dl.io.formats.conversion import with_lengths
from pylops_dl.io.formats.seg2 import number_in_name
from pylops_dl.io.geometry import coordinates
from pylops_dl.io.headers import Headers, Key, signed_offsets
from pylops_dl.io.tables import stations
from pylops_dl.io.tracefile import TraceFile

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class _Recording(NamedTuple):
    """How the traces of a file fall into shots and channels."""

    #: Of each trace: its shot, from 0; its channel's number; and that less the shot's lowest.
    shot: Integers
    channel: Integers
    place: Integers
    #: Of each shot: its field record number, and its file.
    numbers: list[int]
    files: list[Path]


def placed(
    file: TraceFile, tables: Sequence[Path], sx: ArrayLike | None, rx: ArrayLike | None
) -> TraceFile:
    """Return `file` with these positions in its trace headers, and with offsets to match."""
    if not tables and sx is None and rx is None:
        return file
    headers = _headers(file)
    spread = _spread(file, headers)
    values: dict[str, Floats] = {}
    for path in tables:
        values |= _from_table(
            stations.read(path, spread.numbers, np.unique(spread.channel).tolist()), spread
        )
    if sx is not None:
        values |= {"sx": _sources(sx, spread), "sy": np.zeros(file.ntraces)}
    if rx is not None:
        values |= {"gx": _receivers(rx, spread), "gy": np.zeros(file.ntraces)}
    if not file.has_headers and len(file.shape) == 3 and not {"sx", "gx"} <= values.keys():
        sources, receivers = (values.get(key) for key in ("sx", "gx"))
        values["sx"], values["gx"] = coordinates.cube_positions(
            file,
            None if sources is None else sources[:: file.shape[1]],
            None if receivers is None else receivers.reshape(file.shape[:2]),
        )
    offsets = signed_offsets(*(values.get(key, headers[key]) for key in ("sx", "sy", "gx", "gy")))
    fields: dict[Key, ArrayLike] = dict([*values.items(), ("offset", offsets)])
    headers = with_lengths(headers.updated({"counit": 1}), file.format, fields)
    return replace(file, _made=headers.raw.tobytes(), _tables=(*file._tables, *tables))


def regular(
    file: TraceFile, sx: Sequence[float] | None, rx: Sequence[float] | None
) -> tuple[Floats | None, Floats | None]:
    """Return evenly spaced positions for `placed`, from the first and the step.

    A third number in `rx` is how far the spread moves from one shot to the next.
    """
    spread = _spread(file, _headers(file))
    sources = None if sx is None else sx[0] + sx[1] * np.arange(len(spread.numbers), dtype=float)
    if rx is None:
        return sources, None
    first, step, roll = (*rx, 0)[:3]
    return sources, first + step * spread.place.astype(float) + roll * spread.shot


def _headers(file: TraceFile) -> Headers:
    if file.has_headers:
        return file.headers()
    return records.new_headers(replace(file, _axes=()), np.arange(file.ntraces))


def _spread(file: TraceFile, headers: Headers) -> _Recording:
    parts = series.parts(file)
    owner = np.repeat(np.arange(len(parts)), [part.ntraces for part in parts])
    apart = owner * (len(parts) < file.ntraces)  # Files of one trace each are not shots.
    labels = apart << 32 | headers["fldr"] & 0xFFFFFFFF
    _, first, group = np.unique(labels, return_index=True, return_inverse=True)
    first, shot = np.unique(first[group], return_inverse=True)

    channel = headers["tracf"]
    if len(np.unique(shot << 32 | channel & 0xFFFFFFFF)) < file.ntraces:
        order = np.argsort(shot, kind="stable")
        channel[order] = 1 + np.arange(file.ntraces) - np.searchsorted(shot[order], shot[order])
    lowest = np.full(len(first), channel.max())
    np.minimum.at(lowest, shot, channel)
    files = [parts[index].path for index in owner[first]]
    return _Recording(shot, channel, channel - lowest[shot], headers["fldr"][first].tolist(), files)


def _finite(name: str, values: ArrayLike) -> Floats:
    array = np.atleast_1d(np.asarray(values, dtype=np.float64))
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite positions in metres, got NaN or infinity")
    return array


def _sources(sx: ArrayLike, spread: _Recording) -> Floats:
    sources, shots = _finite("sx", sx), len(spread.numbers)
    if sources.shape != (shots,):
        raise ValueError(f"sx must have shape {(shots,)}, one for each shot, got {sources.shape}")
    return sources[spread.shot]


def _receivers(rx: ArrayLike, spread: _Recording) -> Floats:
    receivers = _finite("rx", rx)
    shots, channels = len(spread.numbers), int(spread.place.max()) + 1
    if receivers.shape == spread.shot.shape:
        return receivers
    if receivers.shape not in ((channels,), (shots, channels)):
        raise ValueError(
            f"rx must have shape {(channels,)}, {(shots, channels)} or {spread.shot.shape}, "
            f"got {receivers.shape}"
        )
    return np.broadcast_to(receivers, (shots, channels))[spread.shot, spread.place]


def _from_table(table: stations.Stations, spread: _Recording) -> dict[str, Floats]:
    """The positions that a table gives, for every trace."""
    shots: list[Any] = [None] * len(spread.numbers)
    if table.shots is not None:
        shots = _names(table, spread)
    by_channel = table.channels is not None
    every: list[Any] = [None] * len(table.lines)
    listed = zip(table.shots or every, table.channels or every, strict=True)
    rows: dict[tuple[Any, Any], int] = {}
    for row, key in enumerate(listed):
        first = rows.setdefault(key, row)
        if any(column[first] != column[row] for column in table.columns.values()):
            raise ValueError(
                f"{table.path}, lines {table.lines[first]} and {table.lines[row]}: two different "
                f"positions for {_describe(*key)}"
            )
    chosen = []
    for shot, channel in zip(spread.shot.tolist(), spread.channel.tolist(), strict=True):
        if (key := (shots[shot], channel if by_channel else None)) not in rows:
            raise ValueError(
                f"{table.path} has no row for {_describe(*key)}, in {spread.files[shot].name}"
            )
        chosen.append(rows[key])
    values = {name: column[chosen] for name, column in table.columns.items()}
    if (spacing := values.pop("spacing", None)) is not None:
        values["gx"] = values["gx"] + spacing * spread.place
    for x, y in (("sx", "sy"), ("gx", "gy")):
        if x in values:
            values.setdefault(y, np.zeros(len(chosen)))
    return values


def _names(table: stations.Stations, spread: _Recording) -> list[Any]:
    """What the table calls each shot: the first of the usual ways that finds most of them."""
    known = set(table.shots or ())
    files = [[stations.label(getattr(p, part)) for p in spread.files] for part in ("name", "stem")]
    in_names = list(map(number_in_name, spread.files))
    ways: list[list[Any]] = [*files, in_names, spread.numbers]
    if not table.by_file:
        ways = [spread.numbers, in_names, *files]
    if known == set(counted := range(1, len(spread.numbers) + 1)):
        ways.append(list(counted))
    return max(ways, key=lambda names: len(known.intersection(names)))


def _describe(shot: Any, channel: Any) -> str:
    named = (("shot", shot), ("channel", channel))
    return ", ".join(f"{kind} {name}" for kind, name in named if name is not None)
