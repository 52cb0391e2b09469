"""The ways in which a prediction of coherent noise goes wrong. Times are in samples."""

import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy.ndimage import uniform_filter1d

from pylops_dl.synthetics.arrivals import Floats, log_uniform
from pylops_dl.synthetics.sections import smooth_field
from pylops_dl.synthetics.wavefields import rms, unit

#: The dominant period to which all training data are resampled.
PERIOD = 6.0
_FINE = 4  # times finer, so that traces can be interpolated linearly


def mispredicted(noise: Floats, other: Floats, rng: Generator) -> Floats:
    """`noise` (trace, time) as a prediction might give it. `other` is an unrelated wavefield."""
    size = log_uniform(rng, 0.15, 3)
    predicted: Floats
    if rng.random() < 0.25:  # Events of different dips err in different ways.
        first = _some_dips(noise, rng)
        predicted = _distorted(first, size, rng) + _distorted(noise - first, size, rng)
    else:
        predicted = _distorted(noise, size, rng)
    if rng.random() < 0.15:  # a stretch whose bounce points were not recorded
        hole = smooth_field(noise.shape, (log_uniform(rng, 8, 50), log_uniform(rng, 20, 150)), rng)
        predicted = predicted / (1 + np.exp(3 * (hole - rng.uniform(0.5, 2))))
    if rng.random() < 0.25:  # false events, from aliasing and the ends of the line
        predicted = predicted + log_uniform(rng, 0.03, 0.6) * rms(noise) * other
    if rng.random() < 0.15:
        hiss = fft.irfft(fft.rfft(rng.standard_normal(noise.shape)) * _band(noise), noise.shape[1])
        predicted = predicted + log_uniform(rng, 0.03, 0.5) * rms(noise) * unit(hiss)
    if rng.random() < 0.35:
        predicted = _filtered(predicted, noise) if rng.random() < 0.7 else dulled(predicted, rng)
    return predicted.astype(np.float32)


def dulled(x: Floats, rng: Generator) -> Floats:
    """`x` weakened, most at high frequencies, as a filter fitted under errors of time leaves it."""
    n = 2 * x.shape[-1]
    f = PERIOD * fft.rfftfreq(n) / log_uniform(rng, 0.6, 2)
    response = (
        rng.uniform(0.4, 1) * np.exp(1j * rng.normal(0, 0.4) * f**2) / (1 + f ** rng.uniform(2, 4))
    )
    return fft.irfft(fft.rfft(x, n) * response)[..., : n // 2].astype(np.float32)


def _filtered(predicted: Floats, noise: Floats) -> Floats:
    """`predicted` after the best single filter, which weakens the frequencies that fit worst."""
    ours, theirs = fft.rfft(predicted), fft.rfft(noise)
    shared, power = (
        uniform_filter1d(np.sum(x * ours.conj(), axis=0), len(ours.T) // 12) for x in (theirs, ours)
    )
    return fft.irfft(ours * shared / (power + 1e-4 * power.real.mean() + 1e-20), noise.shape[1])


def _band(x: Floats) -> Floats:
    return np.mean(np.abs(fft.rfft(x)) ** 2, axis=0) ** 0.35


def _some_dips(x: Floats, rng: Generator) -> Floats:
    """The part of `x` on one side of a random slope."""
    k, f = fft.fftfreq(len(x))[:, None], fft.rfftfreq(x.shape[1]) + 1e-3
    share = (1 + np.tanh((k / f - rng.normal(0, 0.8)) / log_uniform(rng, 0.2, 1.5))) / 2
    return fft.irfft2(fft.rfft2(x) * share.astype(np.float32), x.shape)


def _distorted(x: Floats, size: float, rng: Generator) -> Floats:
    """`x` with errors of time, amplitude, phase and spectrum that change from place to place."""
    nx, nt = x.shape
    usual = log_uniform(rng, 6, 120), PERIOD * log_uniform(rng, 2.5, 50)

    def error(deviation: float) -> Floats:
        lengths = [n * log_uniform(rng, 0.6, 1.7) for n in usual]
        field = smooth_field(x.shape, lengths, rng) + rng.normal(0, 0.5)
        if rng.random() < 0.12:  # of single channels
            field = field + rng.normal(0, rng.random(), (nx, 1))
        return (size * deviation * log_uniform(rng, 0.4, 1.5) * field).astype(np.float32)

    n = fft.next_fast_len(nt + 16, real=True)
    spectrum, f = fft.rfft(x, n), fft.rfftfreq(n) * PERIOD
    if rng.random() < 0.3:  # another wavelet
        ripple = smooth_field((2, len(f)), (0.3, len(f) / rng.uniform(1.5, 5)), rng)
        spectrum *= np.exp(0.2 * size * rng.random() * (ripple[0] + 1j * ripple[1]))
    spectra = np.stack([spectrum, spectrum * np.tanh(f - 1).astype(np.float32)])
    whole, tilted = _analytic(spectra, n, np.arange(nt) + error(0.08 * PERIOD))
    if rng.random() < 0.4:
        whole = whole + error(0.35) * tilted
    return (whole * np.exp(error(0.28).clip(-1.5, 1.5) + 1j * error(0.33))).real


def warped(x: Floats, advance: Floats | float) -> Floats:
    """`x` (trace, time), with each sample taken from so many samples later."""
    n = fft.next_fast_len(x.shape[1] + 16, real=True)
    times = np.broadcast_to(np.arange(x.shape[1]) + advance, x.shape)
    return _analytic(fft.rfft(x, n)[None], n, times)[0].real


def _analytic(spectra: np.ndarray, n: int, times: Floats) -> np.ndarray:
    """The analytic signals of (field, trace, frequency) `spectra` of `n` samples, at `times`."""
    fine = 2 * _FINE * fft.ifft(spectra, _FINE * n)
    place = np.clip(_FINE * times, 0, _FINE * n - 2)
    before, after = (np.take_along_axis(fine, place.astype(int)[None] + i, -1) for i in (0, 1))
    return before + (place % 1).astype(np.float32) * (after - before)
