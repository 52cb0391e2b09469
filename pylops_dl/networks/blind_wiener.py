"""A Wiener filter in f-k windows that finds the noise's spectrum for itself."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from pylops_dl.backend.matrices import along, constant, tents
from pylops_dl.backend.windows import Windows, beside, power, smoothed
from pylops_dl.networks.wiener import Pointwise, log_ratios, mixed, soft_gain

_FLOOR = 1e-8  # a negligible power, for data of unit RMS
#: The size of a region, over which the noise's spectrum is taken to be steady: in 2-D and 3-D.
_REGIONS = {2: (128, 128), 3: (28, 28, 56)}
_STEP, _REACH = 3, 6  # windows from one sliding region to the next, and from its centre to its end
_HINTS = 2  # further fields that the noise's spectrum passes to the gains


class BlindWiener(nn.Module):
    """Weigh each f-k coefficient by how far it and its neighbours stand above the noise.

    Geology changes its dip and strength from window to window, and noise much less. So the way in
    which a coefficient's power varies over a region says how much of it is noise. If the regions
    are `sliding`, they overlap closely across the traces, and do not depend on the tile's size.
    """

    def __init__(self, size: Sequence[int], sliding: bool = False) -> None:
        super().__init__()
        self.size, self._sliding = tuple(size), sliding
        self.noise = _NoiseSpectrum(len(size))
        self.gain = Pointwise(7 + _HINTS, 16, 1)

    def forward(self, x: Tensor, live: Tensor, variance: Tensor) -> Tensor:
        """Filter `x` (batch, 1, ..., time), which was recorded where `live` is one.

        `variance` is that of white noise, one for each patch, or negative if it is not known.
        """
        return self.judged(x, live, variance)[0]

    def judged(
        self, x: Tensor, live: Tensor, variance: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """`x` filtered, and the log of the noise's spectrum, in a shape that suits the windows'."""
        ndim = len(self.size)
        windows = Windows(self.size, x)
        spectra = windows.spectra(x)
        fullness = windows.weigh(live) / windows.area
        own = power(spectra) / (windows.area * (fullness + 0.01)) + _FLOOR
        smooth = smoothed(own, ndim)
        logs, total = smooth.log(), own.mean(windows.axes, keepdim=True).log()

        regions = _Regions(x, _REGIONS[ndim], fullness**2 + 1e-6, self._sliding)
        usual_total = regions.mean(total)
        louder = total - regions.spread(usual_total)
        steady, swing = regions.mean(logs), regions.mean(louder**2)
        # How closely a coefficient follows the strength of its window, as signal does.
        follows = regions.mean(logs * louder) / (swing + 0.05)
        shape = regions.mean((logs - total) ** 2) - (steady - usual_total) ** 2
        traits = [regions.mean(smooth).log() - steady, steady + regions.mean(1 / smooth).log()]
        traits += [follows, (shape.clamp(min=0) + 0.1).sqrt(), (swing + 0.01).sqrt()]
        log_noise, *hints = map(regions.spread, self.noise(steady, usual_total, traits))

        variance = (-x.new_ones(1) if variance is None else variance).reshape(-1, *(1,) * 2 * ndim)
        blind = variance < 0
        noise = torch.where(blind, log_noise.exp(), variance) + _FLOOR
        across = reduce(add, (beside(own, axis) for axis in range(1, ndim))) / (ndim - 1)
        quietest = 1 / (1 / smooth).mean(windows.axes[:-1], keepdim=True)
        powers = (smooth, own, across, beside(own, ndim), quietest)
        ratios = log_ratios(powers, noise)
        others = [blind * louder.clamp(-4, 4), 3 * (1 - fullness), *(blind * h for h in hints)]
        gain = soft_gain(self.gain([*ratios, *others])[0], ratios[0])
        return windows.merge(spectra * gain), log_noise


class _Regions:
    """Overlapping groups of windows, of about one size however large the tile is."""

    def __init__(self, like: Tensor, size: Sequence[int], weight: Tensor, sliding: bool) -> None:
        #: For each axis of the windows' places, how much each window belongs to each region.
        self._members = []
        for n, each, count in zip(like.shape[2:], size, weight.shape[1:], strict=False):
            regions = max(1, math.floor(n / each + 0.4))
            place = torch.linspace(-0.5, regions - 0.5, count, dtype=like.dtype, device=like.device)
            centres = torch.arange(regions, device=like.device)[:, None]
            self._members.append((1 - (place.clamp(0, regions - 1) - centres).abs()).clamp(min=0))
        self._shares = [members.T for members in self._members]
        if sliding:
            count = weight.shape[1]
            regions = math.ceil((count - 1) / _STEP) + 1
            self._members[0] = constant(tents, like, regions, count, _STEP, _REACH)
            self._shares[0] = constant(tents, like, count, regions, 1 / _STEP)
        self._weight, self._total = weight, self._sum(weight)

    def _sum(self, x: Tensor) -> Tensor:
        for axis, members in enumerate(self._members, 1):
            x = along(x, members, axis)
        return x

    def mean(self, x: Tensor) -> Tensor:
        return self._sum(x * self._weight) / self._total

    def spread(self, x: Tensor) -> Tensor:
        """From regions back to windows, or to a shape that broadcasts to theirs."""
        for axis, shares in enumerate(self._shares, 1):
            x = along(x, shares, axis) if shares.shape[1] > 1 else x
        return x


class _NoiseSpectrum(nn.Module):
    """From a region's mean log spectrum and its other traits, the noise's, and some hints."""

    def __init__(self, ndim: int, width: int = 24) -> None:
        super().__init__()
        self._ndim = ndim
        self.first = nn.Linear(10 + ndim, width)
        self.mixers = nn.ModuleList(nn.Linear(6 * width, width) for _ in range(2))
        self.last = nn.Linear(width, 3 + _HINTS)

    def forward(self, steady: Tensor, total: Tensor, traits: list[Tensor]) -> list[Tensor]:
        axes = tuple(range(-self._ndim, 0))
        wavenumbers = axes[:-1]
        # The floor under each frequency, and the one under all.
        floor, white = (_soft_minimum(steady, some) for some in (wavenumbers, axes))
        ramps = [constant(np.linspace, steady, 0, 2, steady.shape[i] + (i < -1)) for i in axes]
        places = [2 - 2 * (ramp[:-1] - 1).abs() for ramp in ramps[:-1]] + ramps[-1:]
        places = list(torch.meshgrid(places, indexing="ij"))
        # Noise is flat out to the Nyquist wavenumber, at place 2, where texture still falls.
        reach = torch.stack(places[:-1]).amax(0)
        middle, outer = (
            (steady * ring).sum(wavenumbers, keepdim=True) / ring.sum(wavenumbers, keepdim=True)
            for ring in ((reach > 0.9) & (reach < 1.4), reach > 1.6)
        )
        features = [
            (steady - total) / 3,
            (steady - floor) / 2,
            (steady - _opposite(steady, wavenumbers)) / 2,
            *(trait.clamp(-4, 4) for trait in traits),
            (floor - white).clamp(max=8) / 2,
            torch.asinh(2 * (middle - outer)),
            *places,
        ]
        x = torch.stack(torch.broadcast_tensors(*features))
        x = mixed(x, self.first.weight, self.first.bias).relu_()
        for mixer in cast(Iterable[nn.Linear], self.mixers):
            # The means are mixed before they are spread over the spectrum, which halves the work.
            *local, of_bands, of_dips = mixer.weight.split([*[len(x)] * 4, 2 * len(x)], 1)
            dips = x.mean(-1, keepdim=True)
            dips = torch.cat([dips, dips.mean(wavenumbers, keepdim=True).expand_as(dips)])
            bands = along(x.mean(wavenumbers, keepdim=True), of_bands, 0)
            change = (mixed(dips, of_dips, mixer.bias) + bands).flatten(1)
            views = x, smoothed(x, self._ndim), _opposite(x, wavenumbers)
            for weight, view in zip(local, views, strict=True):
                change.addmm_(weight, view.flatten(1))
            x = x + change.relu_().view(x.shape)
        shift, in_band, dipping, *hints = mixed(x, self.last.weight, self.last.bias)
        above = (2 * in_band).sigmoid() * (floor - white)
        return [
            white + above + (2 * dipping - 2).sigmoid() * (steady - white - above) + 2 * shift,
            *hints,
        ]


def _soft_minimum(logs: Tensor, axes: tuple[int, ...]) -> Tensor:
    """The log of the harmonic mean."""
    return math.log(math.prod(logs.shape[a] for a in axes)) - (-logs).logsumexp(axes, keepdim=True)


def _opposite(spectra: Tensor, wavenumbers: tuple[int, ...]) -> Tensor:
    """The values at the opposite dips."""
    shape = spectra.shape[wavenumbers[0] : -1]
    order = torch.arange(math.prod(shape), device=spectra.device).view(shape)
    order = order.flip(axes := tuple(range(len(shape)))).roll([1] * len(shape), axes).flatten()
    # Whole rows of frequencies are moved, which is three times as quick as a flip and a roll.
    return (
        spectra.reshape(-1, len(order), spectra.shape[-1])
        .index_select(1, order)
        .view(spectra.shape)
    )
