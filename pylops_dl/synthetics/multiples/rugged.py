"""Random marine lines over curved and broken reflectors, with their exact multiples."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from pylops_dl.synthetics.arrivals import Floats, log_uniform, smooth_noise

#: The sampling in seconds and metres. Waves of up to `_HIGHEST` Hz are not aliased.
DT, DX, _HIGHEST = 0.006, 12.5, 58.0
_WATER, _REFLECTORS = 1500.0, 7
_MARGIN = 16  # stations by which the reflectors reach past the line


def rugged_line(rng: Generator, stations: int, nt: int, relief: float = 1) -> tuple[Floats, Floats]:
    """The primaries and the multiples of a line source, each (shot, receiver, time).

    Each reflector is a row of scatterers under a uniform medium, so it diffracts. With :math:`R`
    their sum, the data are :math:`(I + R)^{-1} R`, times a wavelet and the ghosts. `relief`
    multiplies the reflectors' slopes.
    """
    nfft = fft.next_fast_len(3 * nt // 2, real=True)
    decay, f = 5 / (nfft * DT), fft.rfftfreq(nfft, DT)
    f = f[f < _HIGHEST]
    omega = 2 * np.pi * f - 1j * decay
    amplitudes, times, strengths = _scatterers(rng, stations, nt * DT, relief)
    legs = (amplitudes * np.exp(-decay * times)).astype(np.complex64)
    turn = np.exp(-2j * np.pi * f[1] * times).astype(np.complex64)
    beds = _beds(rng, omega)
    sine = fft.fftfreq(2 * stations, DX) * _WATER / np.maximum(f[:, None], 1e-3)
    ghosts = (np.maximum(1 - sine**2, 0) ** (rng.choice([0, 0.25, 0.25]) + 1e-9)).astype("f4")
    spectra = np.empty((2, len(f), stations, stations), np.complex64)
    for i in range(len(f)):
        reflected = (legs * (strengths * beds[i]).astype(np.complex64)).reshape(stations, -1)
        R = reflected @ legs.reshape(stations, -1).T * np.complex64(1j * omega[i])
        both = np.stack([R, np.linalg.solve(np.eye(stations, dtype=R.dtype) + R, R) - R])
        for _ in "sr":
            both = fft.ifft(fft.fft(both, 2 * stations) * ghosts[i])[..., :stations].mT
        spectra[:, i] = both
        legs *= turn
    spectra *= _wavelet(rng, omega).astype(np.complex64)[:, None, None]
    gain = np.exp(decay * DT * np.arange(nt), dtype=np.float32)
    primaries, multiples = (
        fft.irfft(np.moveaxis(x, 0, -1), nfft)[..., :nt] * gain for x in spectra
    )
    return primaries / (scale := np.abs(primaries).max()), multiples / scale


def _scatterers(
    rng: Generator, stations: int, duration: float, relief: float
) -> tuple[Floats, Floats, Floats]:
    """One-way amplitudes and times, (station, reflector, point), and each point's reflectivity."""
    x = DX * np.arange(-_MARGIN, stations + _MARGIN)
    floor = 2 * log_uniform(rng, 90, 480) / _WATER
    below = np.sort(rng.uniform(0.05, max(0.85 * duration - floor, 0.3), _REFLECTORS - 1))
    delays = np.r_[0, below][:, None]
    speeds = _WATER + rng.uniform(300, 800) * delays
    depths = speeds * (floor + delays) / 2
    for length in log_uniform(rng, 12, 60), log_uniform(rng, 2, 8):
        slopes = relief * log_uniform(rng, 0.005, 0.15) * rng.random((_REFLECTORS, 1)) ** 0.5
        depths = depths + slopes * length * DX * smooth_noise(rng, (_REFLECTORS, len(x)), length)
    depths[1:] += rng.normal(0, 25) * (x > rng.choice(x))  # a fault
    depths = np.maximum(depths, floor * _WATER / 4)
    paths = np.hypot(x[_MARGIN:-_MARGIN, None, None] - x, depths)
    strengths = np.r_[rng.uniform(0.15, 0.45), rng.normal(0, 0.06, _REFLECTORS - 1)][:, None]
    strengths = strengths * (1 + 0.4 * rng.random() * smooth_noise(rng, depths.shape, 10))
    ends = np.minimum(np.minimum(x - x[0], x[-1] - x) / (_MARGIN * DX), 1)
    amplitudes = DX * depths / paths / np.sqrt(2 * np.pi * speeds * paths)
    return amplitudes, paths / speeds, strengths * np.sin(np.pi / 2 * ends) ** 2


def _beds(rng: Generator, omega: np.ndarray) -> np.ndarray:
    """(frequency, reflector, 1): each reflector is the top of a few thin beds."""
    delays = rng.exponential(0.06, (_REFLECTORS, 5))
    sizes = rng.normal(0, rng.uniform(0.1, 0.6), delays.shape)
    sizes[0] *= 0.3
    return 1 + np.sum(sizes * np.exp(-1j * omega[:, None, None] * delays), axis=-1, keepdims=True)


def _wavelet(rng: Generator, omega: np.ndarray) -> np.ndarray:
    """An air gun with its bubble, through the recorder's filters."""
    s = 1j * omega / (2 * np.pi * rng.uniform(16, 26))
    bubble = 1 - rng.uniform(0, 0.35) * np.exp(-1j * omega * rng.uniform(0.08, 0.14)) / (1 + s)
    recorder = np.exp(-3 * s - (1.2 * omega.real / (2 * np.pi * _HIGHEST)) ** 8)
    return s**3 / ((s + 0.25) ** 2 * (s + 1.1) ** 3) * recorder / bubble
