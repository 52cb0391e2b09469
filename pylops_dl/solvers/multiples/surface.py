"""What every way of estimating primaries does to a line: predict, protect, and fit the surface."""

from typing import Any, NamedTuple

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace, pad, to_numpy
from pylops_dl.backend.arrays import clip
from pylops_dl.backend.gain import nonzero
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.smoothing import moving_average
from pylops_dl.operators.multiples.base import Prediction
from pylops_dl.operators.multiples.bounce import blocks
from pylops_dl.processing.multiples.acquisition import spread
from pylops_dl.processing.multiples.marine import Character
from pylops_dl.processing.multiples.physics import Physics
from pylops_dl.solvers.results import Separation
from pylops_dl.solvers.subtraction.matching import Matching

#: The surface operator has tens of unknowns, so it is fitted on this many shots and samples.
_FIT_SHOTS, _FIT_SAMPLES = 16, 1 << 16
_DAMP = 1e-5
#: The fit is weighted by one over the primaries' envelope, down to this share of their RMS.
_QUIET = 0.1
#: Powers of the obliquity for data with no, one or both ghosts; the first wins a tie.
_OBLIQUITIES = (0.0, -1.0, 1.0)


class Recording(NamedTuple):
    """The shots whose primaries are wanted."""

    #: (shot, trace, time). Only its `alive` traces count.
    data: Array
    #: The same, with the other traces reconstructed.
    filled: Array
    #: Which (shot, trace) were recorded.
    alive: np.ndarray
    #: The earliest time, in samples, of two arrivals joined at the surface: (shot, trace).
    first_multiple: np.ndarray
    #: The time in samples, (shot, trace), before which the fit ignores a trace.
    earliest: np.ndarray | float = 0.0


