"""A network that matches predicted noise to a record: local least squares, with learnt weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.linalg import block_diag
from torch import Tensor, nn

from pylops_dl.backend import pad
from pylops_dl.backend.checks import check_choice
from pylops_dl.backend.devices import roominess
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
#: The fits that neighbouring shots make together: which of the radii, and of how many parts.
_JOINT = ((1, _PARTS), (2, _PARTS), (5, 1))
_JOINT_FITS = sum(parts for _, parts in _JOINT)
_SHOTS = 3  # the radius of those fits
_CELL = 2  # periods
_MEMORY = 7  # fields that one round passes to the next
_DAMP = 0.01  # of the prediction's local power
_QUIET = 0.03  # where nothing is left, a cell counts as if this share of the prediction were
_BLOCK = 1 << 16  # samples whose parts are made at once, in a CPU's cache
_TINY = 1e-8  # a negligible power, for data of unit RMS


class MatchingUNet(Architecture):
    r"""Change a prediction of coherent noise until it fits a record, and spare the signal.

    Parameters
    ----------
    size
        ``"compact"`` trains on a CPU. ``"paper"`` is a large one, for a GPU.
    neighbours
        Whether it can weigh the evidence of neighbouring shots.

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

    With `neighbours`, some fits are also made over five shots together, and the U-Net sees how well
    those shots agree. An error of the prediction lasts from shot to shot. A primary that runs along
    a multiple seldom keeps its phase against it.
    """

    def __init__(self, size: str = "compact", neighbours: bool = False) -> None:
        super().__init__(size=check_choice("size", size, _SIZES), neighbours=bool(neighbours))
        widths, blocks, rounds = _SIZES[size]
        self.rounds = nn.ModuleList(_Round(widths, blocks, neighbours) for _ in range(rounds))

    def forward(
        self,
        data: Tensor,
        prediction: Tensor,
        live: Tensor,
        period: float,
        runs: Sequence[int] = (),
    ) -> Tensor:
        """Match gathers.

        Parameters
        ----------
        data, prediction
            Each (batch, 1, trace, time), in one unit, in which the data's RMS is about one.
        live
            How much each sample counts, from zero to one.
        period
            The prediction's dominant period, in samples.
        runs
            The batch begins with runs of so many neighbouring shots. Other gathers stand alone.

        Returns
        -------
        torch.Tensor
            The noise in `data`, (batch, 1, trace, time).
        """
        nt, step = data.shape[-1], max(2, round(_CELL * period))
        data, prediction, live = (pad(x, [(0, -nt % step)]) for x in (data, prediction, live))
        cells, some = _Cells.of(data, step), max(1, _BLOCK * roominess(data) // data[0].numel())
        counts = cells.tapered(cells.cut(live))
        each = [_parts(block, cells, period) for block in prediction.split(some)]
        powers = torch.cat([*map(cells.powers, each, counts.split(some))])
        data, prediction, parts = cells.cut(data), cells.cut(prediction), torch.cat(each)
        del each
        state = data.new_zeros(len(data), 2 * _PARTS + 1 + _MEMORY, *powers.shape[2:])
        noise, mean = prediction, constant(_neighbours, data, len(data), *runs)
        for one in self.rounds:
            left = data - noise
            shared = cells.means(parts, counts * left).unflatten(1, (2, _PARTS))
            squares = torch.cat([left, left - _over_shots(mean, left)], -2).square()
            state = one(state, shared, powers, cells.means(squares, counts), mean)
            noise = prediction + cells.combined(parts, state[:, : 2 * _PARTS])
        return noise.flatten(2)[:, None, :, :nt]


class _Cells(NamedTuple):
    """Overlapping triangles in time, `step` samples apart.

    Samples are kept as (batch, trace, interval, channel, step), so that the sums in an interval are
    one small product of matrices. Cells are kept as (batch, channel, trace, cell).
    """

    #: (2, step): the falling half of a triangle, and the rising half of the next.
    halves: Tensor

    @classmethod
    def of(cls, like: Tensor, step: int) -> "_Cells":
        return cls(constant(_halves, like, step))

    def cut(self, x: Tensor) -> Tensor:
        """The intervals of (batch, channel, trace, time)."""
        return x.unflatten(-1, (-1, self.halves.shape[1])).movedim(1, -2)

    def tapered(self, x: Tensor) -> Tensor:
        """All the channels under the falling half, and then under the rising one."""
        return (self.halves[:, None] * x.unsqueeze(-3)).flatten(-3, -2)

    def means(self, x: Tensor, tapered: Tensor) -> Tensor:
        """The cells' means of each channel of `x` times the first tapered one, then the next."""
        falling, rising = (tapered @ x.mT).flatten(-2).movedim(-1, 1).contiguous().chunk(2, 1)
        return (pad(falling, [(0, 1)]) + pad(rising, [(1, 0)])) / x.shape[-1]

    def powers(self, parts: Tensor, tapered: Tensor) -> Tensor:
        """The cells' mean squares of real and imaginary `parts` together."""
        return self.means(parts.square(), tapered).unflatten(1, (2, -1)).mean(1)

    def ends(self, factors: Tensor) -> Tensor:
        """The factors at each end of the intervals: (batch, trace, interval, 2, channel)."""
        return factors.unfold(-1, 2, 1).movedim(1, -1).contiguous()

    def combined(self, x: Tensor, factors: Tensor) -> Tensor:
        """The sum of the channels, times `factors` that are interpolated between the cells."""
        # With an idle third row torch leaves the product to BLAS, which is three times as quick.
        ends = (pad(self.ends(factors), [(0, 1), (0, 0)]) @ x).split(1, -2)
        return ends[0].lerp(ends[1], self.halves[1])


