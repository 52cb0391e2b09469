"""IN, and the options that say how to read it, for every command that takes a file."""

from collections.abc import Iterator
from contextlib import contextmanager

from pylops_dl import io
from pylops_dl.cli import options, streams


@contextmanager
def opened(source: options.Source, dt: options.Dt = None) -> Iterator[io.TraceFile]:
    """Yield the input. Every argument after the first is an option of the commands."""
    with streams.as_file(source) as path:
        yield io.open(path, dt=dt)
