"""A network that matches predicted noise to a record: local least squares, with learnt weights."""

from typing import NamedTuple

import numpy as np
import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn

from pylops_dl.backend import pad
from pylops_dl.backend.checks import check_choice
from pylops_dl.backend.matrices import constant, lags
from pylops_dl.backend.windows import power
from pylops_dl.networks.unet import ResidualUNet, asinh
from pylops_dl.networks.weights import Architecture

__all__ = ["MatchingUNet"]

#: Channels and residual blocks at each level of the U-Nets, and the number of rounds.
_SIZES = {"compact": ((32, 40, 48), (1, 1, 1), 3), "paper": ((64, 128, 256), (2, 2, 2), 6)}
#: The radii of the local fits, in traces and cells: from many traces to one, and long to short.
_RADII = ((48, 24), (14, 6), (5, 2), (24, 2), (5, 12), (1, 16))
_PARTS = 6  # of the prediction: itself, three changes with frequency, and two across traces
_SHARED = 3  # so many of the radii serve every part; the others serve the first alone
_FITS = _SHARED * _PARTS + len(_RADII) - _SHARED
_CELL = 2  # periods
_MEMORY = 7  # fields that one round passes to the next
_DAMP = 0.01  # of the prediction's local power
_QUIET = 0.03  # where nothing is left, a cell counts as if this share of the prediction were
_TINY = 1e-8  # a negligible power, for data of unit RMS


class MatchingUNet(Architecture):
    r"""Change a prediction of coherent noise until it fits a record, and spare the signal.

    Parameters
    ----------
    size
        ``"compact"`` trains on a CPU. ``"paper"`` is a large one, for a GPU.

    Notes
    -----
    The matched noise is :math:`m + \mathrm{Re} \sum_j c_j z_j`. The :math:`z_j` are the analytic
    signal of the prediction :math:`m`, that signal under three filters that tilt and bend its
    spectrum, and its two derivatives across traces. The complex fields :math:`c_j` have one value
    for each trace and every two periods, so they can change amplitude, phase, time, spectrum and
    dip, but cannot make an event of their own.

    In each round, weighted least squares fits every :math:`z_j` to what is left, in windows of six
    sizes. A U-Net sees the fits, but no waveform. It says what share of each to believe, and how
    much each place is to count in the next round. Where nothing is left, nothing is changed.
    """

    def __init__(self, size: str = "compact") -> None:
        super().__init__(size=check_choice("size", size, _SIZES))
        widths, blocks, rounds = _SIZES[size]
        self.rounds = nn.ModuleList(_Round(widths, blocks) for _ in range(rounds))

    def forward(self, data: Tensor, prediction: Tensor, live: Tensor, period: float) -> Tensor:
        """Match gathers.

        Parameters
        ----------
        data, prediction
            Each (batch, 1, trace, time), in one unit, in which the data's RMS is about one.
        live
            How much each sample counts, from zero to one.
        period
            The prediction's dominant period, in samples.

        Returns
        -------
        torch.Tensor
            The noise in `data`, (batch, 1, trace, time).
        """
        nt, step = data.shape[-1], max(2, round(_CELL * period))
        data, prediction, live = (pad(x, [(0, -nt % step)]) for x in (data, prediction, live))
        cells = _Cells.of(data, step)
        parts = _parts(prediction, cells, period)
        seen = parts * live[:, None]
        powers = cells.means((seen * parts).sum(1) / 2)
        state = data.new_zeros(len(data), 2 * _PARTS + 1 + _MEMORY, *powers.shape[2:])
        noise = prediction
        for one in self.rounds:
            left = data - noise
            shared = cells.means(seen * left[:, None])
            state = one(state, shared, powers, cells.means(left * left * live))
            factors = cells.spread(state[:, : 2 * _PARTS])
            noise = prediction + (factors * parts.flatten(1, 2)).sum(1, keepdim=True)
        return noise[..., :nt]


class _Cells(NamedTuple):
    """Overlapping triangles in time, `step` samples apart."""

    #: (step, 2): the falling half of a triangle, and the rising half of the next.
    halves: Tensor

    @classmethod
    def of(cls, like: Tensor, step: int) -> "_Cells":
        return cls(constant(_halves, like, step))

    def means(self, x: Tensor) -> Tensor:
        step = len(self.halves)
        falling, rising = (x.unflatten(-1, (-1, step)) @ (self.halves / step)).unbind(-1)
        return pad(falling, [(0, 1)]) + pad(rising, [(1, 0)])

    def spread(self, x: Tensor) -> Tensor:
        return (x.unfold(-1, 2, 1) @ self.halves.T).flatten(-2)


def _halves(step: int) -> np.ndarray:
    return np.stack([1 - np.arange(step) / step, np.arange(step) / step], 1)


def _summed(x: Tensor, radius: tuple[int, int]) -> Tensor:
    """The sum of the cells under a triangle."""
    across, along = (
        constant(_triangles, x, n, reach) for n, reach in zip(x.shape[-2:], radius, strict=True)
    )
    return across @ (x @ along)


