"""The problem of a band of offsets, whose nearest ones were rebuilt."""

from functools import partial
from typing import Any

import numpy as np

from pylops_dl.backend import Array, asarray_like, take
from pylops_dl.backend.gain import nonzero
from pylops_dl.operators.multiples.banded import BandedBounce
from pylops_dl.solvers.multiples.surface import SurfaceProblem
from pylops_dl.solvers.subtraction.matching import Matching

_GAP_DAMP = 1e-2
#: The near offsets' correction fades in as the share of the misfit that it explains goes from the
#: first number to the second.
_GAINS = (0.003, 0.007)


class BandProblem(SurfaceProblem):
    """A line whose near offsets were rebuilt, and can be corrected by their multiples.

    An extrapolation errs in amplitude and time, most at zero offset and alike along the line. So
    the correction is one short filter, whose weight falls to zero at the first recorded offset.
    The multiples that bounce within the gap, at either end, are linear in that filter.
    """

    bounce: BandedBounce
    complete = True  # Bad traces, and those between the stations, need their multiples too.
    _fit_shots = 8  # each unpacks its own block of the kernel
    #: The offsets to correct, in stations; none once a correction has been of no use.
    gap = 0
    #: Whether they have been.
    refined = False
    #: The share of the last correction that was made. A later one gets no more.
    _share = 1.0

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | {"refine": self.refined}

    def refine(self, primaries: Array, surface: Array) -> Array:
        if self.gap < 2:
            return primaries
        bounce = self.bounce
        profile = np.maximum(1 - (bounce.offsets / self.gap) ** 2, 0)
        change, gain = self._correction(primaries, surface, profile)
        self._share = min(self._share, float(np.interp(gain, _GAINS, (0, 1))))
        if not self._share:
            self.gap = 0
            return primaries
        response, self.refined = bounce.response(self._share * change), True
        bounce.correct(response[:, 0, :], profile)
        inside = np.flatnonzero(profile)
        gap = slice(int(inside[0]), int(inside[-1]) + 1)
        weights = asarray_like(profile[gap, None], primaries)
        primaries = self._xp.asarray(primaries, copy=True)
        for gathers in self.filled, primaries:
            spectra = bounce.spectrum.forward(gathers[:, gap, :] * weights) * response
            gathers[:, gap, :] += bounce.spectrum.inverse(spectra, bounce.nt)
        return primaries

    def _correction(
        self, primaries: Array, surface: Array, profile: np.ndarray
    ) -> tuple[Array, float]:
        """The best filter with this `profile` by offset, and the share of the misfit it fits."""
        xp, bounce, half = self._xp, self.bounce, round(self.line.period / 2)
        gathers = take(primaries, self._shots) / self.line.scale
        spectra = bounce.spectrum.forward(gathers) * bounce.response(surface)
        times = partial(
            bounce.product, shots=self._shots, obliquity=bounce.obliquity, adjoint=False
        )
        left = self._target - self._traces_of(times(spectra), 1)[None, ...]
        at_source = times(spectra * asarray_like(profile, gathers))
        at_receiver = times(spectra, profile=profile)
        delay = asarray_like(bounce.spectrum.delay(half)[:, None, None], gathers)
        through_gap = self._traces_of((at_source + at_receiver) * delay, 2 * half + 1)

        matching = Matching(left, through_gap[None, None, ...], self._stride)
        quiet = self._quiet(gathers)
        change = matching.least_absolute(quiet, _GAP_DAMP, niter=3)
        misfits = left[..., :: self._stride], matching.residual(change)
        before, after = (xp.sum(quiet * xp.abs(misfit)) for misfit in misfits)
        return xp.reshape(change, (-1,)), float((before - after) / nonzero(before))