def _halves(step: int) -> np.ndarray:
    return np.stack([1 - np.arange(step) / step, np.arange(step) / step])


def _summed(x: Tensor, radius: tuple[int, int]) -> Tensor:
    """The sum of the cells under a triangle."""
    across, along = (
        constant(_triangles, x, n, reach) for n, reach in zip(x.shape[-2:], radius, strict=True)
    )
    return across @ (x @ along)


def _triangles(n: int, reach: int) -> np.ndarray:
    return np.maximum(1 - np.abs(lags(n)) / reach, 0)


def _neighbours(count: int, *runs: int) -> np.ndarray:
    """The matrix that takes each of `count` gathers to the mean of those around it in its run."""
    weights = block_diag(*(_triangles(n, _SHOTS) for n in runs), np.eye(count - sum(runs)))
    return weights / weights.sum(1, keepdims=True)


def _over_shots(mean: Tensor, x: Tensor) -> Tensor:
    return (mean @ x.flatten(1)).view(x.shape)


def _parts(prediction: Tensor, cells: _Cells, period: float) -> Tensor:
    """Intervals of the real parts and then the imaginary, each nearly orthogonal to the first."""
    nt = prediction.shape[-1]
    n = next_fast_len(nt + round(3 * period))
    spectrum = torch.fft.rfft(prediction, n)
    f = torch.arange(n // 2 + 1, dtype=prediction.dtype, device=prediction.device)
    filters = _spectral_shapes((f * period / n - 1).mul(0.8).tanh(), power(spectrum).sum(2, True))
    bands = cells.cut(torch.fft.ifft(spectrum * (2 * filters), n)[..., :nt])
    bands = torch.view_as_real(bands).movedim(-1, -3)
    whole = bands[..., :1, :].contiguous()
    around = torch.cat([whole[:, :1], whole, whole[:, -1:]], 1) / 2
    before, after = around[:, :-2], around[:, 2:]
    parts = torch.cat([bands, after - before, after + before], -2).flatten(-3, -2)

    tapered = cells.tapered(whole[..., 0, :])
    by_real, by_imaginary = cells.means(parts, tapered).unflatten(1, (2, 2, _PARTS)).unbind(1)
    sums = torch.cat([by_real[:, 0] + by_imaginary[:, 1], by_real[:, 1] - by_imaginary[:, 0]], 1)
    sums = _summed(sums, _RADII[2])
    ratios = (sums / (sums[:, :1] + _TINY)).unflatten(1, (2, _PARTS))
    real, imaginary = pad(ratios[:, :, 1:], [(1, 0), (0, 0), (0, 0)]).unbind(1)
    ends = cells.ends(torch.cat([real, imaginary, -imaginary, real], 1))
    matrices = ends.view(-1, 4, 2 * _PARTS).mT
    return parts.flatten(0, 2).baddbmm(matrices, tapered.flatten(0, 2), alpha=-1).view(parts.shape)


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

    def __init__(self, widths: tuple[int, ...], blocks: tuple[int, ...], neighbours: bool) -> None:
        super().__init__()
        inputs, more = 3 * _FITS + 2 * _PARTS + 1 + _MEMORY + _PARTS + 2, 12 * neighbours
        self.first = nn.Conv2d(inputs, 24, 1)
        self.joint = nn.Conv2d(4 * _JOINT_FITS + 1, more, 1) if neighbours else None
        self.unet = ResidualUNet(24 + more, 8, widths, blocks)
        self.hidden = nn.Conv2d(24 + 8 + more, 32, 1)
        self.last = nn.Conv2d(32, _FITS + 1 + _MEMORY + _JOINT_FITS * neighbours, 1)
        with torch.no_grad():  # start with a like share of every fit
            self.last.weight.mul_(0.2)
            self.last.get_parameter("bias").zero_()

    def forward(
        self, state: Tensor, shared: Tensor, powers: Tensor, squares: Tensor, mean: Tensor
    ) -> Tensor:
        """The next state, from the cells' products of the parts and what is left.

        `squares` are those of what is left, and of its difference from the neighbours' `mean`.
        """
        factors, log_weight, memory = state.split([2 * _PARTS, 1, _MEMORY], 1)
        own, (left, unlike) = powers[:, :1], squares.split(1, 1)
        level = _summed(left + _QUIET * own, (2, 1)) / 2 + _TINY
        weight = (2 * log_weight.tanh()).exp() / level
        fields = torch.cat([shared, powers.add(own, alpha=_DAMP)[:, None]], 1) * weight[:, None]
        each = [
            _summed(fields[:, :, : _PARTS if number < _SHARED else 1], radius)
            for number, radius in enumerate(_RADII)
        ]
        fits, signs = _fitted(torch.cat(each, 2))
        ratios = torch.cat([powers, left, _summed(level, _RADII[1]) / 84], 1) / level
        x = self.first(torch.cat([*signs, asinh(3 * factors), log_weight, memory, _log(ratios)], 1))
        more = []
        if self.joint is not None:
            sums = torch.cat([each[number][:, :, :parts] for number, parts in _JOINT], 2)
            together = _over_shots(mean, sums)
            joint_fits, signs = _fitted(together)
            apart, net = (_squared(a) for a in (sums, together))
            agreement = (net + _TINY) / (_over_shots(mean, apart) + _TINY)
            unlike = (10 * _summed(unlike / level, _RADII[2])).log1p() / 2
            more = [self.joint(torch.cat([*signs, 2 * agreement - 2, unlike], 1))]
        x = torch.cat([x, self.unet(torch.cat([x, *more], 1)), *more], 1)
        x = self.last(self.hidden(x).relu_())
        shares, passed, joint_shares = x.tensor_split([_FITS, _FITS + 1 + _MEMORY], 1)
        change = _by_part(fits * (0.15 + shares[:, None]), _SHARED)
        if more:
            change = change + _by_part(joint_fits * joint_shares[:, None], 2)
        return torch.cat([factors + change, passed], 1)


def _fitted(sums: Tensor) -> tuple[Tensor, tuple[Tensor, Tensor]]:
    """The factors that solve (batch, 3, fit, trace, cell) normal equations, and their evidence."""
    total = sums[:, 2:] + 0.1
    # Chance alone makes this about one, whatever the window's size.
    score = sums[:, :2] * total.rsqrt()
    size = _squared(score).add_(0.1).log().div_(2)
    return sums[:, :2] / total, (asinh(score).flatten(1, 2).div_(1.5), size)


def _squared(x: Tensor) -> Tensor:
    return x[:, 0].square().addcmul_(x[:, 1], x[:, 1])


def _log(ratios: Tensor) -> Tensor:
    return (ratios + 0.01).log().clamp(max=6) / 2


def _by_part(steps: Tensor, whole: int) -> Tensor:
    """The sum of `steps`: `whole` fits of every part, and then some of the first alone."""
    change = steps[:, :, : whole * _PARTS].unflatten(2, (whole, _PARTS)).sum(2)
    first = change[:, :, :1] + steps[:, :, whole * _PARTS :].sum(2, keepdim=True)
    return torch.cat([first, change[:, :, 1:]], 2).flatten(1, 2)
