"""Training the network of `learned_subtract`."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from pylops.optimization.callback import Callbacks
from torch import Tensor, nn
from tqdm.auto import trange

from pylops_dl.backend.checks import check_count
from pylops_dl.networks.matching import MatchingUNet
from pylops_dl.networks.weights import Model, PathLike, load, seeded
from pylops_dl.training.loop import by_muon, inherit, train
from pylops_dl.training.multiples.errors import PERIOD
from pylops_dl.training.multiples.lines import RUN, predicted_gathers
from pylops_dl.training.multiples.pairs import Pairs

__all__ = ["train_subtractor"]

#: Traces and samples of the patches in a step, and of the windows in which errors are weighed.
_SHAPES, _WINDOW = ((64, 204), (48, 228), (88, 156), (32, 252), (16, 204)), (16, 24)
#: Lost signal counts this many times more than other errors.
_LOST = 2.0
_GOOD_ENOUGH = 1e-3  # a relative squared error below this counts for little


def _batch(pairs: Pairs, size: int, runs: int, seed: int, step: int) -> list[np.ndarray]:
    """So many `runs` of neighbouring shots, and then `size` single gathers."""
    rng = np.random.default_rng([seed, 2, step])
    shape = _SHAPES[rng.integers(len(_SHAPES))]
    drawn = [pairs.run(shape, rng) for _ in range(runs)] + [pairs(shape, rng) for _ in range(size)]
    return [
        np.concatenate([x.reshape(-1, 1, *shape) for x in field], dtype=np.float32)
        for field in zip(*drawn, strict=True)
    ]


def subtraction_loss(
    module: nn.Module,
    signal: Tensor,
    noise: Tensor,
    prediction: Tensor,
    live: Tensor,
    runs: int = 0,
) -> Tensor:
    """The logarithm of each patch's error under a mild gain, with a penalty on lost signal."""
    error = (module(signal + noise, prediction, live, PERIOD, [RUN] * runs) - noise) * live
    mean = partial(nn.functional.avg_pool2d, kernel_size=_WINDOW, ceil_mode=True)
    own = mean(signal**2)
    level = mean(noise**2 + 0.3 * prediction**2 * live) + 0.3 * own
    gain = (level + 0.01 * level.mean((2, 3), keepdim=True) + 1e-8).rsqrt()
    lost = mean(error * signal).relu() ** 2 / (own + 1e-8)
    cost, total = ((x * gain).sum((1, 2, 3)) for x in (mean(error**2) + _LOST * lost, level))
    return (cost / (total + 1e-6) + _GOOD_ENOUGH).log().mean()


def train_subtractor(
    *,
    start: Model = None,
    size: str = "compact",
    gathers: int = 1200,
    lines: int = 300,
    niter: int = 22000,
    batch_size: int = 6,
    lr: float = 3e-3,
    seed: int = 0,
    workers: int = 0,
    device: str | torch.device = "cpu",
    checkpoint: PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> MatchingUNet:
    """Train the network of :func:`~pylops_dl.solvers.learned_subtract` on modelled data.

    Parameters
    ----------
    start
        A network to go on from, which is left as it is: a module, a weights file, or the shipped
        ``"subtractor"``. Give each stage a `seed` of its own.
    size
        ``"compact"`` or ``"paper"``, for a fresh network.
    gathers
        Wavefields to model first. They serve as signal, and as noise whose prediction is distorted.
    lines
        Marine lines to model first, with the faults of field data. Their multiples are predicted by
        :func:`~pylops_dl.estimate_line_primaries`. Each takes about 7 core-seconds and 4 MB.
    niter, batch_size, lr, seed, workers, device, checkpoint, callbacks, show
        As in :func:`train_denoiser`. A step also takes a run of five neighbouring shots from the
        `lines` for every three single gathers of its `batch_size`.

    Returns
    -------
    MatchingUNet
        The network, for ``model=`` or :func:`~pylops_dl.networks.save`.
    """
    before = None if start is None else load(start, expect=MatchingUNet)
    with seeded(seed):
        module = MatchingUNet(size if before is None else before.settings["size"], neighbours=True)
    if before is not None:
        inherit(module, before)
    recipe = {
        "gathers": check_count("gathers", gathers),
        "lines": check_count("lines", lines, minimum=0),
        "batch_size": check_count("batch_size", batch_size),
        "start": before and before.recipe,
    }
    each = trange(lines, desc="Modelling lines", disable=not show)
    pairs = Pairs(
        gathers, (predicted_gathers(np.random.default_rng([1 + seed, 5, i])) for i in each), seed
    )
    runs = -(-batch_size // 3) if lines else 0
    return train(
        module,
        partial(_batch, pairs, batch_size, runs, seed),
        partial(subtraction_loss, runs=runs),
        lr=lr,
        seed=seed,
        **by_muon(niter, weight_decay=0.1),
        workers=workers,
        device=device,
        checkpoint=checkpoint,
        checkpoint_every=250,
        recipe=recipe,
        callbacks=callbacks,
        show=show,
    )
