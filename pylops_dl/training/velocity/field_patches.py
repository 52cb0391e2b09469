"""The patches of the later stages of training: like field records, and often at a first break."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from pylops_dl.synthetics.arrivals import Floats
from pylops_dl.synthetics.velocity import field, updown
from pylops_dl.training.velocity.patches import Patches, Shapes, agc, crop, cut

#: Each kind of gather, its share of the gathers, and how often it gets a field recording's faults.
_KINDS: dict[Callable[[Generator, int, int], Floats], tuple[float, float]] = {
    updown.zero_offset_vsp: (0.44, 0.25),
    field.vsp_with_tube_waves: (0.04, 0.5),
    updown.offset_vsp: (0.05, 0.35),
    updown.shot_gather: (0.06, 0.4),
    updown.cdp_gather: (0.06, 0.3),
    updown.sheared_stacks: (0.04, 0.3),
    field.sheared_geology: (0.20, 0.0),
    updown.crossing_events: (0.05, 0.3),
    updown.near_boundary: (0.04, 0.2),
    updown.aliased_events: (0.02, 0.2),
}
_AT_THE_PEAK = 0.45  # the share of the patches that is centred on a trace's strongest arrival
_GAINED_WHOLE = 0.3  # the share that is cut after an AGC, and so may lie in a first break's shadow


def field_pairs(count: int, seed: int, shape: tuple[int, int] = (160, 512)) -> list[Floats]:
    """Model `count` (up, down) pairs, of every kind in its share."""
    kinds, (shares, faulty) = list(_KINDS), zip(*_KINDS.values(), strict=True)

    def one(rng: Generator) -> Floats:
        kind = rng.choice(len(kinds), p=shares)
        pair = kinds[kind](rng, *shape)
        return field.as_recorded(rng, pair) if rng.random() < faulty[kind] else pair

    return [one(np.random.default_rng([seed, 0, index])) for index in range(count)]


class FieldPatches(Patches):
    """`Patches` of which many are longer, and many lie on the first break."""

    _shapes: Shapes = (
        ((128, 128), 1.0, 0.36),
        ((160, 224), 0.5, 0.24),
        ((96, 192), 1.0, 0.2),
        ((48, 160), 2.0, 0.14),
        ((32, 128), 2.0, 0.03),
        ((16, 128), 2.0, 0.03),
    )
    _flipped = 0.15  # Records are causal, and that is worth learning.
    _gained = 0.1

    def _draw(self, rng: Generator, shape: tuple[int, int]) -> Floats:
        pair = self.pairs[int(rng.integers(len(self.pairs)))]
        first = rng.integers(max(pair.shape[1] - shape[0], 0) + 1)
        pair = pair[:, first : first + shape[0]]
        if rng.random() < _GAINED_WHOLE:
            pair = pair * agc(rng, pair.sum(0), longest=400, floor=1e-5)
        if rng.random() >= _AT_THE_PEAK:
            return crop(rng, pair, shape)
        trace = pair[:, rng.integers(pair.shape[1] // 2 + 1)].sum(0)
        return cut(rng, pair, np.abs(trace).argmax() + rng.integers(shape[1] // 3), shape)
