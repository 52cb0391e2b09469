"""What each trace is, by its identification code (``trid``) or its place at its station."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylops_dl.io.geometry.likeness import ALIKE, likeness
from pylops_dl.io.tracefile import TraceFile

SEISMIC = 1
DEAD = (2, 3)  # dead, and dummy
#: "Other"; time breaks, upholes, sweeps and gun signatures; a vibrator's signals; tables of pairs.
AUXILIARY = (-1, *range(4, 11), *range(18, 25))
NAMES = {
    1: "seismic",
    11: "pressure",
    12: "vertical",
    13: "cross-line",
    14: "in-line",
    15: "rotated vertical",
    16: "transverse",
    17: "radial",
}
#: Components that no code marks are numbered from here. A station has at most so many.
_UNMARKED, _MOST_COMPONENTS = 30000, 4
_RECEIVER, _SHOT = ("gx", "gy", "gelev"), ("sx", "sy", "ep", "fldr")
_MOST_CODES = 16  # a field with more values than this has been put to another use


class Roles(NamedTuple):
    """The part that each trace of a file plays."""

    #: Each trace's component, by its code; 0 for a trace that belongs to none.
    component: NDArray[np.int16]
    dead: NDArray[np.bool_]
    #: Why the codes were not believed, if they were not.
    ignored: str = ""

    @classmethod
    def plain(cls, file: TraceFile) -> "Roles":
        """Every trace as live seismic data."""
        return cls(np.full(file.ntraces, SEISMIC, np.int16), np.zeros(file.ntraces, bool))

    @classmethod
    def of(cls, file: TraceFile) -> "Roles":
        """Read the codes. Among several components, nothing says which a dead trace is of."""
        plain = cls.plain(file)
        if not file.has_headers:
            return plain
        codes = file.columns("trid")[0].astype(np.int16)
        codes[codes == 0] = SEISMIC
        dead, auxiliary = np.isin(codes, DEAD), np.isin(codes, AUXILIARY)
        if len(np.unique(codes)) > _MOST_CODES:
            return plain._replace(ignored="trid has too many values to be an identification code")
        components = np.unique(codes[~dead & ~auxiliary])
        if not components.size:
            return plain._replace(ignored="trid marks every trace as dead or auxiliary")
        codes[auxiliary] = 0
        codes[dead] = components[0] if len(components) == 1 else 0
        if len(components) == 1:
            codes = _unmarked(file, codes)
        return cls(codes, dead)

    def codes(self, traces: NDArray[np.int64]) -> NDArray[np.int16]:
        """The `trid` of these traces, were they live."""
        return np.where(self.component[traces] > _UNMARKED, SEISMIC, self.component[traces])

    @property
    def components(self) -> list[int]:
        """The codes of the components, in rising order."""
        return [code for code in np.unique(self.component).tolist() if code]

    @property
    def live(self) -> NDArray[np.bool_]:
        """True for the traces that hold seismic data."""
        return (self.component != 0) & ~self.dead


def name(component: int) -> str:
    """Return what a component is called."""
    if component > _UNMARKED:
        return f"component {component - _UNMARKED}"
    return NAMES.get(component, f"trid {component}")


def _unmarked(file: TraceFile, codes: NDArray[np.int16]) -> NDArray[np.int16]:
    """`codes` with one for each of the traces at a station, if nearly all stations have as many."""
    first = file.headers(slice(0, 4096))
    if not any(np.ptp(first[key]) for key in _RECEIVER):
        return codes
    traces = np.flatnonzero(codes)
    places = np.stack(file.columns(*_RECEIVER, "offset", "cdp", "iline", "xline", *_SHOT))[
        :, traces
    ]
    order = np.lexsort(places)
    changes = np.diff(places[:, order], prepend=np.nan) != 0
    starts, shots = np.flatnonzero(changes.any(axis=0)), changes[-len(_SHOT) :].any(axis=0).sum()
    sizes = np.diff(starts, append=len(traces))
    usual = int(np.median(sizes))
    if (
        not 1 < usual == sizes.max() <= _MOST_COMPONENTS
        or np.mean(sizes == usual) < 0.9
        or len(starts) < 4 * shots
    ):
        return codes
    # Where coordinates are rounded too coarsely, neighbours share a station, and are most alike.
    traces, full = traces[order], starts[:-1][sizes[:-1] == usual]
    beside, next_station = (likeness(file, traces[full], traces[full + n]) for n in (1, usual))
    if beside > max(next_station, ALIKE):
        return codes
    codes[traces] = _UNMARKED + 1 + np.arange(len(traces)) - np.repeat(starts, sizes)
    return codes
