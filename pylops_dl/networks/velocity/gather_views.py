"""What the up/down network is shown of a gather."""

import copy
import math
from collections.abc import Sequence
from functools import reduce

import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend.gain import nonzero
from pylops_dl.backend.windows import power


class Views:
    """Transforms of (batch, 1, trace, time), after zeros make its sizes multiples of `period`."""

    def __init__(self, data: Tensor, period: Sequence[int] = (1, 1)) -> None:
        nx, nt = self.shape = data.shape[2:]
        data = functional.pad(data, (0, -nt % period[1], 0, -nx % period[0]))
        #: One on the traces that are not all zeros.
        self.live = ((data.amax(3, True) > 0) | (data.amin(3, True) < 0)).to(data.dtype)
        spectrum = torch.fft.rfft(data, 2 * data.shape[3])
        quadrature = _turned(spectrum, _inner(spectrum))[..., : data.shape[3]]
        #: Fields that reversing the traces leaves as they are, and those that it negates.
        self._even = [data, quadrature]
        added = data.shape[2] - nx
        self._odd = [_across(quadrature, added), _slope(spectrum, self.live), _across(data, added)]

    def mirrored(self) -> "Views":
        """Those of the reversed traces, with no further transform."""

        def flipped(x: Tensor) -> Tensor:
            index = self.shape[0] - 1 - torch.arange(self.live.shape[2], device=x.device)
            return x.index_select(2, index % x.shape[2])

        other = copy.copy(self)
        other.live, *other._even = map(flipped, (self.live, *self._even))
        other._odd = [flipped(x).neg_() for x in self._odd]
        return other

    def fields(self) -> list[Tensor]:
        """The data; up less down, by f-k and by derivative; and the two Hilbert transforms."""
        data, quadrature = self._even
        both, slope, across = (x[:, :, : data.shape[2]] for x in self._odd)
        size, steepness = (local_rms([x], (1, 8), (5, 9)) for x in (data, slope))
        return [data, -both, slope * (size / steepness), quadrature, across]


def _inner(spectrum: Tensor) -> Tensor:
    return functional.pad(spectrum.real.new_ones(spectrum.shape[-1] - 2), (1, 1))


def _turned(spectrum: Tensor, gains: Tensor) -> Tensor:
    """The signal whose `spectrum` has these `gains` and a quarter of a period's delay."""
    return torch.fft.irfft(spectrum * (-1j * gains))


def _across(x: Tensor, before: int) -> Tensor:
    """The Hilbert transform across traces, followed by that on so many traces `before` them."""
    nx = x.shape[2]
    spectrum = torch.fft.rfft(x.mT, 2 * nx)
    whole = _turned(spectrum, _inner(spectrum))
    return torch.cat([whole[..., :nx], whole[..., 2 * nx - before :]], 3).mT.contiguous()


def _slope(spectrum: Tensor, live: Tensor) -> Tensor:
    """Up less down but for a scale, for waves that are equally steep: d/dx of the time integral.

    Unlike f-k it is local, so it holds at the edges of a gather and where amplitudes jump.
    """
    nt = spectrum.shape[3] - 1
    omega = torch.linspace(1e-6, math.pi, nt + 1, dtype=live.dtype, device=live.device)
    powers = power(spectrum).sum(2, keepdim=True)
    centre = (powers * omega).sum(3, keepdim=True) / nonzero(powers.sum(3, keepdim=True))
    integrate = -torch.expm1(-((omega / (0.2 * centre + 1e-3)) ** 2)) / omega
    integral = _turned(spectrum, integrate)[..., :nt]
    steps = functional.pad(integral.diff(dim=2) * (live[:, :, 1:] * live[:, :, :-1]), (0, 0, 1, 1))
    sides = functional.pad(live, (0, 0, 1, 1))
    return (steps[:, :, 1:] + steps[:, :, :-1]) / nonzero(sides[:, :, 2:] + sides[:, :, :-2])


def local_rms(fields: list[Tensor], cell: tuple[int, int], window: tuple[int, int]) -> Tensor:
    """The RMS over `fields` and a `window` of cells, never below a thousandth of the whole."""
    total = fields[0] * fields[0]
    for field in fields[1:]:
        total.addcmul_(field, field)
    powers = functional.avg_pool2d(total, cell)
    margins = [count // 2 for count in reversed(window) for _ in "ab"]
    powers = functional.pad(powers, margins, mode="replicate")
    for axis, count in enumerate(window, 2):
        n = powers.shape[axis] - count + 1
        powers = reduce(torch.add, (powers.narrow(axis, start, n) for start in range(count)))
    powers = powers / (len(fields) * math.prod(window))
    return enlarged((powers + (1e-6 * powers.mean((2, 3), keepdim=True) + 1e-14)).sqrt(), cell)


def enlarged(x: Tensor, factors: tuple[int, int]) -> Tensor:
    return functional.interpolate(x, scale_factor=factors, mode="bilinear")
