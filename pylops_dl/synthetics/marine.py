"""A quick marine line whose primaries are known."""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len

from pylops_dl.backend.checks import check_count, check_positive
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
    decay = 5 / (nfft * dt)
    f = np.fft.rfftfreq(nfft, dt)
    f = f[f < 3.3 * frequency] - 1j * decay / (2 * np.pi)
    omega = (2 * np.pi * f[:, None, None]).astype(np.complex64)

    floor = 2 * depth / _WATER
    below = (np.arange(4) + rng.uniform(0.5, 1, 4)) / 4 * max(0.7 * nt * dt - floor, floor)
    strengths = rng.uniform(0.08, 0.16, 4) * rng.choice([-1, 1], 4)
    response = np.zeros((len(f), len(x), len(x)), np.complex64)
    for time, strength in zip(floor + np.r_[0, below], np.r_[0.4, strengths], strict=True):
        velocity = _WATER + 700 * (time - floor)
        middle = velocity * time / 2
        dip = rng.uniform(-1, 1) * min(0.06, 0.2 * middle / x[-1])
        height = 2 * (middle + dip * x) / np.hypot(1, dip)  # from each station to its image
        heights = np.outer(height, height)
        path = np.sqrt(np.subtract.outer(x, x) ** 2 + heights)
        amplitude = strength * dx * np.sqrt(heights / (2 * np.pi * velocity * path**3))
        phase = omega * (path / velocity).astype(np.float32)
        response += amplitude.astype(np.float32) * np.exp(-1j * phase)
    response *= np.sqrt(1j * omega)

    line = slice(_MARGIN, _MARGIN + stations)
    identity = np.eye(len(x), dtype=np.complex64)
    full = np.linalg.solve(identity + response, response[..., line])
    wavelet = ricker_spectrum(f, frequency) * np.exp(-2j * np.pi * f / frequency)
    gain = np.exp(decay * dt * np.arange(nt))
    data, primaries = (
        irfft(np.moveaxis(spectra, 0, -1) * wavelet, nfft)[..., :nt] * gain
        for spectra in (full[:, line], response[:, line, line])
    )
    scale = np.abs(data).max() or 1.0
    return MarineLine(np.float32(data / scale), np.float32(primaries / scale), dt, dx)
