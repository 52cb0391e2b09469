"""Read and write SEG-Y, Seismic Unix, RSF and NumPy files; read SEG-2, DAS and picks."""

from pylops_dl.io.geometry.grouping import Gathers, gathers
from pylops_dl.io.headers import Headers
from pylops_dl.io.reader import Traces, open, read
from pylops_dl.io.tables.picks import Picks, read_picks
from pylops_dl.io.tracefile import TraceFile
from pylops_dl.io.writer import write

__all__ = [
    "Gathers",
    "Headers",
    "Picks",
    "TraceFile",
    "Traces",
    "gathers",
    "open",
    "read",
    "read_picks",
    "write",
]
