"""The steps of the suppression of surface waves: prepare, predict, match, sift and restore."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pylops.optimization.callback import Callbacks
from torch import Tensor, nn

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.checks import check_velocity
from pylops_dl.backend.gain import nonzero
from pylops_dl.backend.recorded import recorded
from pylops_dl.networks import weights
from pylops_dl.networks.scattering import CAE, RSCAE, Autoencoder
from pylops_dl.operators.scattering.stations import ReceiverStations
from pylops_dl.processing.dispersion import dominant_frequency, find
from pylops_dl.processing.scattering import surface_waves as waves
from pylops_dl.processing.scattering.coda import aliased_coda
from pylops_dl.processing.scattering.reflection_guard import probe_reflections, protect_reflections
from pylops_dl.processing.scattering.surface_waves import PreparedLine
from pylops_dl.processing.traces import extended
from pylops_dl.solvers.scattering.fan import sift
from pylops_dl.solvers.scattering.fit import ScatteringFit, apply_network
from pylops_dl.solvers.subtraction.subtract import adaptive_subtract

ARCHITECTURES = {"rs-cae": RSCAE, "cae": CAE}


class FitOptions(NamedTuple):
    """The keywords of :func:`pylops_dl.suppress_scattering` that only a fit reads."""

    architecture: str
    size: str
    loss: str | Sequence[float]
    niter: int
    lr: float
    batch_size: int
    seed: int
    checkpoint: weights.PathLike | None
    callbacks: Sequence[Callbacks] | None
    patience: int | None


class Matcher(NamedTuple):
    """What makes a prediction look like the line: a network, or without one, short filters."""

    module: nn.Module | None
    patch: Any
    protect: bool
    #: The learned fan that sifts the result, if any.
    fan: nn.Module | None = None


def prepare(
    data: Array, dt: float, sx: np.ndarray, rx: np.ndarray, known: dict[str, Any]
) -> PreparedLine | None:
    """Order, level and decimate the line, and measure what is not `known`. None if it is silent."""
    ReceiverStations(sx, rx, data.shape)  # Refuse a bad geometry before anything is measured on it.
    shots, order = np.arange(len(sx))[:, None], np.argsort(rx, axis=1)
    rx = rx[shots, order]
    traces = to_torch(data)[shots, order]
    traces = traces * asarray_like(~np.isnan(rx)[..., None], traces)
    if not traces.any():
        return None
    live, gain = recorded(traces), waves.trace_gain(traces)
    traces = traces / nonzero(gain)
    frequency = known.get("frequency") or dominant_frequency(traces, dt)
    velocity = check_velocity("velocity", known["velocity"]) if "velocity" in known else None
    found = find(traces, dt, rx - sx[:, None], frequency, velocity)
    if found.velocity is not None:
        known = known | {"frequency": found.frequency, "velocity": found.velocity}
    settings = waves.measure(traces, dt, sx, rx, known)
    factor = round(settings.dt / dt)
    traces = waves.resample(traces, down=factor) * live[..., ::factor]
    return PreparedLine(traces, sx, rx, settings, order, factor, gain * live, found)


def lengthen(line: PreparedLine) -> PreparedLine:
    """Carry the traces on for three periods, or waves that the record cuts would partly stay."""
    period = max(2, round(line.settings.period))
    return line._replace(traces=extended(line.traces, 3 * period, 6 * period), added=3 * period)


def predict(line: PreparedLine) -> Tensor:
    """Rebuild each gather from its neighbours."""
    rebuilt = waves.predict(line.traces, line.sx, line.rx, line.settings)
    if not rebuilt.any():
        raise ValueError(
            "data must hold live shots at two positions or more that share receivers, within "
            f"aperture={line.settings.aperture:g} m, got no such pair among {len(line.sx)} shots"
        )
    return rebuilt


def fit(
    line: PreparedLine, prediction: Tensor, options: FitOptions, **shared: Any
) -> tuple[Autoencoder, np.ndarray]:
    """A new network fitted to the line, and its losses. `shared` is patch, min_kept and show."""
    keywords, show = options._asdict() | shared, shared["show"]
    with weights.seeded(options.seed):
        module = ARCHITECTURES[keywords.pop("architecture")](keywords.pop("size"))
    geometry = line.sx, line.rx, line.settings
    probe = probe_reflections(line.traces, *geometry)
    leak = waves.predict(line.traces + probe, *geometry) - prediction
    solver = ScatteringFit(callbacks=keywords.pop("callbacks"))
    solver.setup(
        line.traces,
        prediction,
        probe=(probe, leak),
        module=module,
        recipe=line.settings._asdict(),
        **keywords,
    )
    solver.run(module, show=show)
    solver.finalize()
    return module, np.array(solver.cost)


def matched(line: PreparedLine, predicted: Tensor, matcher: Matcher) -> Tensor:
    """The surface waves as the line holds them."""
    traces = line.traces
    if matcher.module is None:  # filters of one period, in windows of several
        period = line.settings.period
        sizes: Any = {"length": 2 * round(period / 2) + 1, "window": (8, round(6 * period))}
        return adaptive_subtract(traces, predicted, check=False, **sizes).noise
    noise = apply_network(matcher.module, traces, predicted, matcher.patch)
    if matcher.protect:
        return protect_reflections(traces, predicted, noise, line.rx, line.settings)
    return noise


def remove(line: PreparedLine, predicted: Tensor, matcher: Matcher) -> Tensor:
    """The surface waves of the line: the prediction matched to it, and then sifted."""
    noise = matched(line, predicted, matcher)
    if matcher.fan is None:
        return noise
    noise = sift(matcher.fan, line, [predicted, noise])
    return noise + aliased_coda(line, line.traces - noise)


def restore(line: PreparedLine, x: Tensor, like: Array) -> Array:
    """A wavefield of the prepared line in the sampling, amplitudes, order and type of the data."""
    x = waves.resample(x, up=line.factor)[..., : like.shape[-1]]
    x = waves.band_pass(x, line.settings.dt / line.factor, line.settings.band) * line.gain
    return asarray_like(x[np.arange(len(x))[:, None], np.argsort(line.order, axis=1)], like)
