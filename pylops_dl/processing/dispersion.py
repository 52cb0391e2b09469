"""Finding a line's surface waves in a phase-shift scan, and telling them from first arrivals."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from torch import Tensor

from pylops_dl.backend import Array, asarray_like, to_numpy, to_torch
from pylops_dl.backend.checks import (
    broadcasts,
    check_array,
    check_dt,
    check_positive,
    check_velocity,
)
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero
from pylops_dl.backend.grid import spacing
from pylops_dl.backend.recorded import unmasked
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.processing.gains import trace_levels

__all__ = ["Dispersion", "scan_dispersion"]

VELOCITIES = np.geomspace(50, 4000, 180)  # m/s
#: Without these, flat events would be taken for their slow aliases.
_FLAT = np.array([5500, 8000, 16000, 1e5])
FASTEST = 3000.0  # m/s: surface waves are slower, even on hard rock
_WATER = 1400.0  # m/s: what comes first and is faster than this is a P wave
_SLOWER = 0.65  # than the first arrivals: surface waves are at most this fast
_NEAR, _FEWEST = 24, 6  # traces on one side of a source that are scanned, at most and at least
_FREQUENCIES, _HIGHEST = 96, 3.0  # in the scan, up to so many times the dominant one
_COHERENT = 2.5  # times the semblance of random noise
_TO_SPEAK_OF = 0.02  # the least share of the energy in surface waves that are worth removing
_ONSET = 0.03  # of a trace's peak
_FADED = 0.01  # of the waves' power at their dominant frequency, at the ends of their band
_STRAY = 3  # velocities by which the curve may move from one frequency to the next


class Dispersion(NamedTuple):
    """A phase-shift scan of a land line, and the surface waves in it. What is not there is None."""

    #: The scan's axes, in Hz and m/s.
    frequencies: np.ndarray
    velocities: np.ndarray
    #: The share of a frequency's energy that moves out at a velocity, (velocity, frequency).
    image: np.ndarray
    #: The surface waves' phase velocity at each frequency, or NaN.
    curve: np.ndarray
    #: Their dominant frequency, their phase velocity there, and the ends of the curve in Hz.
    frequency: float | None
    velocity: float | None
    band: tuple[float, float] | None
    #: The apparent velocity of the first arrivals near the sources.
    first_arrivals: float | None

    def phase_velocity(self, frequencies: np.ndarray) -> np.ndarray:
        """The curve at any `frequencies`. Beyond its band it stays as it is at the ends."""
        if not (seen := np.isfinite(self.curve)).any():
            return np.full(len(frequencies), self.velocity or np.nan)
        return np.asarray(np.interp(frequencies, self.frequencies[seen], self.curve[seen]))


class _Side(NamedTuple):
    """The live traces near a source on one side of it, each of unit energy."""

    traces: np.ndarray
    distances: np.ndarray


class _Scan(NamedTuple):
    frequencies: np.ndarray
    #: The share of each frequency's energy that moves at each velocity, and that of random noise.
    semblance: np.ndarray
    chance: float
    #: Each frequency's share of the energy of the traces as they were before any mute.
    energy: np.ndarray

    @property
    def coherent(self) -> np.ndarray:
        return np.asarray(self.semblance > _COHERENT * self.chance)


def _some_shots(data: Tensor) -> np.ndarray:
    """About eight live shots, spread along the line."""
    live = np.flatnonzero(to_numpy((data != 0).any((1, 2))))
    return live[len(live) // 16 :: max(1, len(live) // 8)]


def _dominant_frequency(data: Tensor, dt: float) -> float:
    """The frequency, in Hz, below which half of the power lies."""
    spectrum = Spectrum.padded(2 * data.shape[-1])
    power = sum(spectrum.forward(shot - shot.mean(-1, True)).abs().square().sum(1) for shot in data)
    total = np.cumsum(to_numpy(power))
    return float(spectrum.frequencies(dt)[max(1, np.searchsorted(total, total[-1] / 2))])


def _dominant_velocity(data: Tensor, dt: float, offsets: np.ndarray, frequency: float) -> float:
    """The phase velocity, in m/s, of the strongest slant stack round `frequency`."""
    spectrum = Spectrum.padded(2 * data.shape[-1], dt, (0.7 * frequency, 1.4 * frequency))
    stride = math.ceil(spectrum.count / 12)
    f, velocities = spectrum.frequencies(dt)[::stride], np.append(VELOCITIES, _FLAT)
    power = np.zeros(len(velocities))
    for shot in _some_shots(data):
        distances = np.abs(offsets[shot])
        near = np.argsort(distances)[: min(32, np.isfinite(distances).sum())]
        spectra = to_numpy(spectrum.forward(data[shot, near])[::stride])
        power += _slant_power(spectra, f, distances[near], velocities).sum(-1)
    return float(velocities[power.argmax()])


@follows_device
def scan_dispersion(
    data: Array,
    dt: float,
    offsets: Any,
    *,
    velocity: float | None = None,
    frequency: float | None = None,
) -> Dispersion:
    """Find the surface waves of land shots in a phase-shift scan of the traces near the source.

    The strongest waves are taken for the surface waves, unless they are the first arrivals or the
    guided waves behind those. Then slower ones are sought.

    Parameters
    ----------
    data
        One shot, (receiver, time), or several, (shot, receiver, time), as they were recorded.
    dt
        Sampling interval in seconds.
    offsets
        Signed offsets in metres, (receiver) or (shot, receiver). NaN marks a missing trace.
    velocity
        The surface waves' phase velocity in m/s, if it is known. It is believed.
    frequency
        Their dominant frequency in Hz; by default that of the data.

    Returns
    -------
    Dispersion
        The scan and the curve. Its ``velocity`` is ``None`` if there are no surface waves to speak
        of. :func:`pylops_dl.plotting.dispersion` draws it.

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> line = pdl.synthetics.land_line(8, 32, 128)
    >>> waves = pdl.processing.scan_dispersion(line.data[0], line.dt, line.rx - line.sx[0])
    >>> 500 < waves.velocity < 900
    True
    """
    data = check_array(
        "data", unmasked(data), min_ndim=2, axes="(..., receiver, time)", detach=True
    )
    dt, offsets = check_dt(dt), to_numpy(offsets).astype(float)
    if not (offsets.ndim and broadcasts(offsets.shape, shape := tuple(data.shape[:-1]))):
        raise ValueError(
            f"offsets must have one value a trace of {tuple(data.shape)}, got shape {offsets.shape}"
        )
    offsets = np.broadcast_to(offsets, shape).reshape(-1, shape[-1])
    shots = to_torch(data).reshape(*offsets.shape, -1)
    shots = shots * asarray_like(np.isfinite(offsets)[..., None], shots)
    shots = shots / trace_levels(shots)
    if frequency is None:
        frequency = _dominant_frequency(shots, dt)
    velocity = None if velocity is None else check_velocity("velocity", velocity)
    return _found(shots, dt, offsets, check_positive("frequency", frequency), velocity)


def _found(
    data: Tensor, dt: float, offsets: np.ndarray, frequency: float, velocity: float | None
) -> Dispersion:
    strongest = velocity or _dominant_velocity(data, dt, offsets, frequency)
    sides = list(_sides(data, offsets))
    scan = _scan(sides, dt, data.shape[-1], frequency)
    first = _first_arrivals(sides, dt)
    found = _described(scan, frequency, strongest, first)
    if velocity or (
        not sides and data.any()
    ):  # Too few traces cannot prove the strongest waves wrong.
        return found
    body_wave = strongest > FASTEST or strongest > max(_WATER, _SLOWER * first)
    if strongest > _SLOWER * first or body_wave:
        limit = _SLOWER * min(strongest, first if first > _WATER else math.inf, FASTEST)
        late = _scan(sides, dt, data.shape[-1], frequency, limit)
        if slower := _ridge(late, limit, spacing(offsets)):
            return _described(late, *slower, first)
    near = np.abs(np.log(scan.frequencies / frequency)) < 0.5
    if body_wave or not scan.coherent[:, near].any():
        nowhere = np.full(len(scan.frequencies), np.nan)
        return found._replace(curve=nowhere, frequency=None, velocity=None, band=None)
    return found


def _sides(data: Tensor, offsets: np.ndarray) -> Iterator[_Side]:
    for shot in _some_shots(data):
        live = to_numpy((data[shot] != 0).any(-1))
        for distances in offsets[shot], -offsets[shot]:
            order = np.argsort(distances)
            if len(near := order[(live & (distances > 0))[order]][:_NEAR]) >= _FEWEST:
                traces = to_numpy(data[shot, near]).astype(float)
                traces -= traces.mean(-1, keepdims=True) * (traces != 0)
                yield _Side(
                    traces / nonzero(np.linalg.norm(traces, axis=-1))[:, None], distances[near]
                )


def _slant_power(
    spectra: np.ndarray, f: np.ndarray, distances: np.ndarray, velocities: np.ndarray
) -> np.ndarray:
    """From (frequency, trace) to the power of their stack, (velocity, frequency)."""
    phase = np.float32(2 * np.pi * f[:, None] * distances / velocities[:, None, None])
    return np.asarray(np.abs(((np.cos(phase) + 1j * np.sin(phase)) * spectra).sum(-1)) ** 2)


def _scan(
    sides: list[_Side], dt: float, nt: int, frequency: float, slower_than: float = math.inf
) -> _Scan:
    """The mean semblance of the `sides`, once what is not `slower_than` so many m/s is muted."""
    spectrum = Spectrum.padded(2 * nt + 1, dt, (1e-6, _HIGHEST * frequency))
    stride = math.ceil(spectrum.count / _FREQUENCIES)
    f = spectrum.frequencies(dt)[::stride]
    stacks, muted, whole = np.zeros((len(VELOCITIES), len(f))), np.zeros(len(f)), 0.0
    for traces, distances in sides:
        whole += np.sum(np.abs(spectrum.forward(traces)[::stride]) ** 2)
        if math.isfinite(slower_than):
            lag = np.arange(nt) * dt - distances[:, None] / slower_than
            traces = traces * np.clip(lag * frequency, 0, 1)
        spectra = spectrum.forward(traces)[::stride]
        stacks += _slant_power(spectra, f, distances, VELOCITIES) / len(distances)
        muted += np.sum(np.abs(spectra) ** 2, 1)
    chance = len(sides) / max(1, sum(len(side.distances) for side in sides))
    return _Scan(f, stacks / nonzero(muted), chance, muted / (whole or 1))


def _first_arrivals(sides: list[_Side], dt: float) -> float:
    """The apparent velocity of the traces' onsets, in m/s; infinite if they do not move out."""
    slownesses = []
    for traces, distances in sides:
        size = np.abs(traces)
        onsets = dt * (size > _ONSET * size.max(-1, keepdims=True)).argmax(-1)
        half = len(traces) // 2
        slownesses += [*(onsets[half:] - onsets[:-half]) / (distances[half:] - distances[:-half])]
    # Where a weak first arrival is missed, the onset is late.
    slowness = np.quantile(slownesses, 0.4) if slownesses else 0.0
    return float(1 / slowness) if slowness > 0 else math.inf


