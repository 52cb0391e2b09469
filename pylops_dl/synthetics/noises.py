"""Noise as geophones, hydrophones and fibres record it. All lengths here are in samples.

Each kind takes a random generator and a clean gather (trace, time), whose band it may share.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy.ndimage import convolve1d

from pylops_dl.synthetics.arrivals import Floats, log_uniform, smooth_noise
from pylops_dl.synthetics.sections import random_band, smooth_field
from pylops_dl.synthetics.wavefields import unit

Noise = Callable[[Generator, Floats], Floats]

_MARGIN = 16  # traces and samples that are cut after a filter, where the FFT wraps round


def ambient(rng: Generator, clean: Floats) -> Floats:
    """The ground's unrest and the instruments' own noise, on stations that couple unevenly."""
    nx, nt = clean.shape
    spectra, f = _hiss(rng, nx, nt), _frequencies(nt)
    kind = rng.random()
    if kind < 0.2:  # Slow waves from all sides reach the next few stations too.
        k = np.abs(fft.fftfreq(nx))[:, None]
        fan = 1 / (1 + (k / (log_uniform(rng, 1, 8) * f + 0.02)) ** rng.uniform(2, 8))
        spectra = fft.ifft(spectra * (fan + log_uniform(rng, 0.03, 0.6)).astype("f4"), axis=0)
    elif kind < 0.35:
        spectra = _mixed(rng, spectra)
    spectra *= _band(rng, clean, f)
    if rng.random() < 0.5:
        lengths = log_uniform(rng, 0.4, 6), len(f) * log_uniform(rng, 0.03, 0.4)
        spectra *= np.exp(rng.uniform(0.1, 0.7) * smooth_field(spectra.shape, lengths, rng))
    noise = _traces(spectra, nt)
    if rng.random() < 0.65:
        noise *= _levels(rng, nx)
    return noise * _gusts(rng, clean.shape) if rng.random() < 0.3 else noise


def optical(rng: Generator, clean: Floats) -> Floats:
    """A fibre's noise: mostly blue, shared over a gauge length, and loud where the light fades."""
    nx, nt = clean.shape
    f, fading = _frequencies(nt), _levels(rng, nx + _MARGIN, log_uniform(rng, 1, 6))
    before = rng.random()
    spectra = _mixed(rng, _hiss(rng, nx + _MARGIN, nt) * fading**before) * fading ** (1 - before)
    rise = 1 / np.sqrt(1 + (log_uniform(rng, 0.05, 0.6) / (f + log_uniform(rng, 0.003, 0.1))) ** 2)
    shape = rise ** rng.uniform(0, 1.3)
    if rng.random() < 0.4:
        shape = shape * _high_cut(rng, f, 0.06)
    if rng.random() < 0.2:  # the laser's drift
        shape = shape + log_uniform(rng, 0.01, 1) * shape.max() / (1 + (f / 0.01) ** 2)
    noise = _traces(spectra[_MARGIN // 2 :][:nx] * shape.astype("f4"), nt)
    if rng.random() < 0.7:  # Each channel has its own share of what is common to all.
        common = _traces(_hiss(rng, 1, nt) * (shape * _ripple(rng, f)).astype("f4"), nt)
        shares = smooth_noise(rng, (nx,), log_uniform(rng, 0.5, 8))
        shares = shares + rng.random() * np.resize(rng.normal(size=rng.integers(2, 9)), nx)
        shares = shares + rng.normal(0, 0.7) * (rng.random() < 0.5)
        noise = unit(noise) + log_uniform(rng, 0.03, 0.5) * unit(common) * shares[:, None]
    return noise


def erratic(rng: Generator, clean: Floats) -> Floats:
    """A few channels, or runs of them, that are far noisier than the rest."""
    nx, nt = clean.shape
    spectra = _hiss(rng, nx, nt)
    spectra = _mixed(rng, spectra) if rng.random() < 0.2 else spectra
    return _traces(spectra * _band(rng, clean, _frequencies(nt)), nt) * _some(rng, nx)


def ringing(rng: Generator, clean: Floats) -> Floats:
    """Badly planted geophones, each with a resonance of its own."""
    nx, nt = clean.shape
    pitch = log_uniform(rng, 0.03, 0.3) * np.exp(rng.normal(0, 0.4 * rng.random(), (nx, 1)))
    detuned = (_frequencies(nt) / pitch.clip(max=0.48) - 1) * log_uniform(rng, 3, 40)
    shape = (1 + detuned**2) ** -rng.uniform(0.5, 1.5)
    return _traces(_hiss(rng, nx, nt) * shape.astype("f4"), nt) * _some(rng, nx)


def hum(rng: Generator, clean: Floats) -> Floats:
    """A power line or an engine, with its harmonics."""
    nx, nt = clean.shape
    pitch, noise = log_uniform(rng, 0.012, 0.3), np.zeros(clean.shape, np.float32)
    for harmonic in (1, 2, 3, 5)[: rng.integers(1, 5)]:
        phases = np.cumsum(rng.normal(0, rng.uniform(0.15, 0.6), (nx, 1)), axis=0)
        angles = 2 * np.pi * (harmonic * pitch * np.arange(nt) + phases)
        noise += rng.random() ** (harmonic > 1) * np.sin(angles.astype(np.float32))
    return noise * (_some(rng, nx) if rng.random() < 0.5 else _levels(rng, nx))


def swell(rng: Generator, clean: Floats) -> Floats:
    """Slow surges on some stretches of a cable, which come and go."""
    nx, nt = clean.shape
    spectra = _hiss(rng, nx, nt)
    spectra = _mixed(rng, spectra) if rng.random() < 0.5 else spectra
    low = 1 / (1 + (_frequencies(nt) / log_uniform(rng, 0.008, 0.06)) ** rng.uniform(2, 5))
    places = smooth_field(clean.shape, (log_uniform(rng, 0.7, 8), log_uniform(rng, 60, 600)), rng)
    return _traces(spectra * low.astype("f4"), nt) * np.exp(rng.uniform(0.5, 1.8) * places)


def bursts(rng: Generator, clean: Floats) -> Floats:
    """Footsteps, raindrops and spikes: short, and on one trace or a few."""
    nx, nt = clean.shape
    sources = np.zeros(clean.shape, np.float32)
    count = int(log_uniform(rng, 2, nx))
    sources.flat[rng.choice(sources.size, count)] = np.exp(rng.normal(0, 0.7, count))
    if rng.random() < 0.3:
        sources = convolve1d(sources, np.hanning(rng.integers(4, 10)), axis=0)
    if rng.random() < 0.2:
        return sources * rng.choice([-1, 1], clean.shape)
    spans = convolve1d(sources, np.hanning(int(log_uniform(rng, 6, 100))), axis=1)
    return spans * _traces(_hiss(rng, nx, nt) * _band(rng, clean, _frequencies(nt)), nt)


#: The kinds that are everywhere, and those that come on top, each with its share.
STEADY: dict[Noise, float] = {ambient: 0.66, optical: 0.34}
LOCAL: dict[Noise, float] = {erratic: 0.28, ringing: 0.22, hum: 0.15, swell: 0.17, bursts: 0.18}


def _frequencies(nt: int) -> Floats:
    return fft.rfftfreq(2 * fft.next_fast_len((nt + _MARGIN) // 2 + 1))


def _hiss(rng: Generator, nx: int, nt: int) -> np.ndarray:
    """The spectra of white noise, (trace, frequency)."""
    return rng.standard_normal((nx, 2 * len(_frequencies(nt))), np.float32).view(np.complex64)


def _traces(spectra: np.ndarray, nt: int) -> Floats:
    return fft.irfft(spectra)[:, :nt]


def _mixed(rng: Generator, spectra: np.ndarray) -> np.ndarray:
    """Shared with the next few traces, as by an array or a gauge, over a floor that is not."""
    n = int(log_uniform(rng, 2, 13))
    kernel = np.ones(n) if rng.random() < 0.6 else np.hanning(n + 3)[1:-1]
    shared = convolve1d(spectra, kernel / np.linalg.norm(kernel), axis=0, mode="wrap")
    return shared + np.float32(log_uniform(rng, 0.03, 0.6)) * spectra[:, ::-1]


def _band(rng: Generator, clean: Floats, f: Floats) -> Floats:
    """An amplitude spectrum: the signal's own, a seismic band, or a power of the frequency."""
    kind, nt = rng.random(), clean.shape[1]
    if kind < 0.3:
        power = np.mean(np.abs(fft.rfft(clean[::4] * np.hanning(nt))) ** 2, axis=0) + 1e-30
        band = np.interp(f, fft.rfftfreq(nt), power / power.max()) ** rng.uniform(0.2, 0.5)
    elif kind < 0.6:
        band = random_band(f, rng)
    else:
        band = (f + log_uniform(rng, 0.005, 0.1)) ** rng.normal(-0.2, 0.6)
        if rng.random() < 0.6:
            band = band * _high_cut(rng, f, 0.1)
        if rng.random() < 0.4:
            band = band * (1 - 1 / (1 + (f / log_uniform(rng, 0.01, 0.08)) ** rng.uniform(2, 10)))
    return ((band / band.max() + 1e-4) * _ripple(rng, f)).astype(np.float32)


def _high_cut(rng: Generator, f: Floats, lowest: float) -> Floats:
    return 1 / (1 + (f / log_uniform(rng, lowest, 0.45)) ** log_uniform(rng, 3, 40))


def _ripple(rng: Generator, f: Floats) -> Floats:
    length = len(f) * log_uniform(rng, 0.01, 0.15)
    return np.exp(0.6 * rng.random() ** 2 * smooth_noise(rng, (len(f),), length))


def _levels(rng: Generator, nx: int, length: float | None = None) -> Floats:
    """The level of each trace, (trace, 1). A few are far from the rest."""
    logs = smooth_noise(rng, (nx,), length or log_uniform(rng, 0.2, 5))
    logs = rng.uniform(0.1, 0.75) * (logs + rng.uniform(0, 0.3) * logs.clip(0) ** 2)
    logs += (rng.random(nx) < rng.uniform(-0.05, 0.08)) * rng.normal(0.5, 1, nx)
    return np.exp(logs).astype(np.float32)[:, None]


def _some(rng: Generator, nx: int) -> Floats:
    """Strengths that are zero on most traces, (trace, 1)."""
    odds = smooth_noise(rng, (nx,), log_uniform(rng, 0.1, 2.5))
    chosen = odds >= np.quantile(odds, 1 - log_uniform(rng, 0.02, 0.35))
    return (chosen * np.exp(rng.normal(0, rng.random(), nx))).astype(np.float32)[:, None]


def _gusts(rng: Generator, shape: tuple[int, ...]) -> Floats:
    """A level that changes with the wind, or with a gain."""
    lengths = log_uniform(rng, 3, 100), log_uniform(rng, 40, 400)
    return np.exp(rng.uniform(0.1, 0.9) * smooth_field(shape, lengths, rng)).astype(np.float32)
