"""``pylops-dl enhance``, ``train enhancer``, ``train gan`` and ``train adapt``."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pylops_dl import io, survey
from pylops_dl.cli import options, trainer
from pylops_dl.cli.runner import processing
from pylops_dl.cli.trainer import Plan, training
from pylops_dl.io.panels import Panels

Clean = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="A clean section or cube to take patches from; may be repeated."),
]


@processing
def enhance(
    file: io.TraceFile,
    noise_level: Annotated[
        float | None, Option(help="Remove only white noise of this standard deviation.")
    ] = None,
    merge: Annotated[str, Option(help="Join tiles by taper or by median.")] = "taper",
    tile: Annotated[int | None, Option(min=1, help="Traces and samples in a tile.")] = None,
    overlap: Annotated[int | None, Option(min=0, help="Samples that tiles share.")] = None,
    views: Annotated[int | None, Option(help="Average 1, 2 or 4 mirrored passes.")] = None,
    max_gap: Annotated[int | None, Option(min=0, help="Most dead traces in a row to fill.")] = None,
    model: options.Model = None,
    key: options.Key = "auto",
    sort: options.Sort = None,
) -> survey.Job:
    """Clean a post-stack section, or a cube line by line."""
    given = options.given(
        noise_level=noise_level, tile=tile, overlap=overlap, views=views, max_gap=max_gap
    )
    return survey.EnhanceJob(file, model, key=options.key(key), sort=sort, merge=merge, **given)


@training
def enhancer(
    clean: Clean = None,
    generator: Annotated[
        str | None,
        Option(metavar="FILE", help="Take patches from a GAN; 'generator' is the shipped one."),
    ] = None,
    start: Annotated[
        str | None,
        Option(metavar="FILE", help="Weights to go on from; 'enhancer' is the shipped network."),
    ] = None,
    size: trainer.Size = "compact",
    static: Annotated[bool, Option("--static", help="Keep the first cycle throughout.")] = False,
    patch: Annotated[int, Option(help="Traces and samples in a patch.")] = 64,
    patches: Annotated[int, Option(help="Clean patches in a cycle.")] = 256,
    copies: Annotated[int, Option(help="Degraded copies of each; the last is a mixture.")] = 6,
    epochs: Annotated[int, Option(help="Passes over each cycle.")] = 1,
    niter: trainer.Niter = 6000,
    batch_size: trainer.BatchSize = 8,
    lr: trainer.Lr = 3e-3,
    workers: trainer.Workers = 0,
) -> Plan:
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
        workers=workers,
    )
    inputs = [*(clean or ()), generator, start]
    return Plan(train, inputs)


@training
def gan(
    clean: Clean = None,
    size: trainer.Size = "compact",
    patches: Annotated[int, Option(help="Real patches to draw.")] = 2000,
    niter: trainer.Niter = 2400,
    batch_size: trainer.BatchSize = 8,
    lr: trainer.Lr = 6e-3,
) -> Plan:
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
    )
    return Plan(train, clean or ())


@training
def adapt(
    noisy: Annotated[Path, Argument(metavar="IN", help="A section or cube that shows the noise.")],
    model: options.Model = None,
    clean: Clean = None,
    vgg: Annotated[
        Path | None,
        Option(metavar="FILE", help="VGG-19 in torchvision's layout. [default: random filters]"),
    ] = None,
    patches: Annotated[int, Option(help="Patches of IN whose style is transferred.")] = 24,
    niter: trainer.Niter = 200,
    batch_size: trainer.BatchSize = 8,
    lr: trainer.Lr = 5e-4,
    workers: trainer.Workers = 0,
) -> Plan:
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
        workers=workers,
    )
    inputs = [noisy, model, vgg, *(clean or ())]
    return Plan(train, inputs)


def _lines(paths: list[Path] | None) -> list[Any] | None:
    """Every section in these files; a cube gives its lines."""
    files = [Panels(io.open(path)) for path in paths or ()]
    return [lines.read(i) for lines in files for i in range(len(lines))] or None
