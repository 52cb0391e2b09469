"""Domain adaptation: a field section's noise becomes a thirteenth degradation."""

from collections.abc import Sequence

import numpy as np
import torch
from pylops.optimization.callback import Callbacks
from scipy import fft, ndimage
from torch import Tensor, nn

from pylops_dl.backend import Array, to_numpy
from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.networks.poststack.attention_unet import AttentionUNet
from pylops_dl.networks.poststack.style_features import RandomFeatures, pretrained_features
from pylops_dl.networks.weights import Model, PathLike, load, seeded
from pylops_dl.training.loop import fingerprint
from pylops_dl.training.poststack.degradations import Degradation
from pylops_dl.training.poststack.enhancer import train_enhancer
from pylops_dl.training.poststack.sources import Crops, Source, patch_source

__all__ = ["adapt_enhancer", "transfer_noise"]

_PATCH = 64
_CANDIDATES = 8  # clean patches drawn for each field patch; the one most like it is used


def adapt_enhancer(
    section: Array | Sequence[Array],
    model: Model = None,
    *,
    source: Source = None,
    features: PathLike | None = None,
    vgg: PathLike | None = None,
    patches: int = 24,
    niter: int = 200,
    batch_size: int = 8,
    lr: float = 5e-4,
    seed: int = 0,
    workers: int = 0,
    device: str | torch.device = "cpu",
    checkpoint: PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> AttentionUNet:
    """Teach the enhancer the noise of a field section. No clean version of it is needed.

    This is `transfer_noise` followed by `train_enhancer`, with the published degradations still
    in the mix so that they are not forgotten.

    Parameters
    ----------
    section
        A noisy section, cube or list of them, of at least 64 traces and samples. Pass the part
        where the noise is strongest.
    model
        The enhancer to start from, which is left as it is; by default the shipped one.
    source, features, vgg, patches
        As for `transfer_noise`.
    niter, batch_size, lr, seed, workers, device, checkpoint, callbacks, show
        As for `train_enhancer`.

    Returns
    -------
    AttentionUNet
        The adapted network, for ``model=`` or `~pylops_dl.networks.save`.
    """
    start = load(model, expect=AttentionUNet, default="enhancer")
    noise = transfer_noise(
        section,
        source=source,
        features=features,
        vgg=vgg,
        patches=patches,
        seed=seed,
        device=device,
    )
    return train_enhancer(
        source,
        start=start,
        noises=[noise],
        niter=niter,
        batch_size=batch_size,
        lr=lr,
        seed=seed + 1,  # not the patches that the shipped network began with
        workers=workers,
        device=device,
        checkpoint=checkpoint,
        callbacks=callbacks,
        show=show,
    )


def transfer_noise(
    section: Array | Sequence[Array],
    *,
    source: Source = None,
    features: PathLike | None = None,
    vgg: PathLike | None = None,
    patches: int = 24,
    alpha: float = 1.0,
    beta: float = 50.0,
    niter: int = 40,
    seed: int = 0,
    device: str | torch.device = "cpu",
) -> Degradation:
    r"""Turn the noise of a field section into a degradation, by neural style transfer.

    Parameters
    ----------
    section
        A noisy section, cube or list of them, of at least 64 traces and samples.
    source
        Where clean patches come from, as for `train_enhancer`.
    features
        A pretrained ResNet or VGG-19 whose features describe style: a Hugging Face name such as
        ``"timm/resnet18.a1_in1k"``, which is downloaded and needs the ``hub`` extra, or a
        ``.safetensors`` or ``.pth`` file. By default they are those of random filters.
    vgg
        Another name for `features`.
    patches
        Field patches whose style is transferred.
    alpha, beta
        Weights of content and of style.
    niter, seed, device
        L-BFGS iterations, seed of the patches and filters, and where to compute.

    Returns
    -------
    callable
        A noise for `degrade` and `train_enhancer`. At strength 0.6 it is as strong, beside the
        signal, as it was found to be.

    Notes
    -----
    From a clean patch :math:`X` and a field patch :math:`Y`, :math:`\hat Y` minimises

    .. math:: \alpha\,\lVert F(\hat Y) - F(X)\rVert^2
              + \beta \sum_l \lVert G_l(\hat Y) - G_l(Y)\rVert^2,

    where :math:`F` are features, :math:`G_l` their Gram matrices, and each norm is relative to
    its target's. The noise is what :math:`\hat Y` holds beyond a multiple of :math:`X`. Style
    includes the field's reflectors, so the noise is then damped at those frequencies and
    wavenumbers where clean patches are strong.
    """
    patches, niter = check_count("patches", patches), check_count("niter", niter)
    alpha, beta = check_positive("alpha", alpha, allow_zero=True), check_positive("beta", beta)
    field, (draw, _) = Crops(section, _PATCH, "section"), patch_source(source, _PATCH)
    if features is not None and vgg is not None:
        raise ValueError("give features or vgg (--features, --vgg), not both")
    with seeded(seed):
        name = vgg if features is None else features
        extractor = RandomFeatures() if name is None else pretrained_features(name)
    extractor.requires_grad_(False).to(device)
    rng, shape = np.random.default_rng(seed), (_PATCH, _PATCH)
    noisy = np.stack([field(shape, rng) for _ in range(patches)])
    candidates = np.stack([draw(shape, rng) for _ in range(_CANDIDATES * patches)])
    likeness = np.einsum("ikf,jkf->ij", np.sqrt(_power(noisy)), np.sqrt(_power(candidates)))
    clean = candidates[likeness.argmax(1)]
    # L-BFGS cannot grow what is not there at all, so it starts a little off the clean patch.
    start = clean + 0.05 * rng.standard_normal(clean.shape, dtype=np.float32)
    tensors = (torch.from_numpy(each[:, None]).to(device) for each in (start, clean, noisy))
    styled = to_numpy(stylise(extractor, *tensors, alpha=alpha, beta=beta, niter=niter))[:, 0]
    return _Transferred(_isolate(styled, clean, candidates))


def gram(features: Tensor) -> Tensor:
    """The mean products of every two channels, (batch, channel, channel)."""
    flat = features.flatten(2)
    return flat @ flat.mT / flat.shape[2]


def stylise(
    features: nn.Module,
    start: Tensor,
    content: Tensor,
    style: Tensor,
    *,
    alpha: float,
    beta: float,
    niter: int,
) -> Tensor:
    """Patches with the content of one batch and the style of another."""

    def misfit(value: Tensor, target: Tensor) -> Tensor:
        error, size = (each.flatten(1).square().sum(1) for each in (value - target, target))
        return (error / (size + 1e-30)).sum()

    wanted, grams = features(content)[1], [gram(each) for each in features(style)[0]]
    x = start.clone().requires_grad_()
    optimizer = torch.optim.LBFGS(
        [x], max_iter=niter, history_size=10, line_search_fn="strong_wolfe"
    )

    def closure() -> Tensor:
        optimizer.zero_grad()
        maps, found = features(x)
        styles = sum(misfit(gram(m), target) for m, target in zip(maps, grams, strict=True))
        loss = alpha * misfit(found, wanted) + beta * styles
        loss.backward()
        return loss.detach()

    optimizer.step(closure)
    return x.detach()


def _power(patches: np.ndarray) -> np.ndarray:
    """Each patch's share of energy at each wavenumber and frequency, smoothed."""
    window = np.hanning(_PATCH)
    power = np.abs(fft.fft2(patches * np.outer(window, window))) ** 2
    power = ndimage.uniform_filter(power, (1, 3, 3), mode="wrap").clip(min=0)
    return power / (power.sum((1, 2), keepdims=True) + 1e-30)


def _isolate(styled: np.ndarray, clean: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """What `styled` adds to `clean` and is unlike `signals`, beside a signal of unit RMS."""
    kept = np.mean(styled * clean, axis=(1, 2), keepdims=True)
    added = styled - kept * clean
    power = added.var() * _power(added).mean(0)
    weight = (power / (power + _power(signals).mean(0) + 1e-30)) ** 2
    noise = fft.ifft2(fft.fft2(added) * weight).real
    return (noise / np.sqrt(max(1 - noise.var(), 0.1))).astype(np.float32)


class _Transferred:
    """A degradation that adds random blends of stored noise patches."""

    def __init__(self, bank: np.ndarray) -> None:
        self.bank = bank
        self.__name__ = f"style {fingerprint([bank])}"

    def __call__(self, image: np.ndarray, strength: float, rng: np.random.Generator) -> np.ndarray:
        nx, nt = image.shape
        counts = -(-nx // _PATCH), -(-nt // _PATCH)
        first, second = self.bank[rng.integers(len(self.bank), size=(2, *counts))]
        angle = rng.uniform(0, 2 * np.pi, (*counts, 1, 1))
        # A half turn keeps every dip, and makes a new patch.
        blocks = np.cos(angle) * first + np.sin(angle) * second[..., ::-1, ::-1]
        noise = blocks.swapaxes(1, 2).reshape(counts[0] * _PATCH, -1)[:nx, :nt]
        return image + strength / 0.6 * image.std() * noise
