"""Training patches for up/down separation, by the recipe of Li et al."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from pylops_dl.synthetics.arrivals import Floats, log_uniform, smooth_noise
from pylops_dl.synthetics.velocity.updown import KINDS, random_noise, zero_offset_vsp

Shapes = tuple[tuple[tuple[int, int], float, float], ...]

_NOISE_SAMPLES = 512
#: Shares of matched pairs and of halves from different gathers. The rest are single halves.
_SHARES = (0.4, 0.4)
_MAX_RATIO_DB = 40.0
#: The three flips of (traces, time), and the share of patches that get one.
_FLIPS, _FLIPPED = ((-1, 1), (1, -1), (-1, -1)), 0.375


def modelled_pairs(
    count: int, seed: int, shape: tuple[int, int] = (160, 512), vsp_weight: float = 1.0
) -> list[Floats]:
    """Model `count` (up, down) pairs, of every kind in its share; VSPs' times `vsp_weight`."""
    weights = KINDS | {zero_offset_vsp: vsp_weight * KINDS[zero_offset_vsp]}
    kinds, shares = list(weights), np.array([*weights.values()]) / sum(weights.values())
    generators = (np.random.default_rng([seed, 0, index]) for index in range(count))
    return [kinds[rng.choice(len(kinds), p=shares)](rng, *shape) for rng in generators]


