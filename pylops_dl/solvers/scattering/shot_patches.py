"""Shots and their predicted noise, normalised and cut into patches for a fit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend import asarray_like, to_numpy
from pylops_dl.backend.devices import widest
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.tiling import Tiling

_HELD_OUT_SAMPLES = 2**18  # the most that are scored


class Standardised(NamedTuple):
    """Shots with zero mean and unit variance (equations 17 and 18), and what undoes that."""

    values: Tensor
    mean: Tensor
    scale: Tensor

    @classmethod
    def of(cls, shots: Tensor, live: Tensor) -> "Standardised":
        """Each shot by the statistics of its `live` samples; the others become zero."""
        share = nonzero(live.to(shots.dtype).mean((1, 2), keepdim=True))
        mean = (shots * live).mean((1, 2), keepdim=True) / share
        centred = (shots - mean) * live
        scale = rms(centred, (1, 2)) / share.sqrt()
        return cls(centred / nonzero(scale), mean, scale)


def live_samples(data: Tensor, prediction: Tensor) -> Tensor:
    """False in mutes, and on traces that have no prediction."""
    return recorded(data) & (prediction != 0).any(-1, keepdim=True)


class ShotPatches:
    """Patches (batch, 5, trace, time) of input, label, mask, probe and the probe's leak.

    One live shot in five is held out, and `draw` takes its patches from the others.
    """

    def __init__(
        self,
        data: Tensor,
        prediction: Tensor,
        probe: Sequence[Tensor],
        patch: Sequence[int],
        multiple: int,
    ) -> None:
        live = live_samples(data, prediction)
        shots = np.flatnonzero(to_numpy(live.any((1, 2))))
        if len(shots) < 2:
            raise ValueError(f"a fit needs two live shots with a prediction, got {len(shots)}")
        x, y = Standardised.of(prediction, live), Standardised.of(data, live)
        signal, leak = probe or (0, 0)
        fields = [x.values, y.values, live, signal / nonzero(y.scale), leak / nonzero(x.scale)]
        stack = torch.stack([(field * live).float() for field in fields], dim=1)
        #: The range of the input.
        self.range = float(x.values.max() - x.values.min()) or 1.0

        multiple *= 2  # batch normalisation needs more than one value at the bottleneck
        traces, samples = (-n % multiple for n in data.shape[1:])
        self._fields = functional.pad(stack, (0, samples, 0, traces))
        tiling = Tiling(self._fields.shape[2:], [n + -n % multiple for n in patch])
        self._size = tiling.tile

        held = shots[2::5] if len(shots) > 2 else shots[1:]
        tiles = tiling.split(self._fields[held]).flatten(0, 1)
        most = max(1, _HELD_OUT_SAMPLES // math.prod(self._size))
        #: Patches that cover the held-out shots, or a sample of them.
        self.held_out = tiles[np.random.default_rng(0).permutation(len(tiles))[:most]]

        self._training = torch.as_tensor(np.setdiff1d(shots, held), device=data.device)
        misfit = widest((x.values - y.values)[self._training].square())
        anywhere = live[self._training].to(misfit.dtype)
        chances = 4 * misfit / nonzero(misfit.sum()) + anywhere / anywhere.sum()
        self._shape, self._chances = misfit.shape, chances.flatten().cumsum(0)

    def draw(self, rng: np.random.Generator, count: int) -> Tensor:
        """Four patches in five lie where the prediction is most wrong, and the rest anywhere."""
        chances, (_, nx, nt) = self._chances, self._shape
        draws = torch.searchsorted(chances, asarray_like(rng.random(count), chances) * chances[-1])
        draws = draws.clamp(max=len(chances) - 1)
        spans = []
        centres = draws // nt % nx, draws % nt
        for centre, size, n in zip(centres, self._size, self._fields.shape[2:], strict=True):
            start = (centre - asarray_like(rng.integers(size, size=count), chances)).clamp(
                0, n - size
            )
            spans.append(start[:, None] + torch.arange(size, device=start.device))
        shots = self._training[draws // (nx * nt), None, None]
        patches = self._fields[shots, :, spans[0][:, :, None], spans[1][:, None]]
        return patches.movedim(-1, 1).contiguous()
