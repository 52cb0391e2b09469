"""Random clean wavefields of every kind that a denoiser meets.

Every function takes a random generator and a size, and returns a float32 array (trace, time).
Times and periods are in samples and slopes in samples a trace, since a network sees nothing else.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft

from pylops_dl.synthetics.arrivals import (
    Floats,
    log_uniform,
    pulse,
    random_pulse,
    render,
    smooth_noise,
)
from pylops_dl.synthetics.borehole import random_vsp
from pylops_dl.synthetics.sections import random_band, random_section


def reflections(rng: Generator, nx: int, nt: int) -> Floats:
    """A shot or CMP gather: primaries, slower multiples and refractions, at times after NMO."""
    period = _period(rng)
    offset = _offsets(rng, nx)
    slowness = min(period * log_uniform(rng, 0.06, 1.0), 7.0)
    start = rng.choice([0, rng.uniform(0, 2 * nt)])
    floor = start + rng.uniform(0, 0.4 * nt) * rng.integers(2)
    speeding = rng.uniform(0.2, 2.5)
    corrected = rng.random() < 0.2
    families = []
    for slower in [1.0, *rng.uniform(1.1, 1.8, rng.integers(3))]:
        n = int(log_uniform(rng, 0.15, 4) * nt / period) + 2
        t0 = rng.uniform(floor, start + nt, (n, 1))
        primary = slowness / (1 + speeding * (t0 - floor) / nt)
        own = slower * primary * np.exp(rng.normal(0, 0.08 * rng.random() ** 2, (n, 1)))
        apex = t0 / slowness * rng.normal(0, 0.15, (n, 1)) * rng.random() ** 3
        times = np.hypot(t0, own * (offset - apex))
        if corrected:
            times += t0 - np.hypot(t0, primary * offset)
        strength = _strengths(rng, n, nx) * log_uniform(rng, 0.3, 1) ** (slower > 1)
        strength *= 1 + rng.normal(0, 0.6, (n, 1)) * (1 - t0 / times.clip(1))  # AVO
        families.append((times + _wander(rng, n, nx, period), strength))
    if not corrected and rng.random() < 0.5:  # head waves, and their reverberations
        n = int(rng.integers(1, 12))
        speed = rng.choice(rng.uniform(0.5, 1.1, 3), (n, 1))
        delay = floor * (1.1 - speed) + period * rng.uniform(0, 6, (n, 1))
        times = slowness * speed * np.abs(offset) + delay
        families.append((times, log_uniform(rng, 0.5, 8) * _strengths(rng, n, nx)))
    times, strengths = (np.vstack(parts) for parts in zip(*families, strict=True))
    strengths *= (times.clip(0) / nt + 0.1) ** -rng.choice([0, rng.uniform(0, 2.5)])
    return render(times - start, strengths, _wavelet(rng, period), nt)


def diffractions(rng: Generator, nx: int, nt: int) -> Floats:
    """Waves from rough reflectors and scatterers, by Huygens' principle: tails and bow ties."""
    period = _period(rng)
    slowness = min(period * log_uniform(rng, 0.1, 0.7), 6.0)
    x = slowness * np.arange(nx)  # lengths are times from here on
    source = rng.choice([0, rng.uniform(0, x[-1])]) if rng.random() < 0.65 else x
    points = np.arange(-0.2 * x[-1], 1.2 * x[-1], max(period / 5, x[-1] / 500))[:, None]
    top = rng.uniform(0.02, 0.5) * nt
    scatterers = int(log_uniform(rng, 2, 300))
    px, pz = [rng.choice(points, scatterers)], [top + rng.uniform(0, nt / 2, (scatterers, 1))]
    strengths = [rng.laplace(0, log_uniform(rng, 0.2, 3), (scatterers, 1))]
    for depth in top + rng.uniform(0, nt / 2, rng.integers(2, 9)):
        length = log_uniform(rng, 5, 80)
        relief = period * length * log_uniform(rng, 0.003, 0.05)
        rough, patchy = (smooth_noise(rng, (len(points),), n)[:, None] for n in (length, 3))
        px.append(points)
        pz.append(depth + relief * rough)
        taper = np.hanning(len(points))[:, None] ** 0.25
        strengths.append(rng.normal() * taper * (1 + rng.uniform(0, 0.6) * patchy))
    across, down, strength = (np.vstack(a).astype(np.float32) for a in (px, pz, strengths))
    down = down.clip(period)
    there, back = np.hypot(across - source, down), np.hypot(across - x, down)
    speed = 1 + rng.uniform(0, 0.7) * (down - top).clip(0) / nt
    times = (there + back) / speed - 2 * top + rng.uniform(0, 0.2 * nt)
    return render(times, strength * down**2 / (there * back), _wavelet(rng, period), nt)


