"""Fitting the trace mixer of an up/down network to the errors that its U-Net leaves."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.networks.velocity.trace_mixer import TraceMixer, fields
from pylops_dl.networks.velocity.updown import UpDownNet
from pylops_dl.networks.weights import seeded
from pylops_dl.synthetics.arrivals import Floats
from pylops_dl.training.loop import by_muon, train
from pylops_dl.training.velocity.field_patches import FieldPatches

_BATCH, _LR = 8, 4e-3
_SHARES = (0.86, 0.08)
_NEGLIGIBLE = 2e-5  # of a gather's energy: an error that is not worth lowering


class _Gathers(FieldPatches):
    """Patches so long that they stand for whole traces."""

    _shapes = (((96, 352), 1, 0.7), ((64, 512), 1, 0.15), ((40, 192), 1, 0.1), ((16, 256), 1, 0.05))


def with_mixer(
    module: UpDownNet, pairs: Sequence[Floats], *, niter: int, seed: int, **options: Any
) -> UpDownNet:
    """`module` with a new mixer, in place of any that it had. `options` are those of `train`."""
    module.mixer, by_width = None, defaultdict(list)
    patches = _Gathers(pairs, batch_size=1, seed=seed, shares=_SHARES)
    for data, truth in map(patches, range(len(pairs))):
        by_width[data.shape[2]].append(_products(module.eval(), data, truth))
    with seeded(seed):
        mixer = TraceMixer()
    module.mixer = train(
        mixer,
        partial(_batch, [torch.cat(pool) for pool in by_width.values()], seed),
        _loss,
        lr=_LR,
        seed=seed,
        **by_muon(niter, weight_decay=0.2),
        recipe={"mixes": module.recipe},
        **options,
    )
    module.settings["mixer"] = True
    return module


@torch.no_grad()
def _products(module: UpDownNet, data: Tensor, truth: Tensor) -> Tensor:
    """Those of each trace's `fields` and its error, which is all that the loss needs."""
    found = module(data.to(next(module.parameters()))).cpu()
    data, up, truth = (x[:, 0] / nonzero(peak(data[:, 0])) for x in (data, found, truth))
    error = (truth - up) * (data != 0)
    every = torch.cat([fields(up, data - up), error[:, :, None]], 2)
    return every @ every.mT


def _batch(pools: Sequence[Tensor], seed: int, step: int) -> list[Tensor]:
    rng, sizes = np.random.default_rng([seed, 0, step]), np.array([len(pool) for pool in pools])
    pool = pools[rng.choice(len(pools), p=sizes / sizes.sum())]
    return [pool[rng.integers(len(pool), size=_BATCH)]]


def _loss(mixer: TraceMixer, products: Tensor) -> Tensor:
    """The log of each gather's squared error, once its traces are remixed."""
    weights = nn.functional.pad(mixer(products[..., :-1, :-1]), (0, 1), value=-1)
    left = torch.einsum("bxi,bxij,bxj->b", weights, products, weights).clamp(min=0)
    energy = (products[..., 0, 0] + products[..., 1, 1]).sum(1)
    return (left + _NEGLIGIBLE * energy + 1e-12).log().mean()
