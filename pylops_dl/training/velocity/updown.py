"""Training the up/down network on modelled gathers."""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from pylops.optimization.callback import Callbacks
from torch import Tensor, nn

from pylops_dl.backend.checks import check_choice, check_count
from pylops_dl.networks.velocity.updown import UpDownNet, deepened
from pylops_dl.networks.weights import Model, PathLike, load, seeded
from pylops_dl.solvers.base import stopped
from pylops_dl.solvers.fitting.muon import Muon
from pylops_dl.training.loop import train
from pylops_dl.training.velocity.field_patches import FieldPatches, field_pairs
from pylops_dl.training.velocity.mixer import SUFFIXES, with_mixers
from pylops_dl.training.velocity.patches import Patches, modelled_pairs

__all__ = ["train_updown"]

_POLISH = ".polish"
#: What the later stages add to the name of the checkpoint.
LATER_CHECKPOINTS = (_POLISH, *SUFFIXES)
#: Each takes the errors of a batch of patches of unit RMS. The constants keep gradients finite.
LOSSES: dict[str, Callable[[Tensor], Tensor]] = {
    "snr": lambda error: (error.square().mean((1, 2, 3)) + 1e-3).log().mean(),
    "sqrt-l1": lambda error: (error.abs().mean((1, 2, 3)) + 1e-4).sqrt().mean(),
    "sqrt-sample": lambda error: (error.abs() + 1e-3).sqrt().mean(),
    "l1": lambda error: error.abs().mean(),
}
# Most of the error that the paper's recipe leaves is where one wavefield turns into the other,
# which only matched pairs show. The second stage draws more of those, and more VSPs, and
# magnifies errors so that those under a strong first break rise above the losses' constants.
_POLISH_SHARES, _POLISH_VSP_WEIGHT, _POLISH_MAGNIFY = (0.8, 0.13), 2.0, 3.0
_LATER_SHARES, _LATER_MAGNIFY = (0.8, 0.14), 4.0


def train_updown(
    *,
    start: Model = None,
    size: str = "compact",
    niter: int = 6500,
    lr: float = 1.2e-3,
    batch_size: int = 4,
    loss: str = "snr",
    gathers: int = 700,
    polish: bool = True,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    device: str = "cpu",
    show: bool = False,
    callbacks: Sequence[Callbacks] | None = None,
) -> UpDownNet:
    """Train an up/down network afresh, or for one more stage.

    The defaults are those of the shipped weights' first two stages.

    Parameters
    ----------
    start
        A network to go on from, which is left as it is: a module, a weights file, or the shipped
        ``"updown"``. It gets one stage on gathers with a field record's faults, mostly matched
        pairs and often at the first break, and then its mixers are fitted, or new ones. Give each
        stage a `seed` of its own.
    size
        ``"compact"``, ``"deep"`` or ``"paper"``, for a fresh network. ``"deep"`` also adds its
        blocks to a compact `start`.
    niter
        Training steps in each stage.
    lr
        Peak learning rate.
    batch_size
        Patches of 128 × 128 in a step; steps of narrower patches hold twice as many.
    loss
        ``"snr"``, the logarithm of each patch's squared error; the paper's ``"sqrt-l1"``, the root
        of each patch's L1 norm; ``"sqrt-sample"``, the root of each sample's error; or ``"l1"``.
    gathers
        Gathers to model, from which patches are cut and mixed. Each takes 0.7 MB.
    polish
        In a fresh start, follow the paper's recipe with a second stage, mostly of matched VSPs.
    seed
        Seed of the data and of the first weights.
    checkpoint
        A file that is written as training goes, and resumed from if it exists. Later parts of the
        run add ``.polish``, ``.mixer`` or ``.windows`` to its name.
    device
        The torch device to train on.
    show
        Show a progress bar.
    callbacks
        PyLops callbacks, which see the network as their ``x``.

    Returns
    -------
    UpDownNet
        The trained network, for ``model=`` or :func:`pylops_dl.networks.save`.
    """
    check_choice("loss", loss, LOSSES)
    check_count("batch_size", batch_size)
    recipe = {"data": "modelled", "gathers": check_count("gathers", gathers)}
    with seeded(seed):
        module = UpDownNet(size) if start is None else copy.deepcopy(load(start, expect=UpDownNet))
        if size == "deep" and module.settings["size"] == "compact":
            module = deepened(module)
    fit = partial(fit_patches, module, niter=niter, device=device, show=show, callbacks=callbacks)
    if start is not None:
        pairs = field_pairs(gathers, seed)
        recipe |= {"data": "field-like", "before": module.requires_grad_().recipe}
        later = FieldPatches(pairs, batch_size=batch_size, seed=seed, shares=_LATER_SHARES)
        fit(later, loss, recipe, magnify=_LATER_MAGNIFY, lr=lr, checkpoint=checkpoint)
        if stopped(callbacks):
            return module
        return with_mixers(module, pairs, seed=seed, checkpoint=checkpoint, **fit.keywords)
    patches = Patches(modelled_pairs(gathers, seed), batch_size=batch_size, seed=seed)
    fit(patches, loss, recipe, lr=lr, checkpoint=checkpoint)
    if not polish or stopped(callbacks):
        return module
    del patches  # one pool of gathers at a time
    pairs = modelled_pairs(gathers, seed + 1, vsp_weight=_POLISH_VSP_WEIGHT)
    first = module.recipe
    fit(
        Patches(pairs, batch_size=batch_size, seed=seed + 1, shares=_POLISH_SHARES),
        loss,
        recipe | {"polishes": first},
        magnify=_POLISH_MAGNIFY,
        lr=0.75 * lr,
        checkpoint=None if checkpoint is None else f"{checkpoint}{_POLISH}",
    )
    module.recipe = first | {"polish": True}
    return module


def fit_patches(
    module: nn.Module,
    patches: Patches,
    loss: str,
    recipe: dict[str, Any],
    *,
    magnify: float = 1.0,
    **options: Any,
) -> Any:
    """Train `module` in place to turn `patches` into their labels; errors count `magnify`-fold."""

    def cost(module: nn.Module, data: Tensor, up: Tensor) -> Tensor:
        error = torch.where(data != 0, module(data) - up, 0)  # mutes are kept anyway
        return LOSSES[loss](magnify * error)

    return train(
        module,
        patches,
        cost,
        seed=patches.seed,
        schedule=_rise_then_fall,
        optimizer=partial(Muon, weight_decay=0.1),
        recipe=recipe | {"loss": loss, "batch_size": patches.batch_size},
        **options,
    )


def _rise_then_fall(progress: float) -> float:
    return min(0.1 + progress / 0.01, 1 - progress)
