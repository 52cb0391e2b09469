"""Up- and down-going pairs with what field records have and modelled ones lack.

Pairs are shaped (2, trace, time), in the units of `pylops_dl.synthetics.velocity.updown`.
"""

import numpy as np
from numpy.random import Generator
from scipy import fft

from pylops_dl.synthetics.arrivals import Floats, log_uniform, pulse, render, smooth_noise
from pylops_dl.synthetics.geology import random_geology
from pylops_dl.synthetics.velocity.updown import zero_offset_vsp

_SEAM = 6  # samples over which a stack fades, where shearing wraps it round


def sheared_geology(rng: Generator, nx: int, nt: int) -> Floats:
    """Two rough stacks, sheared in opposite directions until their high frequencies may alias."""
    shear, pair = log_uniform(rng, 0.6, 3.2), []
    fade = np.minimum(np.minimum(np.arange(nt), np.arange(nt)[::-1]) / _SEAM, 1)
    for sign in (-1, 1):
        slope = shear * (log_uniform(rng, 0.6, 1.6) if rng.random() < 0.4 else 1)
        stack = random_geology((nx, nt), rng, steepness=slope * log_uniform(rng, 0.02, 0.2))
        delay = np.outer(sign * slope * np.arange(nx), fft.rfftfreq(nt))
        pair.append(fft.irfft(fft.rfft(stack * fade) * np.exp(-2j * np.pi * delay), nt))
    return np.array(pair, np.float32)


def vsp_with_tube_waves(rng: Generator, nx: int, nt: int) -> Floats:
    """A VSP in whose well slow waves ring down, and turn round where its width changes."""
    pair = zero_offset_vsp(rng, nx, nt)
    first_break = np.abs(pair[1]).argmax(-1)
    slope = np.clip(np.median(np.diff(first_break[: nx // 4])), 0.7, 3) * rng.uniform(1.6, 3)
    wavelet = pulse(slope * log_uniform(rng, 2.2, 8), order=log_uniform(rng, 2, 12))
    z = np.arange(nx)
    for _ in range(rng.integers(1, 4)):
        born, turns = np.sort(rng.integers(nx, size=2)) * [rng.random() < 0.5, 1]
        start = first_break[born] + rng.uniform(0, 0.3 * nt) * (born == 0)
        strength = log_uniform(rng, 0.03, 0.7) * np.abs(pair[1, born]).max()
        echo = rng.uniform(-0.7, 0.7) * (z <= turns)
        pair[0] += render(start + slope * (2 * turns - born - z), strength * echo, wavelet, nt)
        pair[1] += render(start + slope * (z - born), strength * (z >= born), wavelet, nt)
    return pair


def as_recorded(rng: Generator, pair: Floats) -> Floats:
    """`pair` through a filter for each trace: statics, a changing source, and loose receivers."""
    _, nx, nt = pair.shape
    nfft = fft.next_fast_len(nt + nt // 4, real=True)
    spectra = fft.rfft(pair, nfft)
    f = fft.rfftfreq(nfft)
    f = f / np.average(f, weights=np.sum(np.abs(spectra[:, ::8]) ** 2, (0, 1)) + 1e-30)
    # A tool of several levels records neighbouring traces of one shot.
    levels = rng.choice([1, 1, 3, 5, 8])

    def by_shot(deviation: float) -> Floats:
        draws = smooth_noise(rng, (nx,), rng.choice([0.1, log_uniform(rng, 0.5, 4)]))
        return deviation * draws[np.arange(nx) // levels, None]

    exponent = np.zeros((nx, len(f)), complex)
    if rng.random() < 0.7:  # statics, in dominant periods
        exponent -= 2j * np.pi * f * by_shot(log_uniform(rng, 0.004, 0.05))
    if rng.random() < 0.6:  # the source's strength, band and phase
        change = log_uniform(rng, 0.02, 0.15)
        exponent += by_shot(change) + by_shot(change) * np.tanh(f - 1) + 1j * by_shot(change)
    response = np.exp(exponent)
    if rng.random() < 0.4:  # a receiver that is not clamped resonates
        loose = smooth_noise(rng, (nx,), log_uniform(rng, 0.2, 3)) > rng.uniform(1, 2)
        ratio = f / (log_uniform(rng, 1, 2.5) * np.exp(rng.normal(0, 0.1, (loose.sum(), 1))))
        response[loose] /= 1 - ratio**2 + 2j * log_uniform(rng, 0.06, 0.4) * ratio
    if rng.random() < 0.35:  # the source rings, or has a ghost or a bubble
        echo = rng.uniform(-0.7, 0.7) * np.exp(-2j * np.pi * f * log_uniform(rng, 0.4, 4))
        response /= 1 + echo
    return np.asarray(fft.irfft(spectra * response.astype(np.complex64), nfft)[..., :nt])
