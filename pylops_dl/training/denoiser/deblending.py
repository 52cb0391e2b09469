"""A deblending that is unrolled, so that a denoiser learns from the result of all its passes."""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from pylops_dl.networks.exact_data import alternating, unevenness, with_thresholds
from pylops_dl.synthetics.arrivals import log_uniform
from pylops_dl.synthetics.wavefields import unit
from pylops_dl.training.denoiser.wavefields import WavefieldPatches, like

_SHAPES = ((40, 192), (48, 160), (32, 256))
#: As in `plug_and_play`, but the level falls faster, and its last steps gain next to nothing.
_LEVELS, _MEMORY = np.geomspace(1.4, 0.05, 11).tolist(), 0.7
_GOOD_ENOUGH = 5e-4  # a squared error below this counts for little


def blended(patches: WavefieldPatches, rng: Generator) -> list[np.ndarray]:
    """A gather with some noise of its own, and where in the record each sample falls."""
    nx, nt = shape = _SHAPES[rng.integers(len(_SHAPES))]
    gather = patches(shape, rng)
    gather = unit(gather + log_uniform(rng, 0.005, 0.2) * like(gather, rng))
    interval = nt / rng.uniform(1.7, 2.4)
    starts = interval * (np.arange(nx) + rng.uniform(0.5, 1) * rng.random(nx))
    return [gather[None], starts.astype(np.int64)[None, :, None] + np.arange(nt)]


def deblending_loss(module: nn.Module, gather: Tensor, places: Tensor) -> Tensor:
    """The logarithm of the error that the iterations leave: mostly the last, and a little all."""
    logs = (errors(module, gather, places) + _GOOD_ENOUGH).log()
    return 0.7 * logs[-1] + 0.3 * logs.mean()


def errors(module: nn.Module, gather: Tensor, places: Tensor) -> Tensor:
    """The mean squared error after each iteration, with `module` as the prior."""

    def overlaid(x: Tensor) -> Tensor:
        """Each sample plus those that it is recorded with."""
        return x.new_zeros(2 * x.numel()).index_add(0, places.ravel(), x.ravel())[places]

    def denoise(x: Tensor, level: Tensor) -> Tensor:
        return module(x[:, None], level[:, None])[:, 0]

    x = denoised = overlaid(gather) / overlaid(torch.ones_like(gather))
    dual, left = torch.zeros_like(x), []
    for number, level in enumerate(_LEVELS):
        spread, dual = unevenness(denoised), _MEMORY * dual
        given = (x + dual, level * spread, number)
        denoised = with_thresholds(alternating(denoise, *given), *given)
        x = denoised - dual
        x = x + spread**2 * overlaid(gather - x) / overlaid(spread**2)
        dual = dual + x - denoised
        left.append((x - gather).square().mean())
    return torch.stack(left)
