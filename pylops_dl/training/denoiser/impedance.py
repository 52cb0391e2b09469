"""Blocky earth models, spoilt by white noise or as a band-limited inversion leaves them."""

import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy.ndimage import gaussian_filter

from pylops_dl.synthetics.arrivals import Floats, log_uniform
from pylops_dl.synthetics.earths import random_impedance
from pylops_dl.synthetics.wavefields import rms, unit
from pylops_dl.training.denoiser.damage import Example, white

_MARGIN = 16  # samples cut from each end, where the filters wrap round


def impedance_example(shape: tuple[int, int], rng: Generator) -> Example:
    """A model whose departures from its trend have about unit RMS, and a spoilt copy."""
    model = random_impedance((shape[0], shape[1] + 2 * _MARGIN), rng)
    model = model[:: rng.choice([-1, 1])] * rng.choice([-1, 1])
    clean = (model / (rms(model - gaussian_filter(model, 8)) + 0.02)).astype(np.float32)
    level = log_uniform(rng, 0.03, 3)
    example = white(clean, rng, level) if rng.random() < 0.55 else _inverted(clean, level, rng)
    return Example(*(field[:, _MARGIN:-_MARGIN] for field in example))


def _inverted(clean: Floats, level: float, rng: Generator) -> Example:
    """Noise in a wavelet's band, and a loss of the frequencies above it, each up to `level`."""
    nt = clean.shape[1]
    f = fft.rfftfreq(nt) / log_uniform(rng, 0.04, 0.18)
    response = f**3 * np.exp(1.5 - f**2) / 1.5**1.5  # the derivative of a Ricker wavelet
    damping = log_uniform(rng, 0.02, 0.7) ** 2
    inverse = response / (response**2 + damping)
    noise = unit(fft.irfft(fft.rfft(rng.standard_normal(clean.shape)) * inverse, nt))
    if rng.random() < 0.3:
        noise = unit(gaussian_filter(noise, (rng.uniform(0.3, 1.5), 0)))
    unseen = (1 - response * inverse) * (f > 1)
    trend = np.linspace(clean[:, 0], clean[:, -1], nt, axis=1)
    lost = fft.irfft(fft.rfft(clean - trend) * unseen, nt)
    lost *= min(1, rng.uniform(0, 1.5) * level / rms(lost))
    noisy = clean + rng.uniform(0.2, 1) * level * noise - lost
    return Example(noisy, np.full_like(clean, level), np.zeros_like(clean), clean)
