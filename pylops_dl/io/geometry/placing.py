"""Which header says where the traces of a gather lie."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend.grid import is_regular, usual_step
from pylops_dl.backend.reporting import warn
from pylops_dl.io.geometry import coordinates
from pylops_dl.io.headers import Headers

_DISTINCT = 0.9  # the share of a gather's traces that a field must tell apart
_FREE = 0.6  # steps from every live trace, for a dead trace to have a station of its own


class Placing(NamedTuple):
    """The position of each trace, and in words what it is."""

    by: str
    positions: NDArray[Any]


def place(headers: Headers, live: NDArray[np.bool_], su: bool) -> Placing | None:
    """Return where the traces lie, as the `live` ones show it; None if no header does.

    `su` says that the bytes from 181 on are Seismic Unix's own.
    """
    if live.sum() < 2:
        return None
    for found in _candidates(headers, live, su):
        # Traces of one midpoint may well share an offset.
        midpoint = found.by == "offset" and _is_one(headers["cdp"][live], nonzero=True)
        if midpoint or _is_distinct(found.positions[live]):
            return found
    channels = headers["tracf"]
    if not _is_one(headers["fldr"][live]) or not (su or _is_one(headers["xline"][live])):
        return None
    if _is_distinct(channels[live]) and not is_monotonic(channels[live]):
        return Placing("channel", np.argsort(np.argsort(channels, kind="stable")))
    offsets = headers["offset"][live]
    if 1 < len(np.unique(offsets)) <= len(offsets) / 2 and not _has_receivers(headers):
        warn(
            "traces of a shot share their offsets, so they are taken in the order of the file: "
            "give coordinates or signed offsets, and mark any components in trid",
            UserWarning,
        )
    return None


def has_station(positions: NDArray[Any], live: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """True for live traces, and for the dead ones whose headers put them in a gap or at an end."""
    stations, step = np.sort(positions[live]), usual_step(positions[live])
    after = np.searchsorted(stations, positions)
    nearest = np.minimum(
        *(np.abs(positions - stations.take(i, mode="clip")) for i in (after - 1, after))
    )
    _, place, count = np.unique(positions, return_inverse=True, return_counts=True)
    alone = count[place] == 1
    return live | (alone & (nearest > _FREE * step) & (nearest < (np.sum(~live) + 1) * step))


def is_monotonic(values: NDArray[Any]) -> bool:
    """Whether `values` never fall, or never rise."""
    steps = np.diff(values)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _candidates(headers: Headers, live: NDArray[np.bool_], su: bool) -> Iterator[Placing]:
    """The headers that may place the traces, the most telling first."""
    spread = coordinates.spread(headers, live)
    if _is_well(headers, spread, live):
        yield Placing("depth", -headers["gelev"])
    profile = _is_profile(headers, live)
    if spread is not None and not profile and not _is_section(headers, spread.offsets, live):
        if spread.along is not None:
            yield Placing("offset", _as_numbered(spread.along, headers["tracf"], live))
        elif _is_one(headers["sx"][live]) and _is_one(headers["sy"][live]):
            return  # A shot into several lines of receivers, which only its channels order.
        else:
            yield Placing("offset", spread.offsets)
    lines = [key for key in ("xline", "iline") if not su and not _is_one(headers[key][live])]
    if len(lines) == 2:  # A traverse of a cube, whose CDP numbers mean nothing along it.
        if (along := coordinates.along_line(headers["iline"], headers["xline"], live)) is not None:
            yield Placing("inline and crossline", along)
        return
    for key in (*lines, "cdp"):
        yield Placing(key, headers[key])
    for x, y in [("cdpx", "cdpy")] * (not su) + [("gx", "gy"), ("sx", "sy")]:
        along = coordinates.along_line(headers[x], headers[y], live)
        if along is not None and (
            not profile or (is_monotonic(along[live]) and is_regular(along[live]))
        ):
            yield Placing(f"{x} and {y}", along)


def _is_profile(headers: Headers, live: NDArray[np.bool_]) -> bool:
    """Whether each trace is a shot at one offset, as recorded. Its positions may then be poor."""
    numbers = next((n for key in ("fldr", "ep") if not _is_one(n := headers[key][live])), None)
    if numbers is None or abs(np.sign(steps := np.diff(numbers)).sum()) < 0.9 * np.count_nonzero(
        steps
    ):
        return False
    travel = np.hypot(*(np.ptp(headers[key][live]) for key in ("sx", "sy")))
    moves = np.hypot(*(np.ptp(headers[key][live]) for key in ("gx", "gy")))
    follows = not _has_receivers(headers) or 0.5 * travel <= moves <= 2 * travel
    return bool(follows and np.ptp(headers["offset"][live]) <= travel / 4)


def _is_well(headers: Headers, spread: coordinates.Offsets | None, live: NDArray[np.bool_]) -> bool:
    """Whether the receivers' elevations are levels in a well, and not the lie of the land."""
    depth, cdp = headers["gelev"][live], headers["cdp"][live]
    on_map = np.hypot(*(np.ptp(headers[key][live]) for key in ("gx", "gy")))
    if np.ptp(depth) <= max(on_map, 0 if spread is None else np.ptp(spread.offsets[live])):
        return False
    return is_regular(depth) and (not _is_distinct(cdp) or is_monotonic(depth[np.argsort(cdp)]))


def _is_section(headers: Headers, offsets: NDArray[Any], live: NDArray[np.bool_]) -> bool:
    """Whether the traces are midpoints along a line, whose offsets are only left over."""
    cdp, offsets = headers["cdp"][live], offsets[live]
    if not _is_distinct(cdp) or is_monotonic(offsets[np.argsort(cdp)]):
        return False
    return not (_is_one(headers["fldr"][live]) and (_has_receivers(headers) or is_regular(offsets)))


def _as_numbered(
    along: NDArray[Any], channels: NDArray[Any], live: NDArray[np.bool_]
) -> NDArray[Any]:
    """An off-end spread behind its source runs the way that its channels are numbered."""
    falls = np.all(np.diff(channels[live][np.argsort(along[live])]) < 0)
    return -along if falls and along[live].max() <= 0 else along


def _has_receivers(headers: Headers) -> bool:
    return bool(headers["gx"].any() or headers["gy"].any())


def _is_one(values: NDArray[Any], nonzero: bool = False) -> bool:
    return bool(np.ptp(values) == 0 and (values[0] != 0 or not nonzero))


def _is_distinct(values: NDArray[Any]) -> bool:
    return len(np.unique(values)) >= _DISTINCT * len(values)
