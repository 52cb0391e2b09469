"""``pylops-dl enhance``, and ``train`` with ``enhancer``, ``blur``, ``gan`` and ``adapt``."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pylops_dl import io, survey
from pylops_dl.cli import options, trainer
from pylops_dl.cli.runner import processing
from pylops_dl.cli.trainer import Plan, training
from pylops_dl.io.geometry.cubes import Cubes, is_cube
from pylops_dl.io.geometry.panels import Panels

Clean = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="A clean section or cube to take patches from; may be repeated."),
]


@processing
def enhance(
    file: io.TraceFile,
    strength: Annotated[
        float | None, Option(min=0, max=1, help="From 0, the input, to 1. [default: 1]")
    ] = None,
    blur: Annotated[bool, Option("--blur", help="Restore a blurred section.")] = False,
    ndim: Annotated[
        int | None,
        Option(min=2, max=3, help="2 goes line by line. [default: 3 for a cube, without --key]"),
    ] = None,
    noise_level: Annotated[
        float | None, Option(help="Remove only white noise of this standard deviation.")
    ] = None,
    merge: Annotated[str, Option(help="Join tiles by taper or by median.")] = "taper",
    tile: Annotated[int | None, Option(min=1, help="Traces and samples in a tile.")] = None,
    overlap: Annotated[int | None, Option(min=0, help="Samples that tiles share.")] = None,
    views: Annotated[int | None, Option(help="Average 1, 2 or 4 mirrored passes.")] = None,
    max_gap: Annotated[int | None, Option(min=0, help="Most dead traces in a row to fill.")] = None,
    decimation: options.Decimation = None,
    model: options.Model = None,
    key: Annotated[
        str | None,
        Option(help="Go line by line, told apart by this header: a name, a byte, auto or none."),
    ] = None,
    sort: options.Sort = None,
) -> survey.Job:
    """Clean a post-stack section or cube."""
    given = options.given(
        strength=strength,
        blur=blur or None,
        noise_level=noise_level,
        tile=tile,
        overlap=overlap,
        views=views,
        max_gap=max_gap,
        decimation=decimation,
    )
    if ndim is None:
        by_line = key is not None or sort is not None or merge == "median"
        ndim = 2 if by_line or not is_cube(file) else 3
    lines = options.key(key or "auto")
    return survey.EnhanceJob(file, model, ndim=ndim, key=lines, sort=sort, merge=merge, **given)


@training
def enhancer(
    clean: Clean = None,
    generator: Annotated[
        str | None,
        Option(metavar="FILE", help="Take patches from a GAN; 'generator' is the shipped one."),
    ] = None,
    start: Annotated[
        str | None,
        Option(metavar="FILE", help="Weights to go on from; enhancer and enhancer3d are shipped."),
    ] = None,
    network: Annotated[
        str, Option(help="attention, as in the paper; or wiener or wiener3d, as shipped.")
    ] = "attention",
    size: trainer.Size = "compact",
    noise: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A degradation to train on more often; may be repeated."),
    ] = None,
    static: Annotated[bool, Option("--static", help="Keep the first cycle throughout.")] = False,
    patch: Annotated[int | None, Option(help="Traces and samples in a patch.")] = None,
    patches: Annotated[int | None, Option(help="Clean patches in a cycle.")] = None,
    copies: Annotated[int | None, Option(help="Degraded copies of each.")] = None,
    epochs: Annotated[int, Option(help="Passes over each cycle.")] = 1,
    niter: Annotated[int | None, Option(min=1, help="Training steps.")] = None,
    batch_size: Annotated[int | None, Option(help="Patches in a step.")] = None,
    lr: Annotated[float | None, Option(help="Peak learning rate.")] = None,
    workers: trainer.Workers = 0,
) -> Plan:
    """Train the post-stack enhancer. The same command resumes an interrupted run."""
    from pylops_dl.networks.weights import load
    from pylops_dl.training.poststack.enhancer import train_enhancer

    if clean and generator:
        raise ValueError("patches must come from one source, got both --clean and --generator")
    in_3d = network == "wiener3d" if start is None else getattr(load(start), "ndim", 2) == 3
    train = partial(
        train_enhancer,
        generator or (_cubes if in_3d else _lines)(clean),
        start=start,
        network=network,
        size=size,
        noises=noise or (),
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
def blur(
    patches: Annotated[int, Option(min=1, help="Clean sections to model.")] = 4000,
    niter: trainer.Niter = 6000,
    lr: trainer.Lr = 3e-3,
) -> Plan:
    """Train the estimator of blur."""
    from pylops_dl.training.poststack.blur import train_blur

    return Plan(partial(train_blur, patches=patches, niter=niter, lr=lr))


@training
def gan(
    clean: Clean = None,
    network: Annotated[
        str, Option(help="The paper's progressive, or the shipped layered.")
    ] = "progressive",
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
        network=network,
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
    features: Annotated[
        str | None,
        Option(metavar="NAME", help="A ResNet or VGG-19: a Hugging Face name, or a weights file."),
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
        features=features,
        patches=patches,
        niter=niter,
        batch_size=batch_size,
        lr=lr,
        workers=workers,
    )
    inputs = [noisy, model, vgg, features, *(clean or ())]
    return Plan(train, inputs)


def _cubes(paths: list[Path] | None) -> list[Any] | None:
    """Every cube in these files."""
    files = [Cubes(Panels(io.open(path))) for path in paths or ()]
    return [cubes.read(i) for cubes in files for i in range(len(cubes))] or None


def _lines(paths: list[Path] | None) -> list[Any] | None:
    """Every section in these files; a cube gives its lines."""
    files = [Panels(io.open(path)) for path in paths or ()]
    return [lines.read(i) for lines in files for i in range(len(lines))] or None
