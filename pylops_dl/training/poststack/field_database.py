"""The dynamic database of the shipped enhancers: wider geology, field noises, and cubes."""

from dataclasses import dataclass

import numpy as np

from pylops_dl.synthetics import cubes
from pylops_dl.synthetics.arrivals import Floats, log_uniform
from pylops_dl.synthetics.geology import broken, random_geology
from pylops_dl.synthetics.sections import random_section, smooth_field
from pylops_dl.synthetics.wavefields import diffractions, few_events, reflections, unit
from pylops_dl.training.poststack.database import BLIND, Database, drop_traces, mute, plain_copy
from pylops_dl.training.poststack.degradations import (
    Degradation,
    Rng,
    apply_degradations,
    find_degradation,
)
from pylops_dl.training.poststack.field_noises import (
    FIELD_NOISES,
    chaotic,
    grainy,
    low_fold,
    roughened,
    smeared,
    uneven,
    wormy,
)

#: How often each noise is drawn. Those that are hard to learn come more often. Blur is left to
#: `deblur`, as nothing but the user tells it from a low band.
_WEIGHTS = {"white": 3.5, "in_band": 3.0, "noisy_traces": 1.1, "footprint": 1.2, "criss_cross": 2.6}
_WEIGHTS |= {"gaussian": 0.3, "poisson": 0.3, "speckle": 0.5, "salt_and_pepper": 0.8, "linear": 0.4}
_WEIGHTS |= {"stripes": 0.6, "waves": 2.4, "g1": 0.4, "g2": 0.7, "g12": 0.4}
#: In a cube the published noises, which are made for sections, count less and white noise more.
_IN_CUBES = {name: 0.4 for name in _WEIGHTS if name not in FIELD_NOISES}
_IN_CUBES |= {"white": 2.2, "footprint": 1.3, "waves": 0.15}
#: Shares of the single-noise copies that stay clean, lose traces, or get a known level.
_SHARES = {2: (0.19, 0.07, 0.08), 3: (0.09, 0.05, 0.08)}
#: The share of patches whose noise has passed a dip filter.
_WORMY = 0.05
#: The shares with rough texture under white noise. On its own, such texture counts as noise.
_ROUGH = {2: 0.08, 3: 0.12}
#: The shares of sections with a low fold and under a deep mute, and of cubes with smeared noise.
_LOW_FOLD, _DEEP_MUTE, _SMEARED = 0.05, 0.08, 0.2
#: The shares of sections with a grain that counts as signal, and with the noise of a migration.
_GRAINY, _UNEVEN = 0.3, 0.08
_CHAOTIC = 0.2  # the share of sections with bodies that have no reflectors
#: The shapes of successive cycles. Some are no whole number of any window, and some span two of the
#: regions over which the noise is taken to be steady.
SHAPES = {
    2: ((96, 128), (128, 96), (64, 208), (208, 64), (107, 115), (160, 96), (64, 64)),
    3: (
        (24, 24, 40),
        (16, 32, 48),
        (32, 32, 24),
        (10, 32, 64),
        (21, 27, 43),
        (32, 16, 48),
        (4, 48, 96),
    ),
}


def stack_patch(shape: tuple[int, ...], rng: Rng) -> Floats:
    """A clean patch of unit RMS, from any of the models of a stack."""
    kind = rng.random()
    if len(shape) == 3:
        patch = cubes.few_surfaces(shape, rng) if kind < 0.14 else random_geology(shape, rng)
    elif kind < 0.72:
        patch = random_geology(shape, rng)
    elif kind < 0.8:  # Smooth, steep flanks are easily taken for streaks of noise.
        patch = random_geology(shape, rng, rng.uniform(1, 2.5), plain=True)
    elif kind < 0.89:
        patch = random_section((shape[0], shape[1]), rng)
    else:
        events = diffractions if kind < 0.94 else reflections if kind < 0.97 else few_events
        patch = unit(events(rng, *shape))
    # A window may fall between sparse events.
    return patch if patch.std() > 0.5 else stack_patch(shape, rng)


