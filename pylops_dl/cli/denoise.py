"""``pylops-dl denoise``, ``train denoiser`` and ``train noise``."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pylops_dl import io, survey
from pylops_dl.cli import options, trainer
from pylops_dl.cli.runner import processing
from pylops_dl.cli.trainer import Plan, training
from pylops_dl.io.geometry.panels import Panels

_RECORDS = 24  # gathers along a file, from which its noise is learnt


@processing
def denoise(
    file: io.TraceFile,
    noise_level: Annotated[
        float | None,
        Option(help="The standard deviation of white noise. [default: measure any noise]"),
    ] = None,
    common_mode: Annotated[
        bool | None, Option(help="Remove what all channels share. [default: in DAS files]")
    ] = None,
    decimation: options.Decimation = None,
    model: options.Model = None,
    key: options.Key = "auto",
    sort: options.Sort = None,
) -> survey.Job:
    """Remove the noise of gathers or DAS records, and keep their steep events."""
    return survey.DenoiseJob(
        file,
        model,
        noise_level=noise_level,
        common_mode=common_mode,
        decimation=decimation,
        key=options.key(key),
        sort=sort,
    )


@training
def denoiser(
    kind: Annotated[str, Option(help="wavefield, recorded or impedance.")] = "wavefield",
    start: Annotated[
        str | None,
        Option(
            metavar="FILE", help="Weights to go on from: a file, denoiser, recorded or impedance."
        ),
    ] = None,
    size: trainer.Size = "compact",
    gathers: Annotated[int, Option(min=1, help="Wavefields to model, at 0.2 MB each.")] = 1600,
    unrolled: Annotated[bool, Option(help="Also learn from whole inversions.")] = False,
    estimator_only: Annotated[bool, Option(help="Train only what measures the noise.")] = False,
    one_rate: Annotated[
        bool, Option(help="Leave out the recorded kind's pass at half the rate.")
    ] = False,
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
        estimator_only=estimator_only,
        one_rate=one_rate,
        niter=niter,
        batch_size=batch_size,
        lr=lr,
        workers=workers,
    )
    return Plan(train, [start])


@training
def noise(
    source: Annotated[
        Path, Argument(metavar="IN", help="A quiet record, or with --window, one with signal.")
    ],
    window: Annotated[
        str | None,
        Option(metavar="START,END", help="The seconds of IN that hold noise alone."),
    ] = None,
    data: Annotated[
        Path | None,
        Option(metavar="FILE", help="A record with signal. [default: IN, if it has a --window]"),
    ] = None,
    model: options.Model = None,
    dt: options.Dt = None,
    niter: trainer.Niter = 150,
    lr: trainer.Lr = 4e-4,
) -> Plan:
    """Teach the denoiser your own noise. Give the weights to denoise --model."""
    from pylops_dl.training.denoiser.adaptation import adapt_denoiser

    times, file = options.numbers("--window", window, 2), io.open(source, dt=dt)
    panels = Panels(file)
    numbers = range(0, len(panels), -(-len(panels) // _RECORDS))
    quiet = [_within(panels, number, times) for number in numbers]
    loud = Panels(other := io.open(data)) if data else panels if times else None
    if data and other.dt and file.dt and abs(other.dt / file.dt - 1) > 0.01:
        raise ValueError(f"--data must be sampled as IN is, at {file.dt:g} s, got {other.dt:g} s")
    signal = loud and loud.read(len(loud) // 2)
    train = partial(adapt_denoiser, quiet, signal, model=model, niter=niter, lr=lr)
    return Plan(train, [source, data, model])


def _within(panels: Panels, number: int, times: tuple[float, ...] | None) -> Any:
    """The samples of a gather between two `times`."""
    if times is None:
        return panels.read(number)
    dt, clock = panels.file._require_dt("--window"), panels[number].clock
    start, stop = (round((time - clock.t0) / dt) for time in times)
    if not (max(start, 0) < min(stop, clock.nt)):
        raise ValueError(
            f"--window must rise, and lie in the record's {clock.t0:g} to "
            f"{clock.t0 + dt * clock.nt:g} s, got {times[0]:g},{times[1]:g}"
        )
    return panels.read(number)[:, max(start, 0) : stop].copy()
