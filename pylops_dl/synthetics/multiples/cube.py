"""A quick marine line whose primaries are known."""

from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len
from scipy.linalg import lu_factor, lu_solve

from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.synthetics.wavelets import ricker_spectrum

__all__ = ["MarineLine", "marine_line"]

_WATER = 1500.0
#: Stations modelled beyond each end of the line, where multiples bounce too.
_MARGIN = 16


class MarineLine(NamedTuple):
    """A line with a shot at every receiver."""

    #: The record with its free-surface multiples, (shot, receiver, time).
    data: np.ndarray
    #: The record without them.
    primaries: np.ndarray
    #: Sampling interval in seconds.
    dt: float
    #: Station spacing in metres.
    dx: float


def marine_line(
    stations: int = 48,
    nt: int = 192,
    *,
    dt: float = 0.008,
    dx: float = 15.0,
    depth: float = 200.0,
    frequency: float = 15.0,
    seed: int = 0,
) -> MarineLine:
    r"""Model a marine line over a sea floor and four dipping reflectors.

    Parameters
    ----------
    stations, nt
        Shots (and receivers), and samples in a trace.
    dt, dx
        Sampling in seconds and metres.
    depth
        Depth of the water at the middle of the line, in metres.
    frequency
        Peak frequency of the Ricker wavelet in Hz. Its centre is one period after time zero.
    seed
        Picks the reflectors.

    Returns
    -------
    MarineLine
        ``data`` and ``primaries``, each ``(stations, stations, nt)``, with ``dt`` and ``dx``.

    Notes
    -----
    Each reflector is a plane under a uniform medium, whose response to a dipole source is that
    of the source's mirror image, in the far field of a 2-D earth. With :math:`X` their sum and
    :math:`w` the wavelet, the primaries are :math:`w X` and the data :math:`w (I + X)^{-1} X`,
    solved at complex frequencies so that late multiples do not wrap round. There are no ghosts,
    direct wave or internal multiples.
    """
    stations, nt = check_count("stations", stations), check_count("nt", nt)
    dt, dx = check_positive("dt", dt), check_positive("dx", dx)
    depth, frequency = check_positive("depth", depth), check_positive("frequency", frequency)
    rng = np.random.default_rng(check_count("seed", seed, minimum=0))
    x = dx * (np.arange(stations + 2 * _MARGIN) - (stations - 1) / 2 - _MARGIN)

    nfft = next_fast_len(2 * nt, real=True)
    df, decay = 1 / (nfft * dt), 5 / (nfft * dt)
    f = np.fft.rfftfreq(nfft, dt)
    f = f[f < 3.3 * frequency] - 1j * decay / (2 * np.pi)
    wavelet = ricker_spectrum(f, frequency) * np.exp(-2j * np.pi * f / frequency)

    amplitudes, times = _reflections(x, depth, nt * dt, rng)
    events = (dx * amplitudes * np.exp(-decay * times)).astype(np.complex64)
    turn = np.exp(-2j * np.pi * df * times).astype(np.complex64)
    line, identity = slice(_MARGIN, _MARGIN + stations), np.eye(len(x), dtype=np.complex64)
    spectra = np.empty((2, len(f), stations, stations), np.complex64)
    for i in range(len(f)):
        response = events.sum(axis=0) * complex(np.sqrt(2j * np.pi * f[i]))
        full = lu_solve(lu_factor(identity + response), response[:, line])
        spectra[:, i] = np.stack([full[line], response[line, line]]) * complex(wavelet[i])
        events *= turn
    gain = np.exp(decay * dt * np.arange(nt), dtype=np.float32)
    data, primaries = (Spectrum(nfft, 0, len(f)).inverse(x, nt) * gain for x in spectra)
    scale = np.abs(data).max() or 1.0
    return MarineLine(data / scale, primaries / scale, dt, dx)


def _reflections(
    x: np.ndarray, depth: float, duration: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The amplitudes and times of random primaries, each (reflector, shot, receiver)."""
    floor = 2 * depth / _WATER
    below = (np.arange(4) + rng.uniform(0.5, 1, 4)) / 4 * max(0.7 * duration - floor, floor)
    strengths = rng.uniform(0.08, 0.16, 4) * rng.choice([-1, 1], 4)
    amplitudes, times = [], []
    for time, strength in zip(floor + np.r_[0, below], np.r_[0.4, strengths], strict=True):
        velocity = _WATER + 700 * (time - floor)
        middle = velocity * time / 2
        dip = rng.uniform(-1, 1) * min(0.06, 0.2 * middle / x[-1])
        height = 2 * (middle + dip * x) / np.hypot(1, dip)  # from each station to its image
        heights = np.outer(height, height)
        path = np.sqrt(np.subtract.outer(x, x) ** 2 + heights)
        amplitudes.append(strength * np.sqrt(heights / (2 * np.pi * velocity * path**3)))
        times.append(path / velocity)
    return np.array(amplitudes), np.array(times)
