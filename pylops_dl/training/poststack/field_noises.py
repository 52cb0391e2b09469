"""The noises that stacks carry in the field, in wide families.

Each takes a clean section or cube of unit RMS, ([line,] trace, time), the noise's RMS amplitude and
a random generator, and returns the noisy one.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy.ndimage import distance_transform_edt, uniform_filter

from pylops_dl.synthetics.arrivals import Floats, log_uniform
from pylops_dl.synthetics.geology import frequencies, heading
from pylops_dl.synthetics.sections import random_band, smooth_field
from pylops_dl.synthetics.wavefields import unit

FieldNoise = Callable[[Floats, float, Generator], Floats]


def white(clean: Floats, level: float, rng: Generator) -> Floats:
    """White noise."""
    return clean + level * _varying(rng.standard_normal(clean.shape, np.float32), clean, rng)


def in_band(clean: Floats, level: float, rng: Generator) -> Floats:
    """Random noise in the signal's own band, at times mixed over a few traces."""
    noise = _band_limited(clean, rng)
    if rng.random() < 0.12:
        for axis in range(clean.ndim - 1):
            noise = noise + rng.uniform(-0.3, 0.3) * np.roll(noise, 1, axis)
    return clean + level * _varying(noise, clean, rng)


def noisy_traces(clean: Floats, level: float, rng: Generator) -> Floats:
    """Some traces with noise, swell or hum, throughout or in bursts."""
    traces, t = (*clean.shape[:-1], 1), np.arange(clean.shape[-1])
    hit = rng.random(traces) < log_uniform(rng, 0.025, 0.3)
    hit.flat[rng.integers(hit.size)] = True
    kind = rng.random()
    if kind < 0.4:
        noise = rng.standard_normal(clean.shape, np.float32)
    elif kind < 0.85:
        noise = _band_limited(clean, rng)
    else:
        pitch = log_uniform(rng, 0.01, 0.3) * np.exp(rng.normal(0, 0.2 * rng.integers(2), traces))
        noise = np.sin(2 * np.pi * (pitch * t + rng.random(traces)))
    if rng.random() < 0.2:
        lag = (t - len(t) * rng.random(traces)) / log_uniform(rng, 8, 60)
        noise /= 1 + lag**4
    sizes = np.exp(rng.choice([0, 0.6]) * rng.standard_normal(traces))
    return clean + level * unit(noise * hit * sizes)


def footprint(clean: Floats, level: float, rng: Generator) -> Floats:
    """Gains that repeat from trace to trace and line to line, and may fade with time."""
    *places, t = np.ix_(*map(np.arange, clean.shape))
    patterns = [_periodic(place, rng) for place in places]
    if len(places) == 2:
        both = [patterns[0] * patterns[1], *patterns]
        weights = rng.random(3) * (rng.random(3) < (0.35, 0.8, 0.8)) + (0, 0, 1e-6)
        patterns = [weight * pattern for weight, pattern in zip(weights, both, strict=True)]
    depth = min(level, 0.7) * unit(np.asarray(sum(patterns)))
    if rng.random() < 0.2:
        depth = depth * np.exp(-t / log_uniform(rng, 60, 400)).astype(np.float32)
    if rng.random() < 0.12:  # a change of fold also shifts the wavelet a little
        clean = clean + rng.normal(0, 0.6) * depth * np.gradient(clean, axis=-1)
    return np.asarray(clean * np.maximum(1 + depth, 0.02))


def criss_cross(clean: Floats, level: float, rng: Generator) -> Floats:
    """What migration makes of noise: streaks at opposite dips, in narrow or wide fans."""
    shape = tuple(fft.next_fast_len(n + 8, real=True) for n in clean.shape)
    *wavenumbers, f = frequencies(shape)
    dip = log_uniform(rng, 0.65, 4)  # Gentler streaks cannot be told from reflectors that cross.
    fan = dip * log_uniform(rng, 0.02, 0.35) * (rng.random() < 0.7)
    width = np.hypot(log_uniform(rng, 0.004, 0.035), fan * f)
    if len(wavenumbers) == 2 and rng.random() < 0.4:  # the same dip in every direction
        gaps = [(np.hypot(*wavenumbers) - dip * f) ** 2]
    else:
        dips = [dip * heading(len(wavenumbers), rng)]
        if rng.random() < 0.9:
            dips.append(-dips[0] * np.exp(rng.normal(0, 0.35) * (rng.random() < 0.35)))
        if rng.random() < 0.2:
            other = log_uniform(rng, 0.5, 4) * heading(len(wavenumbers), rng)
            dips += [other, -other]
        wraps = rng.random() < 0.7  # or else an anti-alias filter has cut it
        gaps = []
        for vector in dips:
            away = [k + p * f for k, p in zip(wavenumbers, vector, strict=True)]
            gaps.append(sum((a - wraps * np.round(a)) ** 2 for a in away))
    response = np.asarray(sum(np.exp(-np.minimum(gap / (2 * width**2), 30)) for gap in gaps))
    sources = rng.standard_normal(shape, np.float32)
    if rng.random() < 0.25:  # a few spikes, each smeared into a cross
        sources *= (rng.random(shape) < log_uniform(rng, 1e-3, 2e-2)) + 1e-3
    band = _band(clean, f, rng) if rng.random() < 0.92 else 1
    noise = fft.irfftn(fft.rfftn(sources) * (response * band).astype(np.float32), shape)
    return clean + level * _varying(noise[tuple(map(slice, clean.shape))], clean, rng)


