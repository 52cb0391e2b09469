"""Dynamic guided learning: training the post-stack enhancer on a database that keeps changing."""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import torch
from pylops.optimization.callback import Callbacks
from torch import Tensor, nn

from pylops_dl.backend.checks import check_choice, check_count
from pylops_dl.networks.losses import ssim
from pylops_dl.networks.poststack.attention_unet import AttentionUNet
from pylops_dl.networks.poststack.wiener_unet import WienerUNet
from pylops_dl.networks.weights import Model, PathLike, load, seeded
from pylops_dl.training.loop import by_muon, inherit, train
from pylops_dl.training.poststack.database import Batches, Database
from pylops_dl.training.poststack.degradations import Degradation, find_degradation
from pylops_dl.training.poststack.field_database import SHAPES, FieldDatabase, stack_patch
from pylops_dl.training.poststack.sources import Source, module_fingerprint, patch_source

__all__ = ["train_enhancer"]

_RANGE = 8.0  # of a patch of unit RMS, from trough to peak
_CLEAN_ENOUGH = 2e-3  # of a patch's power: an error of -27 dB is hardly worth lowering
_GROSS = 0.04  # of a clean patch's power: from this error on, the penalty outweighs the log


class _Usual(NamedTuple):
    """The settings that suit a network, unless others are given."""

    patch: int
    patches: int
    copies: int
    niter: int
    batch_size: int
    lr: float


def _wiener(size: str, ndim: int = 2) -> WienerUNet:
    return WienerUNet(size, ndim, shrinks=True, restores=ndim == 3, even=ndim == 2)


#: Each network's constructor and its usual settings.
_NETWORKS: dict[str, tuple[Callable[[str], AttentionUNet], _Usual]] = {
    "attention": (AttentionUNet, _Usual(64, 256, 6, 6000, 8, 3e-3)),
    "wiener": (_wiener, _Usual(64, 8, 3, 8000, 4, 1.5e-3)),
    "wiener3d": (partial(_wiener, ndim=3), _Usual(32, 4, 3, 4000, 2, 1.5e-3)),
}


def enhancement_loss(module: nn.Module, noisy: Tensor, clean: Tensor, level: Tensor) -> Tensor:
    """MAE + (1 - SSIM). SSIM is made for positive images, so it sees the patches lifted."""
    enhanced = module(noisy, level)
    return (enhanced - clean).abs().mean() + 1 - ssim(enhanced + _RANGE, clean + _RANGE, _RANGE)


def decibel_loss(module: nn.Module, noisy: Tensor, clean: Tensor, level: Tensor) -> Tensor:
    """The log of each patch's squared error, and a penalty for leaving it worse than it came.

    A decibel counts the same on any noise, but the log alone forgives a rare wrecked patch.
    """
    inside = (clean != 0).any(-1, keepdim=True)  # Beyond a survey's outline there is no answer.
    before, after = (
        ((x - clean) * inside).square().flatten(1).mean(1) for x in (noisy, module(noisy, level))
    )
    harm = (after - before).relu() / (before + _GROSS)
    return ((after + _CLEAN_ENOUGH).log() + harm).mean()


def _continued(before: AttentionUNet) -> AttentionUNet:
    """A copy of `before`, with the parts that its kind of network has gained since."""
    if not isinstance(before, WienerUNet):
        return copy.deepcopy(before).requires_grad_()
    with seeded(0):
        module = _wiener(before.settings["size"], before.ndim)
    inherit(module, before)
    module.recipe = before.recipe
    return module


