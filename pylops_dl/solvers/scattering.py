"""The self-supervised fit that matches predicted scattered waves to the record."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from pylops_dl.backend import Array, asarray_like, to_numpy, to_torch
from pylops_dl.backend.checks import check_array, check_count, check_positive
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.tiling import Tiling, per_axis
from pylops_dl.networks.autoencoder import RSCAE, lsc_loss, roughness
from pylops_dl.networks.weights import PathLike
from pylops_dl.preconditioners.network import Network
from pylops_dl.solvers.fit import NetworkFit, seeded
from pylops_dl.solvers.muon import Muon
from pylops_dl.solvers.results import Separation

__all__ = ["ScatteringFit"]

#: The weights of MSE, LSC and roughness in the stages of a run. "staged" is the paper's Table 2.
LOSSES = {
    "mse": ((1.0, 0.0, 0.0),) * 3,
    "staged": ((0.7, 0.25, 0.05), (0.5, 0.4, 0.1), (0.3, 0.5, 0.2)),
}
_CHECKS = 10  # times in a run that the held-out shots are scored
_HELD_OUT_SAMPLES = 2**18  # the most that a check looks at
_DECOY = 1.0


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


def _live(data: Tensor, prediction: Tensor) -> Tensor:
    """False in mutes, and on traces that have no prediction."""
    return (data != 0) & (prediction != 0).any(-1, keepdim=True)


def match(module: nn.Module, data: Tensor, prediction: Tensor, patch: Sequence[int]) -> Tensor:
    """The noise in `data` that a fitted network makes of `prediction`."""
    live = _live(data, prediction)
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

    def setup(  # type: ignore[override]
        self,
        y: Array,
        prediction: Array,
        *,
        probe: tuple[Array, Array] | None = None,
        module: nn.Module | None = None,
        loss: str | Sequence[float] = "mse",
        niter: int = 1500,
        lr: float = 0.01,
        batch_size: int = 16,
        patch: int | tuple[int, int] = 32,
        min_kept: float = 0.8,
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
        seed
            Draws the first weights and the patches.
        checkpoint
            A file that the fit is saved to as it goes, and resumed from.
        recipe
            JSON values to store with the weights.
        show
            Has no effect here; `solve` and `run` show a progress bar.
        """
        y = check_array("y", y, ndim=3, axes="(shot, receiver, time)")
        self._start(y, niter)
        self._stages, self._batch_size = _stages(loss), check_count("batch_size", batch_size)
        self._min_kept = check_positive("min_kept", min_kept, allow_zero=True)
        self._patch = per_axis("patch", patch, 2, minimum=4)
        self._data, self._prediction = to_torch(y).detach(), self._like_y("prediction", prediction)
        if module is None:
            with seeded(seed):
                module = RSCAE()
        self._prepare([self._like_y("probe", part) for part in probe or ()], module)
        self._best: dict[str, Tensor] = {}
        #: Step, loss and share of the probe kept, at each check of the held-out shots.
        self.validation = np.empty((0, 3))
        options = {"loss": self._stages, "batch_size": batch_size, "patch": self._patch}
        self._start_fit(
            module.to(self._data.device),
            lr=lr,
            seed=seed,
            schedule=_halving,
            optimizer=partial(Muon, weight_decay=0.01),
            checkpoint=checkpoint,
            recipe={**(recipe or {}), **options, "min_kept": min_kept, "shape": list(y.shape)},
        )
        if not self.iiter:
            self._check(0)
        return module

    def _like_y(self, name: str, x: Array) -> Tensor:
        x = check_array(name, x)
        if tuple(x.shape) != (shape := tuple(self.y.shape)):
            raise ValueError(f"{name} must have y's shape {shape}, got {tuple(x.shape)}")
        return to_torch(asarray_like(x, self.y)).detach()

    def _prepare(self, probe: list[Tensor], module: nn.Module) -> None:
        """Stack input, label, mask, probe and leak, and choose where patches come from."""
        live = _live(self._data, self._prediction)
        shots = np.flatnonzero(to_numpy(live.any((1, 2))))
        if len(shots) < 2:
            raise ValueError(
                f"y must hold two live shots or more with a prediction, got {len(shots)}"
            )
        x, y = Standardised.of(self._prediction, live), Standardised.of(self._data, live)
        signal, leak = probe or [torch.zeros_like(self._data)] * 2
        fields = [x.values, y.values, 1, signal / nonzero(y.scale), leak / nonzero(x.scale)]
        stack = torch.stack([(field * live).float() for field in fields], dim=1)
        self._range = float(x.values.max() - x.values.min()) or 1.0

        multiple = 2 * getattr(module, "multiple", 1)
        spare = [-n % multiple for n in live.shape[1:]]
        self._fields = nn.functional.pad(stack, (0, spare[1], 0, spare[0]))
        shape = self._fields.shape[2:]
        self._size = [min(n + -n % multiple, m) for n, m in zip(self._patch, shape, strict=True)]

        held = shots[2::5] if len(shots) > 2 else shots[1:]
        tiles = Tiling(shape, self._size).split(self._fields[held]).flatten(0, 1)
        most = max(1, _HELD_OUT_SAMPLES // math.prod(self._size))
        self._held_out = tiles[np.random.default_rng(0).permutation(len(tiles))[:most]]

        # Most patches are drawn where the prediction is most wrong, the rest anywhere.
        self._training = np.setdiff1d(shots, held)
        misfit = to_numpy((x.values - y.values)[self._training].square()).astype(float)
        anywhere = to_numpy(live[self._training])
        self._chances = np.cumsum(4 * misfit / (misfit.sum() or 1) + anywhere / anywhere.sum())

    def _batch(self, rng: np.random.Generator) -> Tensor:
        draws = np.searchsorted(self._chances, rng.random(self._batch_size) * self._chances[-1])
        shots, *centres = np.unravel_index(draws, (len(self._training), *self._data.shape[1:]))
        rows, columns = (
            np.clip(centre - rng.integers(size, size=len(draws)), 0, n - size)
            for centre, size, n in zip(centres, self._size, self._fields.shape[2:], strict=True)
        )
        height, width = self._size
        places = zip(self._training[shots], rows, columns, strict=True)
        return torch.stack(
            [self._fields[s, :, r : r + height, c : c + width] for s, r, c in places]
        )

    def _composite(self, output: Tensor, x: Tensor, y: Tensor, weights: Sequence[float]) -> Tensor:
        total = weights[0] * (output - y).square().mean()
        if weights[1]:
            total = total + weights[1] * lsc_loss(output, x, self._range)
        return total + weights[2] * roughness(output) if weights[2] else total

    def loss(self) -> Tensor:
        """The loss on one batch of patches, with a random amount of the probe in the input."""
        rng = self.rng()
        x, y, live, _, leak = self._batch(rng).split(1, dim=1)
        decoy = leak * asarray_like(rng.normal(0, _DECOY, (len(x), 1, 1, 1)), x)
        output = self.module(x + decoy) * live
        return self._composite(output, x, y, self._stages[stage(self.progress)])

    def _estimate(self, x: Array) -> Array:
        done = self.iiter + 1
        if done == self.niter or done % max(25, self.niter // _CHECKS) == 0:
            self._check(done)
        return x

    @torch.no_grad()
    def _check(self, step: int) -> None:
        """Score the held-out patches, and remember the weights if they are the best so far."""
        self.module.eval()
        x, y, live, signal, leak = self._held_out.split(1, dim=1)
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

    def _result(self, x: Array) -> Separation:
        if self.validation[-1, 0] != self.iiter:  # a callback stopped the run
            self._check(self.iiter)
        step, _, share = self.validation[self._chosen()]
        self.module.load_state_dict(self._best)
        self.module.recipe = self._recipe | {"step": int(step)}  # type: ignore[assignment]
        noise = asarray_like(match(self.module, self._data, self._prediction, self._patch), self.y)
        return Separation(
            self.y - noise,
            noise,
            prediction=asarray_like(self._prediction, self.y),
            history=np.array(self.cost),
            model=self.module,
            kept=float(share) if self._held_out[:, 3].any() else None,
        )


def kept(probe: Tensor, removed: Tensor) -> float:
    """The share of `probe` that is left when adding it to the record adds `removed` to the noise."""
    return 1 - float((probe * removed).sum() / nonzero(probe.square().sum()))
