"""Procedural post-stack sections: random geology seen through a random wavelet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.synthetics.arrivals import log_uniform

__all__ = ["StackedSection", "stacked_section"]

_OVERSAMPLING = 4  # of the reflectivity series, which are read between samples
_SERIES = 1024  # their period in samples, unless the section is longer
_MARGIN = (4, 12)  # traces and samples cut from each side, where the FFT wraps round


class StackedSection(NamedTuple):
    """A modelled post-stack section.

    Attributes
    ----------
    data, clean : numpy.ndarray
        The section with and without noise, ``(trace, time)``. ``clean`` has unit RMS.
    dt, dx : float
        Sample interval in seconds and trace spacing in metres.
    """

    data: np.ndarray
    clean: np.ndarray
    dt: float
    dx: float


def stacked_section(
    nx: int = 256, nt: int = 256, *, noise_level: float = 0.5, seed: int = 0
) -> StackedSection:
    """Model a post-stack section of random geology, with white noise.

    Each seed draws its own folds, faults, unconformity, channels, salt flank,
    diffractions, crossing dips, chaotic zones, wavelet and amplitude trend.

    Parameters
    ----------
    nx, nt : int
        Number of traces and of samples.
    noise_level : float
        Standard deviation of the noise; the clean section has unit RMS.
    seed : int
        Seed of the geology and of the noise.

    Returns
    -------
    StackedSection
        Noisy and clean float32 sections, sampled at 4 ms and 25 m.
    """
    check_count("nx", nx)
    check_count("nt", nt)
    noise_level = check_positive("noise_level", noise_level, allow_zero=True)
    rng = np.random.default_rng(check_count("seed", seed, minimum=0))
    clean = random_section((nx, nt), rng)
    noise = noise_level * rng.standard_normal(clean.shape, dtype=np.float32)
    return StackedSection(clean + noise, clean, 0.004, 25.0)


def random_section(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Return a clean float32 section of unit RMS."""
    nx, nt = (fft.next_fast_len(n + 2 * m, real=True) for n, m in zip(shape, _MARGIN, strict=True))
    x, t = np.arange(nx, dtype=float)[:, None], np.arange(nt, dtype=float)
    dip = rng.normal() * rng.choice([0.05, 0.2, 0.6], p=[0.4, 0.4, 0.2])

    layers = _layers(stratigraphic_time(x, t, dip, rng), rng)
    if rng.random() < 0.2:  # an unconformity: younger beds over a truncated sequence
        surface = rng.uniform(0.2, 0.8) * nt + 4 * smooth_field((nx, 1), (40, 1), rng)
        surface += 0.15 * rng.normal() * (x - nx / 2)
        layers = np.where(t < surface, _layers(t - surface, rng), layers)
        layers += 2 * rng.normal() * _interface(t, surface)
    if rng.random() < 0.15:  # crossing dips, as multiples and sideswipe leave them
        crossing = _layers(t - rng.normal(0, 0.8) * x, rng)
        layers += rng.uniform(0.1, 0.6) * crossing * _zones((nx, nt), (50, 30), 0.0, rng)
    layers += _channels(x, t, rng) + _diffractions(x, t, rng)

    chaos = np.zeros_like(layers)
    if rng.random() < 0.3:
        chaos = rng.uniform(0.4, 1) * _zones((nx, nt), (70, 18), 0.5, rng)
    if rng.random() < 0.08:
        layers, chaos = _salt(x, t, layers, chaos, rng)
    textured = rng.random() < 0.85  # the rest are as smooth as a modelled section
    level = log_uniform(rng, 0.05, 0.7) if textured else 0.0
    scatter = level + rng.uniform(0.3, 1.2) * chaos
    reflectivity = layers * (1 - chaos) + scatter * _texture((nx, nt), dip, rng)
    if textured and rng.random() < 0.3:  # residual statics and gains, trace by trace
        reflectivity += (
            rng.uniform(0, 0.08) * rng.normal(size=(nx, 1)) * np.gradient(layers, axis=1)
        )
        reflectivity *= 1 + rng.uniform(0, 0.06) * rng.normal(size=(nx, 1))

    section = _image(reflectivity * _amplitudes((nx, nt), rng), rng)
    section = section[_MARGIN[0] :, _MARGIN[1] :][: shape[0], : shape[1]]
    return _unit(section).astype(np.float32)


