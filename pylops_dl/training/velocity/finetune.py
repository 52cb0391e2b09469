"""Tuning the up/down network to unlabelled data."""

import copy
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pylops.optimization.callback import Callbacks

from pylops_dl.backend import Array, to_numpy
from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.networks.velocity import UpDownNet
from pylops_dl.networks.weights import Model, PathLike, load, seeded
from pylops_dl.training.velocity.labels import as_gathers, label_updown
from pylops_dl.training.velocity.patches import Patches, modelled_pairs
from pylops_dl.training.velocity.updown import fit_patches

__all__ = ["finetune_updown"]

#: The most modelled gathers that are mixed in, one for every three windows of labels.
_REPLAYED = 200


def finetune_updown(
    data: Array | Sequence[Array],
    model: Model = None,
    *,
    boundary: Any = 0,
    shears: Sequence[float] | None = None,
    iter: int = 2,
    threshold: float = 12.0,
    optimize: int = 0,
    rounds: int = 1,
    restart: bool = False,
    niter: int = 400,
    lr: float = 2e-4,
    batch_size: int = 4,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    device: str = "cpu",
    show: bool = False,
    callbacks: Sequence[Callbacks] | None = None,
) -> UpDownNet:
    """Tune the up/down network to gathers that have no labels.

    The network labels the gathers (:func:`label_updown`), then learns to separate new mixtures of
    those model-labelled wavefields. A quarter of the training data is modelled, with exact labels.

    Parameters
    ----------
    data
        A gather, (trace, time), or several, which may differ in size.
    model
        The network to start from, which is not changed; by default the shipped one.
    boundary, shears, iter, threshold, optimize
        How labels are made; see :func:`label_updown`.
    rounds
        Times to label and train, each with the last one's network.
    restart
        Train a new network in each round. It inherits less of the old one's residue, but needs
        the `niter` and `lr` of :func:`train_updown`.
    niter
        Training steps in each round.
    lr, batch_size, seed, checkpoint, device, show, callbacks
        As in :func:`train_updown`.

    Returns
    -------
    UpDownNet
        The tuned network, for ``model=`` or :func:`pylops_dl.networks.save`.
    """
    gathers = as_gathers(data)
    module = copy.deepcopy(load(model, expect=UpDownNet, default="updown"))
    module.requires_grad_().to(device)
    check_count("batch_size", batch_size)
    check_count("niter", niter)
    check_positive("lr", lr)
    labelling: dict[str, Any] = {"iter": iter, "threshold": threshold, "optimize": optimize}
    labelling["shears"] = None if shears is None else [float(slope) for slope in shears]
    inputs = [*gathers, to_numpy(boundary), *map(to_numpy, module.parameters())]
    recipe = labelling | {"data": "model-labelled", "rounds": rounds, "restart": restart}
    recipe["inputs"] = zlib.crc32(b"".join(np.ascontiguousarray(a).tobytes() for a in inputs))
    earlier = [Path(f"{checkpoint}.{i}") for i in range(1, check_count("rounds", rounds))]

    for number, path in enumerate([*earlier, checkpoint]):
        pairs = label_updown(gathers, module, boundary=boundary, seed=seed, **labelling)
        if not pairs:
            raise ValueError(
                f"no window of data passed the threshold of {threshold:g} dB: lower it"
            )
        pairs += modelled_pairs(min(len(pairs) // 3, _REPLAYED), seed + number)
        if restart:
            with seeded(seed + number):
                module = UpDownNet(getattr(module, "settings", {}).get("size", "compact"))
        fit_patches(
            module,
            Patches(pairs, batch_size=batch_size, seed=seed + number),
            "snr",
            recipe,
            niter=niter,
            lr=lr,
            checkpoint=checkpoint and path,
            device=device,
            show=show,
            callbacks=callbacks,
        )
    for path in earlier if checkpoint else ():
        path.unlink(missing_ok=True)
    return module
