"""``pylops-dl denoise`` and ``train denoiser``."""

from functools import partial
from typing import Annotated

from typer import Option

from pylops_dl import io, survey
from pylops_dl.cli import options, trainer
from pylops_dl.cli.runner import processing
from pylops_dl.cli.trainer import Plan, training


@processing
def denoise(
    file: io.TraceFile,
    noise_level: Annotated[
        float | None, Option(help="The noise's standard deviation. [default: estimated locally]")
    ] = None,
    decimation: options.Decimation = None,
    model: options.Model = None,
    key: options.Key = "auto",
    sort: options.Sort = None,
) -> survey.Job:
    """Remove the random noise of gathers or sections, and keep their steep events."""
    return survey.DenoiseJob(
        file, model, noise_level=noise_level, decimation=decimation, key=options.key(key), sort=sort
    )


@training
def denoiser(
    kind: Annotated[str, Option(help="wavefield or impedance.")] = "wavefield",
    start: Annotated[
        str | None,
        Option(metavar="FILE", help="Weights to go on from; denoiser and impedance are shipped."),
    ] = None,
    size: trainer.Size = "compact",
    gathers: Annotated[int, Option(min=1, help="Wavefields to model, at 0.2 MB each.")] = 1600,
    unrolled: Annotated[bool, Option(help="Also learn from a whole deblending a step.")] = False,
    niter: trainer.Niter = 9500,
    batch_size: trainer.BatchSize = 6,
    lr: trainer.Lr = 1.2e-3,
    workers: trainer.Workers = 0,
) -> Plan:
    """Train a denoiser for one stage. The same command resumes an interrupted run."""
    from pylops_dl.training.denoiser.train import train_denoiser

    train = partial(
        train_denoiser,
        kind,
        start=start,
        size=size,
        gathers=gathers,
        unrolled=unrolled,
        niter=niter,
        batch_size=batch_size,
        lr=lr,
        workers=workers,
    )
    return Plan(train, [start])