def smooth_field(
    shape: tuple[int, ...], lengths: Sequence[float], rng: np.random.Generator
) -> np.ndarray:
    """Return a Gaussian random field of unit variance with the given correlation lengths."""
    bases = []
    for n, length in zip(shape, lengths, strict=True):
        knots = np.arange(-1, n / length + 2, dtype=np.float32)
        basis = np.exp(
            -np.minimum((np.arange(n, dtype=np.float32)[:, None] / length - knots) ** 2, 30)
        )
        bases.append(basis / np.sqrt((basis**2).sum(axis=1, keepdims=True)))
    field = rng.standard_normal([basis.shape[1] for basis in bases])
    for basis in bases:
        field = np.tensordot(field, basis, (0, 1))
    return field


def random_band(f: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a Ricker or band-pass amplitude spectrum at ``f`` cycles per sample."""
    if rng.random() < 0.3:
        ratio = (f / (0.025 + 0.225 * rng.random() ** 1.3)) ** 2
        return ratio * np.exp(1 - np.minimum(ratio, 50))
    high = rng.uniform(0.17, 0.45) if rng.random() < 0.8 else rng.uniform(0.05, 0.17)
    low = min(log_uniform(rng, 0.012, 0.08), high / 3)
    low_cut = (f / low) ** 2 / np.sqrt(1 + (f / low) ** 4)
    high_cut = 1 / np.sqrt(1 + (f / high) ** log_uniform(rng, 6, 40))
    return low_cut * high_cut * np.exp(-rng.uniform(-0.5, 2) * f / high)


def _unit(field: np.ndarray) -> np.ndarray:
    return field / np.sqrt(np.mean(field**2) + 1e-30)


def _zones(
    shape: tuple[int, int], lengths: tuple[float, float], threshold: float, rng: np.random.Generator
) -> np.ndarray:
    """Return 1 where a smooth field passes ``threshold`` and 0 elsewhere, with soft edges."""
    return np.clip(0.5 + 2 * (smooth_field(shape, lengths, rng) - threshold), 0, 1)


def _interface(t: np.ndarray, arrival: np.ndarray) -> np.ndarray:
    """Return a band-limited spike on each trace."""
    lag = np.clip(t - arrival, -6, 6).astype(np.float32)
    return np.sinc(0.9 * lag) * np.exp(-(lag**2) / 8)


def _count(rate: float, nx: int, rng: np.random.Generator) -> int:
    """Draw how many features a section holds, at ``rate`` per hundred traces."""
    return int(rng.poisson(rate * nx / 100))


def stratigraphic_time(
    x: np.ndarray, t: np.ndarray, dip: float, rng: np.random.Generator
) -> np.ndarray:
    """Return the time each sample had before it was tilted, folded and faulted."""
    shape = nx, nt = x.size, t.size
    length = log_uniform(rng, 15, 120)
    fold = length * log_uniform(rng, 0.02, 0.35)
    age = t - dip * x + fold * smooth_field(shape, (length, max(70, 6 * fold)), rng)
    if rng.random() < 0.6:  # rugose horizons
        length = log_uniform(rng, 3, 16)
        age += length * log_uniform(rng, 0.01, 0.15) * smooth_field(shape, (length, 16), rng)
    for _ in range(_count(rng.choice([0, 1.5, 6], p=[0.5, 0.4, 0.1]), nx, rng)):
        depth = t - rng.uniform(0, nt)
        distance = x - rng.uniform(0, nx) - rng.normal(0, 0.5) * depth
        throw = rng.choice([-1, 1]) * log_uniform(rng, 1, 12)
        throw = throw * np.exp(-((depth / log_uniform(rng, 25, 300)) ** 2))
        age += throw * np.clip(distance / log_uniform(rng, 0.5, 4), -0.5, 0.5)
    return age


def _layers(age: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return reflectivity that follows the contours of ``age`` and varies along them."""
    n = max(_SERIES, age.shape[1])
    spikes = rng.standard_normal((4, n))
    spikes *= np.exp(rng.uniform(0, 1.1) * rng.standard_normal(n))  # a few strong reflectors
    spectrum = fft.rfft(spikes.astype(np.float32))[:, : int(0.47 * n)]
    series = fft.irfft(spectrum, _OVERSAMPLING * n)
    position = _OVERSAMPLING * age
    index = np.floor(position).astype(int)
    fraction = (position - index).astype(np.float32)
    index %= series.shape[1] - 1
    variation = log_uniform(rng, 0.05, 0.8)
    layers = np.zeros(age.shape)
    for trace, length in zip(series, (0, 45, 18, 7), strict=True):
        values = trace[index] + np.diff(trace)[index] * fraction
        if length:
            lengths = (length * rng.uniform(0.6, 1.6), 12)
            values = (
                values * variation * (length / 45) ** 0.5 * smooth_field(age.shape, lengths, rng)
            )
        layers += values
    return _unit(layers)


def _channels(x: np.ndarray, t: np.ndarray, rng: np.random.Generator) -> np.ndarray | float:
    """Return the bright tops and curved bases of a few channel fills."""
    total: np.ndarray | float = 0.0
    for _ in range(_count(0.4, x.size, rng)):
        lens = np.maximum(1 - ((x - rng.uniform(0, x.size)) / rng.uniform(5, 25)) ** 2, 0)
        top = rng.uniform(0, t.size) + rng.normal(0, 0.05) * x
        fill = _interface(t, top) - _interface(t, top + rng.uniform(2, 10) * lens)
        total = total + rng.normal(0, 4) * fill
    return total


def _diffractions(x: np.ndarray, t: np.ndarray, rng: np.random.Generator) -> np.ndarray | float:
    """Return the hyperbolas of a few point scatterers."""
    total: np.ndarray | float = 0.0
    for _ in range(_count(rng.choice([0, 4], p=[0.85, 0.15]), x.size, rng)):
        offset, depth = x - rng.uniform(0, x.size), rng.uniform(8, 60)
        arrival = rng.uniform(0, t.size) + np.hypot(depth, rng.uniform(0.6, 2) * offset) - depth
        decay = rng.normal(0, 3) / (1 + (offset / rng.uniform(8, 30)) ** 2)
        total = total + decay * _interface(t, arrival)
    return total


def _salt(
    x: np.ndarray, t: np.ndarray, layers: np.ndarray, chaos: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Push up a dome: a bright top, steep flanks with beds dragged along, a chaotic core."""
    offset = (x - rng.uniform(0, x.size)) / rng.uniform(12, 35)
    top = t.size * rng.uniform(0.2, 0.6) + 25 * (np.sqrt(1 + offset**2) - 1)
    drag = np.clip(1 - (top - t) / 30, 0, 1)
    layers = (1 - drag) * layers + drag * _layers(t - top, rng) + 5 * _interface(t, top)
    return layers, np.maximum(chaos, np.clip((t - top - 3) / 4, 0, 1))


def _texture(shape: tuple[int, int], dip: float, rng: np.random.Generator) -> np.ndarray:
    """Return small-scale heterogeneity: a power law in wavenumber about the regional dip."""
    k = fft.fftfreq(shape[0]).astype(np.float32)[:, None]
    f = fft.rfftfreq(shape[1]).astype(np.float32)
    corner = log_uniform(rng, 0.02, 0.12) * (1 + rng.uniform(0, 4) * f)
    amplitude = (1 + ((k + float(dip) * f) / corner) ** 2) ** -rng.uniform(0.7, 2.5)
    white = rng.standard_normal(shape, dtype=np.float32)
    return _unit(fft.irfft2(fft.rfft2(white) * amplitude, shape))


def _amplitudes(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Return a gain of up to tens of decibels: bright packages, dim zones, decay with time."""
    lengths = log_uniform(rng, 30, 200), log_uniform(rng, 8, 50)
    return np.exp(rng.uniform(0, 0.9) * smooth_field(shape, lengths, rng))


def _image(reflectivity: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Apply a wavelet of random phase and, to most sections, a migration's lateral resolution."""
    k = fft.fftfreq(reflectivity.shape[0])[:, None]
    f = fft.rfftfreq(reflectivity.shape[1])
    response = random_band(f, rng) * np.exp(1j * rng.normal(0, 0.8))
    if rng.random() < 0.6:
        cutoff = log_uniform(rng, 0.1, 0.5) * (0.6 + rng.uniform(0, 3) * f)
        response = response / np.sqrt(1 + np.abs(k / cutoff) ** rng.uniform(3, 10))
    return fft.irfft2(fft.rfft2(reflectivity) * response, reflectivity.shape)
