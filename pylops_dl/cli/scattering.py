"""``pylops-dl descatter``."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from pylops_dl import io, survey
from pylops_dl.cli import options
from pylops_dl.cli.runner import processing


def _positions(option: str, text: str | None, file: io.TraceFile, axis: int) -> Any:
    """Regular positions along an axis of a cube."""
    if (given := options.numbers(option, text, 2)) is None:
        return None
    return given[0] + given[1] * np.arange((1, 1, *file.shape)[axis])


@processing
def descatter(
    file: io.TraceFile,
    method: Annotated[str, Option(help="network or matched-filter.")] = "network",
    model: Annotated[
        str | None, Option(metavar="FILE", help="Apply these saved weights, with no fit.")
    ] = None,
    save_model: Annotated[
        Path | None, Option(metavar="FILE", help="Save the fitted weights, for other lines.")
    ] = None,
    aperture: Annotated[
        float | None, Option(help="Predict each shot from those within so many metres.")
    ] = None,
    velocity: Annotated[float | None, Option(help="Of the surface waves, in m/s.")] = None,
    band: options.Band = None,
    min_kept: Annotated[float | None, Option(help="Least share of the signal to keep.")] = None,
    loss: Annotated[str | None, Option(help="mse, or the paper's staged.")] = None,
    niter: options.Niter = None,
    size: options.Size = None,
    seed: options.Seed = None,
    sx: Annotated[
        str | None, Option(metavar="FIRST,STEP", help="A cube's source positions, in metres.")
    ] = None,
    rx: Annotated[
        str | None, Option(metavar="FIRST,STEP", help="A cube's receiver positions, in metres.")
    ] = None,
) -> survey.Job:
    """Remove the direct and scattered surface waves of a land line.

    IN is a 2-D line with its geometry in the trace headers, or an RSF or .npy cube of (shot,
    receiver, time). What is not given is found from the data.
    """
    given = options.given(
        aperture=aperture,
        velocity=velocity,
        band=options.numbers("--band", band, 2),
        min_kept=min_kept,
        loss=loss,
        niter=niter,
        size=size,
        seed=seed,
    )
    return survey.DescatterJob(
        file,
        model,
        save_model=save_model,
        sx=_positions("--sx", sx, file, -3),
        rx=_positions("--rx", rx, file, -2),
        method=method,
        **given,
    )
