"""The self-supervised fit that matches predicted scattered waves to the record."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.checks import check_array, check_count, check_positive
from pylops_dl.backend.gain import nonzero
from pylops_dl.backend.tiling import per_axis
from pylops_dl.networks.scattering import RSCAE, lsc_loss, roughness
from pylops_dl.networks.weights import PathLike, seeded
from pylops_dl.preconditioners.network import Network
from pylops_dl.solvers.fitting.loop import NetworkFit
from pylops_dl.solvers.fitting.muon import Muon
from pylops_dl.solvers.results import Separation
from pylops_dl.solvers.scattering.shot_patches import ShotPatches, Standardised, live_samples

__all__ = ["ScatteringFit"]

#: The weights of MSE, LSC and roughness in the stages of a run. "staged" is the paper's Table 2.
LOSSES = {
    "mse": ((1.0, 0.0, 0.0),) * 3,
    "staged": ((0.7, 0.25, 0.05), (0.5, 0.4, 0.1), (0.3, 0.5, 0.2)),
}
_CHECKS = 10  # times in a run that the held-out shots are scored, or more to see a stall
_GAINING = 0.95  # of the best held-out loss so far: what a fit that still gains gets under
_DECOY = 1.5  # the RMS of the factor with which the probe's leak is added to the input


def stage(progress: float) -> int:
    """The stage of a run: the paper's change after 200 and 400 of its 500 iterations."""
    return (progress >= 0.4) + (progress >= 0.8)


def _halving(progress: float) -> float:
    return min(1.0, 0.1 + progress / 0.02) / 2 ** stage(progress)


def _stages(loss: str | Sequence[float]) -> tuple[tuple[float, ...], ...]:
    if isinstance(loss, str) and loss in LOSSES:
        return LOSSES[loss]
    if isinstance(loss, str) or np.shape(loss) != (3,) or not (min(loss) >= 0 < loss[0]):
        raise ValueError(
            "loss must be 'mse', 'staged' or three weights (MSE above zero, LSC, smoothness), "
            f"got {loss!r}"
        )
    return (tuple(map(float, loss)),) * 3


def apply_network(
    module: nn.Module, data: Tensor, prediction: Tensor, patch: Sequence[int]
) -> Tensor:
    """The noise in `data` that a fitted network makes of `prediction`."""
    live = live_samples(data, prediction)
    x, y = Standardised.of(prediction, live), Standardised.of(data, live)
    Net = Network(module, data.shape, tile=patch, normalize=False, keep_mutes=False)
    return (Net(x.values) * y.scale + y.mean) * live


