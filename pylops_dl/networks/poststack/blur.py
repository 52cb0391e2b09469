"""A small network that reads the width of a blur off a section's spectrum."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend.windows import power
from pylops_dl.networks.weights import Architecture

__all__ = ["BlurEstimator"]

_BINS, _KNOTS = 16, 6  # along each axis: of the spectrum that is seen, and of the damping
_RANGE = 1e-8  # of the peak power: below this the taper's own leakage shows
_KAISER = 10.0  # a taper that leaks about that little
WIDEST = 4.0  # samples, in the standard deviation of a blur


class BlurEstimator(Architecture):
    r"""Estimate a Gaussian blur, and how far it can be undone at each wavenumber and frequency.

    It maps power spectra (batch, wavenumber, frequency), each axis from zero to Nyquist, to the
    blur's standard deviations in traces and samples, (batch, 2), and to a damping :math:`\lambda`
    in the shape of the spectra. For a blur :math:`G` the filter is
    :math:`(G + \lambda) / (G^2 + \lambda)`: its inverse, or where noise prevails one.
    """

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(3 * _BINS**2, 128)
        self.layers = nn.ModuleList(nn.Linear(128, 128) for _ in range(3))
        self.last = nn.Linear(128, 2 + _KNOTS**2)

    def forward(self, powers: Tensor) -> tuple[Tensor, Tensor]:
        """Return the widths and the damping."""
        binned = functional.adaptive_avg_pool2d(powers, _BINS)
        logs = (binned / (binned.amax((1, 2), keepdim=True) + 1e-30) + _RANGE).log()
        slopes = [logs - logs.roll(1, axis) for axis in (1, 2)]
        x = self.first(torch.cat([logs / 5 + 2, *(s.clamp(-4, 4) for s in slopes)], 1).flatten(1))
        for layer in self.layers:
            x = x + layer(functional.gelu(x))
        widths, knots = self.last(functional.gelu(x)).split([2, _KNOTS**2], 1)
        damping = functional.interpolate(
            knots.reshape(-1, 1, _KNOTS, _KNOTS), powers.shape[1:], mode="bilinear"
        )
        return WIDEST * (widths / 2).sigmoid(), (
            math.log(_RANGE) * (damping[:, 0] / 2).sigmoid()
        ).exp()


def folded_spectrum(x: Tensor) -> Tensor:
    """The power of sections (..., trace, time), with the wavenumbers of both signs summed."""
    across, down = (
        torch.kaiser_window(n, False, _KAISER, dtype=x.dtype, device=x.device) for n in x.shape[-2:]
    )
    powers = power(
        torch.fft.rfft2((x - x.mean((-2, -1), keepdim=True)) * torch.outer(across, down))
    )
    return (powers + powers.flip(-2).roll(1, -2))[..., : x.shape[-2] // 2 + 1, :]


def sharpening(response: Tensor, damping: Tensor) -> Tensor:
    """The filter that undoes a blur of this `response`."""
    return (response + damping) / (response**2 + damping)
