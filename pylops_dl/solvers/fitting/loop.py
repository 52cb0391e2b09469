"""The one training loop, for self-supervised fits and offline training alike."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from pylops_dl.backend import Array, to_numpy, to_torch
from pylops_dl.backend.arrays import is_array
from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.networks import weights
from pylops_dl.solvers.base import Iterative

#: The factor on the learning rate, given the share of the run that is done.
Annealing = Callable[[float], float]


_SAME_DATA = 1e-4  # the most by which the signatures of equal data differ, through rounding


def cosine(progress: float) -> float:
    """Warm up over the first 3% of a run, then fall to zero along a cosine."""
    return min(1.0, 0.05 + progress / 0.03) * (1 + math.cos(math.pi * progress)) / 2


def constant(progress: float) -> float:
    return 1.0


def signature(x: Array) -> Tensor:
    """Eight random projections of `x`. Unlike a checksum, they outlast another FFT's rounding."""
    x, rng = to_torch(x).detach(), np.random.default_rng(0)
    traces = x.reshape(-1, x.shape[-1])
    along = to_torch(rng.standard_normal((traces.shape[1], 8))).to(traces)
    across = rng.standard_normal((len(traces), 8))
    return torch.from_numpy(np.sum(across * to_numpy(traces @ along), axis=0))


class NetworkFit(Iterative):
    """Fit a network by gradient descent, with a schedule and checkpoints.

    A subclass's `setup` calls `_start` and then `_start_fit`, and it writes `loss`. It draws random
    numbers from `rng` alone and lists what else changes in `_extra_state`, so that a resumed run
    equals an unbroken one. A checkpoint is also a weights file.
    """

    def _start_fit(
        self,
        module: nn.Module,
        *,
        lr: float,
        seed: int = 0,
        schedule: Annealing = cosine,
        optimizer: Callable[..., torch.optim.Optimizer] = torch.optim.Adam,
        clip: float | None = 1.0,
        checkpoint: weights.PathLike | None = None,
        checkpoint_every: int = 100,
        recipe: dict[str, Any] | None = None,
    ) -> None:
        """Get ready to train `module`, resuming from `checkpoint` if that file exists.

        `optimizer` is called with the parameters and `lr`.
        `recipe` names everything that decides the result; a checkpoint with another is refused,
        and so is one that was fitted to other data than `_inputs`.
        """
        self.module = module
        lr = check_positive("lr", lr)
        self._schedule, self._clip = schedule, clip
        self._seed = check_count("seed", seed, minimum=0)
        self._checkpoint = None if checkpoint is None else Path(checkpoint)
        self._every = check_count("checkpoint_every", checkpoint_every)
        recipe = {**(recipe or {}), "niter": self.niter, "lr": lr, "seed": self._seed}
        self._recipe = json.loads(json.dumps(recipe))
        self._optimizer = optimizer(module.parameters(), lr)
        self._rates = [group["lr"] for group in self._optimizer.param_groups]
        self._signatures: dict[str, Tensor] = {}
        if self._checkpoint is None:
            return
        self._signatures = {f"data/{i}": signature(x) for i, x in enumerate(self._inputs())}
        if self._checkpoint.exists():
            self._resume(self._checkpoint)
        elif not self._checkpoint.parent.is_dir():
            raise FileNotFoundError(f"there is no folder for the checkpoint {self._checkpoint}")

    @property
    def progress(self) -> float:
        """The share of the run that is done."""
        return min(1.0, self.iiter / max(self.niter, 1))

    def rng(self) -> np.random.Generator:
        """A random generator that depends only on the seed and the step."""
        return np.random.default_rng([self._seed, self.iiter])

    def loss(self) -> Tensor:
        """The loss of this step."""
        raise NotImplementedError

    def _estimate(self, x: Array) -> Array:
        """What callbacks see after a step; `x` is what they saw last."""
        return x

    def _inputs(self) -> list[Array]:
        """The arrays that the fit depends on."""
        return [self.y] if is_array(self.y) else []

    def _extra_state(self) -> dict[str, Tensor]:
        """Tensors, besides the module and the optimiser, that a checkpoint must hold."""
        return {}

    def _restore(self, state: dict[str, Tensor]) -> None:
        """Take back what `_extra_state` gave."""

    def _migrate(self, recipe: dict[str, Any], state: dict[str, Tensor]) -> None:
        """Bring the checkpoint of an earlier release up to date, in place."""

    def _advance(self, x: Array) -> Array:
        for group, rate in zip(self._optimizer.param_groups, self._rates, strict=True):
            group["lr"] = rate * self._schedule(self.progress)
        self.module.train()
        self._optimizer.zero_grad()
        with torch.enable_grad():
            loss = self.loss()
            loss.backward()
        if not math.isfinite(value := float(loss.detach())):
            raise FloatingPointError(f"the loss is {value} at step {self.iiter}: lower lr")
        if self._clip is not None:
            nn.utils.clip_grad_norm_(self.module.parameters(), self._clip, foreach=True)
        self._optimizer.step()
        self.module.eval()
        self.cost.append(value)
        return self._estimate(x)

    def step(self, x: Array, show: bool = False) -> Array:
        """Take one optimiser step, and write a checkpoint if one is due."""
        x = super().step(x)
        if self._checkpoint and (self.iiter % self._every == 0 or self.iiter == self.niter):
            self._save(self._checkpoint)
        return x

    def _save(self, path: Path) -> None:
        state = {f"extra/{key}": value for key, value in self._extra_state().items()}
        state |= self._signatures
        state["cost"] = torch.tensor(self.cost, dtype=torch.float64)
        for index, moments in self._optimizer.state_dict()["state"].items():
            state |= {f"optimizer/{index}/{k}": torch.as_tensor(v) for k, v in moments.items()}
        weights.write(path, self.module, self._recipe, state)

    def _resume(self, path: Path) -> None:
        metadata, tensors, state = weights.read(path)
        if "cost" not in state:
            raise ValueError(f"checkpoint {path} holds weights but no training state")
        self._migrate(metadata["recipe"], state)
        settings = json.loads(json.dumps(getattr(self.module, "settings", {})))
        ours = settings | self._recipe | {"architecture": type(self.module).__name__}
        for name in getattr(self.module, "_not_in_training", ()):
            ours.pop(name, None)
        theirs = metadata["settings"] | metadata["recipe"]
        theirs["architecture"] = metadata["architecture"]
        for name, mine in self._signatures.items():
            saved = state.get(name, mine)  # The first checkpoints had no signature.
            if (saved - mine).abs().max() > _SAME_DATA * mine.abs().max():
                raise ValueError(
                    f"checkpoint {path} was fitted to other data. Delete it, or name another file."
                )
        for key, value in ours.items():
            if theirs.get(key) != value:
                raise ValueError(
                    f"checkpoint {path} is from another run: its {key} is {theirs.get(key)!r}, "
                    f"not {value!r}. Delete it, or name another file."
                )
        self.module.load_state_dict(tensors)
        self.cost = state.pop("cost").tolist()
        self.iiter = len(self.cost)
        moments, extra = self._optimizer.state_dict(), {}
        parameters = [p for group in self._optimizer.param_groups for p in group["params"]]
        for name, value in state.items():
            kind, _, key = name.partition("/")
            if kind == "extra":
                extra[key] = value
            elif kind == "optimizer":
                index, _, key = key.partition("/")
                if value.shape == parameters[int(index)].shape:  # and so its memory layout
                    value = torch.empty_like(parameters[int(index)]).copy_(value)
                moments["state"].setdefault(int(index), {})[key] = value
        self._optimizer.load_state_dict(moments)
        self._restore(extra)
