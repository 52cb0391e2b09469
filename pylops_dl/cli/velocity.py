"""``pylops-dl train updown`` and ``finetune``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from pylops_dl.cli import options
from pylops_dl.cli import train_common as common


def updown(
    out: common.Out,
    size: common.Size = "compact",
    loss: Annotated[str, Option(help="snr, sqrt-l1, sqrt-sample or l1.")] = "snr",
    gathers: Annotated[int, Option(min=1, help="Gathers to model, at 0.7 MB each.")] = 700,
    polish: Annotated[bool, Option(help="Add a second stage, mostly of matched VSPs.")] = True,
    niter: common.Niter = 6500,
    batch_size: common.BatchSize = 4,
    lr: common.Lr = 1.2e-3,
    seed: common.Seed = 0,
    device: common.Device = "cpu",
    force: options.Force = False,
    quiet: common.Quiet = False,
) -> None:
    """Train the velocity filter's network. The same command resumes an interrupted run."""
    from pylops_dl.training.velocity.updown import train_updown

    train = partial(
        train_updown,
        size=size,
        loss=loss,
        gathers=gathers,
        polish=polish,
        niter=niter,
        batch_size=batch_size,
        lr=lr,
        seed=seed,
    )
    common.run_training(train, out, (), device=device, force=force, quiet=quiet)


def finetune(
    source: Annotated[Path, Argument(metavar="IN", help="A SEG-Y, SU, RSF or .npy file.")],
    out: common.Out,
    model: options.Model = None,
    boundary: Annotated[float, Option(help="The slope to separate at, in samples a trace.")] = 0,
    shears: Annotated[
        str | None,
        Option(
            metavar="S[,S...]",
            help="Slopes by which to construct labels, or none. [default: from the spectrum]",
        ),
    ] = None,
    iter: Annotated[int, Option(min=1, help="Passes of each label through the network.")] = 2,
    threshold: Annotated[float, Option(help="S/N in dB that a label must reach.")] = 12.0,
    optimize: Annotated[int, Option(min=0, help="Steps of label optimisation.")] = 0,
    rounds: Annotated[int, Option(min=1, help="Times to label and train.")] = 1,
    restart: Annotated[bool, Option("--restart", help="Train a new network each round.")] = False,
    gathers: Annotated[int, Option(min=1, help="Most gathers to take, spread over IN.")] = 16,
    key: options.Key = "auto",
    sort: options.Sort = None,
    niter: common.Niter = 400,
    batch_size: common.BatchSize = 4,
    lr: common.Lr = 2e-4,
    seed: common.Seed = 0,
    device: common.Device = "cpu",
    force: options.Force = False,
    quiet: common.Quiet = False,
) -> None:
    """Tune the velocity filter to a file, on labels that the network makes from it."""
    from pylops_dl import io
    from pylops_dl.training.velocity.finetune import finetune_updown

    slopes = None
    if shears is not None:
        slopes = (
            () if shears == "none" else options.numbers("--shears", shears, shears.count(",") + 1)
        )
    file = io.open(source)
    groups = io.gathers(file, options.key(key), sort=sort)
    chosen = np.unique(np.linspace(0, len(groups) - 1, gathers).round().astype(int))
    train = partial(
        finetune_updown,
        [file.read(groups[index]) for index in chosen],
        model,
        boundary=boundary,
        shears=slopes,
        iter=iter,
        threshold=threshold,
        optimize=optimize,
        rounds=rounds,
        restart=restart,
        niter=niter,
        batch_size=batch_size,
        lr=lr,
        seed=seed,
    )
    common.run_training(train, out, [source, model], device=device, force=force, quiet=quiet)
