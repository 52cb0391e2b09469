"""What the commands that read a file share: streams, outputs, workers and the closing line."""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, redirect_stdout
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from pylops_dl import io
from pylops_dl.backend import reporting
from pylops_dl.backend.nulls import nulls
from pylops_dl.cli import figures, inputs, options, streams
from pylops_dl.io.formats.series import name_pattern
from pylops_dl.io.geometry import coordinates
from pylops_dl.io.geometry.panels import Panel
from pylops_dl.io.geometry.roles import DEAD
from pylops_dl.io.tracefile import WITH_HEADERS
from pylops_dl.io.writer import WRITTEN
from pylops_dl.survey import Job, Outcome


class Stream(StrEnum):
    """The formats that can be piped."""

    su = "su"
    rsf = "rsf"


def looking(look: Callable[..., None]) -> Callable[..., None]:
    """Turn a function of an input file and its own options into ``VERB IN [options]``.

    If it has a `source` of its own, that is IN.
    """
    _, *own = options.parameters(look)
    source, *reading = options.parameters(inputs.opened)
    first = [] if own[0].name == source.name else [source]

    def command(**given: Any) -> None:
        with inputs.opened(given[source.name], **options.take(given, reading)) as file:
            look(file, **options.take(given, own))

    return options.as_command(command, look, [*first, *own, *reading])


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
    opened: Callable[[list[str]], AbstractContextManager[io.TraceFile]],
    make_job: Callable[[io.TraceFile], Job],
    source: list[str],
    output: Annotated[str, Argument(metavar="OUT", help=options.FILES)],
    noise: Annotated[Path | None, Option(metavar="FILE", help="Save what was removed.")] = None,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw a gather: input, output, difference, leakage."),
    ] = None,
    null: Annotated[
        float | None, Option(help="A value that marks samples as not recorded, beside the usual.")
    ] = None,
    check: Annotated[bool, Option(help="Check the result, and warn if it is doubtful.")] = True,
    force: options.Force = False,
    stream: Annotated[
        Stream | None, Option(help="Format of standard output. [default: the nearest to IN's]")
    ] = None,
    workers: Annotated[int, Option(min=0, help="Start a local Dask cluster of this size.")] = 0,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use your own Dask cluster.")
    ] = None,
    device: Annotated[
        str, Option(help="cpu, cuda or cuda:N. With cuda, each worker takes its own GPU.")
    ] = "cpu",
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
    if streams.STREAM in source:
        streams.check_not_input(None if piped else Path(output), noise, plot)
    with ExitStack() as stack:
        job = make_job(stack.enter_context(opened(source)))
        if not force or job.file.format in WRITTEN:  # Another format is refused as an output.
            _check_not_forgotten([*map(Path, source)], Path(output), force)
        if plot is not None:
            figures.check_picture(plot, job.file, force, job._side_inputs)
        target = Path(output)
        if piped:
            stream = stream or (Stream.su if job.file.format in WITH_HEADERS else Stream.rsf)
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
                    check=check,
                    device=device,
                    null=null,
                )
        except KeyboardInterrupt:
            advice = "; run the same command to resume" * (streams.STREAM not in (*source, output))
            print(f"pylops-dl: interrupted{advice}", file=sys.stderr)
            raise
        if plot is not None:
            _draw(job, io.open(target, dt=job.file.dt), plot)
        if piped:
            streams.send(target)
    if not quiet:
        print(_closing_line(job, outcome, "standard output" if piped else output), file=sys.stderr)


def _check_not_forgotten(sources: Sequence[Path], output: Path, force: bool) -> None:
    """After a pattern with no OUT, the shell puts the last of the raw files in its place."""
    beside = all((path.parent, path.suffix) == (output.parent, output.suffix) for path in sources)
    if not (output.is_file() and beside and output not in sources):
        return
    alike = {name_pattern(path) for path in sources} == {name_pattern(output)}
    if (alike and (len(sources) > 1 or not force)) or (len(sources) > 1 and not force):
        raise ValueError(
            f"{output} exists, and looks like one more file of IN: if OUT was left out, add it; "
            "otherwise delete that file, or choose another name"
        )


def _draw(job: Job, result: io.TraceFile, picture: Path) -> None:
    from pylops_dl.metrics import leakage

    with reporting.collected():  # The job has said what there is to say of the headers.
        traces = job._example()
        traces = traces[figures.thinning(len(traces))]
        label, positions = coordinates.horizontal(job.file, traces)
    panel = Panel.of(job.file, traces)
    before, after = (panel.fill(_live(file, traces)) for file in (job.file, result))
    removed = (before - after) * before.any(axis=1, keepdims=True)
    gain = figures.gain_in_time(before)
    title = "Input" if gain is None else "Input, with a gain in time"
    before, after, removed = (x if gain is None else x * gain for x in (before, after, removed))
    gathers = {title: before, "Output": after, "Difference": before - after}
    similarity = leakage(before - removed, removed).map
    figure = figures.draw(
        job.file, gathers, label, positions, t0=panel.clock.t0, leakage=similarity
    )
    figures.save(figure, picture)


def _live(file: io.TraceFile, traces: Any) -> Any:
    """The samples of some traces, with zeros for null values and traces marked dead."""
    data = file.read(traces)
    if (absent := nulls(data)) is not None:
        data[absent] = 0
    if file.has_headers:
        data[np.isin(file.headers(traces)["trid"], DEAD)] = 0
    return data


def _closing_line(job: Job, outcome: Outcome, output: str) -> str:
    parts = [f"Wrote {output}: {job}", *outcome.notes]
    if outcome.settings:
        parts.append(", ".join(f"{name} {_range(each)}" for name, each in outcome.settings.items()))
    if outcome.resumed:
        parts.append(f"{outcome.resumed} of {outcome.pieces} were done before an interruption")
    leakage = "" if outcome.leakage is None else f", leakage {outcome.leakage:.2f}"
    parts.append(f"{outcome.removed:.1%} of the energy removed{leakage}")
    if outcome.kept is not None:
        parts.append(f"{outcome.kept:.0%} of the signal's amplitude is kept, by planted events")
    return "; ".join(parts)


def _range(values: Sequence[Any]) -> str:
    """What was found in the pieces: one value, the least and the most, or the alternatives."""
    if isinstance(values[0], str):
        return " or ".join(dict.fromkeys(values))
    ends = (np.atleast_1d(end(values, axis=0)) for end in (np.min, np.max))
    return " to ".join(
        dict.fromkeys(",".join(f"{float(f'{x:.3g}'):g}" for x in end) for end in ends)
    )
