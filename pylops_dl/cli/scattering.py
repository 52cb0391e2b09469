"""``pylops-dl descatter``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from pylops_dl import io, survey
from pylops_dl.cli import options
from pylops_dl.cli.runner import processing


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
) -> survey.Job:
    """Remove the direct and scattered surface waves of a land line.

    IN is a 2-D line: one file, a folder of SEG-2 shots, or an RSF or .npy cube of (shot, receiver,
    time). Where it holds no positions, give --positions, or --sx and --rx. What is not given is
    found from the data.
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
    return survey.DescatterJob(file, model, save_model=save_model, method=method, **given)
