"""Training the estimator of blur. A blur multiplies a spectrum, so it all runs on spectra."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from pylops.optimization.callback import Callbacks
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend.checks import check_count
from pylops_dl.networks.poststack.blur import BlurEstimator, folded_spectrum, sharpening
from pylops_dl.networks.weights import PathLike, seeded
from pylops_dl.training.loop import by_muon, train
from pylops_dl.training.poststack.field_database import stack_patch
from pylops_dl.training.poststack.field_noises import in_band

__all__ = ["train_blur"]

_BINS, _BATCH = 32, 64
_SIZES = (64, 96, 128, 128, 160)
_LAGS = torch.arange(-16.0, 17.0)
_COSINES = torch.cos(math.pi * _LAGS[:, None] * (torch.arange(_BINS) + 0.5) / _BINS)


def train_blur(
    *,
    patches: int = 4000,
    niter: int = 6000,
    lr: float = 3e-3,
    seed: int = 0,
    device: str | torch.device = "cpu",
    checkpoint: PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> BlurEstimator:
    """Train the estimator behind ``enhance(blur=True)``. The defaults made the shipped one.

    Parameters
    ----------
    patches
        Clean sections to model. Each is blurred anew whenever it is drawn.
    niter, lr, seed, device, checkpoint, callbacks, show
        As for `train_enhancer`.

    Returns
    -------
    BlurEstimator
        The network, for ``blur=`` or `~pylops_dl.networks.save`.
    """
    with seeded(seed):
        module = BlurEstimator()
    rng = np.random.default_rng(seed)
    pool = np.stack([_spectrum(rng) for _ in range(check_count("patches", patches))])
    return train(
        module,
        partial(_batch, pool, seed),
        _loss,
        lr=lr,
        seed=seed,
        **by_muon(niter, weight_decay=0.3),
        device=device,
        checkpoint=checkpoint,
        checkpoint_every=1000,
        recipe={"patches": patches},
        callbacks=callbacks,
        show=show,
    )


def _spectrum(rng: np.random.Generator) -> np.ndarray:
    """That of a section, of mean one, which as often as not has some noise of its own."""
    patch = stack_patch(tuple(rng.choice(_SIZES, 2).tolist()), rng)
    if rng.random() < 0.5:
        patch = in_band(patch, 10 ** rng.uniform(-2, -0.5), rng)
    powers = folded_spectrum(torch.from_numpy(patch).double())[None]
    return functional.adaptive_avg_pool2d(powers / powers.mean(), _BINS)[0].float().numpy()


def _batch(pool: np.ndarray, seed: int, step: int) -> list[np.ndarray]:
    """Sharp spectra, the spectra of noise after the blur, and the blurs' widths and reaches."""
    rng = np.random.default_rng([seed, 1, step])

    def floor(share: float, low: float, high: float) -> np.ndarray:
        level = 10 ** rng.uniform(low, high, (_BATCH, 1, 1)) * (rng.random((_BATCH, 1, 1)) < share)
        return level * rng.gamma(4, 1 / 4, (_BATCH, _BINS, _BINS))

    sharp = pool[rng.integers(len(pool), size=_BATCH)] + floor(0.6, -7, -1.5)
    widths = rng.uniform(0.5, 3.2, (_BATCH, 1)) * (rng.random((_BATCH, 1)) < 0.93)
    widths = widths * np.where(rng.random((_BATCH, 1)) < 0.2, rng.uniform(0.4, 1.2, (_BATCH, 2)), 1)
    reaches = np.round(widths * rng.choice([3, 4, 4, 5], (_BATCH, 1)))  # where kernels are cut off
    fields = sharp, floor(0.45, -8, -1.5) + 1e-10, widths, reaches
    return [field.astype(np.float32) for field in fields]


def _response(widths: Tensor, reaches: Tensor | float = math.inf) -> Tensor:
    """That of Gaussians (batch, 2), as (batch, wavenumber, frequency)."""
    lags = _LAGS.to(widths)
    kernels = torch.exp(-(lags**2) / (2 * widths[..., None] ** 2 + 1e-3))
    kernels = kernels * (lags.abs() <= (reaches + 0 * widths)[..., None])
    across, down = (kernels / kernels.sum(-1, keepdim=True) @ _COSINES.to(widths)).unbind(1)
    return across[:, :, None] * down[:, None]


def _loss(module: nn.Module, sharp: Tensor, noise: Tensor, *blur: Tensor) -> Tensor:
    """The log of the error that the filter leaves, and a little of that of the widths."""
    response = _response(*blur)
    widths, damping = module(sharp * response**2 + noise)
    gain = sharpening(_response(widths), damping)
    error = (sharp * (1 - gain * response) ** 2 + noise * gain**2).mean((1, 2))
    return (error + 3e-3).log().mean() + (widths - blur[0]).abs().mean()