def _triangles(n: int, reach: int) -> np.ndarray:
    return np.maximum(1 - np.abs(lags(n)) / reach, 0)


def _parts(prediction: Tensor, cells: _Cells, period: float) -> Tensor:
    """(batch, real or imaginary, part, trace, time), each nearly orthogonal to the first."""
    nt = prediction.shape[-1]
    n = next_fast_len(nt + round(3 * period))
    spectrum = torch.fft.rfft(prediction, n)
    f = torch.arange(n // 2 + 1, dtype=prediction.dtype, device=prediction.device)
    filters = _spectral_shapes((f * period / n - 1).mul(0.8).tanh(), power(spectrum).sum(2, True))
    bands = torch.fft.ifft(2 * spectrum * filters, n)[..., :nt]
    whole = bands[:, :1]
    around = torch.cat([whole[:, :, :1], whole, whole[:, :, -1:]], 2)
    before, after = around[:, :, :-2], around[:, :, 2:]
    others = torch.cat([bands[:, 1:], (after - before) / 2, (after + before) / 2], 1)
    shared = others * whole.conj()
    sums = torch.cat([shared.real, shared.imag, whole.real**2 + whole.imag**2], 1)
    sums = _summed(cells.means(sums), _RADII[2])
    real, imaginary = cells.spread(sums[:, :-1] / (sums[:, -1:] + _TINY)).chunk(2, 1)
    parts = torch.cat([whole, others - torch.complex(real, imaginary) * whole], 1)
    return torch.stack([parts.real, parts.imag], 1)


def _spectral_shapes(u: Tensor, powers: Tensor) -> Tensor:
    """Polynomials in `u` of degrees 0 to 3, orthonormal under (batch, 1, 1, frequency) `powers`."""
    weights = powers + 1e-3 * powers.mean(-1, keepdim=True) + _TINY
    weights = weights / weights.sum(-1, keepdim=True)
    shapes = [torch.ones_like(weights)]
    for _ in range(3):
        shape = u * shapes[-1]
        for lower in shapes:
            shape = shape - lower * (weights * lower * shape).sum(-1, keepdim=True)
        shapes.append(shape * (weights * shape**2).sum(-1, keepdim=True).add(_TINY).rsqrt())
    return torch.cat(shapes, 1)


class _Round(nn.Module):
    """One round of local fits. The state holds the factors, the log weight, and the memory."""

    def __init__(self, widths: tuple[int, ...], blocks: tuple[int, ...]) -> None:
        super().__init__()
        inputs = 3 * _FITS + 2 * _PARTS + 1 + _MEMORY + _PARTS + 2
        self.first = nn.Conv2d(inputs, 24, 1)
        self.unet = ResidualUNet(24, 8, widths, blocks)
        self.hidden = nn.Conv2d(24 + 8, 32, 1)
        self.last = nn.Conv2d(32, _FITS + 1 + _MEMORY, 1)
        with torch.no_grad():  # start with a like share of every fit
            self.last.weight.mul_(0.2)
            self.last.get_parameter("bias").zero_()

    def forward(self, state: Tensor, shared: Tensor, powers: Tensor, left: Tensor) -> Tensor:
        """The next state, from the cells' products of the parts and what is `left`."""
        factors, log_weight, memory = state.split([2 * _PARTS, 1, _MEMORY], 1)
        own = powers[:, :1]
        level = _summed(left + _QUIET * own, (2, 1)) / 2 + _TINY
        weight = (2 * log_weight.tanh()).exp() / level
        fields = torch.cat([shared, (powers + _DAMP * own)[:, None]], 1) * weight[:, None]
        fits, signs = [], []
        for number, radius in enumerate(_RADII):
            sums = _summed(fields[:, :, : _PARTS if number < _SHARED else 1], radius)
            total = sums[:, 2:] + 0.1
            fits.append(sums[:, :2] / total)
            # Chance alone makes this about one, whatever the window's size.
            score = sums[:, :2] * total.rsqrt()
            size = (score.square().sum(1, keepdim=True) + 0.1).log() / 2
            signs.append(torch.cat([asinh(score) / 1.5, size], 1))
        ratios = torch.cat([powers, left, _summed(level, _RADII[1]) / 84], 1) / level
        inputs = [torch.cat(signs, 2).flatten(1, 2), asinh(3 * factors), log_weight, memory]
        inputs.append((ratios + 0.01).log().clamp(max=6) / 2)
        x = self.first(torch.cat(inputs, 1).contiguous(memory_format=torch.channels_last))
        x = self.last(self.hidden(torch.cat([x, self.unet(x)], 1)).relu_()).contiguous()
        steps = torch.cat(fits, 2) * (0.15 + x[:, None, :_FITS])
        change = steps[:, :, : _SHARED * _PARTS].unflatten(2, (_SHARED, _PARTS)).sum(2)
        first = change[:, :, :1] + steps[:, :, _SHARED * _PARTS :].sum(2, keepdim=True)
        change = torch.cat([first, change[:, :, 1:]], 2).flatten(1, 2)
        return torch.cat([factors + change, x[:, _FITS:]], 1)
