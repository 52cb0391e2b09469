"""The line numbers of a 3-D stack that does not keep them in the standard's bytes."""

from itertools import product

import numpy as np

from pylops_dl.io.geometry.likeness import likeness
from pylops_dl.io.headers import Key
from pylops_dl.io.tracefile import TraceFile

#: Fields that may count along a line, and those that may count the lines too. In `tracf`, `cdpt`
#: and the first two fields, a count that starts again is that of a gather's traces.
_ALONG: tuple[Key, ...] = ("cdp", "ep", "fldr", *(f"{byte}:4" for byte in range(181, 240, 4)))
_ACROSS: tuple[Key, ...] = (*_ALONG, "tracl", "tracr", "tracf")
_FEWEST, _LOOKED_AT = 3, 1 << 15  # lines, and traces in each; and the traces whose headers are read


def find(file: TraceFile, traces: np.ndarray) -> tuple[Key, Key] | None:
    """The fields that number the lines and the traces in them, if the samples bear them out."""
    headers = file.headers(traces := traces[:_LOOKED_AT])
    su = file.format == "su"  # SU's last bytes are floats.
    fields = {key: headers.stored(key) for key in _ACROSS if not (su and ":" in str(key))}
    counts = {key: len(np.unique(values)) for key, values in fields.items()}
    usable = [key for key, count in counts.items() if _FEWEST <= count <= len(traces) / 2]
    for across, along in product(usable, [key for key in usable if key in _ALONG]):
        lines, places = fields[across], fields[along]
        inside = np.flatnonzero(np.diff(lines) == 0)
        if len(traces) - len(inside) > counts[across] or counts[across] * _FEWEST > len(traces):
            continue  # The file is not sorted by it.
        order = np.lexsort((lines, places))
        beside = np.flatnonzero(np.diff(places[order]) == 0)
        if not np.diff(lines[order])[beside].all():
            continue  # Traces share a bin.
        # Lines of a 2-D survey may be numbered alike, but do not resemble each other.
        in_line = likeness(file, traces[inside], traces[inside + 1])
        if likeness(file, traces[order[beside]], traces[order[beside + 1]]) > in_line / 3:
            return across, along
    return None