class SurfaceProblem:
    """A line made ready for :math:`P = P_0 + P_0 A P`; `problems` builds one.

    Estimates of the primaries cover the whole of `filled`. Only `recorded` samples count in a
    fit, or change in the result.
    """

    #: The factor on the energy left by the obliquity of data with both ghosts.
    ghost_bias = 1.0
    #: Whether the result covers the reconstructed traces too.
    complete = False
    _fit_shots = _FIT_SHOTS

    def __init__(
        self,
        gathers: Recording,
        line: Character,
        prediction: Prediction,
        physics: Physics,
        fresnel: int,
    ) -> None:
        self.data, self.filled, self.alive = gathers.data, gathers.filled, gathers.alive
        data = self.data
        self.line, self.prediction, self.physics = line, prediction, physics
        self.bounce = prediction._bounce
        self.length = length = physics.length or line.length
        #: The offset, in stations, at which the first arrival is half a period later.
        self.fresnel = fresnel
        #: Whether `choose_obliquity` has yet to decide.
        self.undecided = physics.undecided
        self._xp = namespace(data)
        # Joining two arrivals counts the wavelet's delay twice: allow what the filter can undo.
        lead = max(length // 2 - 2 * line.period, line.period / 2) + line.period / 2
        self._onset = asarray_like(gathers.first_multiple[..., None] - lead, data)
        self._time = asarray_like(np.arange(data.shape[-1], dtype=float), data)
        self._alive = asarray_like(self.alive[..., None], data)
        self._recorded = self._xp.concat(
            [recorded(data[block, ...]) & self._alive[block, ...] for block in blocks(data)]
        )
        self._choose_sample(gathers)

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that give an operator this prediction, and a solver this problem."""
        return self.line.settings(self.physics) | self.prediction.settings | {"length": self.length}

    def recorded(self, shots: slice = slice(None)) -> Array:
        """One in the recorded samples of `shots`, zero in mutes and dead traces."""
        return self._xp.astype(self._recorded[shots, ...], self.data.dtype)

    def guard(self, shots: slice = slice(None)) -> Array:
        """Zero before the first multiple can arrive, rising to one over half a period."""
        ramp = (self._time - self._onset[shots, ...]) * (2 / self.line.period)
        return clip(ramp, 0.0, 1.0)

    def _choose_sample(self, gathers: Recording) -> None:
        """Pick the traces for the fit, evenly among those that can hold a multiple."""
        xp, nt = self._xp, self.data.shape[-1]
        useful = to_numpy(xp.any(self._recorded & (self._time >= self._onset), axis=-1))
        useful = useful if useful.any() else np.ones_like(useful)
        self._shots = spread(np.flatnonzero(useful.any(axis=1)), self._fit_shots)
        self._stride = max(1, round(self.line.period / 3))
        count = max(_FIT_SAMPLES * self._stride // nt, 128)
        traces = spread(np.flatnonzero(useful[self._shots]), count)
        self._traces = asarray_like(traces, self.data)
        shots = [slice(s, s + 1) for s in self._shots.tolist()]
        self._target = (
            self._sampled(xp.concat([self.data[s, ...] for s in shots])) / self.line.scale
        )
        weights = self._sampled(xp.concat([self.recorded(s) * self.guard(s) for s in shots]))
        earliest = np.broadcast_to(gathers.earliest, useful.shape)[self._shots].ravel()[traces]
        weights = weights * asarray_like(1.0 * (np.arange(nt) >= earliest[:, None]), weights)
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
        left = [fit[1] * (self.ghost_bias if power < 0 else 1) for power, fit in fits.items()]
        best = list(fits)[int(self._xp.argmin(self._xp.stack(left)))]
        self.use_obliquity(best)
        return fits[best][0]

    def use_obliquity(self, power: float) -> None:
        """Settle the obliquity, which must be `undecided`."""
        self.bounce.tilt(power)
        self.undecided = False

    def _fit(self, primaries: Array, start: Array | None, obliquity: float) -> tuple[Array, Array]:
        """The surface operator for a further `obliquity`, and the energy that it leaves."""
        xp, bounce, scale = self._xp, self.bounce, self.line.scale
        shots = asarray_like(self._shots, primaries)
        gathers, wings = (
            xp.take(x, shots, axis=0) / scale for x in (primaries, bounce.wings(primaries))
        )
        delay = asarray_like(
            bounce.spectrum.delay(self.length // 2)[:, None, None] / scale, gathers
        )
        spectra = bounce.spectra(bounce.extended(gathers, wings), delay, self._shots, obliquity)
        prediction, weights = self._traces_of(spectra, self.length), self._quiet(gathers)
        matching = Matching(self._target, prediction[None, None, ...], self._stride)
        start = None if start is None else start * scale
        surface = matching.least_absolute(weights, _DAMP, niter=5, start=start)
        residual = xp.sum(self._weights * matching.residual(surface) ** 2)
        return xp.reshape(surface, (-1,)) / scale, residual

    def _traces_of(self, spectra: Array, length: int) -> Array:
        """The sample's traces, long enough for a filter of `length`, of its shots' `spectra`."""
        spectra = self._xp.reshape(spectra, (spectra.shape[0], -1))
        spectra = self._xp.take(spectra, self._traces, axis=1)
        spectrum, nt = self.bounce.spectrum, self.bounce.nt + length - 1
        # A user's operator may be padded for a shorter filter.
        return pad(
            spectrum.inverse(spectra, min(nt, spectrum.nfft)), [(0, max(0, nt - spectrum.nfft))]
        )

    def _quiet(self, primaries: Array) -> Array:
        """The weights of the sample, given the `primaries` of its shots.

        Multiples show best between the primaries. Unweighted, a strong primary that runs
        parallel to the first multiple would decide the filter, and be removed by it.
        """
        power = moving_average(self._sampled(primaries) ** 2, round(2 * self.line.period))
        power = power[..., :: self._stride]
        return self._weights / self._xp.sqrt(power / nonzero(self._xp.mean(power)) + _QUIET**2)

    def refine(self, primaries: Array, surface: Array) -> Array:
        """Correct what was reconstructed, by its multiples; return the `primaries` to match."""
        return primaries

    def multiples(self, primaries: Array, surface: Array) -> Array:
        """The prediction from `primaries`, in their shape."""
        return self.prediction.with_surface(surface)._forward(primaries)

    def subtract(self, primaries: Array, surface: Array) -> Array:
        """The filled data less the multiples of `primaries`. Mutes hold no primaries."""
        data, out = self.filled, self.multiples(primaries, surface)
        for block in blocks(data):
            multiples = out[block, ...] * self.guard(block)
            unmuted = self._recorded[block, ...] | ~self._alive[block, ...]
            out[block, ...] = self._xp.where(
                unmuted, data[block, ...] - multiples, data[block, ...]
            )
        return out

    def separation(self, primaries: Array, surface: Array, **found: Any) -> Separation:
        """The result. Unless it is `complete`, only recorded samples have changed."""
        data = self.filled if self.complete else self.data
        noise = data - primaries
        for block in () if self.complete else blocks(data):
            noise[block, ...] *= self.recorded(block)
        Op = self.prediction.with_surface(surface)
        found |= {"filter": surface, "settings": self.settings, "operator": Op}
        return Separation(data - noise, noise, **found)