@dataclass(frozen=True)
class FieldDatabase(Database):
    """A `Database` that adds the field noises, and takes cubes too."""

    def _example(self, patch: Floats, rng: Rng, mixture: bool) -> tuple[Floats, Floats, float]:
        flips = [axis for axis in range(patch.ndim - 1) if rng.random() < 0.5]
        clean = np.flip(patch, tuple(flips)) * np.float32(rng.choice([-1, 1]))
        if rng.random() < _WORMY:
            return (*_dip_filtered(unit(clean), rng), BLIND)
        if clean.ndim == 2 and rng.random() < 0.45:
            clean = broken(clean, rng)
        if clean.ndim == 2 and rng.random() < _CHAOTIC:
            clean = chaotic(unit(clean), rng)
        if clean.ndim == 2 and rng.random() < _GRAINY:
            clean = grainy(unit(clean), rng)
        if clean.ndim == 2 and rng.random() < _UNEVEN:
            return uneven(clean := unit(clean), log_uniform(rng, 0.55, 1.4), rng), clean, BLIND
        if clean.ndim == 2 and rng.random() < _LOW_FOLD:
            level = log_uniform(rng, 0.25, 0.8)
            return (*low_fold(unit(clean), _under_a_slope(clean, rng), level, rng), BLIND)
        if clean.ndim == 3 and rng.random() < _SMEARED:
            clean = unit(clean)
            return smeared(clean, log_uniform(rng, 0.15, 0.7), rng), clean, BLIND
        if rng.random() < _ROUGH[clean.ndim]:
            clean = (roughened if clean.ndim == 2 else cubes.by_lines)(unit(clean), rng)
            return _spoil(clean, "white", 1, rng), clean, BLIND
        live = mute(clean.shape[-2:], rng) if rng.random() < 0.05 else np.True_
        if clean.ndim == 2 and rng.random() < _DEEP_MUTE:
            live = _under_a_slope(clean, rng)
        if clean.ndim == 3 and rng.random() < 0.1:  # a ragged outline
            outline = smooth_field(clean.shape[:2], (12, 12), rng)
            live = live & (outline > np.quantile(outline, rng.uniform(0.05, 0.5)))[..., None]
        if rng.random() < 0.02:  # clipped for storage in bytes
            clean = clean.clip(-(limit := rng.uniform(2, 4)), limit)
        clean = unit(clean * live)
        noisy, level = self._degrade(clean, rng, mixture and rng.random() < 0.5)
        if clean.ndim == 3 and rng.random() < 0.2:
            live = live & _without_holes(clean.shape, rng)
        return noisy * live, clean, level

    def _degrade(self, clean: Floats, rng: Rng, mixture: bool) -> tuple[Floats, float]:
        if mixture:
            noisy = clean
            # Gains come first, or the noises before them would take them on.
            names = self._names(int(rng.integers(2, 4)), clean.ndim, rng)
            for name in sorted(names, key=lambda name: name != "footprint"):
                noisy = _spoil(noisy, name, rng.uniform(0.5, 0.9), rng)
            return drop_traces(noisy, 0.3, rng) if rng.random() < 0.1 else noisy, BLIND
        if self.noises and rng.random() < self.share:
            return _spoil(clean, self.noises[int(rng.integers(len(self.noises)))], 1, rng), BLIND
        if plain := plain_copy(clean, _SHARES[clean.ndim], rng):
            return plain
        return _spoil(clean, self._names(1, clean.ndim, rng)[0], 1, rng), BLIND

    def _names(self, count: int, ndim: int, rng: Rng) -> list[str | Degradation]:
        noises: list[str | Degradation] = [*_WEIGHTS, *(self.noises if count > 1 else ())]
        shares = [w * (_IN_CUBES.get(name, 1) if ndim == 3 else 1) for name, w in _WEIGHTS.items()]
        weights = np.array(shares + [2.0] * (len(noises) - len(shares)))
        chosen = rng.choice(len(noises), count, replace=False, p=weights / weights.sum())
        return [noises[i] for i in chosen]


def _dip_filtered(clean: Floats, rng: Rng) -> tuple[Floats, Floats]:
    """`wormy` noise, along a cube's lines or across them. A cube shows fainter noise."""
    axis = int(rng.integers(clean.ndim - 1))
    level = log_uniform(rng, 0.35 if clean.ndim == 2 else 0.15, 1.2)
    noisy, signal = wormy(clean.swapaxes(axis, -2), level, rng)
    return noisy.swapaxes(axis, -2), signal.swapaxes(axis, -2)


def _under_a_slope(section: Floats, rng: Rng) -> np.ndarray:
    """The samples under a sea floor or the taper of a line's end, which may pass the last one."""
    nx, nt = section.shape
    knots = nt * (rng.uniform(0.1, 0.7) + rng.uniform(0.1, 0.7) * rng.standard_normal(3))
    top = np.interp(np.arange(nx), (0, nx * rng.random(), nx), knots)
    live = np.arange(nt) >= top[:, None]
    enough = live.mean() > 0.2 and np.sum(section**2 * live) > 0.1 * np.sum(section**2)
    return live if enough else np.ones_like(live)


def _without_holes(shape: tuple[int, ...], rng: Rng) -> np.ndarray:
    """False on a few blocks of a cube's traces, some of them a whole line long."""
    live = np.ones((*shape[:2], 1), bool)
    for _ in range(rng.integers(1, 4)):
        starts, sizes = rng.integers(shape[:2]), rng.integers(1, np.clip(shape[:2], 8, 20) // 4 + 1)
        block = [*map(slice, starts, starts + sizes)]
        if rng.random() < 0.5:
            block[rng.integers(2)] = slice(None)
        live[tuple(block)] = False
    return live


def _spoil(patch: Floats, noise: str | Degradation, share: float, rng: Rng) -> Floats:
    """Add one noise, at this `share` of a random strength."""
    if isinstance(noise, str) and noise in FIELD_NOISES:
        # Random noise is learnt far above the signal too; streaks that strong would be the signal.
        highest = 2.5 if noise in ("white", "noisy_traces") else 1.2
        # Faint streaks, and faint noise in the band, cannot be told from a stack's own texture.
        lowest = {"criss_cross": 0.25, "in_band": 0.17}.get(noise, 0.1)
        level = (
            log_uniform(rng, 0.3, 1) if rng.random() < 0.6 else log_uniform(rng, lowest, highest)
        )
        if patch.ndim == 3 and noise in ("white", "in_band"):  # A cube stands more of it.
            level *= rng.uniform(1, 2)
        return FIELD_NOISES[noise](patch, share * level, rng).astype(np.float32)
    function = find_degradation(noise, wide=True)
    strength = rng.uniform(0.25, 1.1) if rng.random() < 0.8 else log_uniform(rng, 0.08, 0.5)

    def by_line(image: Floats, strength: float, _: Rng) -> Floats:
        """The published noises are made for sections, so each line of a cube gets its own."""
        lines = image.reshape(-1, *image.shape[-2:])
        return np.reshape([function(line, strength, rng) for line in lines], image.shape)

    # A section's extremes lie beyond those of most of its patches.
    return apply_degradations(patch, [by_line], share * strength, rng, rng.exponential(0.1))
