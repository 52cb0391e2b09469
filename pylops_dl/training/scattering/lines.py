"""Random land lines, with their near-surface waves and their signal apart.

Inside, times are in samples, and distances in wavelengths of the surface waves. Spectra have the
axes (frequency, shot, receiver).
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pylops_dl.backend.spectral import Spectrum
from pylops_dl.synthetics.arrivals import Floats, log_uniform, random_pulse, render, smooth_noise

DT = 0.004
_WAVELENGTH = 30.0  # metres


class RandomLine(NamedTuple):
    """A record, (shot, receiver, time), what is to be kept of it, and two parts of that."""

    data: Floats
    signal: Floats
    reflections: Floats
    first_arrivals: Floats
    sx: Floats
    rx: Floats
    #: Of the surface waves, in Hz and m/s.
    frequency: float
    velocity: float


def random_line(rng: Generator) -> RandomLine:
    """Surface and guided waves, direct and scattered, over first arrivals and reflections."""
    site = _Site(rng)
    noise = _unit(site.surface_waves() * site.bounces())
    strength = rng.uniform(-36, -14) if rng.random() < 0.8 else rng.uniform(-14, 8)
    reflections = _unit(site.reflections()) * 10 ** (strength / 20)
    first = _unit(site.first_arrivals()) * 10 ** (rng.uniform(-45, -14) / 20)
    signal = reflections + first
    if rng.random() < 0.6:
        signal += (
            _unit(site.ambient()) * 10 ** (min(strength, -15) / 20) * log_uniform(rng, 0.05, 1)
        )
    recording, rx = site.recording()
    fields = (site.recorded(x, *recording) for x in (noise + signal, signal, reflections, first))
    frequency = 1 / (site.period * DT)
    data, signal, reflections, first = fields
    return RandomLine(
        data,
        signal,
        reflections,
        first,
        _WAVELENGTH * site.sx,
        rx,
        frequency,
        _WAVELENGTH * frequency,
    )


def _single(x: np.ndarray) -> Floats:
    return np.asarray(x, np.float32)


def _unit(x: np.ndarray) -> np.ndarray:
    return np.asarray(x / (np.sqrt(np.mean(np.abs(x) ** 2)) + 1e-30))


class _Site:
    """One draw of a geometry and of the ground under it."""

    def __init__(self, rng: Generator) -> None:
        self.rng, self.period = rng, log_uniform(rng, 7, 22)
        self.nt = int(self.period * rng.uniform(11, 26))
        step = log_uniform(rng, 0.1, 0.45) if rng.random() < 0.72 else rng.uniform(0.45, 0.95)
        self.rx = step * np.arange(int(np.clip(rng.uniform(10, 26) / step, 20, 72)))
        every = rng.choice([1, 2, 3, 5, 8], p=[0.3, 0.4, 0.12, 0.1, 0.08])
        sources = self.rx[::every] + step * rng.choice([0, 0.5])
        first = rng.integers(max(len(sources) - 28, 0) + 1)
        self.sx = sources[first : first + 28]
        self.offsets = np.abs(self.rx - self.sx[:, None])
        self.delay = self.period * rng.uniform(0.4, 1.8)
        self.spectrum = Spectrum.padded(int(1.6 * self.nt))
        #: Frequencies over the dominant one.
        self.f = _single(self.spectrum.frequencies()[:, None, None] * self.period + 1e-3)
        self.spreading = rng.choice([0.0, 0.5])
        self.quality = log_uniform(rng, 12, 400)
        # The weathered layer delays, and amplifies, what starts or ends in it.
        self.ground = np.linspace(-2, self.rx[-1] + 2, 256)
        slowness = log_uniform(rng, 0.01, 0.12) * self._along(log_uniform(rng, 0.3, 3))
        self.path = np.cumsum(np.exp(slowness)) * (self.ground[1] - self.ground[0])
        self.modes = self._modes()

    def _along(self, length: float) -> Floats:
        return smooth_noise(self.rng, (256,), length / (self.ground[1] - self.ground[0]))

    def _at_both_ends(self, field: Floats) -> Floats:
        at_sources, at_receivers = (np.interp(x, self.ground, field) for x in (self.sx, self.rx))
        return np.asarray(at_sources[:, None] + at_receivers, np.float32)

    def _modes(self) -> list[tuple[Floats, Floats]]:
        """Speed and strength by frequency: the fundamental, higher modes, and guided waves."""
        rng, f = self.rng, self.f

        def dispersive(speed: float, most: float) -> Floats:
            change, corner = rng.uniform(-0.1, most), log_uniform(rng, 0.5, 1.5)
            return _single(speed * np.exp(change * (np.exp(-f / corner) - np.exp(-1 / corner))))

        modes = [(dispersive(1, 1.0), np.ones_like(f))]
        for low, high, strongest in ((1.15, 1.6, 0.8), (1.5, 2.1, 0.4), (1.9, 2.7, 0.2)):
            if rng.random() < 0.7:
                band = np.exp(-((f - rng.uniform(0.5, 1.6)) ** 2) / rng.uniform(0.3, 2))
                strength = strongest * log_uniform(rng, 0.12, 1) * band
                modes.append((dispersive(rng.uniform(low, high), 0.6), _single(strength)))
        return modes

    def _wave(self, distance: Floats, speed: Floats | float, decay: float = 0.0) -> np.ndarray:
        """A wave that has come so far, which loses amplitude to the power `decay` of that."""
        distance = np.asarray(distance, np.float32)
        phase = np.float32(2 * np.pi) * self.f * distance / np.float32(speed)
        size = np.exp(phase / np.float32(-2 * self.quality))
        size = size * (1 + 3 * distance) ** np.float32(-self.spreading - decay)
        size = size * (distance < 1.3 * np.float32(speed) * self.nt / self.period)  # or it wraps
        return np.asarray(size * (np.cos(phase) - 1j * np.sin(phase)))

    def _distance(self, a: Floats, b: Floats) -> Floats:
        a, b = (np.interp(x, self.ground, self.path) for x in (a, b))
        return np.asarray(np.abs(a[:, None] - b))

    def _source(self, ratio: float = 1.0) -> np.ndarray:
        """The spectrum of a wavelet with `ratio` times the dominant frequency."""
        wavelet = random_pulse(self.rng, max(self.period / ratio, 3.5))[: self.spectrum.nfft]
        spectrum = np.fft.rfft(wavelet, self.spectrum.nfft)
        spectrum *= self.spectrum.delay(self.delay - len(wavelet) // 2)
        return spectrum[:, None, None].astype(np.complex64)

    def surface_waves(self) -> np.ndarray:
        rng, direct = self.rng, self._distance(self.sx, self.rx)
        field = log_uniform(rng, 0.1, 1.5) * self._wave(direct, rng.uniform(1.6, 2.2), 1.3)
        for speed, strength in self.modes:
            uneven = self._at_both_ends(self._along(log_uniform(rng, 0.15, 2)))
            site = np.exp(np.float32(log_uniform(rng, 0.02, 0.2)) * np.tanh(self.f) * uneven)
            fading = 0 if speed is self.modes[0][0] else rng.uniform(0, 0.3)
            field = field + strength * site * self._wave(direct, speed, fading)
        return np.asarray((field + self._scattered()) * self._source())

    def bounces(self) -> np.ndarray:
        """The filter of a hammer that strikes some shots twice, the second time more sharply."""
        rng, shots = self.rng, (len(self.sx), 1)
        strength = log_uniform(rng, 0.01, 0.2) * (rng.random(shots) < rng.choice([0, 0, 0.3, 0.8]))
        lag = rng.uniform(0.3, 0.7, shots) * self.nt / self.period
        echo = strength * self.f ** rng.uniform(0, 2) * np.exp(-2j * np.pi * self.f * lag)
        return np.asarray(1 + echo, np.complex64)

    def _scattered(self) -> np.ndarray:
        """Once scattered, on the line or beside it, from any mode into any, or into body waves."""
        rng, count = self.rng, int(log_uniform(self.rng, 2, 30))
        places = rng.uniform(self.ground[0], self.ground[-1], count)
        aside = rng.uniform(0.5, 7, count) * (rng.random(count) < rng.uniform(0.2, 0.9))
        aside *= self.spreading > 0
        depth, body = rng.uniform(0.2, 1, count), log_uniform(rng, 0.05, 0.7)

        def to_scatterers(x: Floats) -> np.ndarray:
            distance = np.hypot(self._distance(x, places), aside)
            waves = sum(strength * self._wave(distance, speed) for speed, strength in self.modes)
            return np.asarray(waves + body * self._wave(np.hypot(distance, depth), 2.2, 0.5))

        strength = rng.normal(0, log_uniform(rng, 0.04, 0.4) / count**0.5, count)
        strength = strength * (1 + 3 * self.spreading) * np.minimum(self.f, 2) ** rng.uniform(0, 2)
        ratio = self.f / np.exp(rng.normal(0.4, 0.3, count))  # Soft lumps ring.
        ringing = ratio**2 / (1 - ratio**2 + 2j * log_uniform(rng, 0.03, 0.3) * ratio)
        strength = strength * (1 + 0.3 * ringing * (rng.random(count) < 0.15))
        return np.asarray(
            (to_scatterers(self.sx) * np.complex64(strength)) @ to_scatterers(self.rx).mT
        )

    def _events(self, times: Floats, amplitudes: Floats) -> np.ndarray:
        """The spectra of spikes at `times`, in periods, (event, shot, receiver), with statics."""
        times, amplitudes = np.broadcast_arrays(times, amplitudes)
        shape, length = (len(times), -1), int(1.2 * self.nt)
        spikes = render(
            self.period * times.reshape(shape), amplitudes.reshape(shape), np.ones(1), length
        )
        return np.asarray(self.spectrum.forward(spikes.reshape(*self.offsets.shape, -1)))

    def _statics(self) -> Floats:
        rng = self.rng
        static = log_uniform(rng, 0.01, 0.15) * self._along(log_uniform(rng, 1, 5))
        return self._at_both_ends(static + log_uniform(rng, 0.003, 0.04) * self._along(0.2))

    def reflections(self) -> np.ndarray:
        """P and converted waves, and the surface waves that they set off at either end."""
        rng, end = self.rng, self.nt / self.period
        count = int(log_uniform(rng, 4, 40))
        t0 = rng.uniform(rng.uniform(1.5, 0.3 * end), rng.uniform(0.6, 1) * end, (count, 1, 1))
        fastest = log_uniform(rng, 1.8, 3.6) if rng.random() < 0.65 else log_uniform(rng, 3.5, 9)
        speed = fastest * (1 + rng.uniform(0, 0.5) * t0 / end)
        converted = rng.random(t0.shape) < rng.choice([0, 0.3, 0.5, 0.6])
        speed = np.where(
            converted, np.maximum(speed * rng.uniform(0.45, 0.75, t0.shape), 1.1), speed
        )
        midpoints = (self.rx + self.sx[:, None] - self.rx[-1]) / 2
        dips = log_uniform(rng, 0.03, 0.5) * (rng.normal() + rng.normal(0, 0.5, t0.shape))
        folds = np.sin(midpoints / log_uniform(rng, 2, 10) + t0 / 5) * log_uniform(rng, 0.03, 0.5)
        times = np.hypot(t0 + dips * midpoints / speed + folds, self.offsets / speed)
        sine = self.offsets / (speed * times + 1e-6)
        by_angle = np.where(converted, 3 * sine, 1 + rng.uniform(-1, 2, t0.shape) * sine**2)
        amplitudes = rng.laplace(0, 1, t0.shape) * by_angle / (times + 1) ** rng.uniform(0, 2)
        field = self._events(times + self._statics(), amplitudes)

        def set_off(x: Floats) -> np.ndarray:
            """From what arrives at each of the points `x`, the surface waves at the others."""
            lumps = rng.normal(0, 1, len(x)) * (rng.random(len(x)) < 0.25)
            waves = self._wave(self._distance(x, x), self.modes[0][0]) * np.float32(lumps[:, None])
            return np.asarray(waves * np.minimum(self.f, 1.5) / (np.linalg.norm(lumps) + 1e-9))

        share = np.float32(log_uniform(rng, 0.06, 0.8))
        field = field + share * field @ set_off(self.rx)
        field = field + share * set_off(self.sx).mT @ field
        ratio = log_uniform(rng, 0.65, 1.2) if rng.random() < 0.55 else log_uniform(rng, 1, 2.6)
        return np.asarray(field * self._source(ratio))

    def first_arrivals(self) -> np.ndarray:
        rng = self.rng
        speed = log_uniform(rng, 2.6, 10)
        times = np.minimum(
            self.offsets / rng.uniform(1.8, 2.6), rng.uniform(0.1, 1) + self.offsets / speed
        )
        cycles = np.arange(rng.integers(1, 5))[:, None, None] * rng.uniform(0.4, 0.9)
        amplitudes = rng.normal(0, 1, cycles.shape) / (1 + self.offsets) ** rng.uniform(0.3, 1.2)
        field = self._events(
            times + cycles + self._statics(), amplitudes * np.tanh(2 * self.offsets) ** 2
        )
        return np.asarray(field * self._source(log_uniform(rng, 0.9, 2.6)))

    def ambient(self) -> np.ndarray:
        white = self.rng.standard_normal((*self.offsets.shape, self.spectrum.nfft), np.float32)
        return np.asarray(self.spectrum.forward(white) / (1 + self.f**2) ** self.rng.random())

    def recording(self) -> tuple[tuple[np.ndarray, Floats], Floats]:
        """Each trace's filter and a mask, and the receivers in metres, NaN where none recorded."""
        rng, (ns, nr) = self.rng, self.offsets.shape
        rough = log_uniform(rng, 0.03, 0.3) * (rng.random() < 0.6)
        gain = np.exp(rng.normal(0, 2 * rough, (ns, 1)) + rng.normal(0, rough, nr))
        late = rng.normal(0, 0.15 * rough, (ns, 1)) + rng.normal(0, 0.05 * rough, nr)
        tilt = rng.normal(0, 1.5 * rough, (ns, 1)) + rng.normal(0, rough, nr)
        response = gain * np.exp(tilt * np.tanh(self.f - 1) - 2j * np.pi * self.f * late)
        live = np.ones((ns, nr), bool)
        if rng.random() < 0.25:
            live &= (rng.random(nr) > 0.04) & (rng.random((ns, nr)) > 0.02)
        if rng.random() < 0.3:  # a spread that rolls, split or off the end
            offsets, reach = self.rx - self.sx[:, None], rng.uniform(0.4, 0.7) * self.rx[-1]
            live &= (offsets < reach) & (offsets > rng.choice([-reach, -reach, 0]))
        mask = _single(live[..., None])
        if rng.random() < 0.1:
            mask = mask * (
                np.arange(self.nt) > self.period * self.offsets[..., None] / rng.uniform(2, 4)
            )
        return (response, mask), np.where(live, _WAVELENGTH * self.rx, np.nan)

    def recorded(self, spectra: np.ndarray, response: np.ndarray, mask: Floats) -> Floats:
        return _single(self.spectrum.inverse(np.complex64(spectra * response), self.nt) * mask)
