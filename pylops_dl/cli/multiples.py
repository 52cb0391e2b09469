"""``pylops-dl demultiple`` and ``train subtractor``."""

from functools import partial
from typing import Annotated, Any

from typer import Option

from pylops_dl import io, survey
from pylops_dl.cli import options, trainer
from pylops_dl.cli.runner import processing
from pylops_dl.cli.trainer import Plan, training


@processing
def demultiple(
    file: io.TraceFile,
    method: Annotated[
        str, Option(help="closed-loop, network, global-ls or local-ls.")
    ] = "closed-loop",
    velocity: Annotated[float | None, Option(help="Velocity of the water in m/s.")] = None,
    band: options.Band = None,
    aperture: Annotated[float | None, Option(help="Aperture of the prediction, in metres.")] = None,
    obliquity: Annotated[
        float | None, Option(help="Power of the cosine that weights a bounce: -1, 0 or 1.")
    ] = None,
    length: Annotated[int | None, Option(help="Samples in the matching filter.")] = None,
    niter: options.Niter = None,
    size: options.Size = None,
    seed: options.Seed = None,
    piece: Annotated[float | None, Option(help="Metres of shots in a piece of the line.")] = None,
    dx: Annotated[float | None, Option(help="Spacing of the cube or grid, in metres.")] = None,
    skip: Annotated[
        str | None,
        Option(
            metavar="STEP,...",
            help="Leave out swell, bad-traces, delay, balance, direct, dips, spreading, refine, "
            "match or chance.",
        ),
    ] = None,
    spreading: Annotated[str | None, Option(help="2-D or 3-D.")] = None,
    water_depth: Annotated[
        float | None, Option(help="Least depth of the water, in metres.")
    ] = None,
    frequency: options.Frequency = None,
    delay: options.Delay = None,
) -> survey.Job:
    """Remove the free-surface multiples of a marine line.

    IN is a 2-D line as it was recorded, with its geometry in the trace headers, or a clean RSF or
    .npy cube of (shot, receiver, time) with a shot at every receiver. What is not given is found
    from the data.
    """
    given = options.given(
        velocity=velocity,
        band=options.numbers("--band", band, 2),
        aperture=aperture,
        obliquity=obliquity,
        length=length,
        niter=niter,
        size=size,
        seed=seed,
        skip=None if skip is None else tuple(word.strip() for word in skip.split(",")),
        spreading=spreading,
        water_depth=water_depth,
        frequency=frequency,
        delay=delay,
    )
    return survey.DemultipleJob(file, dx=dx, piece=piece, method=method, **given)


@training
def subtractor(
    start: Annotated[
        str | None, Option(metavar="FILE", help="Weights to go on from; subtractor is shipped.")
    ] = None,
    size: trainer.Size = "compact",
    gathers: Annotated[int, Option(min=1, help="Wavefields to model, at 0.2 MB each.")] = 1200,
    lines: Annotated[int, Option(min=0, help="Marine lines to model, at 7 s each.")] = 300,
    niter: trainer.Niter = 22000,
    batch_size: trainer.BatchSize = 6,
    lr: trainer.Lr = 3e-3,
    workers: trainer.Workers = 0,
) -> Plan:
    """Train the network that subtracts multiples. The same command resumes an interrupted run."""
    from pylops_dl.training.multiples.train import train_subtractor

    sizes: Any = {"gathers": gathers, "lines": lines, "niter": niter, "batch_size": batch_size}
    return Plan(
        partial(train_subtractor, start=start, size=size, lr=lr, workers=workers, **sizes), [start]
    )