def wormy(clean: Floats, level: float, rng: Generator) -> tuple[Floats, Floats]:
    """A stack with random noise and without, both after a dip filter or a trace mix by lines.

    The noise that is left runs on for a few traces, like short reflectors. The filter is one that a
    processor would choose: it spares most of the signal.
    """
    nx, nt = clean.shape[-2:]
    k, f = frequencies((2 * nx, nt))
    mirrored = np.concatenate([clean, np.flip(clean, -2)], -2)
    spectrum = fft.rfft2(mirrored)
    power = np.mean(np.abs(spectrum.reshape(-1, *spectrum.shape[-2:])) ** 2, 0)
    share = rng.random()  # of a fan, in which the cut rises with frequency
    reach = np.abs(k) / (1 - share + share * (f + 0.01) / np.sum(power * f / power.sum()))
    cut, order = log_uniform(rng, 0.05, 0.2), rng.uniform(5, 16)
    while np.sum(power * (reach < cut)) < 0.85 * power.sum():
        cut *= 1.2
    response = (1 / np.sqrt(1 + (reach / cut).astype(float) ** order)).astype(np.float32)
    signal = unit(fft.irfft2(spectrum * response, (2 * nx, nt))[..., :nx, :])
    passed = response + log_uniform(rng, 0.01, 0.2)
    noise = fft.irfft2(fft.rfft2(_band_limited(mirrored, rng)) * passed, (2 * nx, nt))
    return signal + level * unit(noise[..., :nx, :]), signal


def uneven(clean: Floats, level: float, rng: Generator) -> Floats:
    """A section with the noise of a migration, whose fan of dips and strength change along it."""
    nx, nt = clean.shape
    k, f = frequencies((nx + 16, nt))
    band, length = _band(clean, f, rng), log_uniform(rng, 25, 200)
    total, widest = np.zeros(clean.shape), log_uniform(rng, 0.8, 5)
    for _ in range(rng.integers(1, 4)):
        part: Floats
        if rng.random() < 0.2:
            part = criss_cross(clean, 1, rng) - clean
        else:
            edge = widest * log_uniform(rng, 0.6, 1.6) * f + log_uniform(rng, 0.01, 0.1)
            fan = 1 / (1 + (np.abs(k) / edge) ** rng.uniform(1.5, 8)) + log_uniform(rng, 0.01, 0.2)
            spectrum = fft.rfft2(rng.standard_normal((nx + 16, nt), np.float32))
            part = unit(fft.irfft2(spectrum * (fan * band).astype("f4"), (nx + 16, nt))[:nx])
        places = smooth_field(clean.shape, (length, log_uniform(rng, 100, 1000)), rng)
        total += part / (1 + np.exp(-rng.uniform(0, 3) * places))
    return clean + level * unit(total)


def chaotic(section: Floats, rng: Generator) -> Floats:
    """With bodies, as of salt or a slide, in which short dips take the place of the reflectors."""
    lengths = [log_uniform(rng, 30, 120) for _ in section.shape]
    body = 1 / (1 + np.exp(-4 * (smooth_field(section.shape, lengths, rng) - rng.uniform(0, 1))))
    inside = uneven(section, log_uniform(rng, 0.25, 1), rng) - section
    return unit(section * (1 - body) + body * inside)


def grainy(section: Floats, rng: Generator) -> Floats:
    """With the faint grain in its band that even a well processed stack has. The RMS is one."""
    grain = _band_limited(section, rng)
    grain = grain + rng.uniform(0, 0.5) * (np.roll(grain, 1, 0) + np.roll(grain, -1, 0))
    return unit(section + log_uniform(rng, 0.04, 0.2) * _varying(grain, section, rng))


