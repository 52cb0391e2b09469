"""What a denoiser must undo: white noise, and the bursts and gaps that an inversion leaves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pylops_dl.synthetics.arrivals import Floats, log_uniform
from pylops_dl.synthetics.sections import smooth_field
from pylops_dl.synthetics.wavefields import unit
from pylops_dl.training.denoiser.wavefields import envelope, like, mute


class Example(NamedTuple):
    """Four arrays (trace, time)."""

    noisy: Floats
    #: The noise's standard deviation, as the network is given it.
    level: Floats
    #: One on the traces that were not recorded.
    missing: Floats
    clean: Floats


def strength(rng: Generator) -> float:
    """A noise level against a signal of one: mostly near it, at times far above or below."""
    return log_uniform(rng, 0.12, 2) if rng.random() < 0.7 else log_uniform(rng, 0.01, 10)


def white(clean: Floats, rng: Generator, level: float | None = None) -> Example:
    """White noise, whose level may vary over the patch and is known to a few per cent."""
    levels = np.full_like(clean, strength(rng) if level is None else level)
    if rng.random() < 0.12:
        levels *= np.exp(rng.uniform(0, 0.8) * smooth_field(clean.shape, (40, 60), rng))
    if rng.random() < 0.08:
        noisy_traces = rng.random((len(clean), 1)) < rng.uniform(0.03, 0.3)
        levels *= 1 + noisy_traces * rng.uniform(0, 6, noisy_traces.shape)
    if rng.random() < 0.08:  # muted after the noise came in
        live = mute(clean.shape, rng)
        clean, levels = clean * live, levels * live
    noisy = clean + levels * rng.standard_normal(clean.shape, np.float32)
    return Example(noisy, levels * np.exp(rng.normal(0, 0.04)), np.zeros_like(clean), clean)


def coloured(clean: Floats, rng: Generator) -> Example:
    """Random noise in about the signal's own band."""
    level = min(strength(rng), 1.5)
    given = np.full_like(clean, level * np.exp(rng.normal(0, 0.2)))
    return Example(clean + level * like(clean, rng), given, np.zeros_like(clean), clean)


def bursts(clean: Floats, rng: Generator) -> Example:
    """Crosstalk: on each trace, a piece of another trace at another time, as blending leaves it."""
    nx, nt = clean.shape
    noise = np.zeros_like(clean)
    for _ in range(rng.integers(1, 4)):
        early = rng.random() < 0.5  # whole events at first, and later what is left of them
        source = clean if early else like(clean, rng) * envelope(clean, (3, 12))
        times = (np.arange(nt) + rng.integers(nt, size=(nx, 1))) % nt
        shifted = np.take_along_axis(source[rng.permutation(nx)], times, 1)
        centre, width = rng.uniform(-0.3, 1.3, (nx, 1)) * nt, log_uniform(rng, 8, 200)
        window = np.exp(-np.minimum(((np.arange(nt) - centre) / width) ** 2, 30))
        noise += shifted * window * np.exp(rng.normal(0, rng.random(), (nx, 1)))
    level = log_uniform(rng, 0.03, 2.5)
    noise = level * unit(noise)
    if rng.random() < 0.5:
        given = np.full_like(clean, level * np.exp(rng.normal(0, 0.45)))
    else:  # as an inversion judges it, from the size of its own corrections
        window = (int(rng.choice([1, 3, 9])), int(log_uniform(rng, 12, 48)))
        given = envelope(noise + rng.uniform(0, 0.3) * level * clean, window)
        given *= np.exp(rng.normal(0, 0.25))
    return Example(clean + noise, given, np.zeros_like(clean), clean)


def gaps(clean: Floats, rng: Generator) -> Example:
    """Traces missing at random, at regular steps or in runs, with or without noise on the rest."""
    nx = len(clean)
    kind = rng.random()
    if kind < 0.7:
        missing = rng.random(nx) < rng.uniform(0.1, 0.75)
    elif kind < 0.85:
        missing = (np.arange(nx) + rng.integers(4)) % rng.choice([2, 2, 3, 4]) > 0
    else:
        missing = rng.random(nx) < rng.uniform(0, 0.2)
        start = rng.integers(-4, nx)
        missing[max(start, 0) : max(start + int(log_uniform(rng, 3, 18)), 1)] = True
    missing[rng.integers(nx)] = False
    lost = np.broadcast_to(missing[:, None], clean.shape).astype(np.float32)
    noisy, level, _, clean = white(clean, rng, log_uniform(rng, 0.03, 1) * (rng.random() < 0.35))
    return Example(noisy * (1 - lost), level * (1 - lost), lost, clean)


#: Each kind of damage, and its share.
DAMAGES: dict[Callable[[Floats, Generator], Example], float] = {
    white: 0.55,
    coloured: 0.06,
    bursts: 0.17,
    gaps: 0.22,
}


def damage(clean: Floats, rng: Generator) -> Example:
    """Spoil a patch of unit RMS in one of the ways."""
    return list(DAMAGES)[rng.choice(len(DAMAGES), p=list(DAMAGES.values()))](clean, rng)
