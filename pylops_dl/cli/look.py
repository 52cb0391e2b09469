"""The commands that look at a file: ``info`` and ``plot``."""

import warnings
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import NDArray
from typer import Argument, Option

from pylops_dl import io
from pylops_dl.backend.checks import check_positive
from pylops_dl.backend.nulls import nulls
from pylops_dl.cli import figures, options, streams
from pylops_dl.cli.runner import looking
from pylops_dl.io import reader
from pylops_dl.io.geometry import coordinates
from pylops_dl.io.geometry.panels import Panels
from pylops_dl.io.summary import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Kind(StrEnum):
    """What ``plot`` can draw."""

    gather = "gather"
    section = "section"
    fk = "fk"
    spectrum = "spectrum"


@looking
def info(
    file: io.TraceFile,
    key: options.Key = "auto",
    sort: options.Sort = None,
    text: Annotated[bool, Option("--text", help="Print the text header or history too.")] = False,
) -> None:
    """Describe a file: format, geometry, amplitudes, and how its gathers will be processed."""
    lines = summary(Panels(file, options.key(key), sort))
    width = max(map(len, lines))
    for title, words in lines.items():
        print(f"{title:{width}}  {words}")
    if text:
        print(f"\n{reader.text(file)}")


@looking
def plot(
    file: io.TraceFile,
    source: options.Source,
    picture: Annotated[
        Path | None, Argument(metavar="[OUT]", help="A .png, .pdf or .svg; by default a window.")
    ] = None,
    kind: Annotated[
        Kind, Option(help="Of prestack data, section shows each gather's nearest trace.")
    ] = Kind.gather,
    gather: Annotated[
        float | None,
        Option(help="The gather's value of --key, or its number. [default: the first]"),
    ] = None,
    key: options.Key = "auto",
    sort: options.Sort = None,
    clip: Annotated[float, Option(min=1, max=100, help="Percentile that ends the scale.")] = 99,
    dx: options.Dx = None,
    force: options.Force = False,
) -> None:
    """Draw a gather, a section, or an f-k or amplitude spectrum."""
    if picture is not None:
        figures.check_picture(picture, file, force)
    gathers = io.gathers(file, options.key(key), sort=sort and options.key(sort))
    title = "" if source == streams.STREAM else Path(source).name
    if kind == Kind.section and len(gathers) > 1 and _is_prestack(file, gathers):
        figure = _near_traces(file, gathers, f"{title} nearest traces", clip)
    else:
        number = _find(gathers, gather)
        title += f" {gathers.key or 'gather'} {gathers.values[number]:.10g}" * (len(gathers) > 1)
        figure = _one_gather(file, gathers[number], kind, title, clip, dx)
    if picture is None:
        _show(figure)
    else:
        figures.save(figure, picture)


def _find(gathers: io.Gathers, value: float | None) -> int:
    if value is None:
        return 0
    for number in np.flatnonzero(np.abs(gathers.values - value) < 1e-6):
        return int(number)
    raise ValueError(
        f"--gather must be one of the file's {gathers.key or 'gather'} values, from "
        f"{gathers.values.min():.10g} to {gathers.values.max():.10g}, got {value:.10g}"
    )


def _is_prestack(file: io.TraceFile, gathers: io.Gathers) -> bool:
    return file.has_headers and coordinates.offsets(file, gathers[0]) is not None


def _near_traces(file: io.TraceFile, gathers: io.Gathers, title: str, clip: float) -> "Figure":
    numbers = np.argsort(gathers.values)[figures.thinning(len(gathers))]
    nearest = []
    for traces in map(gathers.__getitem__, numbers):
        offsets = coordinates.offsets(file, traces)
        nearest.append(traces[0 if offsets is None else np.abs(offsets).argmin()])
    label = str(gathers.key)
    return figures.draw(file, {title: _read(file, nearest)}, label, gathers.values[numbers], clip)


def _one_gather(
    file: io.TraceFile,
    traces: NDArray[np.int64],
    kind: Kind,
    title: str,
    clip: float,
    dx: float | None,
) -> "Figure":
    from pylops_dl import plotting

    thin = figures.thinning(len(traces))
    if kind in (Kind.gather, Kind.section):
        label, positions = coordinates.horizontal(file, traces)
        if dx is not None:
            label, positions = "Distance (m)", check_positive("dx", dx) * np.arange(len(traces))
        return figures.draw(file, {title: _read(file, traces[thin])}, label, positions[thin], clip)
    dt = file._require_dt("a spectrum")
    if kind == Kind.spectrum:
        return plotting.spectra({title or "input": _read(file, traces[thin])}, dt, decibels=True)
    traces = traces[: figures.MOST_TRACES]  # Thinning would alias.
    if dx is None and (step := figures.spacing(coordinates.offsets(file, traces))):
        dx = abs(step)
    figure = plotting.fk(_read(file, traces), dt, dx)
    figure.axes[0].set_title(title)
    return figure


def _read(file: io.TraceFile, traces: Any) -> NDArray[Any]:
    data = file.read(traces)
    if (absent := nulls(data)) is not None:
        warnings.warn(f"{absent.sum()} NaN or null samples are drawn as zeros", stacklevel=1)
        data[absent] = 0
    return data


def _show(figure: "Figure") -> None:
    import matplotlib.pyplot as plt

    if figure.canvas.required_interactive_framework is None:
        plt.close(figure)
        raise ValueError("there is no display to open a window on; name a picture, such as out.png")
    plt.show()
