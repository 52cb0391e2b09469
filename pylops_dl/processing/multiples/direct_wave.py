"""The direct wave of a marine line: one wavelet, on a straight path, that fades with offset."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from pylops_dl.backend import Array, asarray_like, namespace
from pylops_dl.backend.checks import check_dt, check_positive, check_velocity
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.smoothing import local_power
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.operators.multiples.bounce import WATER_VELOCITY, ramp
from pylops_dl.processing.multiples.acquisition import Acquisition, by_runs, check_traces
from pylops_dl.processing.multiples.sea_floor import Moveout, NearTraces, vertical_times
from pylops_dl.processing.multiples.spectrum import ONSET

__all__ = ["DirectWave", "find_direct_wave", "remove_direct_wave"]

#: The wavelet is sought from this many periods before its arrival, to so many after: bubbles too.
_BEFORE, _AFTER = 2, 14
#: Slownesses to try, as shares of the one given; and powers of the offset at which it may fade.
_SLOWNESSES, _DECAYS = np.linspace(0.96, 1.04, 17), np.linspace(0.5, 2.5, 9)
#: It counts as found if it explains this share of the energy around its arrival...
_EXPLAINED = 0.6
#: ...and is at least this share of the energy of the nearest traces.
_AUDIBLE = 1e-4
#: The sea floor begins at this share of the largest misfit. The wave's near field leaves less.
_FLOOR = 0.25
#: The powers, relative to the reflections', of the wave under them and of what neither explains.
_BUBBLE, _DAMP = 0.03, 3e-4


class DirectWave(NamedTuple):
    """The direct wave of a marine line, as :func:`find_direct_wave` fits it."""

    #: As recorded at the nearest offset, at the data's sampling.
    wavelet: np.ndarray
    #: The seconds by which the wavelet starts before its arrival.
    lead: float
    #: The nearest offset, in metres.
    offset: float
    #: Its velocity along the cable, in m/s.
    velocity: float
    #: The power of the offset at which it fades: about 2 for a point source, and 1.5 for a line.
    decay: float
    #: The two-way time in seconds before which there is no reflection.
    floor: float
    #: The dominant frequency, in Hz.
    frequency: float


@follows_device
def find_direct_wave(
    data: Array,
    dt: float,
    sx: Array,
    rx: Array,
    *,
    velocity: float = WATER_VELOCITY,
    water_depth: float | None = None,
) -> DirectWave | None:
    """Fit one wavelet on a straight path to the near traces of a few marine shots.

    The fit goes on under the sea-floor reflection, so that it holds the gun's bubble too.

    Parameters
    ----------
    data, dt, sx, rx, velocity
        As in :func:`find_swell`. Uneven gains should have been taken out, and any delay.
    water_depth
        In metres, where the water is shallowest. By default the sea floor is the first event that
        the wavelet does not explain, and that moves out as a reflection or that multiples follow.

    Returns
    -------
    DirectWave or None
        For :func:`remove_direct_wave`; ``None`` if the traces have none.

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> data, _, *line = pdl.synthetics.streamer_line(2, 32, 128, scatter=0, noise=0)
    >>> reflected = pdl.synthetics.streamer_line(2, 32, 128, scatter=0, noise=0, direct=False).data
    >>> wave = pdl.processing.find_direct_wave(data, *line)
    >>> pdl.metrics.snr(reflected, pdl.processing.remove_direct_wave(data, *line, wave)) > 25
    True
    """
    data, dt = check_traces(data), check_dt(dt)
    line = Acquisition.of(sx, rx, data.shape[0])
    reach = check_velocity("velocity", velocity) * dt
    floor = None if water_depth is None else 2 * check_positive("water_depth", water_depth) / reach
    if (near := NearTraces.of(data, line, reach)) is None or not (fit := _Fit.find(near, floor)):
        return None
    return DirectWave(
        near.scale * fit.wavelet,
        fit.lead * dt,
        fit.nearest * reach,
        velocity / fit.slowness,
        fit.decay,
        float(fit.floor * dt),
        1 / (fit.period * dt),
    )


@follows_device
def remove_direct_wave(
    data: Array, dt: float, sx: Array, rx: Array, wave: DirectWave | None
) -> Array:
    """Subtract the direct wave, and mute what precedes the sea floor at short offsets.

    Parameters
    ----------
    data, dt, sx, rx
        As in :func:`find_swell`.
    wave
        What :func:`find_direct_wave` returns. With ``None``, nothing is removed.

    Returns
    -------
    array
        The reflected and refracted waves. Mutes and dead traces stay zero.
    """
    data, dt = check_traces(data), check_dt(dt)
    xp, line = namespace(data), Acquisition.of(sx, rx, data.shape[0])
    if wave is None:
        return 1 * data
    if not isinstance(wave, DirectWave):
        raise ValueError(f"wave must be what find_direct_wave returns, got {type(wave).__name__}")
    reach = wave.velocity * dt
    times = round(wave.lead / dt), wave.offset / reach, 1.0, wave.decay, wave.floor / dt
    fit, offsets = (
        _Fit(wave.wavelet, *times, 1 / (wave.frequency * dt)),
        np.abs(line.offsets) / reach,
    )
    return by_runs(
        lambda x, run: fit.remove(x, offsets[run]) * xp.astype(recorded(x), x.dtype), data
    )


@dataclass(frozen=True)
class _Fit:
    """Times are in samples, and so are offsets: the time that they take at the given velocity."""

    #: As recorded at the `nearest` offset, from `lead` samples before its arrival.
    wavelet: np.ndarray
    lead: int
    nearest: float
    slowness: float
    decay: float
    #: When the sea-floor reflection begins at zero offset, where the water is shallowest.
    floor: float
    period: float

    @classmethod
    def find(cls, sample: NearTraces, floor: float | None) -> "_Fit | None":
        """Fit a `sample` whose sea `floor` may be known; None if it has no direct wave.

        The wavelet is a stack along the straight path in which each sample counts by one over the
        local power of its misfit. Reflections cross that path, and so hardly count.
        """
        traces, offsets, period = sample.traces, sample.offsets, sample.period
        lead, nt = round(_BEFORE * period), traces.shape[-1]
        size, nfft = (
            lead + round(_AFTER * period),
            next_fast_len(nt + round(_AFTER * period) + lead),
        )
        spectra, f = rfft(traces, nfft), rfftfreq(nfft)
        nearest = float(offsets.min())
        near = offsets <= np.quantile(offsets, 0.1)
        early = slice(0, lead + round(2.5 * period))
        faint = 1e-6 * np.mean(traces[near] ** 2) + 1e-30

        def aligned(slowness: float) -> np.ndarray:
            return irfft(
                spectra * np.exp(2j * np.pi * np.outer(slowness * offsets - lead, f)), nfft
            )

        def stack(flat: np.ndarray, decay: float) -> tuple[float, np.ndarray, np.ndarray]:
            """The cost of the best wavelet, that wavelet, and its misfit."""
            fading, weights = (nearest / offsets[:, None]) ** decay, near[:, None] * 1.0
            for _ in range(4):
                total = np.sum(weights * fading**2, axis=0)
                wavelet = np.sum(weights * fading * flat, axis=0) / total
                misfit = flat - fading * wavelet
                weights = 1 / (local_power(misfit, period) + faint)
            return (
                float(-np.log(weights[offsets <= np.quantile(offsets, 0.4), early]).sum()),
                wavelet,
                misfit,
            )

        slowness = min(_SLOWNESSES, key=lambda s: stack(aligned(s)[:, early], 2.0)[0])
        if slowness in (_SLOWNESSES[0], _SLOWNESSES[-1]):  # drawn away by a shallow sea floor
            slowness = 1.0
        flat = aligned(slowness)[:, :size]
        decay = min(_DECAYS, key=lambda decay: stack(flat[:, early], decay)[0])
        _, wavelet, misfit = stack(flat, decay)

        arrival = slowness * nearest
        if floor is None:
            floor = _floor(sample, wavelet, misfit, np.arange(size) - lead + arrival)
        end = min(size, round(np.hypot(floor, arrival) - arrival + lead))
        clear = slice(0, min(end, early.stop))
        energy = np.sum(flat[near, clear] ** 2)
        explained = energy - np.sum(misfit[near, clear] ** 2)
        if explained <= max(_EXPLAINED * energy, _AUDIBLE * np.sum(traces[near] ** 2)):
            return None
        clean = ramp((end - np.arange(size)) / (period / 2))
        wave = cls(wavelet * clean, lead, nearest, float(slowness), float(decay), floor, period)
        return replace(wave, wavelet=wave.wavelet + (1 - clean) * wave._tail(traces, offsets))

    def _tail(self, traces: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """What the wavelet lacks, such as a bubble, where it runs under the sea-floor reflection.

        That is the Wiener estimate of a weak straight event among strong hyperbolas.
        """
        size, nt = len(self.wavelet), traces.shape[-1]
        distance, group = np.unique(offsets.round(1), return_inverse=True)
        groups = np.array_split(np.arange(len(distance)), min(len(distance), 64))
        mean = np.array([np.isin(group, members) for members in groups], float)
        mean /= mean.sum(axis=1, keepdims=True)
        rest, distance = mean @ (traces - self._modelled(traces, offsets)), mean @ offsets
        arrival = self.slowness * distance[:, None]
        rest *= ramp((arrival + size - self.lead - np.arange(nt)) / (2 * self.period))
        spectrum = Spectrum.padded(nt + size)
        f = spectrum.frequencies()[:, None, None]
        height = max(self.floor - self.period / 2, 1) / np.linspace(0.01, 1.3, 48)
        paths = np.hypot(arrival, height)
        curves = np.exp(-2j * np.pi * f * paths) * (paths[0] / paths)
        straight = np.exp(-2j * np.pi * f * (arrival - self.lead))
        straight *= (self.nearest / distance[:, None]) ** self.decay
        covariance = (
            curves @ curves.conj().mT / len(height) + _BUBBLE * straight @ straight.conj().mT
        )
        weights = np.linalg.solve(covariance + _DAMP * np.eye(len(distance)), _BUBBLE * straight)
        tail = np.sum(weights[..., 0].conj() * spectrum.forward(rest), axis=1)
        return spectrum.inverse(tail, size) * ramp((size - np.arange(size)) / (4 * self.period))

    def _modelled(self, traces: Array, offsets: np.ndarray) -> Array:
        """The direct wave of `traces` at these `offsets`."""
        nt = traces.shape[-1]
        spectrum = Spectrum.padded(nt + len(self.wavelet))
        fading = (self.nearest / np.maximum(offsets, self.nearest / 2)) ** self.decay
        delay = np.minimum(self.slowness * offsets - self.lead, nt)
        wavelet = asarray_like(spectrum.forward(self.wavelet)[:, None], traces)
        shifts = asarray_like(spectrum.shifts(delay) * fading.astype("f4"), traces)
        return spectrum.inverse(wavelet * shifts, nt)

    def remove(self, traces: Array, offsets: np.ndarray) -> Array:
        """`traces` less the direct wave, and muted where nothing else can have arrived.

        That is before the sea floor, at offsets too short for a refraction to overtake it.
        """
        nt, arrival = traces.shape[-1], self.slowness * offsets[:, None]
        reflected = np.hypot(self.floor, arrival) - self.period / 2
        keep = np.where(
            arrival < self.floor, ramp((np.arange(nt) - reflected) / (self.period / 2) + 1), 1
        )
        return (traces - self._modelled(traces, offsets)) * asarray_like(keep, traces)


def _floor(near: NearTraces, wavelet: np.ndarray, misfit: np.ndarray, times: np.ndarray) -> float:
    """The vertical time at which the nearest traces first hold more than the `wavelet`.

    `times` are those of its samples at the nearest offset.
    """
    period, nearest, moveout = near.period, float(near.offsets.min()), Moveout.of(near)
    first = near.offsets <= np.quantile(near.offsets, 0.02)
    rest = np.mean(misfit[first] ** 2, axis=0)
    loudest = np.max(np.mean(near.traces[first] ** 2, axis=0))
    other = local_power(rest**0.5, period / 2) > local_power(wavelet, period / 2) / 4
    other &= rest > max(_FLOOR**2 * rest.max(), ONSET**2 * loudest / 4)
    other &= (times > nearest + period / 4) & moveout.may_be_floor(vertical_times(times, nearest))
    found = vertical_times(times[other][:1] - int(period / 5), nearest).tolist()
    if (clear := moveout.first_clear) is not None:  # The wavelet may have taken it in.
        found.append(max(clear - period / 2, period / 4))
    return min(found, default=float(vertical_times(times[-1], nearest)))