def _ridge(scan: _Scan, limit: float, step: float) -> tuple[float, float] | None:
    """The frequency and velocity of the strongest coherent waves below `limit`, if there are any.

    Receivers `step` apart alias faster waves to some of those velocities, which do not count.
    """
    f, semblance = scan.frequencies, scan.semblance
    cycles = f * step / VELOCITIES[:, None]
    unmistakable = np.abs(cycles - cycles.round()) > f * step / limit
    crest = semblance == maximum_filter1d(semblance, 2 * _STRAY + 1, axis=0)
    energy = semblance * scan.energy * (unmistakable & crest & scan.coherent)
    by_velocity = uniform_filter1d(energy.sum(1), 4 * _STRAY + 1) * (4 * _STRAY + 1)
    if by_velocity.max() < _TO_SPEAK_OF:
        return None
    energy *= np.abs(np.arange(len(VELOCITIES)) - by_velocity.argmax())[:, None] <= 2 * _STRAY
    velocity, frequency = np.unravel_index(energy.argmax(), energy.shape)
    return float(f[frequency]), float(VELOCITIES[velocity])


def _described(scan: _Scan, frequency: float, velocity: float, first: float) -> Dispersion:
    """The `scan`, and the ridge through this point, followed both ways until it fades."""
    f, curve = scan.frequencies, np.full(len(scan.frequencies), np.nan)
    centre, start = np.abs(f - frequency).argmin(), np.abs(VELOCITIES - velocity).argmin()
    power = scan.semblance * scan.energy
    for columns in range(centre, len(f)), range(centre, -1, -1):
        row = start
        for column in columns:
            low = max(row - _STRAY, 0)
            row = low + power[low : row + _STRAY + 1, column].argmax()
            if not scan.coherent[row, column] or power[row, column] < _FADED * power[start, centre]:
                break
            curve[column] = VELOCITIES[row]
    seen = f[np.isfinite(curve)]
    band = (float(seen[0]), float(seen[-1])) if len(seen) > 1 else None
    first_arrivals = first if math.isfinite(first) else None
    return Dispersion(
        f, VELOCITIES.copy(), scan.semblance, curve, frequency, velocity, band, first_arrivals
    )