def surface_waves(rng: Generator, nx: int, nt: int) -> Floats:
    """Dispersive modes of ground roll or guided waves, scattered back here and there."""
    period = log_uniform(rng, 7, 50)
    offset = np.abs(_offsets(rng, nx))
    slowness = min(period * log_uniform(rng, 0.05, 0.8), 10.0)
    nfft = fft.next_fast_len(int(nt + 4 * slowness * offset.max()), real=True)
    f = fft.rfftfreq(nfft)[: int(min(0.5, 3 / period) * nfft)].astype(np.float32)
    stretch = np.cumsum(np.exp(log_uniform(rng, 0.01, 0.2) * smooth_noise(rng, (nx,), 8)))
    paths = [(np.abs(stretch - stretch[offset.argmin()]) + offset.min(), 1.0)]
    for place in rng.integers(nx, size=rng.poisson(1.5)):
        away = np.hypot(stretch - stretch[place], rng.exponential(8))
        paths.append((paths[0][0][place] + away, rng.normal(0, 0.25)))
    spectrum = np.zeros((nx, len(f)), np.complex64)
    for mode in range(rng.integers(1, 4)):
        scaled = f * period / (1 + 0.3 * mode)
        band = scaled**2 * np.exp(-(scaled**2)) * (rng.normal(0, 0.5) if mode else 1)
        dispersion = 1 + rng.uniform(0, 0.7) * np.tanh(scaled * rng.uniform(0.5, 1.5)) ** 2
        phase = (2 * np.pi * f * slowness * 0.7**mode * dispersion).astype(np.float32)
        for path, strength in paths[: 1 if mode else None]:
            turn = path.astype(np.float32)[:, None] * phase
            size = strength * band * np.exp(-turn / 150) / np.sqrt(1 + path / 8)[:, None]
            spectrum += size * (np.cos(turn) - 1j * np.sin(turn))
    roll = np.roll(fft.irfft(spectrum, nfft), int(rng.uniform(0, 2 * period)), 1)[:, :nt]
    return unit(roll) + log_uniform(rng, 0.02, 1) * unit(reflections(rng, nx, nt))


def borehole(rng: Generator, nx: int, nt: int) -> Floats:
    """A VSP, as geophones or a densely sampled fibre record it, at times with tube waves."""
    period = log_uniform(rng, 6, 45)
    slope = min(period * log_uniform(rng, 0.015, 0.4), 5.0)
    up, down = random_vsp(rng, nx, nt, slope, _wavelet(rng, period))
    gather = unit(up + down * (rng.random() < 0.85))
    if rng.random() < 0.3:
        n = int(rng.integers(2, 12))
        slopes = slope * rng.uniform(1.6, 2.6) * rng.choice([-1, 1], (n, 1))
        times = rng.uniform(0, nt, (n, 1)) + slopes * (np.arange(nx) - rng.uniform(0, nx, (n, 1)))
        tube = render(times, _strengths(rng, n, nx), _wavelet(rng, 1.5 * period), nt)
        gather = gather + log_uniform(rng, 0.05, 0.7) * unit(tube)
    return gather


def few_events(rng: Generator, nx: int, nt: int) -> Floats:
    """A few straight, parabolic or hyperbolic events that cross, as in a textbook."""
    period = log_uniform(rng, 6, 60)
    n = int(log_uniform(rng, 3, 20))
    x = np.arange(nx) - rng.uniform(0, nx, (n if rng.random() < 0.5 else 1, 1))
    slope = np.minimum(period * np.exp(rng.uniform(np.log(0.01), np.log(0.8), (n, 1))), 8)
    depth = slope * np.exp(rng.uniform(np.log(5), np.log(150), (n, 1)))
    shapes = [slope * x * rng.choice([-1, 1], (n, 1)), slope * x**2 / nx]
    shapes.append(np.hypot(depth, slope * x) - depth)
    kind = rng.choice(3, (n, 1), p=rng.dirichlet([0.4, 0.2, 0.6]))
    times = rng.uniform(0, nt, (n, 1)) + np.choose(kind, shapes)
    strength = rng.choice([-1, 1], (n, 1)) * rng.uniform(0.3, 1, (n, 1))
    strength = strength * (1 if rng.random() < 0.6 else _strengths(rng, n, nx))
    return render(
        times, strength, pulse(period) if rng.random() < 0.6 else _wavelet(rng, period), nt
    )


