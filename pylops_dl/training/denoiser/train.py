"""Training a denoiser, in stages that each go on from the last one's weights."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import torch
from pylops.optimization.callback import Callbacks
from torch import Tensor, nn

from pylops_dl.backend import Array
from pylops_dl.backend.checks import check_choice, check_count
from pylops_dl.networks.blind_denoiser import BlindDenoisingUNet
from pylops_dl.networks.denoiser import DenoisingUNet
from pylops_dl.networks.weights import Model, PathLike, load, seeded
from pylops_dl.processing.gaps import fill_gaps
from pylops_dl.training.denoiser.damage import Example, damage
from pylops_dl.training.denoiser.deblending import blended, deblending_loss
from pylops_dl.training.denoiser.impedance import impedance_example
from pylops_dl.training.denoiser.inversion import inversion_loss, inversions
from pylops_dl.training.denoiser.recorded import (
    estimator_loss,
    modelled_pair,
    recorded_batch,
    recorded_loss,
)
from pylops_dl.training.denoiser.wavefields import WavefieldPatches
from pylops_dl.training.loop import Batches, Loss, by_muon, inherit, train

__all__ = ["train_denoiser"]

Examples = Callable[[tuple[int, int], np.random.Generator], Example]
Problem = Callable[[np.random.Generator], list[np.ndarray]]

#: Traces and samples of the patches in a step. One is not a whole number of any window.
_SHAPES = ((64, 128), (64, 128), (48, 192), (96, 96), (59, 141))
#: The share of filled gaps that the network must mend without a mark on them.
_UNMARKED = 0.25
_GOOD_ENOUGH = 0.004  # a relative squared error below this counts for little
_DEBLENDING, _INVERSION = 0.7, 4.0  # their weights in the loss
_FIELDS = 6  # of a `_batch`
KINDS = ("wavefield", "impedance", "recorded")


def _damaged(
    patches: WavefieldPatches, shape: tuple[int, int], rng: np.random.Generator
) -> Example:
    return damage(patches(shape, rng), rng)


def _batch(examples: Examples, size: int, seed: int, step: int) -> list[np.ndarray]:
    """The fields of `Example`, and the `passes` and `unmarked` of `_refilled`."""
    rng = np.random.default_rng([seed, 2, step])
    shape = _SHAPES[rng.integers(len(_SHAPES))]
    drawn = [examples(shape, rng) for _ in range(size)]
    fields = [np.stack(field)[:, None].astype(np.float32) for field in zip(*drawn, strict=True)]
    passes = rng.choice([0, 1], 1, p=[0.7, 0.3])
    unmarked = np.exp(rng.normal(0, 0.4, size)) * (rng.random(size) < _UNMARKED)
    return [*fields, passes, unmarked.astype(np.float32).reshape(-1, 1, 1, 1)]


def _with_problem(batches: Batches, problem: Problem, seed: int, step: int) -> list[Array]:
    return [*batches(step), *problem(np.random.default_rng([seed, 3, step]))]


@torch.no_grad()
def _refilled(
    module: nn.Module, example: Sequence[Tensor], passes: int, unmarked: Tensor
) -> list[Tensor]:
    """The inputs as an iteration leaves them, with a guess in the gaps.

    Where `unmarked` is not zero the gaps lose their mark, and the level is that times the error.
    """
    noisy, level, missing, clean = example
    noisy = fill_gaps(noisy, missing)
    for _ in range(passes):
        noisy = torch.where(missing > 0, module(noisy, level, missing), noisy)
    error = (noisy - clean).square().mean((1, 2, 3), keepdim=True).sqrt()
    return [noisy, torch.where(unmarked > 0, unmarked * error, level), missing * (unmarked == 0)]


def denoising_loss(module: nn.Module, *batch: Tensor) -> Tensor:
    """The logarithm of each patch's error, against that of the best plain scaling of its input."""
    noisy, level, missing, clean, passes, unmarked = batch
    # A gap counts by its size: one in a quiet zone would leave next to nothing to divide by.
    before = torch.where(missing > 0, 1, noisy - clean).square().mean((1, 2, 3))
    gapped = missing.flatten(1).any(1)
    if gapped.any():
        example = [field[gapped] for field in (noisy, level, missing, clean)]
        refilled = _refilled(module, example, int(passes), unmarked[gapped])
        noisy[gapped], level[gapped], missing[gapped] = refilled
    after = (module(noisy, level, missing) - clean).square().mean((1, 2, 3))
    # Far above the signal, some of the noise is bound to stay; it must not swamp the batch.
    expected = before / (1 + before) + 0.01 * before + 1e-4
    return (after / expected + _GOOD_ENOUGH).log().mean()


def _with_unrolled(loss: Loss, weight: float, module: nn.Module, *batch: Tensor) -> Tensor:
    return denoising_loss(module, *batch[:_FIELDS]) + weight * loss(module, *batch[_FIELDS:])


