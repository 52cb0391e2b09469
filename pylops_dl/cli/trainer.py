"""What the ``train`` commands share: their options, and how a run starts and ends."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from pylops_dl.cli import options

Out = Annotated[Path, Argument(metavar="OUT", help="The .safetensors file to write.")]
Size = Annotated[str, Option(help="compact or paper.")]
Niter = Annotated[int, Option(min=1, help="Training steps.")]
BatchSize = Annotated[int, Option(help="Patches in a step.")]
Lr = Annotated[float, Option(help="Peak learning rate.")]
Seed = Annotated[int, Option(min=0, help="Seed of the weights and the data.")]
Workers = Annotated[int, Option(help="Processes that make data while the network trains.")]
Device = Annotated[str, Option(help="Where to train: cpu, cuda, cuda:1, ...")]


class Plan(NamedTuple):
    """What a ``train`` command wants done."""

    #: Called with ``seed``, ``device``, ``checkpoint`` and ``show``; returns the network.
    train: Callable[..., Any]
    #: The files that it reads, which OUT must not replace.
    inputs: Iterable[str | Path | None] = ()
    #: What the checkpoints of its later parts add to the first one's name.
    parts: Iterable[str] = ()


def training(make_plan: Callable[..., Plan]) -> Callable[..., None]:
    """Turn a function of a training's own options into ``train NAME [IN] OUT [options]``."""
    own = options.parameters(make_plan)
    required = [parameter for parameter in own if parameter.default is parameter.empty]
    _, out, *shared = options.parameters(_run)

    def command(**given: Any) -> None:
        _run(make_plan(**options.take(given, own)), **given)

    return options.as_command(command, make_plan, [*required, out, *own[len(required) :], *shared])


def _run(
    plan: Plan,
    out: Out,
    seed: Seed = 0,
    device: Device = "cpu",
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Save the trained network as `out`, with a checkpoint meanwhile."""
    import torch

    from pylops_dl.networks.weights import save
    from pylops_dl.survey.job import check_new

    if out.exists() and any(p and Path(p).exists() and out.samefile(p) for p in plan.inputs):
        raise ValueError(f"OUT must not be one of the inputs, got {out}")
    check_new(out, force)
    if out.is_dir() or not out.parent.is_dir():
        raise ValueError(f"OUT must be a file in a folder that exists, got {out}")
    try:
        torch.zeros(1, device=device).item()
    except (AssertionError, RuntimeError) as error:
        raise ValueError(f"--device must be one that torch can use here, got {device!r}") from error
    checkpoint = out.with_name(f"{out.name}.checkpoint")
    show = not quiet and sys.stderr.isatty()
    save(plan.train(seed=seed, device=device, checkpoint=checkpoint, show=show), out)
    for part in "", *plan.parts:
        Path(f"{checkpoint}{part}").unlink(missing_ok=True)
    if not quiet:
        print(f"wrote {out}", file=sys.stderr)
