"""What each trace is, by its identification code (``trid``)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
        return cls(codes, dead)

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
    return NAMES.get(component, f"trid {component}")
