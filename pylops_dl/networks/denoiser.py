"""A denoiser that is given the noise level: Wiener filters in f-k windows, and a U-Net on them."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from pylops_dl.backend.checks import check_choice
from pylops_dl.backend.windows import TINY
from pylops_dl.networks.half_rate import doubled, halved
from pylops_dl.networks.local import cell_mean
from pylops_dl.networks.noise_spectra import Spectra
from pylops_dl.networks.unet import ResidualUNet, asinh
from pylops_dl.networks.weights import Architecture
from pylops_dl.networks.wiener import WindowedWiener

__all__ = ["DenoisingUNet"]

#: Channels and residual blocks at each level of the U-Net.
_SIZES = {"compact": ((48, 72, 112), (1, 1, 3)), "paper": ((64, 128, 256, 512), (4, 4, 4, 4))}
#: Traces and samples in the windows of the Wiener filters: for long events, and for short ones.
_WINDOWS = ((32, 64), (16, 16))
_FAR = 0.03  # the weight of distant traces in the local amplitude, which counts in a wide gap
_LEAK = 0.5  # of a first estimate's change: the least amplitude, as it leaks into mutes
_QUIET = 0.02  # an error this far below the local amplitude is as good as none


class Known(NamedTuple):
    """What is known of the noise besides its variance."""

    spectra: Spectra
    #: Fields for the U-Net to see, (batch, channel, trace, time).
    notes: Tensor
    #: What was taken from the data beforehand, and may be given back.
    taken: Tensor
    #: The data are at every so many samples of the spectra's.
    rate: int = 1

    def halved(self) -> "Known":
        """For data that are at half the rate, mirrored and negated."""
        power, shape = self.spectra
        mirrored = Spectra(power.flip(1), shape.flip(1).roll(1, 1))
        return Known(mirrored, self.notes[..., ::2].flip(2), -halved(self.taken).flip(2), 2)


class DenoisingUNet(Architecture):
    r"""Estimate a clean wavefield or earth model from a noisy one and the noise's level.

    It maps (batch, 1, trace, time) of any size, and of about unit RMS, to the same shape.

    Parameters
    ----------
    size
        ``"compact"`` trains on a CPU. ``"paper"`` has the widths and depths of DRUNet (Zhang et
        al., 2021), for a GPU.
    offset
        The data need not vary about zero, as an earth model does not. A smooth trend is taken out
        first and put back, and the U-Net is narrower and has no Wiener filters before it.
    two_rates
        Denoise at half the sampling rate first, and let that guide the low frequencies.

    Notes
    -----
    Two learned Wiener filters in f-k windows give first estimates :math:`p_i` of the data
    :math:`y`. They follow long and aliased events, and hold over any range of amplitudes. A U-Net
    sees them and the data, divided by the local amplitude, and returns fields :math:`w_i` and
    :math:`r`:

    .. math:: x = y + \sum_i w_i \, (p_i - y) + e \, r,

    where :math:`e` is the size of the error to expect. Where the level is zero and nothing is
    missing, :math:`e` and :math:`w_i` vanish, and the output is the input.

    Most records are sampled far more finely than their band needs, so the U-Net spans few periods.
    With `two_rates` the same weights first give :math:`x_h` at half the rate. The U-Net sees that
    too, and a further field :math:`v` draws the result to it: :math:`x + v \, U (x_h - H x)`,
    where :math:`H` halves the rate and :math:`U` restores it.
    """

    bytes_per_sample = 512
    #: The channels of `Known.notes`, if the network takes them.
    _notes = 0

    def __init__(
        self, size: str = "compact", offset: bool = False, two_rates: bool = False
    ) -> None:
        self.offset, self.two_rates = bool(offset), bool(two_rates)
        size = check_choice("size", size, _SIZES)
        later = {"two_rates": True} if two_rates else {}  # Older checkpoints have no such setting.
        super().__init__(size=size, offset=self.offset, **later)
        if offset and two_rates:
            raise ValueError("two_rates is for wavefields, so it cannot be set along with offset")
        widths, blocks = _SIZES[size]
        if offset:
            widths = tuple(2 * width // 3 for width in widths)
        self.filters = nn.ModuleList(map(WindowedWiener, () if offset else _WINDOWS))
        count = len(self.filters) + self.two_rates
        informed = self._notes > 0
        inputs, outputs = 4 + 2 * count + self._notes + informed, 1 + count + informed
        self.unet = ResidualUNet(inputs, outputs, widths, blocks)

    def forward(self, x: Tensor, level: Tensor, missing: Tensor | None = None) -> Tensor:
        """Denoise patches.

        Parameters
        ----------
        x
            Patches (batch, 1, trace, time).
        level
            The noise's standard deviation, in any shape that broadcasts to that of `x`.
        missing
            One on traces that were not recorded, where `x` holds a guess; else zero.

        Returns
        -------
        torch.Tensor
            The denoised patches, (batch, 1, trace, time).
        """
        missing = torch.zeros_like(x) if missing is None else missing.expand_as(x)
        level = level.expand_as(x)
        if not self.two_rates:
            return self._estimate(x, level**2, missing)
        return self._at_two_rates(x, level**2, missing)

    def _at_two_rates(
        self, x: Tensor, variance: Tensor, missing: Tensor, known: Known | None = None
    ) -> Tensor:
        slower = variance[..., ::2] / 2
        if known is not None:
            slower = known.spectra.variance(slower.shape[3], 2) * (slower > 0)
        # Mirrored and negated, the first pass makes other errors than the second.
        slow, slower, gaps = (field.flip(2) for field in (-halved(x), slower, missing[..., ::2]))
        guide = -self._estimate(slow, slower, gaps, None, known and known.halved()).flip(2)
        return self._estimate(x, variance, missing, guide, known)

    def _estimate(
        self,
        x: Tensor,
        variance: Tensor,
        missing: Tensor,
        guide: Tensor | None = None,
        known: Known | None = None,
    ) -> Tensor:
        live, nt = 1 - missing, x.shape[3]
        y = x - cell_mean(x, (5, 5)) if self.offset else x
        fields = torch.cat([y * y, live * y * y, live], 1)
        means = cell_mean(fields, (3, 5), far=_FAR)
        of_all, of_live, weight = means.split(1, dim=1)
        # A guess is usually too weak, but it may also stand where the live traces are silent.
        signal = torch.maximum(of_live / (weight + 1e-4), of_all / (1 + _FAR)) + TINY
        amplitude = (signal + variance).sqrt()
        # The error is bounded by the noise and by the data; in a gap it is the data.
        expected = 2 * variance * signal / (variance + signal) + missing * signal
        active, error = expected > 0, (expected + TINY**2).sqrt()
        unit = error.add(amplitude, alpha=_QUIET)

        inputs = [1.4 * y / amplitude, (unit / amplitude).log() / 2 + 0.5, missing]
        inputs.append(asinh(y / unit) / 2)
        changes = []
        for wiener, window in zip(self.filters, _WINDOWS, strict=False):
            colour = 1.0 if known is None else known.spectra.colour(window, nt, known.rate)
            changes.append(wiener(y, variance, missing, colour) - y)
        bound = amplitude
        sizes: Sequence[Tensor] = ()
        if changes:
            means = cell_mean(torch.cat(changes, 1) ** 2, (3, 5))
            sizes = (means + (expected + TINY)).sqrt().split(1, dim=1)
        for change, size in zip(changes, sizes, strict=True):
            bound = bound.maximum(_LEAK * size)
            inputs += [1.4 * (y + change) / bound, 1.5 * change / size]
        if guide is not None:
            first = y + sum(changes) / len(changes)
            news = doubled(guide - halved(first), nt)
            size = (0.1 * expected + cell_mean(news**2, (3, 5)) + TINY).sqrt()
            inputs += [1.4 * (first + news) / bound.maximum(_LEAK * size), news / size]
        elif self.two_rates:
            inputs += [torch.zeros_like(x)] * 2
        if known is not None:
            inputs += [known.notes, asinh(known.taken / unit)]
        field, *weights = self.unet(torch.cat(inputs, 1)).split(1, dim=1)
        trust = error / error.add(amplitude, alpha=1e-4)
        total = error * field
        for change, weight in zip(changes, weights[: len(changes)], strict=True):
            total = total.addcmul(change * trust, weight + 1 / len(changes))
        if known is not None:
            total = total.addcmul(known.taken * trust, weights.pop())
        if guide is not None:
            news = doubled(guide - halved(x + total), nt)
            total = total.addcmul(news * trust, weights[-1] + 0.5)
        return x + total * active
