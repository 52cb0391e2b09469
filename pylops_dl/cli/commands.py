"""The list of commands, and the one place where faults become messages."""

import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

import pylops_dl
from pylops_dl.cli import demo, denoise, look, multiples, poststack, scattering, velocity
from pylops_dl.survey import memory

app = typer.Typer(
    help="Seismic processing with PyLops operators and neural networks.",
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
train = typer.Typer(help="Train a network, or tune one to your data.", rich_markup_mode=None)


def _register(group: typer.Typer, *commands: Callable[..., None]) -> None:
    for command in commands:
        group.command()(command)


_register(app, demo.demo, look.info, look.plot)
_register(app, velocity.separate, poststack.enhance, multiples.demultiple, scattering.descatter)
_register(train, velocity.updown, velocity.finetune, velocity.aliases)
_register(train, poststack.enhancer, poststack.blur, poststack.gan, poststack.adapt)
_register(app, denoise.denoise, velocity.groundroll)
_register(train, denoise.denoiser, denoise.noise, scattering.fan, multiples.subtractor)
app.add_typer(train, name="train")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pylops-dl {pylops_dl.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default the process's, and return its exit status.

    The status is 0 for success, 1 for a fault, 2 for wrong usage and 130 for an interruption.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    if words in ([], ["train"]):
        words.append("--help")
    try:
        with warnings.catch_warnings(), _terminate_as_interrupt():
            warnings.showwarning = lambda message, *_, **__: _say("warning", str(message))
            command = typer.main.get_command(app)
            return command.main(words, "pylops-dl", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        if (message := _describe(error)) is None:
            raise
        _say("error", "; ".join([message, *getattr(error, "__notes__", ())]))
        return getattr(error, "exit_code", 1)


def _describe(error: Any) -> str | None:
    """The message for a fault of the input or of the machine; None for a bug of ours."""
    if hasattr(error, "format_message"):  # Wrong usage. Its class depends on typer's version.
        return error.format_message()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return str(error) or "out of memory"
    if memory.is_exhausted(error):
        return "out of memory; choose smaller gathers, tiles or batches"
    expected = (ValueError, OSError, ImportError, FloatingPointError)
    return str(error) if isinstance(error, expected) else None


def _say(kind: str, message: str) -> None:
    print(f"pylops-dl: {kind}: {' '.join(message.split())}", file=sys.stderr)


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """Let a batch system's SIGTERM stop the work as tidily as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
