"""The two forms of a line: a cube with a shot at every receiver, and a band of offsets."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pylops_dl.backend import Array, asarray_like, device, namespace
from pylops_dl.backend.reporting import warn
from pylops_dl.operators.multiples.banded import BandedBounce
from pylops_dl.operators.multiples.bounce import (
    CubeBounce,
    check_cube,
)
from pylops_dl.processing.multiples.infill import fill_dead_traces, take
from pylops_dl.processing.multiples.marine import Character, live
from pylops_dl.solvers.multiples.physics import Physics
from pylops_dl.solvers.multiples.surface import Gathers, SurfaceProblem
from pylops_dl.solvers.subtraction.matching import Matching

#: Spreading alone makes amplitudes fall as the root of time, and each bounce loses more.
_LEAST_DECAY = 0.5
#: A few percent less energy may be primaries that a wrong obliquity happens to fit.
_GHOST_BIAS = 0.95
#: The damping of the near offsets' correction, and the share of the misfit that it must explain.
_GAP_DAMP, _GAIN = 1e-2, 0.005


def as_problem(y: Any, dt: float, dx: float | None = None, **options: Any) -> SurfaceProblem:
    """The problem of a cube; one that a workflow has made ready stays as it is."""
    return y if isinstance(y, SurfaceProblem) else cube_problem(y, Physics(dt, dx, **options))


def doubt_line(line: Character, direct_wave: str) -> None:
    """Warn of data that break the equation. `direct_wave` is the remedy for one."""
    if line.decay < _LEAST_DECAY:
        warn(
            "the amplitudes hardly fall with time, so the data seem to have a gain or AGC, under "
            "which multiples are no longer products of primaries: give the data before the gain"
        )
    if line.floor < line.period / 2 and line.power.any():
        warn(
            "the data begin at time zero, so primaries cannot be told from multiples: pad the "
            f"traces back to the time of the shot, or {direct_wave}"
        )


def cube_problem(data: Array, physics: Physics) -> SurfaceProblem:
    """The problem of a (shot, receiver, time) cube, with its dead traces reconstructed."""
    data, physics = check_cube("data", data, detach=True), physics.checked()
    alive, filled, line = live(data), data, Character.of_cube(data)
    if alive.any() and not alive.all():
        slope = line.period / 4 if physics.dx is None else physics.slope
        filled = fill_dead_traces(data, alive, line, slope)
        line = Character.of_cube(filled)
    doubt_line(line, "if that is the direct wave, use estimate_line_primaries")
    arrivals = line.arrivals(filled)
    times = [np.median(np.diagonal(arrivals, k)) for k in range(min(len(alive) // 3, 32) + 1)]
    later = np.flatnonzero(times > times[0] + line.period / 2)
    fresnel = int(later[0]) if later.size else len(times) - 1
    joined = np.stack([np.min(row[:, None] + arrivals, axis=0) for row in arrivals])

    length = physics.length or line.length
    settings: dict[str, Any] = physics.settings(line) | {"taper": fresnel, "extend": True}
    bounce = CubeBounce(filled, length, **settings)
    gathers = Gathers(data, filled, alive, joined)
    return SurfaceProblem(gathers, line, bounce, physics, settings, fresnel)


class Spread(NamedTuple):
    """The gathers of a line in stations. Each has all offsets from ``-behind`` to the longest."""

    #: The station of each shot.
    shots: np.ndarray
    behind: int
    #: Which row of `traces` each (shot, offset) is; -1 if it was not recorded.
    rows: np.ndarray
    traces: Array
    #: The stations that the shots' receivers and bounce points span.
    stations: int

    @property
    def offsets(self) -> np.ndarray:
        return np.arange(self.rows.shape[1]) - self.behind


def band_problem(
    spread: Spread,
    zones: Iterable[tuple[int, Array]],
    line: Character,
    physics: Physics,
    gain: Array,
    *,
    raw: bool = False,
    refine: bool = False,
) -> "BandProblem":
    """The problem of a `spread`, whose `zones` come from `complete`, times a `gain` in time.

    `raw` data are taken to have both ghosts, unless the fit clearly denies it. With `refine`,
    the loop corrects the near offsets that were rebuilt.
    """
    like, offsets, behind = spread.traces, spread.offsets, spread.behind
    xp, nt, reach = namespace(like), like.shape[-1], int(offsets[-1]) + 1
    filled = xp.zeros((*spread.rows.shape, nt), dtype=like.dtype, device=device(like))
    arrivals = np.full((spread.stations, reach), nt)

    def gained() -> Iterator[tuple[int, Array]]:
        """Pass the zones on to the kernel, and keep of each what the shots need."""
        for first, zone in zones:
            stop = first + zone.shape[1]
            arrivals[: zone.shape[0], first:stop] = line.arrivals(zone)
            zone = zone * gain
            filled[:, behind + first : behind + stop, :] = take(zone, spread.shots)
            for k in range(first, min(stop, behind + 1)):
                filled[:, behind - k, :] = take(zone[:, k - first, :], spread.shots - k)
            yield first, zone

    gap = int(np.abs(offsets[(spread.rows >= 0).any(axis=0)]).min(initial=reach))
    vertical = line.vertical(gap * physics.slope)
    line = replace(line, floor=round(vertical))
    fresnel = max(1, round(np.sqrt(vertical * line.period) / physics.slope))
    length = physics.length or line.length
    settings = physics.settings(line) | {"behind": behind, "taper": behind // 2}
    shape = (spread.stations, reach, nt)
    bounce = BandedBounce(gained(), shape, length, shots=spread.shots, **settings)

    alive = spread.rows >= 0
    for shot in np.flatnonzero(alive[:, :behind].any(axis=1)).tolist():  # a split spread
        recorded = take(like, spread.rows[shot]) * gain
        where = asarray_like(alive[shot, :, None], like)
        filled[shot, ...] = xp.where(where, recorded, filled[shot, ...])
    joined = np.stack([_joined(arrivals, shot, offsets, nt) for shot in spread.shots])
    # What comes with or before the direct wave has been refracted.
    earliest = physics.slope * np.abs(offsets) + line.period
    gathers = Gathers(filled, filled, alive, joined, earliest)
    problem = BandProblem(gathers, line, bounce, physics, settings, fresnel)
    problem.gap = gap if refine else 0
    problem.ghost_bias = _GHOST_BIAS if raw else 1.0
    return problem


class BandProblem(SurfaceProblem):
    """A line whose near offsets were rebuilt, and can be corrected by their multiples.

    An extrapolation errs in amplitude and time, most at zero offset and alike along the line. So
    the correction is one short filter, whose weight falls to zero at the first recorded offset.
    The multiples that bounce within the gap, at either end, are linear in that filter.
    """

    bounce: BandedBounce
    _fit_shots = 8  # each unpacks its own block of the kernel
    #: The offsets to correct, in stations; none once a correction has been of no use.
    gap = 0
    #: Whether they have been.
    refined = False

    def _changed(self, shots: slice) -> Array:
        """All: bad traces, and those between the stations, need their multiples too."""
        return 1.0

    def refine(self, primaries: Array, surface: Array) -> Array:
        if self.gap < 2:
            return primaries
        bounce = self.bounce
        profile = np.maximum(1 - (bounce.offsets / self.gap) ** 2, 0)
        if (change := self._correction(primaries, surface, profile)) is None:
            self.gap = 0
            return primaries
        response, self.refined = bounce.response(change), True
        bounce.correct(response[:, 0, :], profile)
        inside = np.flatnonzero(profile)
        gap = slice(int(inside[0]), int(inside[-1]) + 1)
        weights = asarray_like(profile[gap, None], primaries)
        primaries = self._xp.asarray(primaries, copy=True)
        for gathers in self.filled, primaries:
            spectra = bounce.spectrum.forward(gathers[:, gap, :] * weights) * response
            gathers[:, gap, :] += bounce.spectrum.inverse(spectra, bounce.nt)
        return primaries

    def _correction(self, primaries: Array, surface: Array, profile: np.ndarray) -> Array | None:
        """The filter that, with this `profile` by offset, best explains what the fit has left."""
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
        return xp.reshape(change, (-1,)) if after < (1 - _GAIN) * before else None


def _joined(arrivals: np.ndarray, shot: int, offsets: np.ndarray, nt: int) -> np.ndarray:
    """The earliest time of two `arrivals` joined at the surface, at each offset of a `shot`."""
    surface, reach = shot + offsets, arrivals.shape[1]
    distance = np.abs(surface[:, None] - surface)
    legs = arrivals[np.minimum(surface[:, None], surface), np.minimum(distance, reach - 1)]
    legs = np.where(distance < reach, legs, nt)
    return np.min(legs[-offsets[0], :, None] + legs, axis=0)