def _network(
    kind: str, size: str, one_rate: bool, before: DenoisingUNet | None, seed: int
) -> DenoisingUNet:
    """A fresh network of this `kind`, with the weights of the one `before` if there is one."""
    size = size if before is None else before.settings["size"]
    with seeded(seed):
        module = (
            BlindDenoisingUNet(size, one_rate or getattr(before, "one_rate", False))
            if kind == "recorded"
            else DenoisingUNet(size, offset=kind == "impedance", two_rates=kind == "wavefield")
        )
    if before is not None:
        if before.offset != module.offset or not isinstance(module, type(before)):
            raise ValueError(f"start must be a network of the kind {kind!r}, got another kind")
        inherit(module, before)
    return module


def train_denoiser(
    kind: str = "wavefield",
    *,
    start: Model = None,
    size: str = "compact",
    gathers: int = 1600,
    unrolled: bool = False,
    estimator_only: bool = False,
    one_rate: bool = False,
    niter: int = 9500,
    batch_size: int = 6,
    lr: float = 1.2e-3,
    seed: int = 0,
    workers: int = 0,
    device: str | torch.device = "cpu",
    checkpoint: PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> DenoisingUNet:
    """Train a denoiser on modelled data, afresh or for one more stage.

    Parameters
    ----------
    kind
        ``"wavefield"`` for gathers with white noise of a known level, as in an inversion;
        ``"recorded"`` for gathers with any noise, which the network measures; or ``"impedance"``
        for earth models.
    start
        A network to go on from, which is left as it is: a module, a weights file, or the shipped
        ``"denoiser"``, ``"recorded"`` or ``"impedance"``. Give each stage a `seed` of its own. The
        kind ``"recorded"`` can start from the kind ``"wavefield"``.
    size
        ``"compact"`` or ``"paper"``, for a fresh network.
    gathers
        Wavefields to model first, at 0.2 MB each; every 32 add a finite-difference shot.
    unrolled
        Also learn from whole inversions in each step, through all their iterations. For wavefields
        that is a deblending, which costs as much as eleven more patches; with a `start`, the result
        is the mean of its weights and the new ones, which alone serve other solvers worse. For
        earth models it is two post-stack inversions, which cost as much as twenty.
    estimator_only
        Train only the part that measures recorded noise. That suits a first stage, and is four
        times as quick.
    one_rate
        Make a quicker network for recorded noise; see
        :class:`~pylops_dl.networks.BlindDenoisingUNet`. A `start` that is one stays one. If
        `start` already measures noise, this stage keeps that part fixed and trains the rest.
    niter, batch_size, lr, seed
        Training steps, patches in each, peak learning rate, and seed of weights and data.
    workers
        Processes that make the coming batches. The result is the same.
    device
        Where the network trains. Patches are made on the CPU.
    checkpoint
        A file that is written as training goes, and resumed from if it exists.
    callbacks, show
        PyLops callbacks, and whether to show a progress bar.

    Returns
    -------
    DenoisingUNet
        The network, for ``model=`` or :func:`~pylops_dl.networks.save`. Its ``recipe`` holds that
        of the stage before.
    """
    check_choice("kind", kind, KINDS)
    if unrolled and kind == "recorded":
        raise ValueError("unrolled is for wavefields and earth models, not for the kind 'recorded'")
    for name, given in ("estimator_only", estimator_only), ("one_rate", one_rate):
        if given and kind != "recorded":
            raise ValueError(f"{name} is for the kind 'recorded', not for {kind!r}")
    before = None if start is None else load(start, expect=DenoisingUNet)
    module = _network(kind, size, one_rate, before, seed)
    recipe = {
        "kind": kind,
        "gathers": check_count("gathers", gathers),
        "batch_size": check_count("batch_size", batch_size),
        "start": before and before.recipe,
    }
    batches: Batches = partial(_batch, impedance_example, batch_size, seed)
    loss: Loss = denoising_loss
    if kind == "wavefield":
        patches = WavefieldPatches(gathers, seed)
        batches = partial(_batch, partial(_damaged, patches), batch_size, seed)
        if unrolled:
            batches = partial(_with_problem, batches, partial(blended, patches), seed)
            loss = partial(_with_unrolled, deblending_loss, _DEBLENDING)
    elif kind == "recorded":
        pairs = partial(modelled_pair, WavefieldPatches(gathers, seed))
        batches = partial(recorded_batch, pairs, batch_size, seed)
        loss = estimator_loss if estimator_only else recorded_loss
        recipe["estimator_only"] = bool(estimator_only)
    elif unrolled:
        batches = partial(_with_problem, batches, inversions, seed)
        loss = partial(_with_unrolled, inversion_loss, _INVERSION)
    if unrolled:
        recipe["unrolled"] = True
    first = {name: weight.clone() for name, weight in module.state_dict().items()}
    module.requires_grad_()
    if one_rate and not estimator_only and isinstance(before, BlindDenoisingUNet):
        module.get_submodule("estimator").requires_grad_(False)
        recipe["fixed_estimator"] = True
    train(
        module,
        batches,
        loss,
        lr=lr,
        seed=seed,
        **by_muon(niter, weight_decay=0.25),
        workers=workers,
        device=device,
        checkpoint=checkpoint,
        checkpoint_every=250,
        recipe=recipe,
        callbacks=callbacks,
        show=show,
    )
    if unrolled and kind == "wavefield" and start is not None:
        for name, weight in module.state_dict().items():
            weight.lerp_(first[name].to(weight), 0.5)
    return module.requires_grad_()
