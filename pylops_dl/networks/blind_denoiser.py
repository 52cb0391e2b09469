"""A denoiser for noise as it was recorded, which measures the noise's spectrum first."""

import torch
from torch import Tensor

from pylops_dl.backend.recorded import recorded
from pylops_dl.networks.denoiser import DenoisingUNet, Known
from pylops_dl.networks.local import local_mean
from pylops_dl.networks.noise_spectra import (
    FLOOR,
    NoiseEstimator,
    Reading,
    Spectra,
    TraceFrames,
    at_samples,
    lateral_mean,
)
from pylops_dl.networks.unet import asinh
from pylops_dl.networks.wiener import Pointwise

__all__ = ["BlindDenoisingUNet"]

_CHANCE = 0.3  # a log power that differs by less from another is the same
_GUESSED = 0.05  # the share of its power by which the first estimate of a trace is wrong


class BlindDenoisingUNet(DenoisingUNet):
    r"""Estimate a clean wavefield from one with noise of any spectrum, which it measures.

    It maps (batch, 1, trace, time) of any size, and of about unit RMS, to the same shape.

    Parameters
    ----------
    size
        As for :class:`DenoisingUNet`.
    one_rate
        Leave out that network's first pass, at half the sampling rate, which takes a quarter of
        the time. The weights keep their shapes, so training can go on from one that has it.

    Notes
    -----
    Its ``estimator`` gives a first estimate :math:`s` of the signal in the data :math:`y`, and the
    noise's power for each trace, time and frequency, with its spread over the wavenumbers. Where a
    trace is noisier than its neighbours, or a frequency than the signal's band, :math:`y` is drawn
    towards :math:`s`. So an erratic trace costs its neighbours nothing. The result goes through
    the steps of a :class:`DenoisingUNet`, whose Wiener filters are given the spectrum of the noise
    that is left.
    """

    bytes_per_sample = 640
    _notes = 3

    def __init__(self, size: str = "compact", one_rate: bool = False) -> None:
        super().__init__(size, two_rates=True)
        self.one_rate = bool(one_rate)
        later = {"one_rate": True} if one_rate else {}  # Older checkpoints have no such setting.
        self.settings = {"size": size, **later}
        self.estimator = NoiseEstimator()
        self.trust = Pointwise(5, 8, 2)
        with torch.no_grad():
            self.trust.second.weight.mul_(0.2)

    def forward(
        self, x: Tensor, level: Tensor | Spectra | None = None, missing: Tensor | None = None
    ) -> Tensor:
        """Denoise patches.

        Parameters
        ----------
        x
            Patches (batch, 1, trace, time).
        level
            The standard deviation of white noise, in any shape that broadcasts to that of `x`. By
            default the noise is measured.
        missing
            One on traces that were not recorded, where `x` holds a guess; else zero.

        Returns
        -------
        torch.Tensor
            The denoised patches, (batch, 1, trace, time).
        """
        missing = torch.zeros_like(x) if missing is None else missing.expand_as(x)
        live = recorded(x) * (1 - missing)
        reading = self.estimator(x, live)
        if isinstance(level, Tensor):
            live = live * (level > 0)
            level = Spectra.white(level.expand_as(x) ** 2)
        if level is not None:
            reading = reading._replace(noise=level)
        return self._given(reading, x, live, missing)

    def _given(self, reading: Reading, x: Tensor, live: Tensor, missing: Tensor) -> Tensor:
        """`x` denoised, by the estimator's `reading` of it."""
        noise, kept, nt = reading.noise.power + FLOOR, reading.signal_power, x.shape[3]
        usual = lateral_mean(noise.log(), 12, reading.fullness)
        # The noise's power in the band of the signal.
        shares = lateral_mean(kept, 12) ** 0.7
        shares = shares / shares.sum(-1, keepdim=True)
        band = (shares * usual.exp()).sum(-1, keepdim=True).log()
        erratic, outside = ((x - _CHANCE).relu() for x in (noise.log() - usual, usual - band))
        signs = [
            (part / noise + 0.03).log().clamp(max=6) / 3 for part in (kept, reading.rest_power)
        ]
        first, second = self.trust([erratic / 3, outside / 3, *signs, 1 - reading.fullness])
        weights = (-1.5 * erratic * first.sigmoid() - outside * second.sigmoid()).exp()

        taken = TraceFrames(x).merge(reading.rest * (1 - weights)) * live
        left = weights**2 * noise + _GUESSED * (1 - weights) ** 2 * kept
        spectra = Spectra(left, reading.noise.shape)
        variance = spectra.variance(nt) * live
        bunched = (reading.noise.shape**2).mean(1).log()[:, None, None]
        in_band = ((shares * left).sum(-1) / left.mean(-1)).log().clamp(min=-8) / 2
        notes = [at_samples(note, nt) for note in (in_band, (shares * bunched).sum(-1))]
        excess = local_mean(taken**2, 0, 8) / (variance + 1e-3 * local_mean(x**2, 8, 8) + FLOOR)
        notes.append(asinh(excess) / 3)
        known = Known(spectra, torch.cat(notes, 1), taken * (1 + excess).rsqrt())
        steps = self._estimate if self.one_rate else self._at_two_rates
        return steps(x - taken, variance, missing, known=known)
