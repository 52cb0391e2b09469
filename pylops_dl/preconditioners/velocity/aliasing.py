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
#: They take over as the aliased share of a frequency's energy goes from this to twice as much, and
#: as the energy of the two filters' difference does so from this share at any frequency.
_ALIASED, _DISAGREE = 0.025, 0.07
#: A gather is not aliased if under this share of its energy is within so many cycles of aliasing.
_SUSPECT, _MARGIN = 0.005, 0.05
#: The background is the power that this share of the windows stay under.
_QUIET = 0.25
_LEVELLED = 2 * WINDOW[1]  # samples


def levelling(x: Tensor) -> Tensor:
    """A smooth gain for (..., trace, time). Strong waves still stand out after it."""
    x = x / (scale := nonzero(rms(x, (-2, -1))))
    by_trace = nonzero(rms(x, -1)).clamp(min=1e-2)
    by_time = local_power(x / by_trace, _LEVELLED).median(-2, keepdim=True).values
    return 1 / (scale * (by_trace * (by_time + 1e-4).sqrt()) ** 0.75)


class LocalFan:
    """The local f-k spectra of a gather, (1, trace, time), and a fan under or between `curves`.

    A fan's spectra are those of the gather flattened along its middle.
    """

    def __init__(self, x: Tensor, curves: np.ndarray) -> None:
        middle = curves.mean(0) * (len(curves) == 2)
        self._shear = LMO(x.shape, middle, dtype=str(x.dtype).removeprefix("torch."))
        flat, self._given, self._level = self._flattened(x), x, levelling(x)
        self._gain, self._windows = levelling(flat), Windows(WINDOW, flat[None])
        self._spectra = self._transform(x)
        # The slope of each boundary at each place across the gather.
        steps = np.pad(np.diff(curves - middle), [(0, 0), (WINDOW[0] // 4, 2 * WINDOW[0])], "edge")
        hop, count = WINDOW[0] // 2, len(self._spectra)
        self._slopes = steps[:, : hop * count].reshape(len(curves), count, hop).mean(-1)
        #: Each slope's distance from them: (curve, across, 1, wavenumber, frequency, slope).
        self._cycles = (slopes() - self._slopes[..., None, None, None, None]) * frequencies()

    def _flattened(self, x: Tensor) -> Tensor:
        return self._shear.matvec(x.reshape(-1)).reshape(self._shear.dimsd)

    def _transform(self, x: Tensor) -> Tensor:
        return self._windows.spectra((self._flattened(x) * self._gain)[None])[0]

    def _odds(self, module: nn.Module) -> Tensor:
        return torch.stack([module(part) for part in features(self._spectra)])

    def _share(self, odds: Tensor, marks: np.ndarray) -> Tensor:
        return (odds * asarray_like(1.0 * marks, odds)).sum(-1)

    def _kept(self, odds: Tensor, spared: Tensor | float = 0.0) -> Tensor:
        below = np.interp(self._cycles, (-EDGE, EDGE), (1, 0))
        mask = self._share(odds, below[0] - below[1:].sum(0))
        y = (
            self._windows.merge((self._spectra * (mask + (1 - mask) * spared))[None])[0]
            / self._gain
        )
        return self._shear.rmatvec(y.reshape(-1)).reshape(self._shear.dims)

    def kept(self, module: nn.Module) -> Tensor:
        """What is inside the fan, and whatever else is no stronger than in the quiet windows."""
        powers = smoothed(power(self._spectra))
        inner = powers[1:-1, 1:-1] if min(powers.shape[:2]) > 2 else powers
        background = inner.flatten(0, 1).quantile(_QUIET, 0)
        return self._kept(self._odds(module), (background / nonzero(powers)).clamp(max=1))

    def mended(self, kept: Tensor, module: nn.Module, subsets: int) -> Tensor:
        """What a filter by moveout has `kept`, with its aliased frequencies taken from this fan.

        That filter saw so many `subsets` of the traces, each by itself.
        """
        f, energy = frequencies()[:, 0], power(self._spectra)
        width = 2 * np.abs(self._slopes).mean()  # One boundary counts as a fan round zero.
        resolved = np.interp(width * f, _RESOLVED, (0, 1))
        distance = np.abs(self._cycles).max(0) * subsets
        near = asarray_like(
            resolved * (distance[..., len(slopes().T) // 2] > 0.5 - _MARGIN), energy
        )
        suspect = _faded((energy * near).sum() / nonzero(energy.sum()), _SUSPECT)
        if not perhaps(suspect > 0):
            return kept
        odds, total = self._odds(module), energy.sum((0, 1, 2))
        aliased = (energy * self._share(odds, distance > 0.5) ** 2).sum((0, 1, 2))
        # Where the two filters nearly agree, that by moveout has coped, and is the more exact.
        ours = self._kept(odds)
        apart, usual = power(self._transform(ours - kept)).sum((0, 1, 2)), total + total.mean() / 4
        failed = _faded((apart / nonzero(usual)).max(), _DISAGREE)
        # A slight loss at all frequencies is a failure too.
        missed = ((ours - kept) * self._level * ours * self._level).sum()
        whole = (self._given * self._level).square().sum()
        failed = failed.maximum(_faded(missed / nonzero(whole), _ALIASED))
        from_here = _faded(aliased / nonzero(usual), _ALIASED).cummax(0).values
        return kept + filtered(
            ours - kept, suspect * failed * from_here * asarray_like(resolved, kept)
        )


def filtered(x: Tensor, response: Tensor) -> Tensor:
    """Traces times a real `response`, given at even steps from zero frequency to Nyquist."""
    n = 2 * x.shape[-1]
    fine = functional.interpolate(
        response[None, None], n // 2 + 1, mode="linear", align_corners=True
    )
    return torch.fft.irfft(torch.fft.rfft(x, n) * fine[0, 0], n)[..., : n // 2]


def _faded(share: Tensor, least: float) -> Tensor:
    return (share / least - 1).clamp(0, 1)
