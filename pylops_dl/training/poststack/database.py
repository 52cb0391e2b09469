"""The dynamic database: clean patches and their degraded copies, made anew each cycle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch.utils.data import DataLoader

from pylops_dl.synthetics.arrivals import log_uniform
from pylops_dl.synthetics.sections import random_section
from pylops_dl.training.poststack.degradations import (
    Degradation,
    Rng,
    ambient,
    apply_degradations,
    find_degradation,
)
from pylops_dl.training.poststack.sources import PatchSource

Batch = tuple[torch.Tensor, ...]

# How often a copy gets each noise. Those that are hard to learn come more often.
_WEIGHTS: dict[str | Degradation, float] = {
    "gaussian": 1.8,
    "poisson": 0.5,
    "speckle": 0.8,
    "salt_and_pepper": 0.8,
    "linear": 0.7,
    "stripes": 0.6,
    "blur": 0.5,
    "waves": 1.2,
    "g1": 1.0,
    "g2": 1.0,
    "g12": 0.7,
    "g12_blur": 0.4,
    ambient: 1.2,
}
_BLURS = ("blur", "g12_blur")
# Shares of the copies that stay clean, lose traces, or get white noise of a known level.
_SHARES = (0.11, 0.1, 0.16)
BLIND = -1.0  # the noise level of a copy whose level is not known


@dataclass(frozen=True)
class Database:
    """A sequence of cycles, each a pure function of ``seed`` and its index.

    Attributes
    ----------
    source : callable
        ``source(shape, rng)`` returns a clean patch.
    shapes : sequence of tuples
        The shape of the patches in each cycle, in turn.
    patches, copies : int
        Clean patches in a cycle, and degraded copies of each; the last is a mixture.
    epochs : int
        Passes over a cycle before the next replaces it.
    static : bool
        Keep the first cycle for good, as the paper's baseline does.
    noises, share : sequence of callables, float
        Further degradations, and the share of the single-noise copies that they take.
    seed : int
        Seed of everything drawn.
    """

    source: PatchSource = random_section
    shapes: Sequence[tuple[int, ...]] = ((64, 64),)
    patches: int = 256
    copies: int = 6
    epochs: int = 1
    static: bool = False
    noises: Sequence[Degradation] = ()
    share: float = 0.25
    seed: int = 0

    def __getitem__(self, cycle: int) -> Batch:
        """Return a cycle's noisy patches, clean patches and noise levels."""
        rng = np.random.default_rng([self.seed, cycle])
        examples = []
        for _ in range(self.patches):
            patch = self.source(self.shapes[cycle % len(self.shapes)], rng)
            for copy in range(1, self.copies + 1):
                examples.append(self._example(patch, rng, mixture=1 < copy == self.copies))
        noisy, clean, level = (
            torch.from_numpy(np.array(each, np.float32)) for each in zip(*examples, strict=True)
        )
        return noisy[:, None], clean[:, None], level

    def _example(
        self, patch: np.ndarray, rng: Rng, mixture: bool
    ) -> tuple[np.ndarray, np.ndarray, float]:
        clean = patch[:: rng.choice([-1, 1])] * rng.choice([-1, 1]).astype(np.float32)
        live = mute(clean.shape, rng) if rng.random() < 0.05 else np.float32(1)
        clean = clean * live
        clean /= np.sqrt(np.mean(clean**2)) + 1e-30
        noisy, level = self._degrade(clean, rng, mixture)
        return noisy * live if rng.random() < 0.5 else noisy, clean, level

    def _degrade(self, clean: np.ndarray, rng: Rng, mixture: bool) -> tuple[np.ndarray, float]:
        strength = rng.uniform(0.25, 1.1) if rng.random() < 0.7 else log_uniform(rng, 0.08, 0.5)
        # A section's extremes lie beyond those of most of its patches.
        headroom = rng.exponential(0.15)
        if mixture:
            functions = self._draw(int(rng.integers(2, 4)), rng)
            noisy = apply_degradations(clean, functions, 0.6 * strength, rng, headroom)
            return drop_traces(noisy, 0.3, rng) if rng.random() < 0.15 else noisy, BLIND
        if self.noises and rng.random() < self.share:
            own = self.noises[int(rng.integers(len(self.noises)))]
            return apply_degradations(clean, [own], strength, rng, headroom), BLIND
        if plain := plain_copy(clean, _SHARES, rng):
            return plain
        return apply_degradations(clean, self._draw(1, rng), strength, rng, headroom), BLIND

    def _draw(self, count: int, rng: Rng) -> list[Degradation]:
        """Draw different noises. Mixtures leave out blur, which noise makes irreversible."""
        pool = {k: w for k, w in _WEIGHTS.items() if count == 1 or k not in _BLURS}
        noises, weights = [*pool], np.array([*pool.values()])
        if count > 1:
            noises, weights = [*noises, *self.noises], np.append(weights, np.ones(len(self.noises)))
        chosen = rng.choice(len(noises), count, replace=False, p=weights / weights.sum())
        return [find_degradation(noises[i], wide=True) for i in chosen]


