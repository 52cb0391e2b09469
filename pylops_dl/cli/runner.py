"""What the processing commands share: streams, outputs, workers and the closing line."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, redirect_stdout
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pylops_dl import io
from pylops_dl.cli import figures, inputs, options, streams
from pylops_dl.io import geometry
from pylops_dl.survey.job import Job, Outcome


class Stream(StrEnum):
    """The formats that can be piped."""

    su = "su"
    rsf = "rsf"


def processing(make_job: Callable[..., Job]) -> Callable[..., None]:
    """Turn a function of an input file and its own options into ``VERB IN OUT [options]``."""
    _, *own = options.parameters(make_job)
    source, *reading = options.parameters(inputs.opened)
    _, _, _, output, *shared = options.parameters(_run)

    def command(**given: Any) -> None:
        opened = partial(inputs.opened, **options.take(given, reading))
        _run(opened, partial(make_job, **options.take(given, own)), **given)

    return options.as_command(command, make_job, [source, output, *own, *reading, *shared])


def _run(
    opened: Callable[[str], AbstractContextManager[io.TraceFile]],
    make_job: Callable[[io.TraceFile], Job],
    source: str,
    output: Annotated[str, Argument(metavar="OUT", help=options.FILES)],
    noise: Annotated[Path | None, Option(metavar="FILE", help="Save what was removed.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw input, output and difference of a gather.")
    ] = None,
    force: options.Force = False,
    stream: Annotated[
        Stream | None, Option(help="Format of standard output. [default: the nearest to IN's]")
    ] = None,
    workers: Annotated[int, Option(min=0, help="Start a local Dask cluster of this size.")] = 0,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use your own Dask cluster.")
    ] = None,
    quiet: options.Quiet = False,
) -> None:
    piped = output == streams.STREAM
    if stream is not None and not piped:
        raise ValueError(
            f"--stream needs - as OUT, got {output}; a file's extension sets its format"
        )
    if str(noise) == streams.STREAM:
        raise ValueError("--noise must be a file, got -")
    if plot is not None and plot.resolve() in (Path(output).resolve(), noise and noise.resolve()):
        raise ValueError(f"--plot must differ from the other outputs, got {plot}")
    if piped:
        streams.check_output()
    with ExitStack() as stack:
        job = make_job(stack.enter_context(opened(source)))
        if plot is not None:
            figures.check_picture(plot, job.file, force)
        target = Path(output)
        if piped:
            stream = stream or (Stream.su if job.file.has_headers else Stream.rsf)
            target = stack.enter_context(streams.scratch()) / f"output.{stream}"
        show = not quiet and sys.stderr.isatty()
        try:
            with redirect_stdout(sys.stderr):
                outcome = job.run(
                    target,
                    noise=noise,
                    force=force,
                    workers=workers,
                    scheduler=scheduler,
                    show=show,
                )
        except KeyboardInterrupt:
            advice = "; run the same command to resume" * (streams.STREAM not in (source, output))
            print(f"pylops-dl: interrupted{advice}", file=sys.stderr)
            raise
        if plot is not None:
            _draw(job, io.open(target, dt=job.file.dt), plot)
        if piped:
            streams.send(target)
    if not quiet:
        print(_closing_line(job, outcome, "standard output" if piped else output), file=sys.stderr)


def _draw(job: Job, result: io.TraceFile, picture: Path) -> None:
    traces = job._example()
    label, positions = geometry.horizontal(job.file, traces)
    thin = figures.thinning(len(traces))
    before, after = job.file.read(traces[thin]), result.read(traces[thin])
    gathers = {"Input": before, "Output": after, "Difference": before - after}
    figures.save(figures.draw(job.file, gathers, label, positions[thin]), picture)


def _closing_line(job: Job, outcome: Outcome, output: str) -> str:
    line = f"Wrote {output}: {job}"
    if outcome.resumed:
        line += f"; {outcome.resumed} of {outcome.pieces} were done before an interruption"
    if outcome.kept is not None:
        line += f"; an estimated {outcome.kept:.0%} of the signal's amplitude is kept"
    return line
