"""Dynamic guided learning: training the post-stack enhancer on a database that keeps changing."""

import copy
from collections.abc import Sequence
from functools import partial

import torch
from pylops.optimization.callback import Callbacks
from torch import Tensor, nn

from pylops_dl.backend.checks import check_count
from pylops_dl.networks.losses import ssim
from pylops_dl.networks.poststack.attention_unet import AttentionUNet
from pylops_dl.networks.weights import Model, PathLike, load, seeded
from pylops_dl.solvers.fitting.muon import Muon
from pylops_dl.training.loop import train, trapezoid
from pylops_dl.training.poststack.database import Batches, Database
from pylops_dl.training.poststack.degradations import Degradation, find_degradation
from pylops_dl.training.poststack.sources import Source, module_fingerprint, patch_source

__all__ = ["train_enhancer"]

_RANGE = 8.0  # of a patch of unit RMS, from trough to peak


def enhancement_loss(module: nn.Module, noisy: Tensor, clean: Tensor, level: Tensor) -> Tensor:
    """MAE + (1 - SSIM). SSIM is made for positive images, so it sees the patches lifted."""
    enhanced = module(noisy, level)
    return (enhanced - clean).abs().mean() + 1 - ssim(enhanced + _RANGE, clean + _RANGE, _RANGE)


def train_enhancer(
    source: Source = None,
    *,
    start: Model = None,
    size: str = "compact",
    noises: Sequence[str | Degradation] = (),
    static: bool = False,
    patch: int = 64,
    patches: int = 256,
    copies: int = 6,
    epochs: int = 1,
    niter: int = 6000,
    batch_size: int = 8,
    lr: float = 3e-3,
    seed: int = 0,
    workers: int = 0,
    device: str | torch.device = "cpu",
    checkpoint: PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> AttentionUNet:
    r"""Train a post-stack enhancer. The defaults made the shipped one.

    Parameters
    ----------
    source
        Where clean patches come from: the procedural model (``None``); your own clean section,
        cube or list of them; or a GAN's generator, as a module, a weights file or
        ``"generator"`` for the shipped one.
    start
        A network to go on from, which is left as it is: a module, a weights file or
        ``"enhancer"``. By default training starts afresh.
    size
        ``"compact"`` or ``"paper"``, for a fresh network.
    noises
        Further degradations, as for `degrade`. They get a quarter of the single-noise copies.
    static
        Train on the first cycle throughout, as the paper's baseline does.
    patch
        Traces and samples in a patch; a multiple of 8, or of 16 at paper size.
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
    The loss between a clean patch :math:`X` of unit RMS and its enhanced copy :math:`X^*` is
    :math:`\operatorname{mean}|X - X^*| + 1 - \operatorname{SSIM}(X, X^*)`.
    """
    with seeded(seed):
        fresh = start is None
        module = AttentionUNet(size) if fresh else copy.deepcopy(load(start, expect=AttentionUNet))
    counts = {"patch": patch, "patches": patches, "copies": copies, "epochs": epochs}
    counts = {name: check_count(name, value) for name, value in counts.items()}
    if patch % (multiple := getattr(module, "multiple", 1)):
        raise ValueError(f"patch must be a multiple of {multiple}, got {patch}")
    draw, description = patch_source(source, patch)
    listed = [noises] if isinstance(noises, str) or callable(noises) else noises
    own = [find_degradation(noise, wide=True) for noise in listed]
    database = Database(draw, static=bool(static), noises=own, seed=seed, **counts)
    batches = Batches(
        database, check_count("batch_size", batch_size), check_count("workers", workers, minimum=0)
    )
    recipe = counts | {
        "source": description,
        "start": None if fresh else module_fingerprint(module),
        "noises": [n if isinstance(n, str) else getattr(n, "__name__", "own") for n in listed],
        "static": database.static,
        "batch_size": batches.batch_size,
    }
    return train(
        module.to(memory_format=torch.channels_last),  # type: ignore[call-overload]
        batches,
        enhancement_loss,
        niter=niter,
        lr=lr,
        seed=seed,
        optimizer=Muon,
        schedule=partial(trapezoid, niter),
        device=device,
        checkpoint=checkpoint,
        recipe=recipe,
        callbacks=callbacks,
        show=show,
    )
