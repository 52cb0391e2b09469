"""The processing commands. Each makes a job from its options, and `runner` does the rest."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from pylops_dl import io, survey
from pylops_dl.cli import options
from pylops_dl.cli.runner import processing


def _given(**values: Any) -> dict[str, Any]:
    """The options that were given, so that the library's defaults are the only ones."""
    return {name: value for name, value in values.items() if value is not None}


def _boundaries(text: str | None) -> list[float | Path]:
    if text is None:
        return []
    if Path(text).is_file() and "," in text:
        return [Path(text)]
    parts: list[float | Path] = []
    for word in map(str.strip, text.split(",")):
        try:
            parts.append(float(word))
        except ValueError:
            if not word or not Path(word).exists():
                raise ValueError(
                    f"--boundary must be slopes or files of picks, got {word!r}"
                ) from None
            parts.append(Path(word))
    return parts


@processing
def separate(
    source: Path,
    boundary: Annotated[
        str | None,
        Option(
            metavar="B[,B[,B]]",
            help="Slopes, in samples a trace times --time-interp and --sampling-x, or files of "
            "picks. [default: 0]",
        ),
    ] = None,
    velocity: Annotated[
        str | None, Option(metavar="V[,V]", help="Boundaries in m/s, along each gather's offsets.")
    ] = None,
    method: Annotated[
        str,
        Option(
            help="Keep slopes below one boundary (up) or above it (down), between two (middle) or "
            "not (outside), or between two after flattening on a first (median)."
        ),
    ] = "up",
    time_interp: Annotated[int, Option(min=1, help="Interpolate time by this factor.")] = 1,
    sampling_x: Annotated[int, Option(min=1, help="Filter this many interleaved subsets.")] = 1,
    segment_x: Annotated[int, Option(min=1, help="Most traces that are filtered at once.")] = 1024,
    segment_overlap: Annotated[int, Option(min=0, help="Traces that segments share.")] = 50,
    iter: Annotated[int, Option(min=1, help="Passes through the network.")] = 1,
    agc: Annotated[
        int | None, Option(metavar="SAMPLES", help="Filter under a reversible AGC this long.")
    ] = None,
    despike: Annotated[bool, Option("--despike", help="Remove spikes and bad traces.")] = False,
    model: options.Model = None,
    key: options.Key = "auto",
    sort: options.Sort = None,
    dt: options.Dt = None,
    dx: options.Dx = None,
) -> survey.Job:
    """Keep the events on one side of a slope or curve, or between two."""
    return survey.SeparateJob(
        source,
        model,
        boundary=_boundaries(boundary),
        velocity=options.numbers("--velocity", velocity, 1, 2, 3) or (),
        dx=dx,
        key=options.key(key),
        sort=sort,
        dt=dt,
        method=method,
        time_interp=time_interp,
        sampling_x=sampling_x,
        segment_x=segment_x,
        segment_overlap=segment_overlap,
        iter=iter,
        **_given(agc=agc, despike=despike),
    )


@processing
def enhance(
    source: Path,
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
    dt: options.Dt = None,
) -> survey.Job:
    """Clean a post-stack section, or a cube line by line."""
    given = _given(
        noise_level=noise_level, tile=tile, overlap=overlap, views=views, max_gap=max_gap
    )
    return survey.EnhanceJob(
        source, model, key=options.key(key), sort=sort, dt=dt, merge=merge, **given
    )


@processing
def demultiple(
    source: Path,
    method: Annotated[
        str, Option(help="closed-loop, network, global-ls or local-ls.")
    ] = "closed-loop",
    velocity: Annotated[float | None, Option(help="Velocity of the water in m/s.")] = None,
    band: options.Band = None,
    aperture: Annotated[float | None, Option(help="Aperture of the prediction, in metres.")] = None,
    obliquity: Annotated[
        float | None, Option(help="Power of the cosine that weights a bounce: -1, 0 or 1.")
    ] = None,
    length: Annotated[int | None, Option(help="Samples in the matching filter.")] = None,
    niter: options.Niter = None,
    size: options.Size = None,
    seed: options.Seed = None,
    piece: Annotated[float | None, Option(help="Metres of shots in a piece of the line.")] = None,
    dx: Annotated[float | None, Option(help="Spacing of the cube or grid, in metres.")] = None,
    dt: options.Dt = None,
) -> survey.Job:
    """Remove the free-surface multiples of a marine line.

    IN is a 2-D line with its geometry in the trace headers, or an RSF or .npy cube of (shot,
    receiver, time) with a shot at every receiver. What is not given is found from the data.
    """
    given = _given(
        velocity=velocity,
        band=options.numbers("--band", band, 2),
        aperture=aperture,
        obliquity=obliquity,
        length=length,
        niter=niter,
        size=size,
        seed=seed,
    )
    return survey.DemultipleJob(source, dx=dx, piece=piece, dt=dt, method=method, **given)


def _positions(option: str, text: str | None, source: Path, dt: float | None, axis: int) -> Any:
    """Regular positions along an axis of a cube."""
    if (given := options.numbers(option, text, 2)) is None:
        return None
    return given[0] + given[1] * np.arange((1, 1, *io.open(source, dt=dt).shape)[axis])


@processing
def descatter(
    source: Path,
    method: Annotated[str, Option(help="network or matched-filter.")] = "network",
    model: Annotated[
        str | None, Option(metavar="FILE", help="Apply these saved weights, with no fit.")
    ] = None,
    save_model: Annotated[
        Path | None, Option(metavar="FILE", help="Save the fitted weights, for other lines.")
    ] = None,
    aperture: Annotated[
        float | None, Option(help="Predict each shot from those within so many metres.")
    ] = None,
    velocity: Annotated[float | None, Option(help="Of the surface waves, in m/s.")] = None,
    band: options.Band = None,
    min_kept: Annotated[float | None, Option(help="Least share of the signal to keep.")] = None,
    loss: Annotated[str | None, Option(help="mse, or the paper's staged.")] = None,
    niter: options.Niter = None,
    size: options.Size = None,
    seed: options.Seed = None,
    sx: Annotated[
        str | None, Option(metavar="FIRST,STEP", help="A cube's source positions, in metres.")
    ] = None,
    rx: Annotated[
        str | None, Option(metavar="FIRST,STEP", help="A cube's receiver positions, in metres.")
    ] = None,
    dt: options.Dt = None,
) -> survey.Job:
    """Remove the direct and scattered surface waves of a land line.

    IN is a 2-D line with its geometry in the trace headers, or an RSF or .npy cube of (shot,
    receiver, time). What is not given is found from the data.
    """
    given = _given(
        aperture=aperture,
        velocity=velocity,
        band=options.numbers("--band", band, 2),
        min_kept=min_kept,
        loss=loss,
        niter=niter,
        size=size,
        seed=seed,
    )
    return survey.DescatterJob(
        source,
        model,
        save_model=save_model,
        sx=_positions("--sx", sx, source, dt, -3),
        rx=_positions("--rx", rx, source, dt, -2),
        dt=dt,
        method=method,
        **given,
    )
