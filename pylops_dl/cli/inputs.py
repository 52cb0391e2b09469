"""IN, and the options that say how to read it, for every command that takes a file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from pylops_dl import io
from pylops_dl.cli import options, streams
from pylops_dl.io.geometry.positions import placed, regular


def _at_least_one(context: Context, names: list[str] | None) -> list[str]:
    """The parser gives a lone name to OUT, and would then call IN the one that is missing."""
    if not names:
        writes = any(parameter.name == "output" for parameter in context.command.params)
        context.fail("Missing argument: give both IN and OUT." if writes else "Missing IN.")
    return names


Sources = Annotated[
    list[str],
    Argument(
        metavar="IN",
        default_factory=list,
        show_default=False,
        callback=_at_least_one,
        help="A SEG-Y, SU, SEG-2, DAS or RSF file, or a plain array; several, a folder or a "
        "pattern, which make one line; or - for an SU or RSF stream.",
    ),
]
Format = Annotated[
    str | None,
    Option(
        help="IN's format: segy, su, passcal, seg2, das, rsf, npy, npz, mat, hdf5 or raw. "
        "[default: by content]"
    ),
]
Sample = Annotated[
    str | None, Option(help="IN's samples, if its headers are wrong: ibm, ieee, int16, int32, ...")
]
Endian = Annotated[str | None, Option(help="Byte order of IN's samples: big or little.")]
Nt = Annotated[
    int | None,
    Option(min=1, help="Samples in IN's traces, if its headers are wrong. Cuts or pads SEG-2."),
]
ArrayName = Annotated[
    str | None, Option(metavar="NAME", help="The traces in a MATLAB, .npz or HDF5 file.")
]
Shape = Annotated[
    str | None, Option(metavar="[N,]TRACES,SAMPLES", help="Read IN as raw samples. One may be -1.")
]
TimeFirst = Annotated[
    bool, Option("--time-first", help="A plain array's axes run from time to shots.")
]
Positions = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="A table of source or receiver positions; may be repeated."),
]
Sx = Annotated[str | None, Option(metavar="FIRST,STEP", help="Source positions, in metres.")]
Rx = Annotated[
    str | None,
    Option(
        metavar="FIRST,STEP[,ROLL]",
        help="Receiver positions in metres, and how far they move with each shot.",
    ),
]


@contextmanager
def opened(
    source: Sources,
    dt: options.Dt = None,
    format: Format = None,
    sample: Sample = None,
    endian: Endian = None,
    nt: Nt = None,
    array: ArrayName = None,
    shape: Shape = None,
    time_first: TimeFirst = False,
    positions: Positions = None,
    sx: Sx = None,
    rx: Rx = None,
) -> Iterator[io.TraceFile]:
    """Yield the input. Every argument after the first is an option of the commands."""
    names = [source] if isinstance(source, str) else source
    if streams.STREAM in names and len(names) > 1:
        raise ValueError(f"- must be the only IN, got {' '.join(names)}")
    sources, receivers = options.numbers("--sx", sx, 2), options.numbers("--rx", rx, 2, 3)
    stored: dict[str, Any] = {"format": format, "sample": sample, "endian": endian, "nt": nt}
    stored |= {"array": array, "shape": options.numbers("--shape", shape, 2, 3, 4)}
    with ExitStack() as stack:
        paths = [stack.enter_context(streams.as_file(name)) for name in names]
        file = io.open(paths, dt=dt, positions=positions, time_first=time_first, **stored)
        if sources or receivers:
            file = placed(file, [], *regular(file, sources, receivers))
        yield file
