"""The steps of the suppression of surface waves: prepare, predict, fit, remove and restore."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pylops.optimization.callback import Callbacks
from torch import Tensor, nn

from pylops_dl import processing, solvers
from pylops_dl.backend import Array
from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.backend.recorded import recorded
from pylops_dl.networks import weights
from pylops_dl.networks.scattering import CAE, RSCAE, Autoencoder
from pylops_dl.processing.scattering.line import LEVELLED, OrderedLine
from pylops_dl.processing.scattering.surface_waves import neighbours
from pylops_dl.solvers.scattering.fit import apply_network

ARCHITECTURES = {"rs-cae": RSCAE, "cae": CAE}
_SAMPLES_A_PERIOD = 12  # finer data are decimated towards this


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
    #: The learned f-k filter that follows, if any.
    fan: nn.Module | None = None


class PreparedLine(NamedTuple):
    """A line with its receivers in order, its strong traces scaled down, and decimated if fine."""

    line: OrderedLine
    #: The keywords of `processing.predict_surface_waves`.
    options: dict[str, Any]
    #: What `restore` undoes: the decimation, and the gain, which is zero in mutes.
    decimation: int
    gain: Tensor
    #: How many samples at the end of the traces were not recorded.
    added: int = 0

    @property
    def geometry(self) -> tuple[float, np.ndarray, np.ndarray, processing.Dispersion]:
        """What every step takes after its traces."""
        return self.line.dt, self.line.sx, self.line.rx, self.line.waves

    @property
    def settings(self) -> dict[str, Any]:
        """How the line is predicted. A fitted network stores these in its recipe."""
        line = self.line
        return {
            "dt": line.dt,
            "frequency": line.frequency,
            "velocity": line.velocity,
        } | self.options

    def with_traces(self, traces: Tensor, shots: Any = slice(None)) -> "PreparedLine":
        """The line with other `traces`, or some `shots` of them."""
        line = self.line
        part = line._replace(traces=traces[shots], sx=line.sx[shots], rx=line.rx[shots])
        return self._replace(line=part)


def prepare(
    data: Array, dt: float, sx: Any, rx: Any, waves: processing.Dispersion, known: dict[str, Any]
) -> PreparedLine:
    """Order, level and decimate a line, and choose what is not `known`."""
    whole = OrderedLine.of(data, dt, sx, rx, waves, LEVELLED)
    factor = max(1, int(whole.period / _SAMPLES_A_PERIOD))
    interval = known.get("dt", dt * check_count("decimation", known.get("decimation", factor)))
    if abs((factor := round(interval / dt)) * dt / interval - 1) > 0.01:
        raise ValueError(f"dt must divide the {interval:g} s that model was fitted at, got {dt:g}")
    live, gain = recorded(whole.traces), processing.trace_levels(whole.traces)
    traces = processing.resample(whole.traces / gain, down=factor) * live[..., ::factor]
    wavelength, band = whole.velocity / whole.frequency, known.get("band")
    between, aperture = neighbours(
        whole.sx, whole.rx, wavelength, known.get("between"), known.get("aperture")
    )
    options = {"between": between, "aperture": aperture}
    options["water_level"] = check_positive("water_level", known.get("water_level", 0.01))
    options["band"] = None if band is None else tuple(map(float, np.ravel(band)))
    return PreparedLine(whole._replace(traces=traces, dt=interval), options, factor, gain * live)


def lengthen(ready: PreparedLine) -> PreparedLine:
    """Carry the traces on for three periods, or waves that the record cuts would partly stay."""
    count = 3 * max(2, round(ready.line.period))
    return ready.with_traces(processing.extend_traces(ready.line.traces, count))._replace(
        added=count
    )


def predict(ready: PreparedLine, wanted: np.ndarray | None = None) -> Tensor:
    """Rebuild each gather, or the `wanted` ones, from its neighbours."""
    traces, options = ready.line.traces, ready.options
    rebuilt = processing.predict_surface_waves(traces, *ready.geometry, wanted=wanted, **options)
    if wanted is None and not rebuilt.any():
        raise ValueError(
            "data must hold live shots at two positions or more that share receivers, within "
            f"aperture={options['aperture']:g} m, got no such pair among {len(traces)} shots"
        )
    return rebuilt


def fit(ready: PreparedLine, options: FitOptions, **shared: Any) -> tuple[Autoencoder, np.ndarray]:
    """A new network fitted to the line, and its losses. `shared` is patch, min_kept and show."""
    keywords, traces = options._asdict() | shared, ready.line.traces
    with weights.seeded(options.seed):
        module = ARCHITECTURES[keywords.pop("architecture")](keywords.pop("size"))
    prediction = predict(ready)
    probe = processing.probe_reflections(traces, *ready.geometry, level=LEVELLED)
    leak = predict(ready.with_traces(traces + probe)) - prediction
    solver = solvers.ScatteringFit(callbacks=keywords.pop("callbacks"))
    keywords |= {"probe": (probe, leak), "module": module, "recipe": ready.settings}
    solver.run(solver.setup(traces, prediction, **keywords), show=shared["show"])
    solver.finalize()
    return module, np.array(solver.cost)


def matched(ready: PreparedLine, predicted: Tensor, matcher: Matcher) -> Tensor:
    """The surface waves as the line holds them."""
    traces, period = ready.line.traces, ready.line.period
    if matcher.module is None:  # filters of one period, in windows of several
        sizes: Any = {"length": 2 * round(period / 2) + 1, "window": (8, round(6 * period))}
        return solvers.adaptive_subtract(traces, predicted, check=False, **sizes).noise
    noise = apply_network(matcher.module, traces, predicted, matcher.patch)
    if not matcher.protect:
        return noise
    return processing.protect_reflections(traces, predicted, noise, *ready.geometry, level=LEVELLED)


def remove(ready: PreparedLine, predicted: Tensor, matcher: Matcher) -> Tensor:
    """The surface waves of the line: the matched prediction, what f-k adds, and the coda."""
    traces, noise = ready.line.traces, matched(ready, predicted, matcher)
    if matcher.fan is None:
        return noise
    rest = solvers.fan_subtract(traces, predicted, noise, *ready.geometry, model=matcher.fan)
    return rest.noise + processing.find_aliased_coda(rest.signal, *ready.geometry)


def restore(ready: PreparedLine, x: Tensor, like: Array) -> Array:
    """A wavefield of the prepared line in the sampling, amplitudes, order and type of the data."""
    x = processing.resample(x, up=ready.decimation)[..., : like.shape[-1]]
    x = processing.band_pass(x, ready.line.dt / ready.decimation, ready.options["band"])
    return ready.line.restored(x * ready.gain, like)