class ScatteringFit(NetworkFit):
    r"""Fit an autoencoder that turns predicted scattered waves into those of the record.

    ``ScatteringFit(callbacks=...).solve(data, prediction, ...)`` returns a :class:`Separation`.
    :func:`pylops_dl.suppress_scattering` makes the prediction and the probe, and calls this.
    Callbacks are passed the network.

    Notes
    -----
    The network's input :math:`x` is the prediction and its label :math:`y` the record, each shot
    with zero mean and unit variance. Its output :math:`x'` minimises

    .. math:: \lambda_1 \overline{(x' - y)^2}
              + \lambda_2 \left(1 - \overline{\frac{2 \sigma_{xx'} + C}
                                                   {\sigma_x^2 + \sigma_{x'}^2 + C}}\right)
              + \lambda_3 \left(\overline{(\partial_t x')^2} + \overline{(\partial_r x')^2}\right)

    with the statistics taken in 7 × 7 windows (Hou et al., 2026). The learning rate halves after
    40% and 80% of the run. One shot in five is held out, and the result has the weights that did
    best on those shots while keeping enough of the probe.
    """

    _arrays = 6

    def setup(
        self,
        y: Array,
        prediction: Array,
        *,
        probe: tuple[Array, Array] | None = None,
        module: nn.Module | None = None,
        loss: str | Sequence[float] = "mse",
        niter: int = 2000,
        lr: float = 0.01,
        batch_size: int = 16,
        patch: int | tuple[int, int] = 32,
        min_kept: float = 0.8,
        patience: int | None = None,
        seed: int = 0,
        checkpoint: PathLike | None = None,
        recipe: dict[str, Any] | None = None,
        show: bool = False,
    ) -> nn.Module:
        """Normalise and split the shots, and return the network.

        Parameters
        ----------
        y, prediction
            The record and its predicted noise, (shot, receiver, time), with two shots or more.
        probe
            Made-up reflections, and what they add to the prediction when added to the record. The
            network learns to ignore the second, and the first measures how much signal is kept.
        module
            The network, which is trained in place; by default a new compact ``RSCAE``.
        loss
            ``"mse"``, ``"staged"`` (the paper's Table 2) or constant weights of the three terms.
        niter, lr, batch_size
            Steps, the first learning rate, and patches in a step.
        patch
            Traces and samples in a patch.
        min_kept
            Weights that keep less than this share of the probe are passed over.
        patience
            Stop when so many steps have not lowered the held-out shots' loss by 5%.
        seed
            Draws the first weights and the patches.
        checkpoint
            A file that the fit is saved to as it goes, and resumed from.
        recipe
            JSON values to store with the weights.
        show
            Has no effect here; `solve` and `run` show a progress bar.

        Returns
        -------
        torch.nn.Module
            The network, which maps (batch, 1, trace, time) to the same shape.
        """
        y = check_array("y", y, ndim=3, axes="(shot, receiver, time)", detach=True)
        self._start(y, niter)
        self._stages, self._batch_size = _stages(loss), check_count("batch_size", batch_size)
        self._min_kept = check_positive("min_kept", min_kept, allow_zero=True)
        self._patience = None if patience is None else check_count("patience", patience)
        self._patch = per_axis("patch", patch, 2, minimum=4)
        self._data, self._prediction = to_torch(y), self._like_y("prediction", prediction)
        if module is None:
            with seeded(seed):
                module = RSCAE()
        parts = [self._like_y("probe", part) for part in probe or ()]
        multiple = getattr(module, "multiple", 1)
        self._patches = ShotPatches(self._data, self._prediction, parts, self._patch, multiple)
        self._best: dict[str, Tensor] = {}
        #: Step, loss and share of the probe kept, at each check of the held-out shots.
        self.validation = np.empty((0, 3))
        options = {"loss": self._stages, "batch_size": self._batch_size, "patch": self._patch}
        self._start_fit(
            module.to(self._data.device),
            lr=lr,
            seed=seed,
            schedule=_halving,
            optimizer=partial(Muon, weight_decay=0.01),
            checkpoint=checkpoint,
            recipe={
                **(recipe or {}),
                **options,
                "min_kept": self._min_kept,
                "shape": list(y.shape),
            },
        )
        if not self.iiter:
            self._check(0)
        self.converged = self._has_stalled()
        return module

    def _like_y(self, name: str, x: Array) -> Tensor:
        x = check_array(name, x, detach=True)
        if tuple(x.shape) != (shape := tuple(self.y.shape)):
            raise ValueError(f"{name} must have y's shape {shape}, got {tuple(x.shape)}")
        return to_torch(asarray_like(x, self.y))

    def _inputs(self) -> list[Array]:
        return [self._data, self._prediction]

    def _composite(self, output: Tensor, x: Tensor, y: Tensor, weights: Sequence[float]) -> Tensor:
        total = weights[0] * (output - y).square().mean()
        if weights[1]:
            total = total + weights[1] * lsc_loss(output, x, self._patches.range)
        return total + weights[2] * roughness(output) if weights[2] else total

    def loss(self) -> Tensor:
        """The loss on one batch of patches, with a random amount of the probe in the input."""
        rng = self.rng()
        x, y, live, _, leak = self._patches.draw(rng, self._batch_size).split(1, dim=1)
        decoy = leak * asarray_like(rng.normal(0, _DECOY, (len(x), 1, 1, 1)), x)
        output = self.module(x + decoy) * live
        return self._composite(output, x, y, self._stages[stage(self.progress)])

    def _estimate(self, x: Array) -> Array:
        done = self.iiter + 1
        every = max(25, min(self.niter // _CHECKS, (self._patience or self.niter) // 3))
        if done == self.niter or done % every == 0:
            self._check(done)
            self.converged = self._has_stalled()
        return x

    def _has_stalled(self) -> bool:
        steps, losses, _ = self.validation.T
        earlier = losses[steps <= steps[-1] - (self._patience or np.inf)]
        return bool(len(earlier) and losses.min() > _GAINING * earlier.min())

    @torch.no_grad()
    def _check(self, step: int) -> None:
        """Score the held-out patches, and remember the weights if they are the best so far."""
        self.module.eval()
        x, y, live, signal, leak = self._patches.held_out.split(1, dim=1)
        output, probed = (
            torch.cat([self.module(batch) for batch in given.split(self._batch_size)]) * live
            for given in (x, x + leak)
        )
        loss = float(self._composite(output, x, y, self._stages[-1]))
        self.validation = np.vstack([self.validation, [step, loss, kept(signal, probed - output)]])
        if self._chosen() == len(self.validation) - 1:
            self._best = {key: value.clone() for key, value in self.module.state_dict().items()}

    def _chosen(self) -> int:
        """The check with the least loss of those that keep enough, or else that keeps the most."""
        _, loss, share = self.validation.T
        return int(np.lexsort((loss, np.maximum(self._min_kept - share, 0)))[0])

    def _extra_state(self) -> dict[str, Tensor]:
        return self._best | {"validation": torch.from_numpy(self.validation)}

    def _restore(self, state: dict[str, Tensor]) -> None:
        self.validation = state.pop("validation").numpy()
        self._best = state

    def finalize(self, show: bool = False) -> None:
        """Give the network the weights that did best on the held-out shots, and its recipe."""
        if self.validation[-1, 0] != self.iiter:  # a callback stopped the run
            self._check(self.iiter)
        step = self.validation[self._chosen(), 0]
        self.module.load_state_dict(self._best)
        self.module.recipe = self._recipe | {"step": int(step)}
        super().finalize(show=show)

    def _result(self, x: Array) -> Separation:
        share = self.validation[self._chosen(), 2]
        noise = apply_network(self.module, self._data, self._prediction, self._patch)
        noise = asarray_like(noise, self.y)
        return Separation(
            self.y - noise,
            noise,
            prediction=asarray_like(self._prediction, self.y),
            history=np.array(self.cost),
            model=self.module,
            kept=float(share) if self._patches.held_out[:, 3].any() else None,
        )


def kept(probe: Tensor, removed: Tensor) -> float:
    """The share of `probe` left, if adding it to the record adds `removed` to the noise."""
    return 1 - float((probe * removed).sum() / nonzero(probe.square().sum()))
