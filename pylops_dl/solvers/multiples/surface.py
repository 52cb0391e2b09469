"""What every way of estimating primaries does to a line: predict, protect, and fit the surface."""

import warnings
from typing import Any

import numpy as np

from pylops_dl.backend import Array, asarray_like, device, namespace, to_numpy
from pylops_dl.backend.checks import check_length, check_positive
from pylops_dl.backend.gain import moving_average, nonzero
from pylops_dl.operators.multiples.bounce import (
    WATER_VELOCITY,
    Bounce,
    blocks,
    check_cube,
    check_obliquity,
)
from pylops_dl.solvers.multiples.infill import fill_dead_traces
from pylops_dl.solvers.multiples.marine import Character
from pylops_dl.solvers.results import Separation
from pylops_dl.solvers.subtraction.matching import Matching, Recorded

#: The surface operator has tens of unknowns, so it is fitted on this many shots and samples.
_FIT_SHOTS, _FIT_SAMPLES = 16, 1 << 16
_DAMP = 1e-5
#: The fit is weighted by one over the primaries' envelope, down to this share of their RMS.
_QUIET = 0.1
#: Powers of the obliquity for data with no, one or both ghosts; the first wins a tie.
_OBLIQUITIES = (0.0, -1.0, 1.0)


class SurfaceProblem:
    """A line made ready for :math:`P = P_0 + P_0 A P`, with defaults taken from the data.

    The options are those of :func:`~pylops_dl.estimate_primaries`. Estimates of the primaries
    cover the whole of `filled`, the data with its dead traces reconstructed. Only `recorded`
    samples count in a fit, or change in the result.
    """

    def __init__(
        self,
        data: Array,
        dt: float,
        dx: float | None = None,
        *,
        length: int | None = None,
        band: tuple[float, float] | None = None,
        obliquity: float | None = None,
        velocity: float = WATER_VELOCITY,
        aperture: float | None = None,
    ) -> None:
        self.data = data = check_cube("data", data)
        dt, velocity = check_positive("dt", dt), check_positive("velocity", velocity)
        dx = None if dx is None else check_positive("dx", dx)
        self._xp = namespace(data)
        self._recorded = Recorded.of(data)
        #: Which (shot, receiver) traces were recorded.
        self.alive = to_numpy(self._recorded.stop)[..., 0] > 0
        self.filled, line = data, Character.of(data)
        if self.alive.any() and not self.alive.all():
            slope = line.period / 2 if dx is None else dx / (velocity * dt)
            self.filled = fill_dead_traces(data, self.alive, line.period, slope)
            line = Character.of(self.filled)
        if self.alive.any() and line.floor < line.period / 2:
            warnings.warn(
                "the data begin at time zero, so primaries cannot be told from multiples: remove "
                "the direct wave, and pad the traces back to the time of the shot",
                stacklevel=2,
            )
        self.line = line
        self.length = line.length if length is None else check_length(length)
        #: Whether `choose_obliquity` has yet to decide.
        self.undecided = obliquity is None and dx is not None
        #: The keywords that give `SRME` this prediction.
        self.settings: dict[str, Any] = {
            "dt": dt,
            "dx": dx,
            "band": tuple(float(f / dt) for f in line.band) if band is None else band,
            "obliquity": 0.0 if obliquity is None else check_obliquity(obliquity),
            "velocity": velocity,
            "aperture": aperture,
            "taper": line.fresnel,
            "extend": True,
        }
        self.bounce = Bounce(self.filled, self.length, **self.settings)
        # Joining two arrivals counts the wavelet's delay twice: allow what the filter can undo.
        lead = max(self.length // 2 - 2 * line.period, line.period / 2) + line.period / 2
        self._onset = asarray_like(line.first_multiple()[..., None] - lead, data)
        self._time = asarray_like(np.arange(data.shape[-1], dtype=float), data)
        self._choose_sample()

    def recorded(self, shots: slice = slice(None)) -> Array:
        """One in the recorded samples of `shots`, zero in mutes and dead traces."""
        return Recorded(*(ends[shots, ...] for ends in self._recorded)).mask(self.data)

    def guard(self, shots: slice = slice(None)) -> Array:
        """Zero before the first multiple can arrive, rising to one over half a period."""
        ramp = (self._time - self._onset[shots, ...]) * (2 / self.line.period)
        return self._xp.clip(ramp, 0.0, 1.0)

    def _choose_sample(self) -> None:
        """Pick the traces for the fit, evenly among those that can hold a multiple."""
        xp, (n, _, nt) = self._xp, self.data.shape
        useful = to_numpy(self._recorded.stop)[..., 0] > np.maximum(
            to_numpy(self._onset)[..., 0], 0
        )
        useful = useful if useful.any() else np.ones((n, n), bool)
        self._shots = _spread(np.flatnonzero(useful.any(axis=1)), _FIT_SHOTS)
        self._stride = max(1, round(self.line.period / 3))
        count = max(_FIT_SAMPLES * self._stride // nt, 128)
        traces = _spread(np.flatnonzero(useful[self._shots]), count)
        self._traces = asarray_like(traces, self.data)
        shots = [slice(s, s + 1) for s in self._shots.tolist()]
        self._target = (
            self._sampled(xp.concat([self.data[s, ...] for s in shots])) / self.line.scale
        )
        weights = self._sampled(xp.concat([self.recorded(s) * self.guard(s) for s in shots]))
        self._weights = weights[..., :: self._stride]

    def _sampled(self, gathers: Array) -> Array:
        """The (1, trace, time) sample, out of the `gathers` of its shots."""
        traces = self._xp.reshape(gathers, (1, -1, gathers.shape[-1]))
        return self._xp.take(traces, self._traces, axis=1)

    def fit(self, primaries: Array, start: Array | None = None) -> Array:
        """The surface operator that leaves the least weighted L1 norm, refined from `start`."""
        return self._fit(primaries, start, 0.0)[0]

    def choose_obliquity(self, primaries: Array, start: Array | None = None) -> Array:
        """Fit as `fit` does for each power of the obliquity, and from now on use the best.

        That is the one that leaves the least energy. The L1 norm would favour whichever hides
        the weak, steep artefacts from the ends of the line.
        """
        fits = {power: self._fit(primaries, start, power) for power in _OBLIQUITIES}
        best = min(fits, key=lambda power: fits[power][1])
        self.use_obliquity(best)
        return fits[best][0]

    def use_obliquity(self, power: float) -> None:
        """Settle the obliquity, which must be `undecided`."""
        self.bounce.tilt(power)
        self.settings["obliquity"], self.undecided = power, False

    def _fit(self, primaries: Array, start: Array | None, obliquity: float) -> tuple[Array, float]:
        """The surface operator for a further `obliquity`, and the energy that it leaves."""
        xp, bounce, scale = self._xp, self.bounce, self.line.scale
        shots = asarray_like(self._shots, primaries)
        gathers, wings = (
            xp.take(x, shots, axis=0) / scale for x in (primaries, bounce.wings(primaries))
        )
        delay = asarray_like(
            bounce.spectrum.delay(self.length // 2)[:, None, None] / scale, gathers
        )
        spectra = bounce.spectra(bounce.extended(gathers, wings), delay, obliquity)
        spectra = xp.take(xp.reshape(spectra, (spectra.shape[0], -1)), self._traces, axis=1)
        prediction = bounce.spectrum.inverse(spectra, bounce.nt + self.length - 1)

        # Multiples show best between the primaries. Unweighted, a strong primary that runs
        # parallel to the first multiple would decide the filter, and be removed by it.
        power = moving_average(self._sampled(gathers) ** 2, round(2 * self.line.period))
        power = power[..., :: self._stride]
        weights = self._weights / xp.sqrt(power / nonzero(xp.mean(power)) + _QUIET**2)

        matching = Matching(self._target, prediction[None, None, ...], self._stride)
        start = None if start is None else start * scale
        surface = matching.least_absolute(weights, _DAMP, niter=5, start=start)
        residual = xp.sum(self._weights * matching.residual(surface) ** 2)
        return xp.reshape(surface, (-1,)) / scale, float(residual)

    def subtract(self, primaries: Array, surface: Array) -> Array:
        """The filled data less the multiples of `primaries`."""
        bounce, data = self.bounce, self.filled
        wings, response = bounce.wings(primaries), bounce.response(surface)
        out = self._xp.empty(data.shape, dtype=data.dtype, device=device(data))
        for block in blocks(data):
            gathers = bounce.extended(primaries[block, ...], wings[block, ...])
            multiples = bounce.spectrum.inverse(bounce.spectra(gathers, response), bounce.nt)
            out[block, ...] = data[block, ...] - self.guard(block) * multiples
        return out

    def separation(self, primaries: Array, **found: Any) -> Separation:
        """The result, in which only recorded samples have changed."""
        data = self.data
        noise = self._xp.empty(data.shape, dtype=data.dtype, device=device(data))
        for block in blocks(data):
            noise[block, ...] = (data[block, ...] - primaries[block, ...]) * self.recorded(block)
        return Separation(data - noise, noise, settings=self.settings, **found)


def _spread(items: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of `items`, evenly spaced."""
    count = min(count, len(items))
    return items[((np.arange(count) + 0.5) * len(items) / count).astype(int)]
