"""Wavefields under noise as it is recorded, and the loss of a denoiser that must measure it."""

from collections.abc import Callable

import numpy as np
import torch
from numpy.random import Generator
from scipy import fft
from scipy.signal import resample_poly
from torch import Tensor

from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.windows import Windows, power
from pylops_dl.networks.blind_denoiser import BlindDenoisingUNet
from pylops_dl.networks.noise_spectra import HOP, WINDOW, Reading, TraceFrames
from pylops_dl.processing.gaps import fill_gaps
from pylops_dl.synthetics import noises
from pylops_dl.synthetics.arrivals import Floats, log_uniform
from pylops_dl.synthetics.wavefields import rms, unit
from pylops_dl.training.denoiser.damage import white
from pylops_dl.training.denoiser.wavefields import WavefieldPatches, mute

#: Draws a clean patch of a shape, and its noise.
Pairs = Callable[[tuple[int, int], Generator], tuple[Floats, Floats]]

#: Traces and samples of the patches in a step. They are long, as noise shows by its steadiness.
SHAPES = ((48, 256), (64, 192), (64, 192), (80, 160), (96, 128), (59, 205), (40, 304))
_LOUDEST = 60  # times the signal's RMS amplitude
_GOOD_ENOUGH = 1.5e-3  # a squared error below this, for a signal of one, counts for little
_TAILS = 20  # the degrees of freedom of the likelihood, which bound the cost of a missed spike
_MEASURING = 0.3  # the weight of the estimator's own loss


