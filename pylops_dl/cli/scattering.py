"""``pylops-dl descatter`` and ``pylops-dl train fan``."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from pylops_dl import io, survey
from pylops_dl.cli import options, trainer
from pylops_dl.cli.runner import processing
from pylops_dl.cli.trainer import Plan, training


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
    frequency: options.Frequency = None,
    between: Annotated[str | None, Option(help="Predict between sources or receivers.")] = None,
    band: options.Band = None,
    delay: options.Delay = None,
    fan: Annotated[
        bool | None, Option("--fan/--no-fan", help="Apply the learned f-k filter too.")
    ] = None,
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
        frequency=frequency,
        between=between,
        band=options.numbers("--band", band, 2),
        delay=delay,
        fan=fan,
        min_kept=min_kept,
        loss=loss,
        niter=niter,
        size=size,
        seed=seed,
    )
    return survey.DescatterJob(file, model, save_model=save_model, method=method, **given)


@training
def fan(
    lines: Annotated[int, Option(min=1, help="Land lines to model, at 1.3 MB each.")] = 360,
    niter: trainer.Niter = 5000,
    lr: trainer.Lr = 0.01,
) -> Plan:
    """Train the f-k filter of descatter. The same command resumes an interrupted run."""
    from pylops_dl.training.scattering.fan import train_fan

    return Plan(partial(train_fan, lines=lines, niter=niter, lr=lr))
