"""``pylops-dl train enhancer``, ``gan`` and ``adapt``."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pylops_dl.cli import train_common as common
from pylops_dl.cli.options import Force, Model

Clean = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="A clean section or cube to take patches from; may be repeated."),
]


def enhancer(
    out: common.Out,
    clean: Clean = None,
    generator: Annotated[
        str | None,
        Option(metavar="FILE", help="Take patches from a GAN; 'generator' is the shipped one."),
    ] = None,
    start: Annotated[
        str | None,
        Option(metavar="FILE", help="Weights to go on from; 'enhancer' is the shipped network."),
    ] = None,
    size: common.Size = "compact",
    static: Annotated[bool, Option("--static", help="Keep the first cycle throughout.")] = False,
    patch: Annotated[int, Option(help="Traces and samples in a patch.")] = 64,
    patches: Annotated[int, Option(help="Clean patches in a cycle.")] = 256,
    copies: Annotated[int, Option(help="Degraded copies of each; the last is a mixture.")] = 6,
    epochs: Annotated[int, Option(help="Passes over each cycle.")] = 1,
    niter: common.Niter = 6000,
    batch_size: common.BatchSize = 8,
    lr: common.Lr = 3e-3,
    seed: common.Seed = 0,
    workers: common.Workers = 0,
    device: common.Device = "cpu",
    force: Force = False,
    quiet: common.Quiet = False,
) -> None:
    """Train the post-stack enhancer. The same command resumes an interrupted run."""
    from pylops_dl.training.poststack.enhancer import train_enhancer

    if clean and generator:
        raise ValueError("patches must come from one source, got both --clean and --generator")
    train = partial(
        train_enhancer,
        generator or _lines(clean),
        start=start,
        size=size,
        static=static,
        patch=patch,
        patches=patches,
        copies=copies,
        epochs=epochs,
        niter=niter,
        batch_size=batch_size,
        lr=lr,
        seed=seed,
        workers=workers,
    )
    inputs = [*(clean or ()), generator, start]
    common.run_training(train, out, inputs, device=device, force=force, quiet=quiet)


def gan(
    out: common.Out,
    clean: Clean = None,
    size: common.Size = "compact",
    patches: Annotated[int, Option(help="Real patches to draw.")] = 2000,
    niter: common.Niter = 2400,
    batch_size: common.BatchSize = 8,
    lr: common.Lr = 6e-3,
    seed: common.Seed = 0,
    device: common.Device = "cpu",
    force: Force = False,
    quiet: common.Quiet = False,
) -> None:
    """Train a generator of clean post-stack patches."""
    from pylops_dl.training.poststack.gan import train_gan

    train = partial(
        train_gan,
        _lines(clean),
        size=size,
        patches=patches,
        niter=niter,
        batch_size=batch_size,
        lr=lr,
        seed=seed,
    )
    common.run_training(train, out, clean or (), device=device, force=force, quiet=quiet)


def adapt(
    noisy: Annotated[Path, Argument(metavar="IN", help="A section or cube that shows the noise.")],
    out: common.Out,
    model: Model = None,
    clean: Clean = None,
    vgg: Annotated[
        Path | None,
        Option(metavar="FILE", help="VGG-19 in torchvision's layout. [default: random filters]"),
    ] = None,
    patches: Annotated[int, Option(help="Patches of IN whose style is transferred.")] = 24,
    niter: common.Niter = 200,
    batch_size: common.BatchSize = 8,
    lr: common.Lr = 5e-4,
    seed: common.Seed = 0,
    workers: common.Workers = 0,
    device: common.Device = "cpu",
    force: Force = False,
    quiet: common.Quiet = False,
) -> None:
    """Teach the enhancer the noise of a field section."""
    from pylops_dl.training.poststack.adaptation import adapt_enhancer

    train = partial(
        adapt_enhancer,
        _lines([noisy]),
        model,
        source=_lines(clean),
        vgg=vgg,
        patches=patches,
        niter=niter,
        batch_size=batch_size,
        lr=lr,
        seed=seed,
        workers=workers,
    )
    inputs = [noisy, model, vgg, *(clean or ())]
    common.run_training(train, out, inputs, device=device, force=force, quiet=quiet)


def _lines(paths: list[Path] | None) -> list[Any] | None:
    """Every section in these files; a cube gives its lines."""
    from pylops_dl import io

    files = [io.open(path) for path in paths or ()]
    groups = [(file, io.gathers(file)) for file in files]
    return [file.read(lines[i]) for file, lines in groups for i in range(len(lines))] or None
