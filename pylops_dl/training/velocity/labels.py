"""Model-labelled (up, down) pairs from unlabelled gathers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from torch import nn

from pylops_dl.backend import Array, asarray_like, to_numpy
from pylops_dl.backend.checks import check_array, check_count, check_positive
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.tiling import Tiling
from pylops_dl.networks.velocity import UpDownNet
from pylops_dl.networks.weights import Model, load, seeded
from pylops_dl.operators.velocity import LMO
from pylops_dl.training.velocity.patches import Patches
from pylops_dl.training.velocity.updown import fit_patches
from pylops_dl.workflows.velocity.separate import separate

__all__ = ["label_updown"]

#: Labels are screened in windows of this size, and with this overlap.
_WINDOW, _OVERLAP = (160, 192), (16, 32)
#: Slopes of the default shears, in dominant periods a trace.
_SHEARS = (-0.2, -0.1, 0.1, 0.2)


def label_updown(
    data: Array | Sequence[Array],
    model: Model = None,
    *,
    boundary: Any = 0,
    shears: Sequence[float] | None = None,
    iter: int = 2,
    threshold: float = 12.0,
    optimize: int = 0,
    seed: int = 0,
) -> list[np.ndarray]:
    """Make up- and down-going labels from unlabelled gathers.

    These are model-labelled data: they hold the network's own errors, less those that
    screening and optimisation remove.

    Parameters
    ----------
    data
        A gather, (trace, time), or several, which may differ in size.
    model
        The network that labels them; by default the shipped one.
    boundary
        The slope, in samples a trace, or the curve at which the gathers are to be separated.
    shears
        Slopes, in samples a trace, by which the gathers are also sheared so that nearly all of
        their energy goes one way. By default a tenth and a fifth of the dominant period, in both
        directions. Empty for none.
    iter
        Passes of each wavefield through the network; see :func:`pylops_dl.separate`.
    threshold
        A window is kept if its labels match the data that they came from to this S/N, in dB.
    optimize
        Steps for which a new network learns to reproduce the labels, which its output then
        replaces. Stopped early, it has learnt the main wavefield but not the residue of the other.
        It also costs signal, so use it only when a residue can be seen.
    seed
        Seed of that network.

    Returns
    -------
    list of numpy.ndarray
        Windows shaped (2, trace, time): the up-going waves, then the down-going ones. One of the
        two is zero in a window that was made by shearing.
    """
    module = load(model, expect=UpDownNet, default="updown")
    check_count("iter", iter)
    check_count("optimize", optimize, minimum=0)
    tolerance = 10 ** (-check_positive("threshold", threshold, allow_zero=True) / 10)
    pairs: list[np.ndarray] = []
    for gather in as_gathers(data):
        flat = _shear(gather, boundary)
        pairs += _screened(flat, _predict(flat, module, iter), tolerance)
        for slope in _default_shears(gather) if shears is None else shears:
            for strip in Tiling(gather.shape, (_WINDOW[0], gather.shape[1])).split(gather):
                # As an up-going label: flipping the traces undoes a shear towards down-going.
                sheared = _shear(strip if slope > 0 else strip[::-1], abs(slope))
                up = _upgoing(sheared, module, 1)
                pairs += _screened(sheared, np.stack([up, np.zeros_like(up)]), tolerance)
    return _optimised(pairs, optimize, seed) if optimize and pairs else pairs


def as_gathers(data: Array | Sequence[Array]) -> list[np.ndarray]:
    """`data` as a list of float32 gathers of unit RMS, without those that are all zero."""
    if not isinstance(data, list | tuple):
        data = check_array("data", to_numpy(data), min_ndim=2, axes="(..., trace, time)")
        data = data.reshape(-1, *data.shape[-2:])
    gathers = [check_array("data", to_numpy(g), ndim=2, axes="(trace, time)") for g in data]
    if not (gathers := [(g / rms(g)).astype(np.float32) for g in gathers if g.any()]):
        raise ValueError("data must hold some signal, got none")
    return gathers


def _shear(gather: np.ndarray, boundary: Any) -> np.ndarray:
    return np.asarray(LMO(gather.shape, boundary) @ gather)


def _default_shears(gather: np.ndarray) -> list[float]:
    power = np.sum(np.abs(np.fft.rfft(gather)) ** 2, axis=0)
    frequency = max(np.average(np.fft.rfftfreq(gather.shape[1]), weights=power), 0.01)
    return sorted({np.sign(s) * max(1, round(abs(s) / frequency)) for s in _SHEARS})


def _upgoing(gather: np.ndarray, module: nn.Module, passes: int, check: bool = False) -> np.ndarray:
    """Run the network where it lies, which after training may be a GPU."""
    weight = next(module.parameters(), gather)
    return to_numpy(separate(asarray_like(gather, weight), module, iter=passes, check=check))


def _predict(gather: np.ndarray, module: nn.Module, passes: int) -> np.ndarray:
    """Split `gather`, then pass each wavefield through the network again to purify it."""
    up = _upgoing(gather, module, 1, check=True)  # the one split at the user's boundary
    pair = np.stack([up, gather - up])
    return _purified(pair, module, passes - 1) if passes > 1 else pair


def _purified(pair: np.ndarray, module: nn.Module, passes: int) -> np.ndarray:
    up, down = _upgoing(_both_upgoing(pair), module, passes)
    return np.stack([up, down[::-1]])


def _both_upgoing(pair: np.ndarray) -> np.ndarray:
    return np.stack([pair[0], pair[1, ::-1]])


def _screened(gather: np.ndarray, pair: np.ndarray, tolerance: float) -> Iterator[np.ndarray]:
    """The windows of `pair` whose sum is near `gather`, leaving out those that are mostly empty."""
    tiling = Tiling(gather.shape, _WINDOW, _OVERLAP)
    for window, labels in zip(tiling.split(gather), tiling.split(pair), strict=True):
        energy = np.sum(window**2)
        filled = np.mean(np.abs(window) > 1e-4) > 0.25
        if filled and np.sum((window - labels.sum(0)) ** 2) <= tolerance * energy:
            yield labels / nonzero(rms(window))


def _optimised(pairs: list[np.ndarray], niter: int, seed: int) -> list[np.ndarray]:
    """Fit a new network to each wavefield alone, briefly, and take its output."""
    halves = [np.stack([h, 0 * h]) for pair in pairs for h in _both_upgoing(pair) if h.any()]
    with seeded(seed):
        module = UpDownNet()
    patches = Patches(halves, batch_size=4, seed=seed, shares=(1.0, 0.0))
    fit_patches(module, patches, "snr", {}, niter=niter, lr=1.2e-3)
    return [_purified(pair, module, 1) for pair in pairs]
