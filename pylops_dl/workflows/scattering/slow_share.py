"""How much of the deep response is as slow as surface waves, judged by what is left of a line.

Those converted and guided waves go with the ground roll, so they cannot be measured. But they leave
signs in the late output, which a fitted rule reads.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import asarray_like, to_numpy
from pylops_dl.backend.windows import power
from pylops_dl.solvers.scattering.fan import slabs
from pylops_dl.workflows.scattering.steps import PreparedLine

#: The periods after the direct surface wave that part a record into early, middle and late.
_EDGES = (3, 6)
_SLABS = 6  # places along the line
_FAINT = 1e-3  # the least share of a power that counts
#: Of the two signs, on most of the lines that the rule is fitted to.
_LEAST, _USUAL, _MOST = (0.0, -0.2), (1.3, 0.1), (2.6, 0.7)
#: The weights of `Signs.terms`, from ``python -m benchmarks.scattering.kept --fit``.
_WEIGHTS = (0.16, 0.18)


class Signs(NamedTuple):
    """What a line's output says of its deep response. A sign is NaN if the record ends too soon."""

    #: The logarithm of the late power over that part of it which is as fast as P reflections.
    slowness: float
    #: The logarithm of the middle's power over the whole record's.
    strength: float
    #: The share of the late record's amplitude that the output keeps.
    passed: float

    @property
    def familiar(self) -> bool:
        """False if a sign is missing, or as high as leftover surface waves would make it."""
        return bool(np.less(self[:2], _MOST).all())

    @property
    def terms(self) -> np.ndarray:
        """Those of the rule. They vanish if all of the late output is fast."""
        slowness, strength = np.where(np.isnan(self[:2]), _USUAL, np.clip(self[:2], _LEAST, _MOST))
        return np.array([slowness, slowness * strength])

    @property
    def share(self) -> float:
        """The slow share of the deep response."""
        return float(self.terms @ _WEIGHTS)


def signs(ready: PreparedLine, signal: Tensor) -> Signs:
    """Measure the `signal` that is left of a line."""
    line = ready.line
    periods = np.arange(signal.shape[-1]) / line.period
    direct = np.nan_to_num(np.abs(line.rx - line.sx[:, None]))[..., None] / line.velocity
    fade = np.clip((periods[-1 - ready.added] - periods) / 2, 0, 1)
    sums = signal.new_zeros(len(_EDGES) + 1, 5)
    for slab in slabs(line, _SLABS):
        delay = periods - direct[slab.shots] * line.frequency
        after = [1, *(np.clip((delay - edge + 1) / 2, 0, 1) for edge in _EDGES), 0]
        for total, (start, end) in zip(sums, pairwise(after), strict=True):
            zone = asarray_like((start - end) * fade, signal) * (line.traces[slab.shots] != 0)
            data, rest = (zone * x[slab.shots] for x in (line.traces, signal))
            powers = power(slab.spectra([rest])[0]).sum((0, 1))
            powers = powers - powers.flatten(0, 1).quantile(0.25, 0)  # less random noise
            terms = powers * slab.fast(), powers, zone**2, data * rest, data**2
            total += torch.stack([term.sum() for term in terms])
    fast, whole, size, shared, recorded = to_numpy(sums).astype(float).T
    whole, size = (np.where(whole > 0, x, np.nan) for x in (whole, size))
    strength = whole[1] / size[1] / (np.nansum(whole) / (np.nansum(size) or 1))
    slowness = -np.log(np.clip(fast[-1] / whole[-1], _FAINT, 1))
    return Signs(float(slowness), float(np.log(strength)), float(shared[-1] / (recorded[-1] or 1)))
