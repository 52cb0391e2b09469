"""What cubes hold besides the geology of sections. Shapes are (line, trace, time)."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from pylops_dl.synthetics.arrivals import Floats, log_uniform, pulse, random_pulse, render
from pylops_dl.synthetics.geology import frequencies, heading
from pylops_dl.synthetics.wavefields import unit


def few_surfaces(shape: tuple[int, ...], rng: Generator) -> Floats:
    """A few plane or curved events with silence between them, as in a textbook. The RMS is one."""
    period, nt = log_uniform(rng, 6, 30), shape[2]
    places = np.indices(shape[:2]).reshape(2, -1).T - np.array(shape[:2]) / 2
    times = []
    for _ in range(1 + rng.poisson(nt / period * rng.uniform(0.15, 0.7))):
        slope = period * log_uniform(rng, 0.01, 0.25)
        away = (places - rng.normal(0, 15, 2)) * np.exp(rng.normal(0, 0.3, 2))
        if rng.random() < 0.3:
            relief = away @ heading(2, rng)
        else:
            relief = np.hypot(log_uniform(rng, 8, 100), np.hypot(*away.T)) * rng.choice([1, 1, -1])
        times.append(rng.uniform(0, nt) + slope * (relief - relief.mean()))
    strengths = rng.choice([-1, 1], (len(times), 1)) * rng.uniform(0.3, 1, (len(times), 1))
    wavelet = pulse(period) if rng.random() < 0.5 else random_pulse(rng, period)
    return unit(render(np.array(times), strengths, wavelet, nt).reshape(shape))


def by_lines(cube: Floats, rng: Generator) -> Floats:
    """With the faint texture, in the signal's band, that processing line by line leaves in it."""
    *wavenumbers, _ = frequencies(cube.shape)
    along, across = (wavenumbers[axis] for axis in rng.permutation(2))
    band = np.sqrt(np.mean(np.abs(fft.rfft(cube)) ** 2, (0, 1)))
    amplitude = band / (1 + (along / log_uniform(rng, 0.015, 0.08)) ** 2)
    amplitude = amplitude * np.exp(rng.normal(0, 2) * np.abs(across))
    white = fft.rfftn(rng.standard_normal(cube.shape, np.float32))
    texture = unit(fft.irfftn(white * amplitude, cube.shape))
    return unit(cube + log_uniform(rng, 0.06, 0.35) * texture)
