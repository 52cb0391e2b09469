"""Training the learned f-k filter, on f-k coefficients drawn from modelled lines."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from pylops.optimization.callback import Callbacks
from torch import Tensor, nn

from pylops_dl.backend.checks import check_count
from pylops_dl.backend.gain import nonzero
from pylops_dl.backend.windows import power
from pylops_dl.networks.scattering import LearnedFan
from pylops_dl.networks.weights import PathLike, seeded
from pylops_dl.processing.dispersion import scan_dispersion
from pylops_dl.processing.scattering.line import LEVELLED
from pylops_dl.processing.scattering.reflection_guard import protect_reflections
from pylops_dl.solvers.scattering import fan
from pylops_dl.training.loop import by_muon, train
from pylops_dl.training.scattering.lines import DT, random_line
from pylops_dl.workflows.scattering import steps

__all__ = ["train_fan"]

_SLABS, _STORED = 3, 3000  # slabs of a line, and coefficients of each, that are kept for training
_LINES, _DRAWN = 8, 768  # lines in a step, and coefficients of each
_GOOD_ENOUGH = 0.03  # of the reflections' energy: an error that is hardly worth lowering
_LOSS_OF_SIGNAL = 35.0  # a penalty that keeps about 0.8 of the reflections on elastic lines
_LOSS_OF_FIRST = 8.0


def train_fan(
    *,
    lines: int = 360,
    niter: int = 5000,
    lr: float = 0.01,
    seed: int = 0,
    device: str | torch.device = "cpu",
    checkpoint: PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> LearnedFan:
    r"""Train the learned f-k filter of :func:`pylops_dl.suppress_scattering`.

    The defaults made the shipped one.

    Parameters
    ----------
    lines
        Land lines to model and predict. Each takes about a second, and 1.3 MB.
    niter, lr, seed, device, checkpoint, callbacks, show
        As for `train_enhancer`.

    Returns
    -------
    LearnedFan
        The network, for ``fan=`` or `~pylops_dl.networks.save`.

    Notes
    -----
    With :math:`e` the error's energy over that of a line's reflections, and :math:`k` the share of
    their amplitude that is kept, the loss is
    :math:`\log(e + 0.03) + 35 ((1 - k)^2 + \max(1 - k, 0))`, and a smaller penalty
    for losing first arrivals.
    """
    with seeded(seed):
        module = LearnedFan()
    pool = [
        _coefficients(np.random.default_rng([seed, 0, i]))
        for i in range(check_count("lines", lines))
    ]
    return train(
        module,
        partial(_batch, pool, seed),
        _loss,
        lr=lr,
        seed=seed,
        **by_muon(niter, weight_decay=0.02),
        device=device,
        checkpoint=checkpoint,
        checkpoint_every=1000,
        recipe={"lines": lines},
        callbacks=callbacks,
        show=show,
    )


def _coefficients(rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Features, and the channels, the signal and its two parts, each (field, coefficient).

    Strong coefficients are drawn more often and scaled down, so that sums of products hold.
    """
    given = random_line(rng)
    # As if measured, with errors.
    known = {
        name: getattr(given, name) * np.exp(rng.normal(0, 0.12))
        for name in ("frequency", "velocity")
    }
    if not (given.data.any() and given.reflections.any()):
        return _coefficients(rng)
    waves = scan_dispersion(given.data, DT, given.rx - given.sx[:, None], **known)
    ready = steps.prepare(given.data, DT, given.sx, given.rx, waves, {"dt": DT})
    line, predicted = ready.line, steps.predict(ready, np.ones(len(given.sx), bool))
    # Fitting an autoencoder to each line would take too long: these two bracket what it does.
    if rng.random() < 0.4:
        noise = steps.matched(ready, predicted, steps.Matcher(None, None, False))
    else:
        noise = protect_reflections(
            line.traces, predicted, predicted, *ready.geometry, level=LEVELLED
        )
    shots = np.arange(len(line.sx))[:, None]
    truths = [torch.from_numpy(x)[shots, line.order] / nonzero(ready.gain) for x in given[1:4]]
    level, drawn = fan.signal_level(line, noise), []
    for slab in fan.slabs(line, _SLABS):
        channels = slab.channels(line.traces, [predicted, noise])
        fields = torch.cat([channels, slab.spectra([x[slab.shots] for x in truths])]).flatten(1)
        chances = (power(fields[2:5]).sum(0) + 0.03 * power(fields[0])).double().numpy() ** 0.75
        chances /= chances.sum()
        index = rng.choice(len(chances), _STORED, p=chances)
        place = np.unravel_index(index, channels.shape[1:])
        features = [x.expand(channels.shape[1:])[place] for x in slab.features(channels, level)]
        drawn.append(
            (
                torch.stack(features),
                fields[:, index] / torch.from_numpy(np.float32(chances[index] ** 0.5)),
            )
        )
    inputs, fields = (torch.cat(part, 1) for part in zip(*drawn, strict=True))
    return inputs, fields / nonzero(power(fields[-2]).mean().sqrt())


def _batch(pool: Sequence[tuple[Tensor, Tensor]], seed: int, step: int) -> list[Tensor]:
    """Features and fields, each (field, line, coefficient)."""
    rng = np.random.default_rng([seed, 1, step])
    lines = [pool[i] for i in rng.integers(len(pool), size=_LINES)]
    picks = [rng.integers(features.shape[1], size=_DRAWN) for features, _ in lines]
    return [
        torch.stack([x[:, index] for x, index in zip(part, picks, strict=True)], 1)
        for part in zip(*lines, strict=True)
    ]


def _loss(module: nn.Module, features: Tensor, fields: Tensor) -> Tensor:
    channels, (signal, reflections, first) = fields[:-3], fields[-3:]
    error = (module(features.unbind()) * channels).sum(0) - signal
    lost = -(error * reflections.conj()).real.mean(1)
    # First arrivals far weaker than the reflections hardly count.
    missed = (error * first.conj()).real.mean(1) / (power(first).mean(1) + 0.1)
    penalties = _LOSS_OF_SIGNAL * (lost**2 + lost.relu()) + _LOSS_OF_FIRST * missed**2
    return ((power(error).mean(1) + _GOOD_ENOUGH).log() + penalties).mean()
