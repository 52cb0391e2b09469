"""Signal, noise and a prediction of the noise: what a subtraction learns from."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

from pylops_dl.backend.windows import dominant_period
from pylops_dl.synthetics.arrivals import Floats, log_uniform
from pylops_dl.synthetics.multiples.streamer import layered_shot
from pylops_dl.synthetics.wavefields import rms, unit
from pylops_dl.training.denoiser.wavefields import WavefieldPatches, like, mute
from pylops_dl.training.multiples.errors import PERIOD, dulled, mispredicted, warped

_GATHER = (112, 640)
#: Wavefields with a longer period, in samples, would be too short once they are resampled.
_LONGEST = 18
#: The share of the single gathers whose prediction is that of our own workflow.
_PREDICTED = 0.15
#: Over so few traces, a primary and a multiple often have no moveout that tells them apart.
_NARROW = 20


class Pair(NamedTuple):
    """Four arrays (trace, time), or (shot, trace, time)."""

    signal: Floats
    noise: Floats
    prediction: Floats
    live: Floats


class Pairs:
    """Draws examples from modelled `gathers`, and from `lines` made by `predicted_gathers`."""

    def __init__(self, gathers: int, lines: Iterable[Floats], seed: int) -> None:
        patches, rng = (
            WavefieldPatches(gathers // 2 + 1, seed, _GATHER),
            np.random.default_rng([seed, 4]),
        )
        self._fields: list[Floats] = []
        while len(self._fields) < gathers:
            patch = patches((96, _GATHER[1] - 32), rng)
            if (own := dominant_period(patch)) < _LONGEST:
                self._fields.append(unit(_resampled(patch, own, rng)))
        self._shots = [_marine_shot(rng) for _ in range(gathers // 4 + 1)]
        self._lines = [[_reshaped(run.swapaxes(0, 1), rng) for run in line] for line in lines]

    def __call__(self, shape: tuple[int, int], rng: Generator) -> Pair:
        """A single gather."""
        if self._lines and rng.random() < _PREDICTED:
            pair = Pair(*(field[0] for field in self._predicted(shape, rng)))
        else:
            pair = self._distorted(shape, rng)
        if rng.random() < 0.3 * min(1, _NARROW / shape[0]) ** 2:
            more = sum(_coincident(pair.noise, rng) for _ in range(rng.integers(1, 4)))
            pair = pair._replace(signal=pair.signal + more)
        return _recorded(pair, rng)

    def run(self, shape: tuple[int, int], rng: Generator) -> Pair:
        """Neighbouring shots of one of the lines."""
        pair = self._predicted(shape, rng)
        if rng.random() < 0.3:  # Over flat beds, such a primary lasts from shot to shot.
            more, drift = _coincident(pair.noise[0], rng), rng.normal(0, log_uniform(rng, 0.02, 1))
            pair.signal[:] += [warped(more, i * drift) for i in range(len(pair.signal))]
        if rng.random() < 0.06:  # A line without multiples still gets a weak prediction.
            weak = (
                log_uniform(rng, 0.05, 0.3) * rms(pair.signal * pair.live) * unit(pair.prediction)
            )
            pair = pair._replace(noise=0 * pair.noise, prediction=weak)
        return _recorded(pair, rng)

    def _predicted(self, shape: tuple[int, int], rng: Generator) -> Pair:
        fields = _crop(self._lines[rng.integers(len(self._lines))], shape, rng)
        signal, noise, prediction = fields[:, :: rng.choice([-1, 1])]
        signal = signal * log_uniform(rng, 0.2, 1.2)
        if rng.random() < 0.5:  # A real earth has many more reflectors.
            more = self._passing(len(signal), shape, rng)
            signal += log_uniform(rng, 0.1, 1) * rms(noise) * more
        # Resampling has left faint ripples where nothing was predicted.
        live = np.maximum.accumulate(np.abs(prediction) > 3e-3 * rms(prediction), axis=-1)
        if rng.random() < 0.25:
            prediction = live * dulled(prediction, rng)
        return Pair(signal, noise, prediction, live.astype(np.float32))

    def _passing(self, shots: int, shape: tuple[int, int], rng: Generator) -> Floats:
        """A wavefield that moves through so many `shots`, along the cable and in time."""
        step, drift = rng.choice([0, 0, 1, 1, 2]), rng.normal(0, log_uniform(rng, 0.05, 1.5))
        field = _crop(self._fields, (shape[0] + step * (shots - 1), shape[1]), rng)
        return np.stack([warped(field[i * step :][: shape[0]], i * drift) for i in range(shots)])

    def _distorted(self, shape: tuple[int, int], rng: Generator) -> Pair:
        other, second = (_crop(self._fields, shape, rng) for _ in range(2))
        if rng.random() < 0.3:
            signal, noise = _crop(self._shots, shape, rng)
            noise = noise * log_uniform(rng, 0.5, 3)
            signal = signal + (rng.random() < 0.5) * log_uniform(rng, 0.1, 1) * rms(noise) * second
        else:
            signal, noise = second, _crop(self._fields, shape, rng)
            if rng.random() < 0.12:  # signal that runs along the noise
                signal = signal * rng.random() + np.roll(noise, rng.integers(9, shape[1] - 9), 1)
            signal = signal * np.float32(np.exp(rng.normal(0, 0.9)))
        if rng.random() < 0.3:
            signal = signal + log_uniform(rng, 0.02, 0.5) * rms(noise) * like(noise, rng)
        prediction = noise if rng.random() < 0.15 else mispredicted(noise, other, rng)
        if rng.random() < 0.05:  # what is predicted is not there
            noise = noise * np.float32(rng.choice([0, 0.3]))
        live = np.ones(shape, np.float32)
        if rng.random() < 0.2:
            live *= mute(shape, rng)
        if rng.random() < 0.1:
            live[:: rng.choice([-1, 1])][: rng.integers(shape[0] // 2)] = 0
        return Pair(signal, noise, prediction, live)


def _recorded(pair: Pair, rng: Generator) -> Pair:
    """`pair` at unit RMS, perhaps with dead traces."""
    signal, noise, prediction, live = pair
    if rng.random() < 0.1:
        live = live * (rng.random((live.shape[-2], 1)) > rng.uniform(0, 0.3))
    scale = 1 / (rms((signal + noise) * live) + 1e-3)
    return Pair(signal * scale * live, noise * scale * live, prediction * scale, live)


def _coincident(noise: Floats, rng: Generator) -> Floats:
    """A primary that lies on one event of the `noise`, and parts from it slowly."""
    (nx, nt), envelope = noise.shape, np.abs(hilbert(noise))
    odds = envelope[0].astype(float) ** 2 + 1e-12
    path, time = [rng.choice(nt, p=odds / odds.sum())], np.arange(nt)
    for trace in envelope[1:]:
        path.append((trace * np.exp(-(((time - path[-1]) / PERIOD) ** 2))).argmax())
    window = np.exp(-(((time - gaussian_filter1d(1.0 * np.array(path), 2)[:, None]) / PERIOD) ** 4))
    first, last = rng.normal(0, 0.5 * PERIOD * rng.uniform(0.1, 1) * nx / _NARROW, 2)
    parting = np.linspace(first, last, nx)[:, None]
    return np.float32(rng.normal(0, 1)) * warped(noise * window.astype(np.float32), parting)


def _marine_shot(rng: Generator) -> Floats:
    """Primaries and multiples over layers, (2, trace, time)."""
    frequency, dx, nt = rng.uniform(16, 28), rng.choice([8, 12.5, 12.5, 18, 25]), 288
    offsets, depth = rng.uniform(20, 250) + dx * np.arange(96), log_uniform(rng, 70, 500)
    shot = layered_shot(offsets, nt, 0.15 / frequency, depth, frequency, True, rng)[:2]
    shot *= (np.arange(nt, dtype=np.float32) + 10) ** np.float32(rng.uniform(0.3, 1.5))
    return _resampled(unit(shot), dominant_period(shot[1]), rng)


def _reshaped(fields: Floats, rng: Generator) -> Floats:
    """Signal, noise and prediction, perhaps with a flatter spectrum, as that of a tuned array."""
    n = 2 * fields.shape[-1]
    spectra = fft.rfft(fields, n)
    power = gaussian_filter1d(np.mean(np.abs(spectra[1]) ** 2, axis=(0, 1)), n / 80)
    shape = (power / power.max() + 1e-3) ** np.float32(-max(0, rng.uniform(-0.2, 0.4)))
    fields = fft.irfft(spectra * shape)[..., : n // 2] * (fields[2] != 0)
    return _resampled(fields, dominant_period(fields[1, 0]), rng)


def _resampled(fields: Floats, own: float, rng: Generator) -> Floats:
    """`fields` (..., time), whose period is `own`, at about `PERIOD`."""
    nt, ratio = fields.shape[-1], PERIOD * np.exp(rng.normal(0, 0.12)) / own
    n = fft.next_fast_len(nt + 32, real=True)
    return fft.irfft(fft.rfft(fields, n), round(n * ratio))[..., : int(nt * ratio)]


def _crop(pool: list[Floats], shape: tuple[int, int], rng: Generator) -> Floats:
    """A piece of one of the `pool`, (..., trace, time), of unit RMS. Zeros pad a small one."""
    for _ in range(20):
        x = pool[rng.integers(len(pool))]
        i, j = (rng.integers(max(n - m, 0) + 1) for n, m in zip(x.shape[-2:], shape, strict=True))
        crop = x[..., i : i + shape[0], j : j + shape[1]]
        if crop.shape[-1] == shape[1] and rms(crop) > 0.03 * rms(x):
            break
    lacking = [(0, m - n) for n, m in zip(crop.shape, (*x.shape[:-2], *shape), strict=True)]
    return np.pad(unit(crop), lacking)[..., :: rng.choice([-1, 1]), :] * np.float32(
        rng.choice([-1, 1])
    )
