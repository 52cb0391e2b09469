"""Random gathers whose up- and down-going parts are known exactly.

Every function takes a random generator and a size, and returns a float32 array shaped
(2, trace, time): the up-going part, then the down-going one. Times and periods are in samples
and slopes in samples per trace, since a network sees nothing else.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft

from pylops_dl.synthetics.arrivals import (
    Floats,
    log_uniform,
    random_pulse,
    render,
    render_by_dip,
    smooth_noise,
)
from pylops_dl.synthetics.borehole import random_vsp


def zero_offset_vsp(rng: Generator, nx: int, nt: int) -> Floats:
    """Layer recursion, with Q and internal multiples."""
    period = log_uniform(rng, 7, 45)
    slope = min(period * log_uniform(rng, 0.025, 0.3), 5.0)
    return random_vsp(rng, nx, nt, slope, random_pulse(rng, period))


def offset_vsp(rng: Generator, nx: int, nt: int) -> Floats:
    """Direct, reflected and converted rays from a source away from the well."""
    period = log_uniform(rng, 7, 40)
    slowness = min(period * log_uniform(rng, 0.03, 0.25), 1.2 * nt / nx)
    z = np.cumsum(np.exp(0.1 * smooth_noise(rng, (nx,), log_uniform(rng, 2, 30))))
    z += rng.uniform(0.05, 0.6) * nx
    offset = rng.uniform(0.1, 1.2) * nx
    n = int(log_uniform(rng, 8, 80))
    depth = rng.uniform(z[0], z[-1] + 0.4 * nt / slowness, (n, 1))
    strength = rng.laplace(0, log_uniform(rng, 0.03, 0.2), (n, 1))
    converted = strength * rng.uniform(-1, 1) * (rng.random() < 0.6)
    shear = rng.uniform(1.4, 2.2)
    above = np.clip(depth - z + 0.5, 0, 1)
    arrival = np.hypot(offset, depth)
    lags = np.append(0, rng.uniform(0, nt / slowness, n))[:, None]
    coda = np.append(1, rng.laplace(0, 0.1, n))[:, None] * np.exp(-2 * lags * slowness / nt)
    up = [
        (np.hypot(offset, 2 * depth - z), strength * above),
        (arrival + shear * (depth - z), converted * above),
    ]
    down = [
        (np.hypot(offset, z + lags), coda),
        (arrival + shear * (z - depth), converted * (1 - above)),
    ]
    wavelet, first = random_pulse(rng, period), np.hypot(offset, z[0])
    return np.stack(
        [
            sum(
                render(
                    slowness * (path - first) + 2 * period,
                    a * first / path.clip(first),
                    wavelet,
                    nt,
                )
                for path, a in rays
            )
            for rays in (up, down)
        ]
    )


def shot_gather(rng: Generator, nx: int, nt: int) -> Floats:
    """Reflections and dispersive ground roll, as they are or sheared to a boundary."""
    period = log_uniform(rng, 6, 25)
    source = rng.uniform(0.2, 0.8) * nx if rng.random() < 0.4 else -rng.uniform(0, 0.2) * nx
    offset = np.abs(np.arange(nx) - source)
    slow = period * log_uniform(rng, 0.15, 0.7)
    boundary = slow * rng.uniform(0.35, 0.8) * offset * (rng.random() < 0.7)
    n = int(log_uniform(rng, 6, 80))
    t0 = rng.uniform(0, nt + boundary.max(), (n, 1))
    slowness = slow * rng.uniform(0.15, 0.45) / (1 + t0 / nt)
    amplitudes = _amplitudes(rng, n, nx)
    times = np.hypot(t0, slowness * offset) - boundary
    pair = render_by_dip(times, amplitudes, random_pulse(rng, period), nt)

    # Ground roll: the low frequencies travel fastest, but all are slower than the boundary.
    wavelet = random_pulse(rng, period * rng.uniform(1.3, 3))
    nfft = fft.next_fast_len(int(nt + 2 * slow * offset.max()) + len(wavelet), real=True)
    f = fft.rfftfreq(nfft)[: nfft // 4]
    phase = slow * (1 + rng.uniform(0, 0.5) * np.tanh(f * len(wavelet) / 12))
    delay = np.outer(offset, phase) - boundary[:, None] + rng.uniform(0, 0.3 * nt)
    spectrum = np.exp((-2j * np.pi * f * delay).astype(np.complex64))
    roll = fft.irfft(spectrum * fft.rfft(wavelet, nfft)[: len(f)], nfft)[:, :nt]
    roll *= log_uniform(rng, 2, 60) / np.sqrt(1 + offset / 8)[:, None]
    right = (0.5 + 0.5 * np.tanh(np.arange(nx) - source))[:, None]
    return pair + np.stack([roll * (1 - right), roll * right]).astype(np.float32)


def cdp_gather(rng: Generator, nx: int, nt: int) -> Floats:
    """Flat primaries and parabolic multiples, sheared to a boundary between them."""
    period = log_uniform(rng, 8, 60)
    boundary = period * log_uniform(rng, 0.008, 0.12)
    x = np.arange(nx) + rng.uniform(0, 0.6) * nx
    wavelet, pair = random_pulse(rng, period), np.zeros((2, nx, nt), np.float32)
    for far, spread in ((0.0, 0.25 * rng.random()), (log_uniform(rng, 2, 12), 0.0)):
        n = int(log_uniform(rng, 5, 4 * nt / period + 6))
        slope = boundary * (far * rng.uniform(0.5, 1.2, (n, 1)) + rng.normal(0, spread, (n, 1)))
        moveout = slope * x**2 / (2 * x[-1]) - boundary * x
        times = rng.uniform(-0.2 * nt, 1.2 * nt, (n, 1)) + moveout - moveout[:, [nx // 2]]
        pair += render_by_dip(times, _amplitudes(rng, n, nx), wavelet, nt) * log_uniform(rng, 1, 4)
    return pair


def sheared_stacks(rng: Generator, nx: int, nt: int) -> Floats:
    """Two folded, faulted stacks, sheared in opposite directions."""
    period = log_uniform(rng, 5, 40)
    pair = []
    for sign in (-1, 1):
        shear = period * log_uniform(rng, 0.02, 0.4)
        n = int(rng.uniform(1, 4) * (nt + shear * nx) / period)
        t0 = rng.uniform(-shear * nx, nt, (n, 1))
        dips = np.tanh(0.7 * smooth_noise(rng, (2, nx), log_uniform(rng, 3, 40)))
        blend = 0.5 + 0.5 * np.sin(t0 / log_uniform(rng, 30, 300) + rng.uniform(0, 6))
        slope = shear * (1 + rng.uniform(0, 0.9) * (blend * dips[0] + (1 - blend) * dips[1]))
        times = t0 + np.cumsum(slope, axis=1)
        for _ in range(rng.poisson(0.6)):
            plane = rng.uniform(0, nx) + rng.normal(0, 0.15) * (t0 - t0.mean())
            times += rng.normal(0, 0.4 * period) * (np.arange(nx) > plane)
        times += 0.03 * period * rng.random() * smooth_noise(rng, (n, nx), log_uniform(rng, 1, 8))
        amplitudes = _amplitudes(rng, n, nx, rough=True)
        pair.append(render(times, amplitudes, random_pulse(rng, period), nt)[::sign])
    return np.stack(pair)


def crossing_events(rng: Generator, nx: int, nt: int) -> Floats:
    """Straight and curved events of any slope."""
    return _families(rng, nx, nt, 0.02, 0.45)


def near_boundary(rng: Generator, nx: int, nt: int) -> Floats:
    """Events that move by as little as half a period in a hundred traces."""
    return _families(rng, nx, nt, 0.005, 0.06)


def aliased_events(rng: Generator, nx: int, nt: int) -> Floats:
    """Events that move by up to 0.8 of a period from one trace to the next."""
    return _families(rng, nx, nt, 0.15, 0.8)


def _families(rng: Generator, nx: int, nt: int, low: float, high: float) -> Floats:
    """Sum families of near-parallel events, their slopes `low` to `high` periods a trace."""
    period = log_uniform(rng, 5, 50 if high < 0.5 else 20)
    x = np.arange(nx) - nx / 2
    pair = np.zeros((2, nx, nt), np.float32)
    for side, sign in enumerate((-1, 1)):
        for _ in range(rng.integers(1, 3)):
            n = int(log_uniform(rng, 2, 3 * nt / period + 3))
            slope = log_uniform(rng, low, high) * np.exp(
                rng.normal(0, 0.5 * rng.random() ** 2, (n, 1))
            )
            slope = period * np.minimum(slope, 1.1 * high)
            bend = rng.uniform(-1, 1) + rng.uniform(-0.6, 0.6, (n, 1)) * rng.random()
            moveout = slope * (x + np.clip(bend, -1, 1) * (rng.random() < 0.6) * x**2 / (1.1 * nx))
            times = (
                rng.uniform(0, nt, (n, 1)) + moveout + slope * nx * rng.uniform(-0.4, 0.4, (n, 1))
            )
            amplitudes = _amplitudes(rng, n, nx)
            if rng.random() < 0.3:  # Events that end inside the gather.
                ends = (x - rng.uniform(-nx, nx, (n, 1))) * rng.choice([-1, 1], (n, 1))
                amplitudes = amplitudes * (0.5 + 0.5 * np.tanh(ends / log_uniform(rng, 0.5, 15)))
            wavelet = random_pulse(rng, period * log_uniform(rng, 0.85, 1.4))
            pair[side] += log_uniform(rng, 0.3, 1) * render(times, amplitudes, wavelet, nt)[::sign]
    return pair


def _amplitudes(rng: Generator, n: int, nx: int, *, rough: bool = False) -> Floats:
    """Draw heavy-tailed event strengths that vary along each event."""
    strength = rng.standard_normal((n, 1)) * np.exp(rng.normal(0, rng.random(), (n, 1)))
    length = log_uniform(rng, 2, 30) if rough else log_uniform(rng, 10, 60)
    return strength * (1 + rng.uniform(0, 0.5) * smooth_noise(rng, (n, nx), length))


def random_noise(rng: Generator, nx: int, nt: int) -> Floats:
    """Band-limited Gaussian noise, sorted by the quadrant of its spectrum."""
    f = fft.rfftfreq(nt) * log_uniform(rng, 2, 30)
    shaping = f ** rng.uniform(0.1, 1.5) / (1 + f ** rng.uniform(3, 8))
    spectrum = fft.rfft2(rng.standard_normal((nx, nt), np.float32)) * shaping.astype(np.float32)
    up = 0.5 + 0.5 * np.sign(fft.fftfreq(nx)).astype(np.float32)[:, None]
    return np.asarray(fft.irfft2(np.stack([up * spectrum, (1 - up) * spectrum]), (nx, nt)))


#: Each kind of gather, and its share of the training data.
KINDS: dict[Callable[[Generator, int, int], Floats], float] = {
    zero_offset_vsp: 0.40,
    offset_vsp: 0.06,
    shot_gather: 0.08,
    cdp_gather: 0.10,
    sheared_stacks: 0.16,
    crossing_events: 0.09,
    near_boundary: 0.07,
    aliased_events: 0.04,
}