def clean_patch(
    patches: WavefieldPatches, shape: tuple[int, int], rng: Generator, fibre: bool
) -> Floats:
    """A wavefield. That on a `fibre` is sampled finely, and may be a weak event after silence."""
    (nx, nt), fine = shape, rng.random() < (0.75 if fibre else 0.05)
    across, along = (int(rng.choice([2, 3, 4, 6])), int(rng.choice([1, 1, 2]))) if fine else (1, 1)
    clean = patches((max(nx // across + 8, 16), nt // along + 8), rng)
    if fine:
        clean = resample_poly(resample_poly(clean, across, 1), along, 1, axis=1)
    clean = clean[3 * across :][:nx, 4 * along :][:, :nt]
    if rng.random() < (0.3 if fibre else 0.1):
        clean = clean * mute(shape, rng, taper=rng.choice([4, 16]))
    return unit(clean)


def modelled_pair(
    patches: WavefieldPatches, shape: tuple[int, int], rng: Generator
) -> tuple[Floats, Floats]:
    """A wavefield of unit RMS, and white noise, recorded noise of one to three kinds, or none."""
    steady, kind = _drawn(noises.STEADY, rng), rng.random()
    clean = clean_patch(patches, shape, rng, fibre=kind > 0.28 and steady is noises.optical)
    if kind < 0.06:
        return clean, 0 * clean
    if kind < 0.28:
        example = white(clean, rng, log_uniform(rng, 0.08, 3))
        return example.clean, example.noisy - example.clean
    noise = at_strength(steady(rng, clean), clean, rng) * (rng.random() < 0.92)
    while rng.random() < 0.4 or not noise.any():
        level = log_uniform(rng, 0.4, 3) * max(0.4, min(rms(noise), 3))
        noise = noise + level * unit(_drawn(noises.LOCAL, rng)(rng, clean))
    if rng.random() < 0.3:
        noise = noise + log_uniform(rng, 0.01, 0.3) * rng.standard_normal(shape, np.float32)
    return clean, noise


def at_strength(noise: Floats, clean: Floats, rng: Generator) -> Floats:
    """`noise` at a random strength: overall, or on a typical trace and in the signal's band."""
    noise, level = unit(noise), log_uniform(rng, 0.12, 2)
    if rng.random() < 0.5:
        band, own = (np.abs(fft.rfft(x[::2])) ** 2 for x in (clean, noise))
        typical = np.median(own @ band.sum(0)) / (band.sum() * clean.shape[1] + 1e-30)
        level = min(level / np.sqrt(typical + 1e-30), _LOUDEST)
    return np.float32(level) * noise


def _drawn(kinds: dict[noises.Noise, float], rng: Generator) -> noises.Noise:
    return list(kinds)[rng.choice(len(kinds), p=list(kinds.values()))]


def recorded_batch(pairs: Pairs, size: int, seed: int, step: int) -> list[np.ndarray]:
    """Clean patches, their noise, and their dead traces."""
    rng = np.random.default_rng([seed, 2, step])
    shape, drawn = SHAPES[rng.integers(len(SHAPES))], []
    for _ in range(size):
        clean, noise = pairs(shape, rng)
        missing = np.zeros_like(clean)
        if rng.random() < 0.03 and noise.any():  # a quiet stretch
            clean = 0 * clean
        if rng.random() < 0.06:
            missing[rng.random(len(clean)) < rng.uniform(0.02, 0.3)] = 1
        if rng.random() < 0.08:  # muted after the noise came in
            live = mute(shape, rng)
            clean, noise = clean * live, noise * live
        drawn.append((clean, noise, missing))
    return [np.stack(field)[:, None].astype(np.float32) for field in zip(*drawn, strict=True)]


def _inputs(clean: Tensor, noise: Tensor, missing: Tensor) -> list[Tensor]:
    """The data at unit RMS with a guess in the gaps, what was recorded, and the scale."""
    noisy = (clean + noise) * (1 - missing)
    scale = noisy.square().mean((1, 2, 3), keepdim=True).sqrt() + 1e-6
    live, gapped = recorded(noisy).to(noisy.dtype), missing.flatten(1).any(1)
    noisy = noisy / scale
    if gapped.any():
        noisy[gapped] = fill_gaps(noisy[gapped], missing[gapped])
    return [noisy, live, scale]


def estimator_loss(
    module: BlindDenoisingUNet, clean: Tensor, noise: Tensor, missing: Tensor
) -> Tensor:
    """How unlikely the noise is under the estimate of its spectrum, and the signal's error."""
    noisy, live, scale = _inputs(clean, noise, missing)
    return _misreading(module.estimator(noisy, live), clean, noise * live, scale)


def recorded_loss(
    module: BlindDenoisingUNet, clean: Tensor, noise: Tensor, missing: Tensor
) -> Tensor:
    """The logarithm of each patch's error, with a share of `estimator_loss`."""
    noisy, live, scale = _inputs(clean, noise, missing)
    reading = module.estimator(noisy, live)
    error = _log_error(module._given(reading, noisy, live, missing), clean, scale)
    return error + _MEASURING * _misreading(reading, clean, noise * live, scale)


def _log_error(estimate: Tensor, clean: Tensor, scale: Tensor) -> Tensor:
    return ((estimate * scale - clean).square().mean((1, 2, 3)) + _GOOD_ENOUGH).log().mean()


def _misreading(reading: Reading, clean: Tensor, noise: Tensor, scale: Tensor) -> Tensor:
    frames, weight = TraceFrames(noise), reading.fullness
    spectra = frames.spectra(noise) * (HOP * (weight + 0.01)).rsqrt()
    # Noise that is far below the signal need not be measured.
    faint = _GOOD_ENOUGH + 0.003 * reading.signal_power.detach() * scale**2
    expected = reading.noise.power * scale**2 + faint
    ratio = (power(spectra) + faint) / expected
    unlikely = (weight * (expected.log() + (_TAILS + 1) * (ratio / _TAILS).log1p())).mean()
    with torch.no_grad():
        evened = frames.merge(spectra * expected.rsqrt())
        across = power(Windows(WINDOW, evened).spectra(evened)).mean((1, 2)) * 2 / WINDOW[0]
        across = across / across.mean(1, keepdim=True).clamp(min=1)
    shape = reading.noise.shape
    unlikely = unlikely + 0.5 * (across.mean(1, keepdim=True) * shape.log() + across / shape).mean()
    return unlikely + 0.5 * _log_error(reading.signal, clean, scale)
