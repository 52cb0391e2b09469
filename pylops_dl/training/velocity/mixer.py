"""Fitting the mixers of an up/down network, each to the errors that are left before it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from pylops.optimization.callback import Callbacks
from torch import Tensor, nn

from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.networks.velocity.trace_mixer import TraceMixer, fields
from pylops_dl.networks.velocity.updown import UpDownNet
from pylops_dl.networks.velocity.window_mixer import WindowMixer
from pylops_dl.networks.weights import PathLike, seeded
from pylops_dl.solvers.base import stopped
from pylops_dl.synthetics.arrivals import Floats
from pylops_dl.training.loop import by_muon, train
from pylops_dl.training.velocity.field_patches import FieldPatches

#: Of the checkpoints of the two mixers.
SUFFIXES = _OF_TRACES, _OF_WINDOWS = ".mixer", ".windows"
_SHARES = (0.86, 0.08)
_NEGLIGIBLE = 2e-5  # of a gather's energy: an error that is not worth lowering


class _LongPatches(FieldPatches):
    """Patches so long that they stand for whole traces."""

    _shapes = (
        ((160, 384), 1, 0.15),
        ((128, 320), 1, 0.25),
        ((96, 352), 1, 0.35),
        ((64, 512), 1, 0.12),
        ((40, 192), 1, 0.09),
        ((16, 256), 1, 0.04),
    )


def with_mixers(
    module: UpDownNet,
    pairs: Sequence[Floats],
    *,
    niter: int,
    seed: int,
    checkpoint: PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    **options: Any,
) -> UpDownNet:
    """`module` with its mixers fitted again, or with new ones. `options` are those of `train`."""
    with seeded(seed):
        by_trace, by_window = module.mixer or TraceMixer(), module.windows or WindowMixer()
    module.mixer = module.windows = None
    module.settings = {"size": module.settings["size"]}
    patches = _LongPatches(pairs, batch_size=1, seed=seed, shares=_SHARES)
    cases = [_case(module.eval(), *patches(index)) for index in range(len(pairs))]
    options |= {"seed": seed, "recipe": {"mixes": module.recipe}, "callbacks": callbacks}
    module.mixer = train(
        by_trace,
        partial(_batch, _pools(map(_products, cases)), 8, seed),
        _loss_by_trace,
        lr=4e-3,
        checkpoint=checkpoint and f"{checkpoint}{_OF_TRACES}",
        **by_muon(min(niter, 6000), weight_decay=0.2),
        **options,
    )
    module.settings["mixer"] = True
    if stopped(callbacks):
        return module
    for case in cases:
        _remix(by_trace, case)
    module.windows = train(
        by_window,
        partial(_batch, _pools(cases), 2, seed),
        _loss_by_window,
        lr=0.012,
        checkpoint=checkpoint and f"{checkpoint}{_OF_WINDOWS}",
        **by_muon(min(niter, 9000), weight_decay=0.01),
        **options,
    )
    module.settings["windows"] = True
    return module


@torch.no_grad()
def _case(module: UpDownNet, data: Tensor, truth: Tensor) -> Tensor:
    """A gather of unit peak, the up-going waves that `module` finds, and the true ones."""
    found = module(data.to(next(module.parameters()))).cpu()
    return torch.cat([data, found, truth], 1) / nonzero(peak(data))


@torch.no_grad()
def _remix(mixer: TraceMixer, case: Tensor) -> None:
    data, up, _ = case.to(mixer.last.weight).unbind(1)
    case[:, 1] += mixer.change(up, data - up).cpu()


def _products(case: Tensor) -> Tensor:
    """Those of each trace's `fields` and its error, which is all that their loss needs."""
    data, up, truth = case.unbind(1)
    error = (truth - up) * (data != 0)
    every = torch.cat([fields(up, data - up), error[:, :, None]], 2)
    return every @ every.mT


def _pools(examples: Iterable[Tensor]) -> list[list[Tensor]]:
    by_shape = defaultdict(list)
    for example in examples:
        by_shape[example.shape].append(example)
    return list(by_shape.values())


def _batch(pools: Sequence[Sequence[Tensor]], size: int, seed: int, step: int) -> list[Tensor]:
    rng, sizes = np.random.default_rng([seed, 0, step]), np.array([len(pool) for pool in pools])
    pool = pools[rng.choice(len(pools), p=sizes / sizes.sum())]
    return [torch.cat([pool[index] for index in rng.integers(len(pool), size=size)])]


def _loss_by_trace(mixer: TraceMixer, products: Tensor) -> Tensor:
    weights = nn.functional.pad(mixer(products[..., :-1, :-1]), (0, 1), value=-1)
    left = torch.einsum("bxi,bxij,bxj->b", weights, products, weights).clamp(min=0)
    return _log_error(left, (products[..., 0, 0] + products[..., 1, 1]).sum(1))


def _loss_by_window(mixer: WindowMixer, cases: Tensor) -> Tensor:
    data, up, truth = cases.split(1, 1)
    error = (up + mixer(up, data) - truth) * (data != 0)
    return _log_error(*(x.square().sum((1, 2, 3)) for x in (error, data)))


def _log_error(left: Tensor, energy: Tensor) -> Tensor:
    """The mean log of the squared error that is `left` in gathers of this `energy`."""
    return (left + _NEGLIGIBLE * energy + 1e-12).log().mean()
