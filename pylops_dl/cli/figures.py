"""Pictures of the gathers of a file, on the file's own axes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend.files import atomic_path
from pylops_dl.backend.smoothing import moving_average
from pylops_dl.io.geometry import coordinates
from pylops_dl.io.tracefile import TraceFile
from pylops_dl.io.writer import check_destination
from pylops_dl.survey.job import check_new

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_TRACES = 4000  # more than a picture has pixels for
_FADED = 5  # times weaker at its end: such a gather is drawn with a gain
_SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg", ".eps", ".tif", ".tiff")


def check_picture(
    path: Path, source: TraceFile | None, force: bool, inputs: Sequence[Any] = ()
) -> None:
    """Refuse, before any work, a picture that could not be saved."""
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"a picture's name must end in .png, .jpg, .pdf or .svg, got {path}")
    check_destination(path, source, inputs)
    check_new(path, force)


def thinning(count: int) -> slice:
    """Return the traces, of so many, that are worth drawing."""
    return slice(None, None, -(-count // MOST_TRACES))


def gain_in_time(gather: NDArray[Any]) -> NDArray[Any] | None:
    """Return a smooth gain for a gather that fades as a raw one does; None for a level one."""
    window, live = max(1, gather.shape[1] // 8), gather != 0
    sizes, counts = (moving_average(x.mean(axis=0), window) for x in (np.abs(gather), 1.0 * live))
    if not (levels := (sizes / np.maximum(counts, 1e-9)))[counts > 0].size:
        return None
    # It only grows, so the quiet before the first arrivals is not raised.
    levels = np.maximum(np.maximum.accumulate(levels[::-1])[::-1], levels[counts > 0][-1])
    return (
        (levels[0] / levels).astype(gather.dtype) if levels[0] > _FADED * levels[-1] > 0 else None
    )


def spacing(positions: NDArray[Any] | None) -> float | None:
    """Return the step of positions that are regular but for rounding; it may be negative."""
    if positions is None or len(positions) < 2:
        return None
    regular, step = np.linspace(positions[0], positions[-1], len(positions), retstep=True)
    return float(step) if np.abs(positions - regular).max() < 0.25 * abs(step) else None


def draw(
    file: TraceFile,
    gathers: Mapping[str, NDArray[Any]],
    label: str,
    positions: NDArray[Any],
    clip: float = 99.0,
    *,
    t0: float | None = None,
    leakage: NDArray[Any] | None = None,
) -> "Figure":
    """Show gathers side by side, with their traces at `positions`, and any map of `leakage`."""
    from matplotlib.ticker import MaxNLocator

    from pylops_dl.plotting import panels

    step = spacing(positions) or 0.0
    x0, dx = (np.sign(step) * positions[0], abs(step)) if step else (0, 1)
    t0 = file.t0 if t0 is None else t0
    figure = panels(
        gathers, dt=file.dt, t0=t0, dx=dx, x0=x0, xlabel=label, clip=clip, leakage=leakage
    )
    if len(gathers) == 1:
        figure.set_size_inches(9, 6)
    if file.dt is not None:
        figure.axes[0].set_ylabel("{} ({})".format(*coordinates.vertical(file)))
    for axes in figure.axes[: len(gathers) + (leakage is not None)]:
        whole = not step or bool(np.all(positions % 1 == 0))
        axes.xaxis.set_major_locator(
            MaxNLocator("auto" if len(gathers) == 1 else 4, steps=[1, 2, 5, 10], integer=whole)
        )
        if step < 0:  # The axis holds minus the positions, so that the traces keep their order.
            axes.xaxis.set_major_formatter(lambda x, _: f"{0 - x:.7g}")
        elif not step:  # Traces stand evenly, and each tick says where its trace really lies.
            axes.xaxis.set_major_formatter(
                lambda x, _: f"{positions[round(x)]:.7g}" if 0 <= round(x) < len(positions) else ""
            )
    return figure


def save(figure: "Figure", path: Path) -> None:
    """Write a picture, completely or not at all."""
    import matplotlib.pyplot as plt

    try:
        with atomic_path(path) as scratch:
            figure.savefig(scratch, dpi=150)
    finally:
        plt.close(figure)