class Patches:
    """Batches of (data, up-going label), each a pure function of the seed and the step.

    Parameters
    ----------
    pairs : sequence of numpy.ndarray
        Labelled gathers, each shaped (2, trace, time): up, then down. Sizes may differ.
    batch_size : int
        Patches in a batch of the widest size. A batch of narrower ones holds more.
    seed : int
        Seed of the crops, mixtures and degradations.
    shares : tuple of float
        Shares of matched and of mixed pairs.
    """

    #: Each shape of patch, how many of them count as one, and its share of the steps. These are the
    #: paper's two widths, and narrower ones.
    _shapes: Shapes = (
        ((128, 128), 1, 0.68),
        ((48, 128), 2, 0.24),
        ((32, 128), 2, 0.04),
        ((16, 128), 2, 0.04),
    )
    _flipped = _FLIPPED
    #: The share of the patches that gets an AGC of its own.
    _gained = 0.3

    def __init__(
        self,
        pairs: Sequence[Floats],
        *,
        batch_size: int,
        seed: int,
        shares: tuple[float, float] = _SHARES,
    ) -> None:
        self.pairs, self.batch_size, self.seed, self._shares = pairs, batch_size, seed, shares
        rng = np.random.default_rng([seed, 1])
        widest = max(shape[0] for shape, _, _ in self._shapes)
        self._noise = [random_noise(rng, widest, _NOISE_SAMPLES) for _ in range(32)]

    def __call__(self, step: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Return one step's data and labels, shaped (batch, 1, trace, time)."""
        rng = np.random.default_rng([self.seed, 2, step])
        chosen = rng.choice(len(self._shapes), p=[share for _, _, share in self._shapes])
        shape, many, _ = self._shapes[chosen]
        count = math.ceil(self.batch_size * many)
        pairs = torch.from_numpy(np.stack([self._patch(rng, shape) for _ in range(count)]))
        return pairs.sum(1, keepdim=True), pairs[:, :1]

    def _patch(self, rng: Generator, shape: tuple[int, int]) -> Floats:
        pair = combine(rng, self._draw(rng, shape), self._draw(rng, shape), self._shares)
        pair = flip(rng, pair, self._flipped)
        if rng.random() < 0.25:
            noise = crop(rng, self._noise[rng.integers(len(self._noise))], shape)
            # Noise comes in the same directions as the signal: a single half stays single.
            levels = _rms(pair) / _rms(noise) * log_uniform(rng, 0.01, 0.7)
            pair = pair + levels * pair.any(axis=(1, 2), keepdims=True).astype(np.float32) * noise
        pair = pair * _acquisition(rng, shape)
        if rng.random() < self._gained:
            pair = pair * agc(rng, pair.sum(0))
        return np.asarray(pair / _rms(pair.sum(0)), dtype=np.float32)

    def _draw(self, rng: Generator, shape: tuple[int, int]) -> Floats:
        return crop(rng, self.pairs[int(rng.integers(len(self.pairs)))], shape)


def combine(
    rng: Generator, first: Floats, second: Floats, shares: tuple[float, float] = _SHARES
) -> Floats:
    """Return `first` as it is, a half of each pair, or one half alone."""
    category = rng.random()
    if category < shares[0]:
        return first
    pair = np.zeros_like(first)
    pair[0] = _upgoing_half(rng, first)
    if category < sum(shares):
        ratio = np.clip(rng.laplace(0, 9), -_MAX_RATIO_DB, _MAX_RATIO_DB)
        pair[1] = _upgoing_half(rng, second)[::-1] * 10 ** (ratio / 20)
    return pair


def flip(rng: Generator, pair: Floats, share: float = _FLIPPED) -> Floats:
    """Reverse time, traces, both or neither. Reversing one axis swaps up and down."""
    traces, time = _FLIPS[rng.integers(3)] if rng.random() < share else (1, 1)
    traces *= rng.choice([-1, 1])  # In use the network sees every gather both ways round.
    return pair[:: traces * time, ::traces, ::time]


def _upgoing_half(rng: Generator, pair: Floats) -> Floats:
    """Pick a half that is not empty, turn it up-going and give it unit power."""
    side = int(rng.integers(2))
    if _rms(pair[side]) < 0.01 * _rms(pair[1 - side]):
        side = 1 - side
    return pair[side, :: 1 - 2 * side] / _rms(pair[side])


def crop(rng: Generator, pair: Floats, shape: tuple[int, int]) -> Floats:
    """Cut a patch, more often where there is energy; a small gather is padded with zeros."""
    start = rng.integers(max(pair.shape[1] - shape[0], 0) + 1)
    pair = pair[:, start : start + shape[0]]
    weight = np.cumsum(np.sqrt(np.abs(pair[:, ::8]).mean((0, 1))))
    centre = np.searchsorted(weight, rng.random() * weight[-1]) + rng.integers(-32, 33)
    return cut(rng, pair, centre, shape)


def cut(rng: Generator, pair: Floats, centre: np.integer, shape: tuple[int, int]) -> Floats:
    """The samples round `centre`, in either polarity, padded to `shape`."""
    start = np.clip(centre - shape[1] // 2, 0, max(pair.shape[2] - shape[1], 0))
    pair = pair[..., start : start + shape[1]]
    patch = np.zeros((2, *shape), np.float32)
    patch[:, : pair.shape[1], : pair.shape[2]] = pair
    return patch * rng.choice(np.array([-1, 1], np.float32))


def _acquisition(rng: Generator, shape: tuple[int, int]) -> Floats:
    """Draw a gain that both halves share: coupling, dead traces and mutes."""
    width, samples = shape
    gain = np.ones(shape, np.float32)
    x, t = np.arange(width)[:, None], np.arange(samples)
    if rng.random() < 0.15:
        coupling = smooth_noise(rng, (width,), log_uniform(rng, 0.2, 5))
        gain *= np.exp(log_uniform(rng, 0.02, 0.25) * coupling)[:, None]
    if rng.random() < 0.08:
        gain[rng.integers(width, size=rng.integers(1, 2 + width // 16))] = 0
    if rng.random() < 0.25:  # Gathers are padded to the size that the network needs.
        gain[width - rng.integers(1, min(16, width - 6)) :] = 0
    if rng.random() < 0.2:  # A mute, or the end of a record that LMO has sheared.
        slope = rng.choice([-1, 1]) * log_uniform(rng, 0.1, 5)
        distance = (t - slope * (x - width / 2) - samples / 2) * rng.choice([-1, 1])
        gain *= np.clip((distance + rng.uniform(0, 60)) / rng.choice([1, 1, 10]), 0, 1)
    return gain[:: rng.choice([-1, 1])]


def agc(rng: Generator, data: Floats, longest: int = 250, floor: float = 1e-4) -> Floats:
    """Draw the gain of an AGC, whose window is at most `longest` and its floor at least `floor`."""
    power = uniform_filter1d(data**2, int(log_uniform(rng, 40, longest)), axis=1).clip(0)
    return np.asarray(1 / np.sqrt(power + log_uniform(rng, floor, 1e-2) * _rms(data) ** 2))


def _rms(x: Floats) -> float:
    return float(np.sqrt(np.mean(x * x))) + 1e-15