class Batches:
    """The batch of each training step; ``workers`` make the coming cycles meanwhile."""

    def __init__(self, database: Database, batch_size: int, workers: int = 0) -> None:
        self.database, self.batch_size, self.workers = database, batch_size, workers
        self._size = database.patches * database.copies
        if batch_size > self._size:
            raise ValueError(
                f"batch_size must be at most patches × copies = {self._size}, got {batch_size}"
            )
        self._cycle: int | None = None
        self._tensors: Batch = ()
        self._coming: Iterator[Batch] = iter(())

    def __call__(self, step: int) -> Batch:
        """Return the noisy patches, clean patches and noise levels of ``step``."""
        epoch, batch = divmod(step, self._size // self.batch_size)
        cycle = 0 if self.database.static else epoch // self.database.epochs
        if cycle != self._cycle:
            if cycle - 1 != self._cycle:
                self._coming = self._cycles_from(cycle)
            self._cycle, self._tensors = cycle, next(self._coming)
        order = np.random.default_rng([self.database.seed, epoch, 1]).permutation(self._size)
        rows = order[batch * self.batch_size :][: self.batch_size]
        return tuple(tensor[rows] for tensor in self._tensors)

    def _cycles_from(self, first: int) -> Iterator[Batch]:
        loader: DataLoader[Batch] = DataLoader(
            self.database,  # type: ignore[arg-type]
            batch_size=None,
            sampler=range(first, 1 if self.database.static else 2**31),
            num_workers=self.workers,
            prefetch_factor=1 if self.workers else None,
            generator=torch.Generator(),
        )
        return iter(loader)


def plain_copy(
    clean: np.ndarray, shares: tuple[float, float, float], rng: Rng
) -> tuple[np.ndarray, float] | None:
    """In these `shares`: the patch as it is, with gaps, or with a known level. Else None."""
    kind = np.searchsorted(np.cumsum(shares), rng.random(), side="right")
    if kind == 0:
        return clean, BLIND
    if kind == 1:
        noisy, level = _add_white(clean, 0.4, rng) if rng.random() < 0.3 else (clean, BLIND)
        return drop_traces(noisy, 0.7, rng), level
    return _add_white(clean, 2.5, rng) if kind == 2 else None


def _add_white(clean: np.ndarray, highest: float, rng: Rng) -> tuple[np.ndarray, float]:
    level = (
        log_uniform(rng, 0.02, highest) if rng.random() < 0.6 else rng.uniform(0.02, highest / 2)
    )
    return clean + level * rng.standard_normal(clean.shape, dtype=np.float32), level


def drop_traces(patch: np.ndarray, most: float, rng: Rng) -> np.ndarray:
    """Zero between a tenth and ``most`` of the traces: at random, or now and then regularly."""
    if rng.random() < 0.06:
        return patch * (np.arange(patch.shape[-2])[:, None] % 2 == rng.integers(2))
    return patch * (rng.random((*patch.shape[:-1], 1)) > rng.uniform(0.1, most))


def mute(shape: tuple[int, ...], rng: Rng) -> np.ndarray:
    """Return the live samples under a sloping top mute."""
    nx, nt = shape
    start = nt * rng.uniform(0.1, 0.5) + rng.normal(0, 0.5) * (np.arange(nx)[:, None] - nx / 2)
    return np.arange(nt) >= np.minimum(start, 0.8 * nt)
