"""Arguments that several commands share."""

import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

from typer import Argument, Option

FILES = "A SEG-Y, SU, RSF or .npy file, or - for an SU or RSF stream."

Source = Annotated[
    str,
    Argument(
        metavar="IN",
        help="A SEG-Y, SU, SEG-2, DAS, RSF or .npy file; a folder or pattern of them; or - for a "
        "stream.",
    ),
]
Dt = Annotated[
    float | None, Option(help="Sample interval in seconds, in place of what the file states.")
]
Dx = Annotated[float | None, Option(help="Trace spacing in metres, for a file that lacks it.")]
Key = Annotated[
    str, Option(help="Header that tells gathers apart: a name (fldr, cdp), a byte, auto or none.")
]
Sort = Annotated[
    str | None,
    Option(help="Header by which to order a gather's traces, or none. [default: position]"),
]
Force = Annotated[bool, Option("--force", help="Replace existing files, but never an input.")]
Model = Annotated[str | None, Option(metavar="FILE", help="Weights, in place of the shipped ones.")]
Band = Annotated[str | None, Option(metavar="FMIN,FMAX", help="Frequencies to work in, in Hz.")]
Frequency = Annotated[float | None, Option(help="Dominant frequency, in Hz.")]
Delay = Annotated[float | None, Option(help="Seconds from the file's time zero to the shot.")]
Decimation = Annotated[
    int | None, Option(min=1, help="Work on every so many samples. [default: by the spectrum]")
]
Niter = Annotated[int | None, Option(min=1, help="Iterations, or steps of the network's fit.")]
Size = Annotated[str | None, Option(help="Size of the network: compact or paper.")]
Seed = Annotated[int | None, Option(min=0, help="Seed of the network's fit.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print nothing but faults.")]


def parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """The arguments of `function`, in order."""
    return list(inspect.signature(function).parameters.values())


def take(values: dict[str, Any], wanted: Iterable[inspect.Parameter]) -> dict[str, Any]:
    """Remove the `wanted` arguments from `values`, and return them."""
    return {parameter.name: values.pop(parameter.name) for parameter in wanted}


def as_command(
    run: Callable[..., None], like: Callable[..., Any], arguments: list[inspect.Parameter]
) -> Callable[..., None]:
    """Give `run` the name and help of `like`, and the signature from which Typer reads options."""
    run.__signature__ = inspect.Signature(arguments)  # type: ignore[attr-defined]
    run.__annotations__ = {argument.name: argument.annotation for argument in arguments}
    run.__name__, run.__doc__ = like.__name__, like.__doc__
    return run


def given(**values: Any) -> dict[str, Any]:
    """The options that were given, so that the library's defaults are the only ones."""
    return {name: value for name, value in values.items() if value is not None}


def key(text: str) -> str | None:
    """Return ``--key`` as the library takes it."""
    return None if text.lower() == "none" else text


def numbers(option: str, text: str | None, *counts: int) -> tuple[float, ...] | None:
    """Return an option's comma-separated numbers, of which there must be one of `counts`."""
    if text is None:
        return None
    try:
        values = tuple(float(word) for word in text.split(","))
    except ValueError:
        values = ()
    if len(values) not in counts:
        expected = " or ".join(map(str, counts))
        raise ValueError(f"{option} must be {expected} numbers separated by a comma, got {text!r}")
    return values
