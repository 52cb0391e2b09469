"""Training a GAN that can supply the enhancer's clean patches."""

import copy
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import torch
from pylops.optimization.callback import Callbacks
from torch import Tensor

from pylops_dl.backend.checks import check_choice, check_count
from pylops_dl.networks.poststack.layered_gan import LayeredGenerator, SpectralCritic
from pylops_dl.networks.poststack.progressive_gan import Critic, PatchGenerator, at_level
from pylops_dl.networks.weights import Architecture, PathLike, seeded
from pylops_dl.solvers.fitting.loop import constant
from pylops_dl.training.loop import train
from pylops_dl.training.poststack.sources import Source, patch_source

__all__ = ["train_gan"]

_GROWING = 0.4  # the share of a run after which the last level has faded in
_PENALTY, _PENALTY_EVERY = 10.0, 2  # the gradient penalty's weight, and steps between its uses
_DRIFT = 1e-3  # keeps the critic's scores near zero
_NETWORKS: dict[str, tuple[type[PatchGenerator], type[Critic]]] = {
    "progressive": (PatchGenerator, Critic),
    "layered": (LayeredGenerator, SpectralCritic),
}


class Adversaries(Architecture):
    """What a checkpoint holds: generator, critic, and the generator's running average."""

    def __init__(self, size: str, network: str = "progressive") -> None:
        generator, critic = _NETWORKS[check_choice("network", network, _NETWORKS)]
        later = {} if network == "progressive" else {"network": network}  # Older files have none.
        super().__init__(size=size, **later)
        self.generator, self.critic = generator(size), critic(size)
        self.average = copy.deepcopy(self.generator).requires_grad_(False)


def train_gan(
    source: Source = None,
    *,
    network: str = "progressive",
    size: str = "compact",
    patches: int = 2000,
    niter: int = 2400,
    batch_size: int = 8,
    lr: float = 6e-3,
    seed: int = 0,
    device: str | torch.device = "cpu",
    checkpoint: PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> PatchGenerator:
    r"""Train a generator of clean post-stack patches.

    Parameters
    ----------
    source
        Where real patches come from: the procedural model (``None``), or your own clean section,
        cube or list of them.
    network
        The paper's ``"progressive"`` GAN; or ``"layered"``, the shipped one, which gets much
        further on a CPU.
    size
        ``"compact"`` for patches of 64 × 64, or ``"paper"`` for 128 × 128.
    patches
        Real patches to draw. They are also used mirrored and with reversed polarity.
    niter, batch_size, lr, seed
        Training steps, patches in each, learning rate, and seed of weights and data.
    device
        Where the networks train.
    checkpoint
        A file that is written as training goes, and resumed from if it exists.
    callbacks, show
        PyLops callbacks, and whether to show a progress bar.

    Returns
    -------
    PatchGenerator
        The running average of the generator, for ``train_enhancer(source=...)``.

    Notes
    -----
    The critic :math:`D` minimises, and the generator :math:`G` maximises,

    .. math:: D(G(z)) - D(x) + 10\,(\lVert\nabla D(\hat x)\rVert - 1)^2,

    with :math:`\hat x` between a real and a generated patch. The progressive pair grows from 4 × 4
    samples during the first 40% of the run.
    """
    with seeded(seed):
        pair = Adversaries(size, network)
    niter, patches = check_count("niter", niter), check_count("patches", patches)
    batch_size = check_count("batch_size", batch_size, minimum=2)
    n, levels = pair.generator.resolution, len(pair.critic.blocks)
    draw, description = patch_source(source, n)
    rng = np.random.default_rng(seed)
    pool = np.stack([draw((n, n), rng) for _ in range(patches)])[:, None]

    def batches(step: int) -> list[np.ndarray]:
        rng = np.random.default_rng([seed, step, 1])
        real = pool[rng.integers(patches, size=batch_size)]
        mirror, negate = rng.random((2, batch_size, 1, 1, 1)) < 0.5
        real = np.where(mirror, real[:, :, ::-1], real)
        z = rng.standard_normal((batch_size, pair.generator.latent), dtype=np.float32)
        mix = rng.random(mirror.shape, dtype=np.float32)
        return [np.where(negate, -real, real), z, mix, np.array([step])]

    def loss(pair: Adversaries, real: Tensor, z: Tensor, mix: Tensor, step: Tensor) -> Tensor:
        _follow(pair, min(1.0, 30 / (int(step) + 1)))
        level = growth(int(step) / niter, levels) if network == "progressive" else levels
        real, fake = at_level(real, level), pair.generator(z, level)
        critic = partial(pair.critic, level=level)
        # The generator's gradient is reversed, so that one backward pass serves both players.
        real_score, fake_score = critic(real), critic(2 * fake.detach() - fake)
        total = (fake_score - real_score + _DRIFT * real_score**2).mean()
        if int(step) % _PENALTY_EVERY == 0:
            between = real.lerp(fake.detach(), mix)
            total = total + _PENALTY * _PENALTY_EVERY * gradient_penalty(critic, between)
        return total

    train(
        pair,
        batches,
        loss,
        niter=niter,
        lr=lr,
        seed=seed,
        optimizer=partial(torch.optim.Adam, betas=(0.0, 0.99), foreach=True),
        schedule=constant,
        clip=None,
        device=device,
        checkpoint=checkpoint,
        recipe={"source": description, "patches": patches, "batch_size": batch_size},
        callbacks=callbacks,
        show=show,
    )
    pair.average.recipe = pair.recipe
    return pair.average.requires_grad_(True)


def growth(progress: float, levels: int) -> float:
    """The level at a point of the run: each holds for a while, and then the next fades in."""
    done, part = divmod(min(progress / _GROWING, 1.0) * levels, 1)
    return done + max(0.0, 2 * part - 1)


def gradient_penalty(critic: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    """The mean squared distance from 1 of the norm of the critic's gradient at each of `x`."""
    x = x.detach().requires_grad_()
    (gradient,) = torch.autograd.grad(critic(x).sum(), x, create_graph=True)
    return ((gradient.flatten(1).norm(dim=1) - 1) ** 2).mean()


@torch.no_grad()
def _follow(pair: Adversaries, rate: float) -> None:
    """Move the average towards the generator."""
    for mean, latest in zip(pair.average.parameters(), pair.generator.parameters(), strict=True):
        mean.lerp_(latest, rate)