def smeared(clean: Floats, level: float, rng: Generator) -> Floats:
    """A cube with steady random noise in its band, which migration has spread along its dip.

    The noise is smooth over a few traces one way, and rougher the other.
    """
    *wavenumbers, f = frequencies(clean.shape)
    power = np.abs(fft.rfftn(clean)) ** 2
    corners = rng.permutation([log_uniform(rng, 0.02, 0.25), log_uniform(rng, 0.08, 0.4)])
    away = 0 * f
    for k, corner in zip(wavenumbers, corners, strict=True):
        gap = k - f * np.sum(power * k * f) / (np.sum(power * f**2) + 1e-30)
        away = away + ((gap - np.round(gap)) / corner) ** 2
    response = ((1 + away) ** -rng.uniform(0.6, 1.6)).astype(np.float32)
    noise = fft.irfftn(fft.rfftn(_band_limited(clean, rng)) * response, clean.shape)
    return clean + level * unit(noise)


def low_fold(
    clean: Floats, live: np.ndarray, level: float, rng: Generator
) -> tuple[Floats, Floats]:
    """A section with noise and without, where the fold falls towards the edge of what is `live`.

    Random noise and what is left of the ground roll rise there. A gain may then level the sum.
    """
    slant = (1, log_uniform(rng, 0.3, 1.5))
    distance = distance_transform_edt(live, slant) if not live.all() else np.inf
    rise = 1 + log_uniform(rng, 0.7, 5) * np.exp(-distance / log_uniform(rng, 6, 60))
    streaks = rng.uniform(0, 1.5) * (criss_cross(clean, 1, rng) - clean)
    noisy = clean + level * rise * unit(unit(_band_limited(clean, rng)) + streaks)
    gain = live / rise ** rng.uniform(0, 0.7)
    gain = (gain / np.sqrt(np.mean((clean * gain) ** 2))).astype(np.float32)
    return (noisy * gain).astype(np.float32), clean * gain


def roughened(section: Floats, rng: Generator) -> Floats:
    """With more texture in the signal's band, which runs on for a few traces. The RMS is one."""
    k = fft.rfftfreq(len(section))[:, None]
    falls = np.exp(-np.minimum((k / log_uniform(rng, 0.07, 0.4)) ** rng.uniform(1, 3), 30))
    texture = fft.irfft(fft.rfft(_band_limited(section, rng), axis=0) * falls, len(section), 0)
    return unit(section + log_uniform(rng, 0.25, 0.9) * _varying(texture, section, rng))


#: The five by name.
FIELD_NOISES: dict[str, FieldNoise] = {
    noise.__name__: noise for noise in (white, in_band, noisy_traces, footprint, criss_cross)
}


def _band(clean: Floats, f: Floats, rng: Generator) -> Floats:
    """An amplitude spectrum: the signal's own, one like it, or any seismic band."""
    if rng.random() < 0.3:
        return random_band(f.astype(float), rng).astype(np.float32)
    nt = clean.shape[-1]
    taper = np.hanning(nt).astype(np.float32) ** 0.5
    power = np.mean(np.abs(fft.rfft(clean.reshape(-1, nt) * taper)) ** 2, axis=0)
    power = uniform_filter(power, int(rng.choice([1, 5, 9]))).clip(0) / (power.max() + 1e-30)
    exponent = 0.5 if rng.random() < 0.6 else rng.uniform(0.25, 0.5)
    return np.interp(f, fft.rfftfreq(nt), power**exponent + 1e-6).astype(np.float32)


def _band_limited(clean: Floats, rng: Generator) -> Floats:
    nt = clean.shape[-1]
    n = fft.next_fast_len(nt + 8, real=True)
    spectrum = fft.rfft(rng.standard_normal((*clean.shape[:-1], n), np.float32))
    return np.asarray(fft.irfft(spectrum * _band(clean, fft.rfftfreq(n), rng), n)[..., :nt])


def _varying(noise: Floats, clean: Floats, rng: Generator) -> Floats:
    """At unit RMS: steady, or stronger in places, or stronger where the signal is."""
    kind = rng.random()
    if kind < 0.2:
        lengths = [log_uniform(rng, 25, 150) for _ in noise.shape]
        noise = noise * np.exp(rng.uniform(0.1, 0.7) * smooth_field(noise.shape, lengths, rng))
    elif kind < 0.3:
        power = uniform_filter(clean**2, int(log_uniform(rng, 16, 60))).clip(0)
        noise = noise * (power + 0.01) ** rng.uniform(0.15, 0.5)
    return unit(noise)


def _periodic(place: np.ndarray, rng: Generator) -> Floats:
    """A sine, a square wave, a comb or any other repeating pattern, of zero mean and unit RMS."""
    kind = rng.random()
    if kind < 0.5:
        period = log_uniform(rng, 2.5, 24)
        period = round(period) if rng.random() < 0.5 else period
        return np.asarray(2**0.5 * np.sin(2 * np.pi * (place / period + rng.random())))
    period = int(log_uniform(rng, 2, 17))
    if kind < 0.8:
        cycle = rng.choice([-1, 1]) * (np.arange(period) < rng.choice([1, period // 2]))
    else:
        cycle = rng.standard_normal(period)
    return unit(cycle - cycle.mean())[(place + rng.integers(period)) % period]
