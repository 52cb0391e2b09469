"""Tuning the denoiser to a sample of recorded noise."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from pylops.optimization.callback import Callbacks
from scipy import fft

from pylops_dl.backend import Array, to_numpy
from pylops_dl.backend.checks import check_count
from pylops_dl.backend.reporting import collected
from pylops_dl.networks.blind_denoiser import BlindDenoisingUNet
from pylops_dl.networks.weights import Model, PathLike, load, seeded
from pylops_dl.processing import remove_common_mode, resample
from pylops_dl.synthetics.arrivals import Floats
from pylops_dl.synthetics.wavefields import unit
from pylops_dl.training.denoiser.recorded import (
    at_strength,
    clean_patch,
    modelled_pair,
    recorded_batch,
    recorded_loss,
)
from pylops_dl.training.denoiser.wavefields import WavefieldPatches
from pylops_dl.training.loop import by_muon, fingerprint, inherit, train
from pylops_dl.workflows.denoise import denoise, signal_decimation
from pylops_dl.workflows.intake import Intake

__all__ = ["adapt_denoiser"]

_SMALLEST = (8, 48)  # traces and samples of a record of noise
_MOST = 1 << 23  # samples of the noise that are kept
_LOOKED_AT = (512, 2048)  # the most traces and samples of `data`
_MODELLED = 0.15  # the share of patches with modelled noise, so that other noises are not forgotten
_CANDIDATES = 6  # wavefields, of which that most like the data is taken
_GATHERS = 128


def adapt_denoiser(
    noise: Array | Sequence[Array],
    data: Array | None = None,
    *,
    model: Model = None,
    niter: int = 150,
    lr: float = 4e-4,
    seed: int = 0,
    device: str | torch.device = "cpu",
    checkpoint: PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> BlindDenoisingUNet:
    """Tune the denoiser to your own noise, in about two minutes on one core.

    It learns from modelled wavefields with pieces of that noise added. What all the channels share
    is taken out of the noise first, and left to ``denoise(..., common_mode=True)``.

    Parameters
    ----------
    noise
        Noise alone, (..., trace, time), or a list of such records: a quiet record, or the samples
        before the first breaks. It needs the sampling of the data, and at least 8 traces and 48
        samples.
    data
        A record with signal, (..., trace, time). The modelled wavefields then have its band and its
        slopes.
    model
        The network to start from, which is left as it is; by default the shipped one.
    niter, lr, seed, device, checkpoint, callbacks, show
        As in :func:`train_denoiser`.

    Returns
    -------
    BlindDenoisingUNet
        The network, for ``denoise(model=)`` or :func:`~pylops_dl.networks.save`. It always runs at
        two sampling rates, so it is a little slower than the shipped one, and learns a little more.
    """
    before = load(model, expect=BlindDenoisingUNet, default="recorded")
    if not isinstance(before, BlindDenoisingUNet):
        raise ValueError(f"model must be a BlindDenoisingUNet, got {type(before).__name__}")
    records = _records(noise)
    recipe: dict[str, Any] = {"noise": fingerprint(records), "start": before.recipe}
    if data is None:  # Any sampling may be chosen that the noise itself allows.
        factors, traits = {1, *(min(n, signal_decimation(records[0], True)) for n in (3, 5))}, None
    else:
        factor, traits = _study(data, before)
        factors, recipe["data"] = {factor}, [factor, *traits.round(3).tolist()]
    pool = [resample(record, down=factor) for factor in sorted(factors) for record in records]
    pairs = partial(
        _pair, WavefieldPatches(_GATHERS, check_count("seed", seed, minimum=0)), pool, traits
    )
    with seeded(seed):
        module = BlindDenoisingUNet(before.settings["size"])
    inherit(module, before)
    return train(
        module,
        partial(recorded_batch, pairs, 4, seed),
        recorded_loss,
        lr=lr,
        seed=seed,
        **by_muon(niter, weight_decay=0),
        device=device,
        checkpoint=checkpoint,
        recipe=recipe,
        callbacks=callbacks,
        show=show,
    )


def _gathers(name: str, given: Array) -> Floats:
    """(gather, trace, time) at unit RMS, without offsets and nulls."""
    x = to_numpy(Intake(name, given, min_ndim=2, axes="(..., trace, time)", detach=True).data)
    if not x.any():
        raise ValueError(f"{name} must hold live traces, got only zeros or constants")
    return unit(x.reshape(-1, *x.shape[-2:]))


def _records(noise: Array | Sequence[Array]) -> list[Floats]:
    """The records that are large enough, without their dead traces and their common mode."""
    listed = noise if isinstance(noise, list | tuple) else [noise]
    every = [one[one.any(axis=1)] for given in listed for one in _gathers("noise", given)]
    records = [one for one in every if np.all(np.greater_equal(one.shape, _SMALLEST))]
    if not records:
        raise ValueError(
            f"noise must have at least {_SMALLEST[0]} live traces of {_SMALLEST[1]} samples, got "
            f"shapes {sorted({one.shape for one in every})}"
        )
    records = records[:: 1 + sum(one.size for one in records) // _MOST]
    return [remove_common_mode(one[:, : max(_LOOKED_AT[1], _MOST // len(one))]) for one in records]


def _study(data: Array, module: BlindDenoisingUNet) -> tuple[int, Floats]:
    """The decimation that suits the signal in `data`, and its `_traits` after that."""
    gathers = _gathers("data", data)
    x = remove_common_mode(gathers[len(gathers) // 2])
    factor = signal_decimation(x, True)
    with collected():
        x = resample(x[: _LOOKED_AT[0], : factor * _LOOKED_AT[1]], down=factor)
        return factor, _traits(denoise(x, model=module, decimation=1, check=False))


def _traits(x: Floats) -> Floats:
    """The logarithms of a wavefield's mean frequency and mean wavenumber."""
    powers = np.abs(fft.rfft2(x * np.outer(*map(np.hanning, x.shape)))) ** 2 + 1e-30
    k, f = np.abs(fft.fftfreq(x.shape[0])), fft.rfftfreq(x.shape[1])
    return np.log(
        [powers.sum(0) @ f / powers.sum() + 1e-3, powers.sum(1) @ k / powers.sum() + 0.01]
    )


def _pair(
    patches: WavefieldPatches,
    pool: list[Floats],
    traits: Floats | None,
    shape: tuple[int, int],
    rng: Generator,
) -> tuple[Floats, Floats]:
    if rng.random() < _MODELLED:
        return modelled_pair(patches, shape, rng)
    count = 1 if traits is None else _CANDIDATES
    cleans = [clean_patch(patches, shape, rng, fibre=rng.random() < 0.6) for _ in range(count)]
    clean = min(cleans, key=lambda x: 0 if traits is None else np.abs(_traits(x) - traits).sum())
    record = pool[rng.integers(len(pool))]
    # A small record is laid out again and again, each time mirrored.
    lacking = [(0, max(0, 2 * n - m) * (m < n)) for n, m in zip(shape, record.shape, strict=True)]
    record = np.pad(record, lacking, "symmetric") if np.any(lacking) else record
    x, t = rng.integers(np.subtract(record.shape, shape) + 1)
    piece = record[x : x + shape[0], t : t + shape[1]][
        :: rng.choice([-1, 1]), :: rng.choice([-1, 1])
    ]
    return clean, at_strength(piece * np.float32(rng.choice([-1, 1])), clean, rng)