def train_enhancer(
    source: Source = None,
    *,
    start: Model = None,
    network: str = "attention",
    size: str = "compact",
    noises: Sequence[str | Degradation] = (),
    static: bool = False,
    patch: int | None = None,
    patches: int | None = None,
    copies: int | None = None,
    epochs: int = 1,
    niter: int | None = None,
    batch_size: int | None = None,
    lr: float | None = None,
    seed: int = 0,
    workers: int = 0,
    device: str | torch.device = "cpu",
    checkpoint: PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> AttentionUNet:
    r"""Train a post-stack enhancer, afresh or for one more stage.

    Settings that are ``None`` take the values that suit the network.

    Parameters
    ----------
    source
        Where clean patches come from: the procedural model (``None``); your own clean section,
        cube or list of them; or a GAN's generator, as a module, a weights file or
        ``"generator"`` for the shipped one.
    start
        A network to go on from, which is left as it is: a module, a weights file, or the shipped
        ``"enhancer"`` or ``"enhancer3d"``. Give each stage a `seed` of its own.
    network
        For a fresh start: the paper's ``"attention"``, with its twelve noises and its loss; or the
        shipped ``"wiener"``, or ``"wiener3d"`` for cubes, which add the noises of field stacks.
    size
        ``"compact"`` or ``"paper"``, for a fresh network.
    noises
        Further degradations, as for `degrade`. They get a quarter of the single-noise copies.
    static
        Train on the first cycle throughout, as the paper's baseline does.
    patch
        Traces and samples in a patch; for the paper's network a multiple of 8, or of 16 at paper
        size. The shipped ones get procedural patches of many shapes by default.
    patches, copies, epochs
        A cycle has `patches` clean patches with `copies` degraded copies each, the last a
        mixture, and is passed over `epochs` times.
    niter, batch_size, lr, seed
        Training steps, patches in each, peak learning rate, and seed of weights and data.
    workers
        Processes that make the coming cycles while this one trains. The result is the same.
    device
        Where the network trains. Patches are made on the CPU.
    checkpoint
        A file that is written as training goes, and resumed from if it exists.
    callbacks, show
        PyLops callbacks, and whether to show a progress bar.

    Returns
    -------
    AttentionUNet
        The network, for ``model=`` or `~pylops_dl.networks.save`.

    Notes
    -----
    Between a clean patch :math:`X` of unit RMS and its enhanced copy :math:`X^*`, the paper's loss
    is :math:`\operatorname{mean}|X - X^*| + 1 - \operatorname{SSIM}(X, X^*)`. That of the shipped
    networks is :math:`\log(e + 0.002) + \max(e - e_0, 0) / (e_0 + 0.04)`, with :math:`e` and
    :math:`e_0` the mean squared errors of the output and of the input.
    """
    if start is None:
        with seeded(seed):
            module = _NETWORKS[check_choice("network", network, _NETWORKS)][0](size)
    else:
        module = _continued(load(start, expect=AttentionUNet))
    ndim = module.ndim if (wiener := isinstance(module, WienerUNet)) else 2
    usual = _NETWORKS[("wiener", "wiener3d")[ndim - 2] if wiener else "attention"][1]
    given = _Usual(patch, patches, copies, niter, batch_size, lr)  # type: ignore[arg-type]
    chosen = usual._replace(**{k: v for k, v in given._asdict().items() if v is not None})
    if wiener and copies is None:  # enough to fill a batch
        needed = -(
            -check_count("batch_size", chosen.batch_size) // check_count("patches", chosen.patches)
        )
        chosen = chosen._replace(copies=max(chosen.copies, needed))
    counts = {"patch": chosen.patch, "patches": chosen.patches, "copies": chosen.copies}
    counts = {name: check_count(name, n) for name, n in (counts | {"epochs": epochs}).items()}
    if chosen.patch % (multiple := getattr(module, "multiple", 1)):
        raise ValueError(f"patch must be a multiple of {multiple}, got {patch}")

    draw, description = patch_source(source, chosen.patch, ndim)
    varied = wiener and source is None and patch is None
    listed = [noises] if isinstance(noises, str) or callable(noises) else noises
    database = (FieldDatabase if wiener else Database)(
        stack_patch if wiener and source is None else draw,
        SHAPES[ndim] if varied else [(chosen.patch,) * ndim],
        chosen.patches,
        chosen.copies,
        epochs,
        static=bool(static),
        noises=[find_degradation(noise, wide=True) for noise in listed],
        seed=seed,
    )
    batches = Batches(
        database,
        check_count("batch_size", chosen.batch_size),
        check_count("workers", workers, minimum=0),
    )
    recipe: dict[str, Any] = counts | {
        "source": description,
        "start": None if start is None else module_fingerprint(module),
        "noises": [n if isinstance(n, str) else getattr(n, "__name__", "own") for n in listed],
        "static": database.static,
        "batch_size": batches.batch_size,
    }
    if wiener:
        recipe |= {"patch": None if varied else chosen.patch, "before": module.recipe or None}
    return train(
        module,
        batches,
        decibel_loss if wiener else enhancement_loss,
        lr=chosen.lr,
        seed=seed,
        **by_muon(chosen.niter, weight_decay=0.25 if wiener else 0.1),
        device=device,
        checkpoint=checkpoint,
        recipe=recipe,
        callbacks=callbacks,
        show=show,
    )
