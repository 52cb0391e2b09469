"""What a file holds, in words."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from pylops_dl.backend.nulls import nulls
from pylops_dl.io.formats import samples
from pylops_dl.io.geometry import coordinates, roles
from pylops_dl.io.geometry.panels import Panels
from pylops_dl.io.tracefile import TITLES, TraceFile

_LENGTHS = ("offset", "sx", "sy", "gx", "gy", "selev", "gelev", "sdepth", "cdpx", "cdpy")
_NUMBERS = ("fldr", "tracf", "ep", "cdp", "iline", "xline")
_MOST_SAMPLES = 50_000_000  # that are read for the amplitudes
_MOST_PANELS = 200  # whose layout is looked at


def summary(panels: Panels) -> dict[str, str]:
    """Return the format, the geometry, the gathers and the amplitudes, each under its title."""
    file, gathers = panels.file, panels.gathers
    sample = "IBM float32" if file.sample == samples.IBM else file.sample
    order = f"{file.endian}-endian, " * (file.format != "das")
    lines = {"Format": f"{TITLES[file.format]}, {order}{sample}"}
    if len(paths := file.paths) > 1 and file.format != "rsf":
        lines["Files"] = f"{len(paths)}, from {paths[0].name} to {paths[-1].name}"
    if file.assumed:
        lines["Assumed"] = "; ".join(file.assumed)
    grid = " x ".join(map(str, file.shape[:-1]))
    lines["Traces"] = f"{file.ntraces}" + f" ({grid})" * (len(file.shape) > 2)
    lines["Samples"] = f"{file.nt}, {_timing(file)}"
    lines["Gathers"] = str(gathers)
    lines |= dict(_roles(panels.roles)) | dict(_layout(panels))
    if gathers.key not in (None, *_NUMBERS, *_LENGTHS):
        lines[str(gathers.key)] = f"{gathers.values.min():.10g} to {gathers.values.max():.10g}"
    return lines | dict(_geometry(file)) | dict(_amplitudes(file, panels.roles))


def _timing(file: TraceFile) -> str:
    if file.dt is None:
        return "at an interval that the file does not state (give --dt)"
    end, unit = file.t0 + (file.nt - 1) * file.dt, coordinates.vertical(file)[1]
    step = f"{1e3 * file.dt:g} ms" if unit == "s" else f"{file.dt:g} {unit}"
    return f"every {step} from {file.t0:g} to {end:g} {unit}"


def _roles(parts: roles.Roles) -> Iterator[tuple[str, str]]:
    if parts.ignored:
        yield "Trace codes", f"{parts.ignored}, so all count as data"
    if len(parts.components) > 1:
        yield "Components", f"{', '.join(map(roles.name, parts.components))}; processed apart"
    if auxiliary := int(np.sum((parts.component == 0) & ~parts.dead)):
        yield "Auxiliary traces", f"{auxiliary}, passed through"
    if parts.dead.any():
        yield "Marked dead", f"{parts.dead.sum()}, whatever they hold"


def _layout(panels: Panels) -> Iterator[tuple[str, str]]:
    """How the traces of a gather are put on a regular panel."""
    if not panels.file.has_headers:
        return
    numbers = range(0, len(panels), math.ceil(len(panels) / _MOST_PANELS))
    among = f" (in {len(numbers)} evenly spread gathers)" * (len(numbers) < len(panels))
    orders, moved, absent = Counter[str](), False, 0
    for panel in map(panels.__getitem__, numbers):
        orders[f"by {panel.by}" if panel.by else "as in the file"] += len(panel.traces)
        moved |= bool(np.any(np.diff(panel.traces) < 0))
        absent += panel.grid.size - len(panel.traces)
    yield "Order", orders.most_common(1)[0][0] + ", which is not the file's" * moved
    if absent:
        yield "Absent traces", f"{absent}, put on the grid as dead ones{among}"
    if extra := panels.longest() - panels.file.nt:
        yield "Delays", f"differ by up to {extra} samples in a gather; traces are lined up by them"


def _geometry(file: TraceFile) -> Iterator[tuple[str, str]]:
    for number, axis in enumerate(file._axes[-2::-1], 2):
        end = axis.origin + axis.step * (file.shape[-number] - 1)
        words = f"{axis.label} {axis.origin:g} to {end:g} by {axis.step:g} {axis.unit}"
        yield f"Axis {number}", words.strip()
    if not file.has_headers:
        return
    # From byte 181 on, SU keeps floats of its own.
    others = ("cdpx", "cdpy", "iline", "xline") if file.format == "su" else ()
    keys = [key for key in (*_NUMBERS, *_LENGTHS, "delrt") if key not in others]
    columns = dict(zip(keys, file.columns(*keys), strict=True))
    for key, values in columns.items():
        if values.any() and (key != "delrt" or np.ptp(values)):
            ends = dict.fromkeys(f"{end:.10g}" for end in (values.min(), values.max()))
            unit = " m" if key in _LENGTHS else " s" if key == "delrt" else ""
            yield key, " to ".join(ends) + unit
    if file._feet:
        yield "Units", "feet in the file, converted to metres"
    if file.headers([0])["counit"][0] in coordinates.GEOGRAPHIC:
        yield "Units", "the headers call their coordinates geographic, so they may not be metres"


def _amplitudes(file: TraceFile, parts: roles.Roles) -> Iterator[tuple[str, str]]:
    live = np.flatnonzero(parts.live)
    chosen = live[:: math.ceil(len(live) * file.nt / _MOST_SAMPLES)]
    low, high, energy, bad, undefined, dead = math.inf, -math.inf, 0.0, 0, 0, 0
    for block in file._blocks(len(chosen)):
        data = file.read(chosen[block])
        dead += int(np.count_nonzero(~data.any(axis=1)))
        finite = (data.ravel() if (absent := nulls(data)) is None else data[~absent]).astype(float)
        bad += data.size - finite.size
        undefined += int(np.count_nonzero(~np.isfinite(data)))
        low, high = finite.min(initial=low), finite.max(initial=high)
        energy += finite @ finite
    among = f" (in {len(chosen)} evenly spread traces)" * (len(chosen) < len(live))
    if good := len(chosen) * file.nt - bad:
        yield "Amplitudes", f"{low:.4g} to {high:.4g}, RMS {math.sqrt(energy / good):.4g}{among}"
    if dead:
        yield "Dead traces", f"{dead}{among}"
    for title, count in ("NaN or infinite", undefined), ("Null values", bad - undefined):
        if count:
            yield title, f"{count} of the samples{among}"
