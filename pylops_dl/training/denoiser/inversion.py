"""An inversion for impedance that is unrolled, so that a prior learns from all its passes."""

import numpy as np
import torch
from numpy.random import Generator
from scipy import fft
from scipy.ndimage import gaussian_filter
from torch import Tensor, nn

from pylops_dl.backend.matrices import lags
from pylops_dl.networks.exact_data import alternating
from pylops_dl.preconditioners.denoiser import EARTH
from pylops_dl.synthetics.arrivals import Floats, log_uniform
from pylops_dl.synthetics.earths import random_impedance
from pylops_dl.synthetics.sections import smooth_field
from pylops_dl.synthetics.wavefields import rms, unit

_SHAPES = ((48, 128), (40, 160), (64, 104), (32, 192))
_PROBLEMS = 2  # in a step
_MARGIN = 24  # samples above and below the model, whose reflections reach into its data
_CLEANEST = 0.04  # the least level of noise, as a share of the amplitude, that a user might give
_GOOD_ENOUGH = 3e-3  # a squared error below this, for a start that errs by one, counts for little


def inversions(rng: Generator) -> list[np.ndarray]:
    """The arguments of `inversion_loss`, for a few problems of one shape."""
    shape = _SHAPES[rng.integers(len(_SHAPES))]
    drawn = [_problem(shape, rng) for _ in range(_PROBLEMS)]
    fields = [np.stack(field).astype(np.float32) for field in zip(*drawn, strict=True)]
    return [*fields, rng.choice([0, 2, 5], 1, p=[0.75, 0.15, 0.1])]


