"""What the ``train`` commands share: their options, and how a run starts and ends."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Out = Annotated[Path, Argument(metavar="OUT", help="The .safetensors file to write.")]
Size = Annotated[str, Option(help="compact or paper.")]
Niter = Annotated[int, Option(min=1, help="Training steps.")]
BatchSize = Annotated[int, Option(help="Patches in a step.")]
Lr = Annotated[float, Option(help="Peak learning rate.")]
Seed = Annotated[int, Option(min=0, help="Seed of the weights and the data.")]
Workers = Annotated[int, Option(help="Processes that make data while the network trains.")]
Device = Annotated[str, Option(help="Where to train: cpu, cuda, cuda:1, ...")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print nothing but faults.")]


def run_training(
    train: Callable[..., Any],
    out: Path,
    inputs: Iterable[str | Path | None],
    *,
    device: str,
    force: bool,
    quiet: bool,
) -> None:
    """Save ``train(device=, checkpoint=, show=)`` as `out`, with a checkpoint meanwhile."""
    import torch

    from pylops_dl.networks.weights import save
    from pylops_dl.survey.job import check_new

    if out.exists() and any(p and Path(p).exists() and out.samefile(p) for p in inputs):
        raise ValueError(f"OUT must not be one of the inputs, got {out}")
    check_new(out, force)
    if out.is_dir() or not out.parent.is_dir():
        raise ValueError(f"OUT must be a file in a folder that exists, got {out}")
    try:
        torch.zeros(1, device=device).item()
    except (AssertionError, RuntimeError) as error:
        raise ValueError(f"--device must be one that torch can use here, got {device!r}") from error
    checkpoint = out.with_name(f"{out.name}.checkpoint")
    save(train(device=device, checkpoint=checkpoint, show=not quiet and sys.stderr.isatty()), out)
    for stage in "", ".polish":
        Path(f"{checkpoint}{stage}").unlink(missing_ok=True)
    if not quiet:
        print(f"wrote {out}", file=sys.stderr)
