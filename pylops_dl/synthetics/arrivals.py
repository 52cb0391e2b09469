"""Gathers drawn from arrival times and amplitudes. All lengths here are in samples."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter1d

Floats = NDArray[np.floating]

_OVERSAMPLING = 4


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform between those of `low` and `high`."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], length: float) -> Floats:
    """Draw noise of unit variance, correlated over `length` points of its last axis."""
    n = shape[-1]
    nfft = fft.next_fast_len(n + int(4 * length), real=True)
    response = np.exp(-0.5 * (2 * np.pi * length * fft.rfftfreq(nfft)) ** 2)
    spectrum = fft.rfft(rng.standard_normal((*shape[:-1], nfft))) * response
    return np.asarray(fft.irfft(spectrum, nfft)[..., :n] / fft.irfft(response**2, nfft)[0] ** 0.5)


def pulse(period: float, *, order: float = 2.0, phase: float = 0.0) -> Floats:
    """Return a centred wavelet of unit peak; the defaults give a Ricker wavelet.

    Its spectrum peaks at ``1 / period`` and narrows as `order` grows. `phase` is in radians.
    """
    n = 2 * int(4 * period) + 1
    f = fft.rfftfreq(n) * period
    spectrum = f**order * np.exp(-0.5 * order * f**2 + 1j * phase)
    return _centred(spectrum, n)


def random_pulse(rng: np.random.Generator, period: float) -> Floats:
    """Draw a centred wavelet: Ricker-like, band-pass or ringing, of any phase."""
    kind = rng.random()
    phase = 0.0 if rng.random() < 0.4 else rng.uniform(-np.pi, np.pi)
    if kind < 0.35:
        return pulse(period, phase=phase)
    if kind < 0.6:
        return pulse(period, order=log_uniform(rng, 1.0, 6.0), phase=phase)
    n = 2 * int(4 * period) + 1
    f = fft.rfftfreq(n) * period
    low, high = rng.uniform(0.15, 0.6), rng.uniform(1.2, 2.0)
    amplitude = (1 - np.exp(-((f / low) ** 2))) / np.sqrt(1 + (f / high) ** rng.uniform(8, 20))
    chirp = rng.normal(0, 1.5) * (f - 1) ** 2 if kind > 0.8 else 0.0
    return _centred(amplitude * np.exp(1j * (phase + chirp)), n)


def _centred(spectrum: NDArray[np.complexfloating], n: int) -> Floats:
    wavelet = fft.fftshift(fft.irfft(spectrum, n)) * (1 - np.linspace(-1, 1, n) ** 4) ** 2
    return np.asarray(wavelet / np.abs(wavelet).max())


def render(times: ArrayLike, amplitudes: ArrayLike, wavelet: Floats, nt: int) -> Floats:
    """Place a centred `wavelet` at the fractional `times`, shaped (event, trace).

    Returns a float32 gather, shaped (trace, time).
    """
    times, amplitudes = np.broadcast_arrays(np.atleast_2d(times), amplitudes)
    nx, half = times.shape[1], len(wavelet) // 2
    nfft = fft.next_fast_len(nt + 2 * half + 2, real=True)
    fine = nfft * _OVERSAMPLING
    inside = (times > -half) & (times < nt + half)
    position = (times[inside] + half) * _OVERSAMPLING
    index = position.astype(np.intp) + fine * np.nonzero(inside)[1]
    late = amplitudes[inside] * (position % 1)
    spikes = np.bincount(
        np.concatenate([index, index + 1]),
        np.concatenate([amplitudes[inside] - late, late]),
        nx * fine,
    )
    spectrum = fft.rfft(spikes.reshape(nx, fine).astype(np.float32))[:, : nfft // 2 + 1]
    # Dividing by the squared sinc undoes the low-pass of the linear interpolation.
    shaping = fft.rfft(wavelet, nfft) / np.sinc(fft.rfftfreq(nfft) / _OVERSAMPLING) ** 2
    traces = fft.irfft(spectrum * shaping.astype(np.complex64), nfft)
    return np.asarray(np.roll(traces, -2 * half, axis=1)[:, :nt])


def render_by_dip(times: Floats, amplitudes: ArrayLike, wavelet: Floats, nt: int) -> Floats:
    """Render events as an (up, down) pair, sorting each stretch by its own slope.

    At an apex an event passes from one side to the other over its Fresnel zone. An exactly
    flat event goes half to each.
    """
    slope = np.gradient(times, axis=1)
    curvature = gaussian_filter1d(np.abs(np.gradient(slope, axis=1)), 3.0, axis=1)
    period = len(wavelet) / 8
    down = 0.5 + 0.5 * np.tanh(slope / (0.25 * np.sqrt(period * curvature) + 1e-3 * period))
    return np.stack([render(times, amplitudes * share, wavelet, nt) for share in (1 - down, down)])
