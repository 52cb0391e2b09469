"""Training the network that unwraps slopes, on shots whose events lie inside a fan or outside."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from numpy.random import Generator
from pylops.optimization.callback import Callbacks
from scipy import fft
from torch import Tensor, nn

from pylops_dl.backend.checks import check_count
from pylops_dl.backend.windows import Windows, power
from pylops_dl.networks.velocity.aliases import WINDOW, AliasNet, features, frequencies, slopes
from pylops_dl.networks.weights import PathLike, seeded
from pylops_dl.preconditioners.velocity.aliasing import EDGE, levelling
from pylops_dl.synthetics.arrivals import Floats, log_uniform, pulse, render, smooth_noise
from pylops_dl.synthetics.wavefields import unit
from pylops_dl.training.loop import by_muon, train

__all__ = ["train_aliases"]

_NX = 48
#: Coefficients that are stored of each shot; shots in a step, and the coefficients of each.
_STORED, _SHOTS, _DRAWN = 1200, 16, 300
_LOST = 2.5  # the weight of the share of the signal's amplitude that is lost
_GOOD_ENOUGH = 0.01


def train_aliases(
    *,
    shots: int = 1200,
    niter: int = 8000,
    lr: float = 0.01,
    seed: int = 0,
    device: str | torch.device = "cpu",
    checkpoint: PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> AliasNet:
    """Train the network with which :func:`~pylops_dl.separate` tells aliased slopes apart.

    Parameters
    ----------
    shots
        Shots to model first, at 0.6 MB each.
    niter, lr, seed, device, checkpoint, callbacks, show
        As in :func:`train_denoiser`.

    Returns
    -------
    AliasNet
        The network, for :func:`~pylops_dl.networks.save`.
    """
    with seeded(seed):
        module = AliasNet()
    rngs = (np.random.default_rng([seed, 0, i]) for i in range(check_count("shots", shots)))
    return train(
        module,
        partial(_batch, [_coefficients(rng) for rng in rngs], seed),
        _loss,
        lr=lr,
        seed=seed,
        **by_muon(niter, weight_decay=0.02),
        device=device,
        checkpoint=checkpoint,
        checkpoint_every=1000,
        recipe={"shots": shots},
        callbacks=callbacks,
        show=show,
    )


def random_shot(rng: Generator) -> tuple[Floats, Floats, float]:
    """Events inside a fan, events outside it, and its slope in samples a trace."""
    period, nt = log_uniform(rng, 4, 28), int(rng.choice([320, 448, 640]))
    fan = period * log_uniform(rng, 0.15, 2.2)
    x = np.arange(_NX) - (rng.uniform(0, _NX) if rng.random() < 0.3 else -log_uniform(rng, 0.5, 12))
    inside, kind = _reflections(rng, x, nt, period, fan), rng.random()
    if rng.random() < 0.6:  # The earth takes the high frequencies of the deeper ones.
        deep = _reflections(rng, x, nt, period * log_uniform(rng, 1.3, 3.5), fan)
        depth = np.linspace(0, 1, nt) ** rng.uniform(0, 1.5)
        inside = unit(inside * (1 - rng.random() * depth) + log_uniform(rng, 0.4, 3) * depth * deep)
    if kind < 0.55:
        modes = (_surface_wave(rng, x, nt, period, fan) for _ in range(rng.integers(1, 4)))
        outside = unit(
            np.sum([log_uniform(rng, 0.2, 1) * mode for mode in modes], axis=0)
        ) * log_uniform(rng, 0.7, 12)
    else:
        dips = fan * rng.choice([-1, 1], (rng.integers(1, 12), 1)) * rng.uniform(1.3, 3)
        times = rng.uniform(0, nt, dips.shape) + dips * rng.uniform(0.95, 1.1, dips.shape) * (
            x - x.mean()
        )
        wavelet = pulse(period * log_uniform(rng, 0.8, 2.5), order=rng.uniform(1.5, 5))
        outside = unit(render(times, rng.normal(0, 1, dips.shape), wavelet, nt)) * log_uniform(
            rng, 0.3, 6
        )
        outside, inside = outside * (kind > 0.82), inside * (0.03 if kind > 0.96 else 1)
    if rng.random() < 0.5:  # a raw shot, with its first arrivals
        times, distance = np.arange(nt), np.abs(x)[:, None] + 1
        onset = fan * rng.uniform(0.2, 0.8) * distance + rng.uniform(1, 3) * period
        fading = (1 + times / log_uniform(rng, 20, 200)) ** -rng.uniform(0.5, 2.5)
        first = render(onset.T, distance.T ** -rng.uniform(0.5, 2), pulse(period), nt)
        later = unit(inside * fading * np.clip((times - onset) / period + 1, 0.01, 1))
        inside = later + log_uniform(rng, 0.1, 4) * unit(first)
        outside = outside * fading ** rng.uniform(0, 0.7) * (6 / distance) ** rng.uniform(0, 0.7)
    # Geophones differ in coupling and in time.
    rough, f = rng.random() ** 2, fft.rfftfreq(nt)
    response = np.exp(
        rough * (rng.normal(0, 0.25, (_NX, 1)) + 0.4j * period * f * rng.normal(size=(_NX, 1)))
    )
    inside, outside = fft.irfft(fft.rfft([inside, outside]) * response, nt).astype(np.float32)
    return inside, outside, fan


def _reflections(rng: Generator, x: Floats, nt: int, period: float, fan: float) -> Floats:
    count = round(log_uniform(rng, 2, 600))
    starts, widest = rng.uniform(-0.1 * nt, nt, (count, 1)), fan * rng.uniform(0.05, 0.75)
    if rng.random() < 0.6:
        times = np.hypot(starts, x * widest * rng.uniform(0.6, 1, starts.shape))
        times += rng.normal(0, 0.1 * widest, starts.shape) * x
    else:
        times = starts + widest * rng.uniform(-1, 1, starts.shape) * (x - x.mean())
    sizes = rng.normal(0, 1, starts.shape) * (1 + rng.random() * smooth_noise(rng, times.shape, 6))
    wavelet = pulse(period, order=log_uniform(rng, 1.2, 16), phase=rng.uniform(0, 6))
    events = unit(render(times, sizes, wavelet, nt))
    hiss = unit(
        fft.irfft(
            fft.rfft(rng.standard_normal(events.shape)) * np.abs(fft.rfft(wavelet, nt)) ** 0.5, nt
        )
    )
    return events + log_uniform(rng, 0.03, 0.5) * (rng.random() < 0.5) * hiss


def _surface_wave(rng: Generator, x: Floats, nt: int, period: float, fan: float) -> Floats:
    """One dispersive mode from the source, and perhaps what scatterers send back of it."""
    f = fft.rfftfreq(6 * nt)
    ratio = f * period * log_uniform(rng, 1.3, 6)
    dispersion, order = rng.uniform(0, 0.5), log_uniform(rng, 1.2, 5)
    slowness = (
        fan
        * rng.uniform(1.2, 2.2)
        * (1 + dispersion * (0.4 + np.tanh(rng.uniform(0.7, 2) * (ratio - 1))))
    )
    source = ratio**order * np.exp(
        order / 2 * (1 - ratio**2) - 2j * np.pi * f * rng.uniform(0, 3 * period)
    )
    paths = [(np.abs(x) + 1, 1.0)]
    for place in rng.uniform(x[0], x[-1], rng.integers(4) * (rng.random() < 0.4)):
        paths.append((abs(place) + np.hypot(x - place, rng.uniform(0, 2)) + 1, rng.normal(0, 0.25)))
    loss, spreading = 2j * np.pi + np.pi / log_uniform(rng, 12, 400), rng.uniform(0, 0.6)
    waves = sum(
        size * np.exp(-loss * np.outer(r, f * slowness)) / r[:, None] ** spreading
        for r, size in paths
    )
    return unit(fft.irfft(source * waves)[:, :nt])


def _coefficients(rng: Generator) -> list[Tensor]:
    """Features, which slopes are inside the fan, and the spectra of the data and the signal.

    Strong coefficients are drawn more often and scaled down, so that sums of products hold.
    """
    signal, noise, fan = random_shot(rng)
    data = torch.from_numpy(signal + noise)
    fields = (torch.stack([data, torch.from_numpy(signal)]) * levelling(data))[:, None]
    spectra = Windows(WINDOW, fields).spectra(fields)
    inside = np.interp((np.abs(slopes()) - fan) * frequencies(), (-EDGE, EDGE), (1, 0))
    # Where all slopes are on one side, there is nothing to decide.
    chances = (power(spectra).sum(0).double().numpy() * np.ptp(inside, axis=-1)) ** 0.7 + 1e-20
    index = rng.choice(chances.size, _STORED, p=(chances := chances.ravel() / chances.sum()))
    inputs = torch.stack([*features(spectra[0])]).flatten(0, 3)[index]
    drawn = spectra.flatten(1)[:, index] / torch.from_numpy(np.float32(chances[index] ** 0.5))
    level = (power(spectra[1]).sum() + 0.01 * power(spectra[0]).sum()).sqrt()
    sides = inside.reshape(-1, inside.shape[-1])[index % inside[..., 0].size]
    return [inputs, torch.from_numpy(np.float32(sides)), *(drawn / level)]


def _batch(pool: Sequence[list[Tensor]], seed: int, step: int) -> list[Tensor]:
    rng = np.random.default_rng([seed, 1, step])
    picks = zip(
        rng.integers(len(pool), size=_SHOTS),
        rng.integers(_STORED - _DRAWN, size=_SHOTS),
        strict=True,
    )
    drawn = [[x[first : first + _DRAWN] for x in pool[shot]] for shot, first in picks]
    return [torch.stack(field) for field in zip(*drawn, strict=True)]


def _loss(
    module: nn.Module, inputs: Tensor, inside: Tensor, data: Tensor, signal: Tensor
) -> Tensor:
    kept = (module(inputs) * inside).sum(-1)
    lost = ((1 - kept) * power(signal)).mean(1)
    return ((power(kept * data - signal).mean(1) + _GOOD_ENOUGH).log() + _LOST * lost).mean()
