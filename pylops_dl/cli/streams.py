"""Standard input and output as files.

A stream passes through a temporary file. Gathers may then come in any order, memory stays
bounded, and the next program in a pipe gets all of the output or none.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

STREAM = "-"


@contextmanager
def scratch() -> Iterator[Path]:
    """Yield a temporary folder."""
    with tempfile.TemporaryDirectory(prefix="pylops-dl-") as folder:
        yield Path(folder).resolve()


@contextmanager
def as_file(name: str) -> Iterator[Path]:
    """Yield the input as a regular file, copying it to one if it is a stream or a named pipe."""
    if name != STREAM and not Path(name).is_fifo():
        yield Path(name)
        return
    if name == STREAM and sys.stdin.isatty():
        raise ValueError("standard input is a terminal; pipe SU or RSF into it, or name a file")
    with scratch() as folder:
        path = folder / "input"
        with path.open("wb") as copy:
            if name == STREAM:
                shutil.copyfileobj(sys.stdin.buffer, copy)
            else:
                with Path(name).open("rb") as pipe:
                    shutil.copyfileobj(pipe, copy)
        try:
            yield path
        except ValueError as error:
            title = "standard input" if name == STREAM else name
            raise ValueError(str(error).replace(str(path), title)) from error


def check_not_input(*outputs: Path | None) -> None:
    """Refuse to replace the file from which standard input is redirected."""
    for path in filter(None, outputs):
        with suppress(OSError):
            if os.path.samestat(os.fstat(sys.stdin.fileno()), path.stat()):
                raise ValueError(
                    f"cannot write {path}: it is the input, which is never overwritten"
                )


def check_output() -> None:
    """Refuse to send samples to a terminal."""
    if sys.stdout.isatty():
        raise ValueError("standard output is a terminal; pipe it to a program, or name a file")


def send(path: Path) -> None:
    """Copy a file to standard output."""
    try:
        with path.open("rb") as file:
            shutil.copyfileobj(file, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    except OSError as error:
        # Or Python would try the unsent bytes again as it exits, and report that too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        error.filename = "standard output"
        raise
