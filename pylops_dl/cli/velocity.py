"""``pylops-dl separate`` and ``groundroll``, and the training of their networks."""

from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from pylops_dl import io, survey
from pylops_dl.cli import options, trainer
from pylops_dl.cli.runner import processing
from pylops_dl.cli.trainer import Plan, training
from pylops_dl.io.geometry.panels import Panels


def _boundaries(text: str | None) -> list[float | Path]:
    if text is None:
        return []
    if Path(text).is_file() and "," in text:
        return [Path(text)]
    parts: list[float | Path] = []
    for word in map(str.strip, text.split(",")):
        try:
            parts.append(float(word))
        except ValueError:
            if not word or not Path(word).exists():
                raise ValueError(
                    f"--boundary must be slopes or files of picks, got {word!r}"
                ) from None
            parts.append(Path(word))
    return parts


@processing
def separate(
    file: io.TraceFile,
    boundary: Annotated[
        str | None,
        Option(
            metavar="B[,B[,B]]",
            help="Slopes, in samples a trace times --time-interp and --sampling-x, or files of "
            "picks. [default: 0]",
        ),
    ] = None,
    velocity: Annotated[
        str | None, Option(metavar="V[,V]", help="Boundaries in m/s, along each gather's offsets.")
    ] = None,
    method: Annotated[
        str,
        Option(
            help="Keep slopes below one boundary (up) or above it (down), between two (middle) or "
            "not (outside), or between two after flattening on a first (median)."
        ),
    ] = "up",
    time_interp: Annotated[int, Option(min=1, help="Interpolate time by this factor.")] = 1,
    sampling_x: Annotated[int, Option(min=1, help="Filter this many interleaved subsets.")] = 1,
    segment_x: Annotated[int, Option(min=1, help="Most traces that are filtered at once.")] = 1024,
    segment_overlap: Annotated[int, Option(min=0, help="Traces that segments share.")] = 50,
    iter: Annotated[int, Option(min=1, help="Passes through the network.")] = 1,
    agc: Annotated[
        int | None, Option(metavar="SAMPLES", help="Filter under a reversible AGC this long.")
    ] = None,
    despike: Annotated[bool, Option("--despike", help="Remove spikes and bad traces.")] = False,
    band: options.Band = None,
    decimation: options.Decimation = None,
    model: options.Model = None,
    key: options.Key = "auto",
    sort: options.Sort = None,
    dx: options.Dx = None,
) -> survey.Job:
    """Keep the events on one side of a slope or curve, or between two."""
    return survey.SeparateJob(
        file,
        model,
        boundary=_boundaries(boundary),
        velocity=options.numbers("--velocity", velocity, 1, 2, 3) or (),
        dx=dx,
        key=options.key(key),
        sort=sort,
        method=method,
        time_interp=time_interp,
        sampling_x=sampling_x,
        segment_x=segment_x,
        segment_overlap=segment_overlap,
        iter=iter,
        **options.given(
            agc=agc, despike=despike, decimation=decimation, band=options.numbers("--band", band, 2)
        ),
    )


@processing
def groundroll(
    file: io.TraceFile,
    velocity: Annotated[float | None, Option(help="Remove what is slower, in m/s.")] = None,
    band: options.Band = None,
    delay: options.Delay = None,
    key: options.Key = "auto",
    sort: options.Sort = None,
    dx: options.Dx = None,
) -> survey.Job:
    """Remove the ground roll of raw land shots, one at a time.

    What is not given is found in each shot.
    """
    given = options.given(velocity=velocity, band=options.numbers("--band", band, 2), delay=delay)
    return survey.GroundRollJob(file, dx=dx, key=options.key(key), sort=sort, **given)


@training
def aliases(
    shots: Annotated[int, Option(min=1, help="Shots to model, at 0.6 MB each.")] = 1200,
    niter: trainer.Niter = 8000,
    lr: trainer.Lr = 0.01,
) -> Plan:
    """Train the network that unwraps slopes. The same command resumes an interrupted run."""
    from pylops_dl.training.velocity.aliases import train_aliases

    return Plan(partial(train_aliases, shots=shots, niter=niter, lr=lr))


@training
def updown(
    start: Annotated[
        str | None, Option(metavar="FILE", help="Go on from these weights, or from updown.")
    ] = None,
    size: Annotated[str, Option(help="compact, deep or paper.")] = "compact",
    loss: Annotated[str, Option(help="snr, sqrt-l1, sqrt-sample or l1.")] = "snr",
    gathers: Annotated[int, Option(min=1, help="Gathers to model, at 0.7 MB each.")] = 700,
    polish: Annotated[bool, Option(help="Add a second stage, mostly of matched VSPs.")] = True,
    niter: trainer.Niter = 6500,
    batch_size: trainer.BatchSize = 4,
    lr: trainer.Lr = 1.2e-3,
) -> Plan:
    """Train the velocity filter's network. The same command resumes an interrupted run."""
    from pylops_dl.training.velocity.updown import LATER_CHECKPOINTS, train_updown

    train = partial(
        train_updown,
        start=start,
        size=size,
        loss=loss,
        gathers=gathers,
        polish=polish,
        niter=niter,
        batch_size=batch_size,
        lr=lr,
    )
    return Plan(train, [start], LATER_CHECKPOINTS)


@training
def finetune(
    source: Annotated[Path, Argument(metavar="IN", help="A SEG-Y, SU, RSF or .npy file.")],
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
    niter: trainer.Niter = 400,
    batch_size: trainer.BatchSize = 4,
    lr: trainer.Lr = 2e-4,
) -> Plan:
    """Tune the velocity filter to a file, on labels that the network makes from it."""
    from pylops_dl.training.velocity.finetune import finetune_updown

    slopes = None
    if shears is not None:
        slopes = (
            () if shears == "none" else options.numbers("--shears", shears, shears.count(",") + 1)
        )
    groups = Panels(io.open(source), options.key(key), sort)
    chosen = np.unique(np.linspace(0, len(groups) - 1, gathers).round().astype(int))
    train = partial(
        finetune_updown,
        [groups.read(index) for index in chosen],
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
    )
    return Plan(train, [source, model])
