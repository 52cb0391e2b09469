"""A fan of slopes that holds where the boundary's moveout would alias the events."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend import asarray_like
from pylops_dl.backend.devices import perhaps
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.smoothing import local_power
from pylops_dl.backend.windows import Windows, power, smoothed
from pylops_dl.networks.velocity.aliases import WINDOW, features, frequencies, slopes
from pylops_dl.operators.velocity import LMO

#: The cycles a trace to either side of a boundary over which the fan fades.
EDGE = 0.04
#: The windows resolve a fan as it widens from the first to the second of these cycles a trace.
_RESOLVED = (0.25, 0.45)
#: The share of its power that a strong wave leaks to all the wavenumbers of a window.
_LEAK = 0.03
#: A gather is not aliased if under this share of its energy is within so many cycles of aliasing.
_SUSPECT, _MARGIN = 0.005, 0.05
#: The background is the power that this share of the windows stay under.
_QUIET = 0.25
#: Reflections reach twice the fan's slope, so up to there a wave must have this many times that.
_STANDS_OUT = 5
_LEVELLED = 2 * WINDOW[1]  # samples


def levelling(x: Tensor) -> Tensor:
    """A smooth gain for (..., trace, time). Strong waves still stand out after it."""
    x = x / (scale := nonzero(rms(x, (-2, -1))))
    by_trace = nonzero(rms(x, -1)).clamp(min=1e-2)
    by_time = local_power(x / by_trace, _LEVELLED).median(-2, keepdim=True).values
    return 1 / (scale * (by_trace * (by_time + 1e-4).sqrt()) ** 0.75)


class LocalFan:
    """The local f-k spectra of (gather, trace, time), and a fan under or between `curves`.

    A fan's spectra are those of the gather flattened along its middle.
    """

    def __init__(self, x: Tensor, curves: np.ndarray) -> None:
        middle = curves.mean(0) * (len(curves) == 2)
        self._shear = LMO(x.shape, middle, dtype=str(x.dtype).removeprefix("torch."))
        flat = self._flattened(x)
        self._gain, self._windows = levelling(flat), Windows(WINDOW, flat[:, None])
        self._spectra = self._transform(flat)
        # The slope of each boundary at each place across the gather.
        steps = np.pad(np.diff(curves - middle), [(0, 0), (WINDOW[0] // 4, 2 * WINDOW[0])], "edge")
        hop, count = WINDOW[0] // 2, self._spectra.shape[1]
        self._slopes = steps[:, : hop * count].reshape(len(curves), count, hop).mean(-1)

    def _flattened(self, x: Tensor) -> Tensor:
        return self._shear.matvec(x.reshape(-1)).reshape(self._shear.dimsd)

    def _transform(self, flat: Tensor) -> Tensor:
        return self._windows.spectra((flat * self._gain)[:, None])

    def _inverse(self, spectra: Tensor) -> Tensor:
        flat = self._windows.merge(spectra)[:, 0] / self._gain
        return self._shear.rmatvec(flat.reshape(-1)).reshape(self._shear.dims)

    def _odds(self, module: nn.Module, lowest: int = 0) -> Tensor:
        """The probability of each slope, which is left at zero under the `lowest` frequency."""
        each = [module(part) for gather in self._spectra for part in features(gather, lowest)]
        odds = torch.stack(each).unflatten(0, self._spectra.shape[:2])
        return functional.pad(odds, (0, 0, lowest, 0))

    def _share(self, odds: Tensor, cycles: tuple[float, float], wider: float = 1) -> Tensor:
        """Each coefficient's share in slopes that fade in between so many `cycles` outside."""
        beyond = self._cycles(wider)
        outside = np.concatenate([beyond[:1], -beyond[1:]]).max(0)
        marks = ((outside - cycles[0]) / (cycles[1] - cycles[0])).clip(0, 1)
        return (odds * asarray_like(marks, odds)).sum(-1)

    def _cycles(self, wider: float = 1) -> np.ndarray:
        """How far slopes lie past the boundaries: (curve, across, 1, k, frequency, slope)."""
        return (slopes() - wider * self._slopes[..., None, None, None, None]) * frequencies()

    def outside(self, module: nn.Module) -> Tensor:
        """What is outside the fan, as far as it is stronger than in the quiet windows."""
        powers, odds = smoothed(power(self._spectra)), self._odds(module)
        inner = powers[:, 1:-1, 1:-1] if min(powers.shape[1:3]) > 2 else powers
        quiet = inner.flatten(1, 2).quantile(_QUIET, 1)[:, None, None] / nonzero(powers)
        beyond, far = (self._share(odds, (-EDGE, EDGE), wider) for wider in (1, 2))
        share = far * (1 - quiet).relu() + (beyond - far) * (1 - _STANDS_OUT * quiet).relu()
        return self._inverse(self._spectra * share)

    def mended(self, kept: Tensor, module: nn.Module, subsets: int) -> Tensor:
        """What a filter by moveout has `kept`, with each event that it sent astray put right.

        That filter saw so many `subsets` of the traces, each by itself.
        """
        width = 2 * np.abs(self._slopes).mean()  # One boundary counts as a fan round zero.
        resolved = np.interp(width * frequencies()[:, 0], _RESOLVED, (0, 1))
        distance = subsets * np.abs(self._cycles()[..., len(slopes().T) // 2]).max(0)
        energy = power(self._spectra)
        near = energy * asarray_like(resolved * (distance > 0.5 - _MARGIN), energy)
        near, total = (x.sum((1, 2, 3, 4))[:, None, None] for x in (near, energy))
        suspect = (near / nonzero(_SUSPECT * total) - 1).clamp(0, 1)
        if not perhaps(suspect > 0):
            return kept
        odds = self._odds(module, lowest=int((resolved > 0).argmax()))
        ours = self._transform(self._flattened(kept))
        lost = _astray(self._spectra - ours, self._share(odds, (0, -2 * EDGE)))
        left = _astray(ours, self._share(odds, (0, 2 * EDGE)))
        # Where the windows do not resolve the fan, the network knows better.
        return kept + suspect * self._inverse((lost - left) * asarray_like(resolved, energy))


def _astray(spectra: Tensor, wrong: Tensor) -> Tensor:
    """The `wrong` share of `spectra`, unless the rest of its window may have leaked there."""
    powers = power(spectra)
    leak, own = _LEAK * (powers * (1 - wrong) ** 2).sum(-2, keepdim=True), smoothed(powers)
    return spectra * (wrong * own / nonzero(own + leak))