def _modelling(nt: int, band: Floats, phase: float, centred: bool) -> Floats:
    """The matrix from log-impedance to data, for a wavelet with this amplitude spectrum."""
    f = fft.rfftfreq(2 * (len(band) - 1))
    slope = 1j * np.sin(2 * np.pi * f) if centred else np.exp(2j * np.pi * f) - 1
    matrix = fft.irfft(band * slope * np.exp(1j * phase))[lags(nt)]
    matrix[: nt // 2, 0] -= matrix[: nt // 2].sum(1)  # The earth goes on as it ends.
    matrix[nt // 2 :, -1] -= matrix[nt // 2 :].sum(1)
    return matrix


def _problem(shape: tuple[int, int], rng: Generator) -> list[Floats]:
    nx, nt = shape
    whole, inside = (nx, nt + 2 * _MARGIN), slice(_MARGIN, -_MARGIN)
    model = random_impedance(whole, rng) * rng.choice([-1, 1])
    start = gaussian_filter(model, (log_uniform(rng, 5, 40), log_uniform(rng, 6, 30)))
    if rng.random() < 0.3:  # from wells that are far off
        start += 0.3 * rms(model - start) * rng.random() * smooth_field(whole, (50, 50), rng)
    scale = rms((model - start)[:, inside]) + 0.02
    model, start = model / scale, start / scale

    f = fft.rfftfreq(4 * whole[1]) / log_uniform(rng, 0.04, 0.15)
    rise, decay = (2, 2) if rng.random() < 0.6 else (rng.uniform(0.7, 3), rng.uniform(1.2, 5))
    band, centred = f**rise * np.exp(-rise / decay * f**decay), rng.random() < 0.7
    phase = rng.uniform(-np.pi, np.pi) * (rng.random() < 0.25)
    A = _modelling(nt, band, phase, centred)
    clean = model[:, inside] @ A.T
    if rng.random() < 0.1:  # a blurred image of the model itself
        A = gaussian_filter(np.eye(nt), (rng.uniform(0.5, 5), 0), mode="nearest")
        clean = model[:, inside] @ A.T
    elif rng.random() < 0.3:  # The true wavelet is another, and changes with place.
        wrong = band * np.exp(rng.normal(0, 0.15) * (f.clip(0, 3) - 1))
        clean = model @ _modelling(whole[1], wrong, phase + rng.normal(0, 0.2), centred).T
        clean = clean[:, inside] * np.exp(0.15 * smooth_field(shape, (20, 60), rng))
    live = rng.random((nx, 1)) > rng.uniform(0, 0.5) * (rng.random() < 0.06)
    model, start, norm = model[:, inside], start[:, inside], np.linalg.norm(A, 2)
    A, clean = A / norm, clean / norm

    powers, basis = np.linalg.eigh(A.T @ A)
    noise, found = _noise(A, shape, rng)
    strength = rms(clean - start @ A.T) * log_uniform(rng, 0.03, 1.2) * (rng.random() < 0.95)
    image = live * (clean + strength * noise - start @ A.T) @ A
    amplitude = rms(image) * np.sum(image**2) / (np.sum((image @ A.T) ** 2) + 1e-30) + 1e-6
    least = EARTH.noise if rng.random() < 0.75 else _CLEANEST
    level = max(strength * found * np.exp(rng.normal(0.1, 0.3)), least * amplitude)
    sizes = np.reshape([amplitude, level], (2, 1, 1))
    return [model, start, image @ basis, basis, live * powers.clip(0), *sizes]


def _noise(A: Floats, shape: tuple[int, int], rng: Generator) -> tuple[Floats, float]:
    """Noise of unit RMS, and about the level at which a solver would put it."""
    inverse = A @ np.linalg.inv(A.T @ A + 0.04 * np.eye(len(A)))
    total, found = np.zeros(shape), 0.0
    for share in rng.dirichlet([0.7] * rng.integers(1, 4)):
        noise, kind, seen = rng.standard_normal(shape), rng.random(), 1.0
        if kind < 0.35:  # in the wavelet's band, or below it
            noise = noise @ A.T if kind < 0.15 else np.cumsum(noise, 1) @ A.T
        elif kind < 0.6:
            noise = gaussian_filter(noise, (0, log_uniform(rng, 0.7, 6)))
        if kind < 0.6 and rng.random() < 0.55:  # Shared by neighbours, it may pass for signal.
            noise = gaussian_filter(noise, (log_uniform(rng, 0.5, 6), 0))
            seen = rng.uniform(0.25, 1.2)
        if rng.random() < 0.25:
            noise = noise * np.exp(0.4 * smooth_field(shape, (log_uniform(rng, 2, 30), 50), rng))
        noise = np.sqrt(share) * unit(noise)
        total, found = total + noise, np.hypot(found, seen * rms(noise @ inverse))
    return total, found / np.sqrt(np.sum(inverse**2) / len(A))


def inversion_loss(module: nn.Module, *problems: Tensor) -> Tensor:
    """The logarithm of the error that the iterations leave: mostly the last, and a little all."""
    logs = (errors(module, *problems) + _GOOD_ENOUGH).log().mean(1)
    return 0.8 * logs[EARTH.fall - 1 :].mean() + 0.2 * logs.mean()


def errors(module: nn.Module, *problems: Tensor) -> Tensor:
    """The mean squared error of each problem after each iteration of `plug_and_play`.

    The data are fitted exactly, in the `basis` in which the normal equations have these `powers`.
    """
    model, start, image, basis, powers, amplitude, noise, more = problems
    last = EARTH.margin * noise
    first, damping = torch.maximum(EARTH.first * amplitude, last), EARTH.damp * noise / amplitude

    def fitted(v: Tensor, level: Tensor) -> Tensor:
        tau = EARTH.trust * (level / noise) ** 2
        departure = ((v - start) @ basis + tau * image) / (1 + tau * (powers + damping**2))
        return start + departure @ basis.mT

    def denoise(x: Tensor, level: Tensor) -> Tensor:
        return module(x[:, None], level[:, None])[:, 0]

    x, dual, left = fitted(start, first), torch.zeros_like(start), []
    for number in range(EARTH.fall + int(more)):
        level = first * (last / first) ** min(1, number / (EARTH.fall - 1))
        dual = EARTH.noisy_memory * dual
        denoised = alternating(denoise, x + dual, level.expand_as(x), number)
        x = fitted(denoised - dual, level)
        dual = dual + x - denoised
        left.append((denoised - model).square().mean((1, 2)))
    return torch.stack(left)