def stack(rng: Generator, nx: int, nt: int) -> Floats:
    """A post-stack section."""
    return random_section((nx, nt), rng)


def near_flat(rng: Generator, nx: int, nt: int) -> Floats:
    """A common-offset or flattened gather: dense, gently dipping events under a quiet zone."""
    period = _period(rng)
    n = int(rng.uniform(1, 4) * nt / period)
    top = rng.uniform(0, 0.3 * nt)
    t0 = rng.uniform(top, nt, (n, 1))
    dip = period * log_uniform(rng, 0.001, 0.05)
    slopes = dip * (rng.normal() + rng.normal(0, 1, (n, 1)) * rng.random())
    times = t0 + slopes * (np.arange(nx) - nx / 2) + _wander(rng, n, nx, period)
    decay = (1 + (t0 - top) / log_uniform(rng, 20, 300)) ** -rng.uniform(0, 2.5)
    return render(times, decay * _strengths(rng, n, nx), _wavelet(rng, period), nt)


def _period(rng: Generator) -> float:
    return log_uniform(rng, 4.5, 18) if rng.random() < 0.8 else log_uniform(rng, 18, 50)


def _wavelet(rng: Generator, period: float) -> Floats:
    """A short pulse, or one with the flat band, ghost and ringing tail of a field source."""
    if rng.random() < 0.5:
        return random_pulse(rng, period)
    n = 2 * int(4 * period) + 1
    f = fft.rfftfreq(n)
    band = random_band(f * period / 9, rng) * np.clip((0.49 - f) / 0.08, 0, 1)
    lags = period * rng.uniform(0.3, 2.5, (3, 1))
    echoes = 1 + (rng.normal(0, 0.35, (3, 1)) * np.exp(-2j * np.pi * f * lags)).sum(0)
    wavelet = fft.fftshift(fft.irfft(band * echoes * np.exp(1j * rng.uniform(0, 2 * np.pi)), n))
    return np.asarray(wavelet * np.hanning(n) ** 0.5)


def _offsets(rng: Generator, nx: int) -> Floats:
    """Signed offsets, in traces, of a split or an end-on spread."""
    source = rng.uniform(0.2, 0.8) if rng.random() < 0.4 else -rng.exponential(0.1)
    return np.arange(nx) - source * nx


def _strengths(rng: Generator, n: int, nx: int) -> Floats:
    """Heavy-tailed strengths of `n` events, which vary along each."""
    strength = rng.standard_normal((n, 1)) * np.exp(rng.normal(0, rng.random(), (n, 1)))
    variation = smooth_noise(rng, (n, nx), log_uniform(rng, 1.5, 40))
    return strength * (1 + log_uniform(rng, 0.03, 0.7) * variation)


def _wander(rng: Generator, n: int, nx: int, period: float) -> Floats:
    """Departures from a smooth moveout: one that all events share, and one of each event's own."""
    shared, own = (smooth_noise(rng, (m, nx), log_uniform(rng, 2, 30)) for m in (1, n))
    return period * (log_uniform(rng, 0.003, 0.2) * shared + log_uniform(rng, 0.003, 0.15) * own)


def rms(x: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(x, dtype=float)))) + 1e-30


def unit(x: Floats) -> Floats:
    return (x / rms(x)).astype(np.float32)


#: Each kind of wavefield, and its share.
KINDS: dict[Callable[[Generator, int, int], Floats], float] = {
    reflections: 0.32,
    diffractions: 0.14,
    surface_waves: 0.10,
    borehole: 0.12,
    few_events: 0.09,
    stack: 0.13,
    near_flat: 0.10,
}


def random_wavefield(shape: tuple[int, int], rng: Generator) -> Floats:
    """A clean wavefield of any kind, of unit RMS."""
    kind = list(KINDS)[rng.choice(len(KINDS), p=list(KINDS.values()))]
    return unit(kind(rng, *shape))
