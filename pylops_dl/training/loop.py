"""Offline training on a stream of batches."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from pylops.optimization.callback import Callbacks
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from pylops_dl.backend import Array, to_numpy, to_torch
from pylops_dl.backend.checks import check_count
from pylops_dl.networks.weights import Architecture
from pylops_dl.solvers.fitting.loop import NetworkFit
from pylops_dl.solvers.fitting.muon import Muon

#: The arrays of one step. It depends on nothing but the step, so that a run can resume.
Batches = Callable[[int], Sequence[Array]]
#: Called as ``loss(module, *tensors)``.
Loss = Callable[..., Tensor]


def trapezoid(niter: int, progress: float) -> float:
    """Warm up for at most 100 steps, hold, and fall to zero over the last two thirds."""
    step = round(progress * niter) + 1
    return min(step / min(100, 1 + niter // 20), 1.0, 1.5 * (1 - progress))


def by_muon(niter: int, weight_decay: float) -> dict[str, Any]:
    """The options of `train` for `niter` steps of Muon, at the rates of `trapezoid`."""
    optimizer = partial(Muon, weight_decay=weight_decay)
    return {"niter": niter, "optimizer": optimizer, "schedule": partial(trapezoid, niter)}


def inherit(module: nn.Module, before: nn.Module) -> None:
    """Give `module` the weights of `before`. Inputs and outputs that it lacks start at zero."""
    weights = module.state_dict()
    for name, old in before.state_dict().items():
        weights[name].zero_()[tuple(map(slice, old.shape))] = old


def fingerprint(arrays: Sequence[Array]) -> str:
    """A short digest, by which a checkpoint knows the data it was trained on."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(to_numpy(array)).data)
    return digest.hexdigest()[:12]


class _BatchesByStep(Dataset):
    def __init__(self, batches: Batches) -> None:
        self.batches = batches

    def __getitem__(self, step: int) -> list[Tensor]:
        return [to_torch(array) for array in self.batches(step)]


class Training(NetworkFit):
    """`NetworkFit` on batches that worker processes may prepare ahead."""

    def setup(
        self,
        module: nn.Module,
        batches: Batches,
        loss: Loss,
        *,
        niter: int,
        workers: int = 0,
        device: str | torch.device = "cpu",
        **fit: Any,
    ) -> nn.Module:
        self._start(None, niter)
        self._start_fit(module.to(device), **fit)
        self._loss, self._device = loss, device
        loader = DataLoader(
            _BatchesByStep(batches),
            batch_size=None,
            sampler=range(self.iiter, self.niter),
            num_workers=check_count("workers", workers, minimum=0),
            generator=torch.Generator(),  # leaves the user's seed alone
        )
        self._stream: Iterator[list[Tensor]] = iter(loader)
        return module

    def loss(self) -> Tensor:
        return self._loss(self.module, *(t.to(self._device) for t in next(self._stream)))

    def _result(self, x: nn.Module) -> nn.Module:
        if isinstance(x, Architecture):
            x.recipe = self._recipe
        return x.eval()


def train(
    module: nn.Module,
    batches: Batches,
    loss: Loss,
    *,
    callbacks: Sequence[Callbacks] | None = None,
    **options: Any,
) -> Any:
    """Train `module` in place and return it. Callbacks see the module as their ``x``.

    `options` are ``show`` and those of `Training.setup` and `NetworkFit._start_fit`.
    """
    return Training(callbacks=callbacks).solve(module, batches, loss, **options)
