"""The shipped enhancer: it balances traces, filters f-k windows, and lets a U-Net decide."""

import torch
from torch import Tensor, nn

from pylops_dl.backend.checks import check_choice
from pylops_dl.backend.devices import perhaps
from pylops_dl.networks.blind_wiener import BlindWiener
from pylops_dl.networks.local import SLOW, lateral_median, local_mean, neighbours
from pylops_dl.networks.poststack.attention_unet import AttentionUNet
from pylops_dl.networks.poststack.footprint import periodic_gains
from pylops_dl.networks.poststack.leakage import leaked
from pylops_dl.networks.unet import CONVOLUTIONS, ResidualUNet, asinh
from pylops_dl.processing.bad_traces import is_constant
from pylops_dl.processing.gaps import interpolate

__all__ = ["WienerUNet"]

#: The U-Net's channels and residual blocks at each level, by size and for sections or cubes.
_LEVELS: dict[str, dict[int, tuple[tuple[int, ...], tuple[int, ...]]]] = {
    "compact": {2: ((48, 72, 112), (1, 1, 3)), 3: ((32, 48, 64), (1, 1, 2))},
    "paper": {2: ((64, 128, 256, 512), (2, 2, 2, 2)), 3: ((64, 128, 256), (2, 2, 2))},
}
_WINDOWS = {2: (32, 32), 3: (16, 16, 16)}
_TINY = 1e-10  # a negligible power, for a patch of unit RMS
_ROUNDING = 1e-5  # of a patch's range: samples closer than this are equal
#: Saturated samples are at least so many, and under this share of them has a like neighbour.
_MANY, _LONE = 12, 0.35
_SCATTER = 0.04  # of the range: the least spread of the samples around saturated ones
_STEADY = 0.6  # the RMS of a log amplitude that needs no gain; twice that gets it in full
_LEAK = 0.5  # of the first estimate's change: the least local power
_NOTES = 2  # what the balancing of a trace tells the U-Net


class WienerUNet(AttentionUNet):
    r"""Estimate a clean section or cube from a noisy one, without being given the noise.

    It maps (batch, 1, trace, time) or (batch, 1, line, trace, time), of any size and amplitude, to
    the same shape. It is called as an :class:`AttentionUNet` is, and serves wherever one does.

    Parameters
    ----------
    size
        ``"compact"`` trains on a CPU. ``"paper"`` is about as large as the paper's network.
    ndim
        2 for sections, 3 for cubes.
    shrinks
        Also show the U-Net how far the first estimate stands above the noise, and let it scale that
        estimate down. It then clears the quiet zones between events.
    restores
        In evaluation mode, give back the faint coherent part of what was removed, if the rest is
        random noise. That keeps more of a cube's texture; a section is too small to tell it.
    even
        For sections: measure the noise in regions that slide along them, and first take out gains
        that repeat from trace to trace.

    Notes
    -----
    Constant traces and lone saturated samples are first interpolated. Then come three parts:

    1. A small network compares whole traces with their neighbours. It takes out their gains and
       offsets, which gives :math:`y`, and draws bad traces towards the median of five.
    2. A Wiener filter in f-k windows estimates the noise's spectrum, and gives a first estimate.
    3. A U-Net sees these, divided by the local amplitude, and returns fields :math:`w_i`:

    .. math:: x = y + \sum_i w_i \, c_i .

    The candidate changes :math:`c_i` lead to that estimate, to the median, to the trace less
    its slow part, and to zero; the last is the local size of the others, which leaves :math:`w`
    free to be any shape. In evaluation mode a strong decay is taken out first and put back, so that
    the noise is about steady.
    """

    bytes_per_sample = 1024
    _not_in_training = ("restores",)  # so a checkpoint resumes with it or without

    def __init__(
        self,
        size: str = "compact",
        ndim: int = 2,
        shrinks: bool = False,
        restores: bool = False,
        even: bool = False,
    ) -> None:
        self.ndim = check_choice("ndim", ndim, (2, 3))
        self.shrinks, self.restores, self.even = bool(shrinks), bool(restores), bool(even)
        if even and ndim == 3:
            raise ValueError("even is for sections, so it cannot be set along with ndim=3")
        # Older checkpoints have no such settings.
        later = {name: True for name in ("shrinks", "restores", "even") if getattr(self, name)}
        super().__init__(size)
        self.settings |= {"ndim": ndim, **later}

    def _build(self, size: str) -> None:
        ndim, shrinks = self.ndim, self.shrinks
        self.balance = _Balance(ndim)
        self.wiener = BlindWiener(_WINDOWS[ndim], self.even)
        inputs, outputs = (12 + _NOTES, 6) if shrinks else (9 + _NOTES, 5)
        self.unet = ResidualUNet(inputs, outputs, *_LEVELS[size][ndim], ndim)

    def forward(self, x: Tensor, noise_level: Tensor | float | None = None) -> Tensor:
        """Enhance patches.

        Parameters
        ----------
        x
            Patches (batch, 1, [line,] trace, time).
        noise_level
            Standard deviation of white noise in the units of `x`, one value or one a patch. If it
            is ``None`` or negative, the network judges the noise for itself.

        Returns
        -------
        torch.Tensor
            The enhanced patches, in the shape of `x`.
        """
        axes = tuple(range(2, x.ndim))
        level = -x.new_ones(()) if noise_level is None else torch.as_tensor(noise_level).to(x)
        level = level.reshape(-1, *(1,) * (x.ndim - 1))
        blind, dead = level < 0, is_constant(x, 0)[..., None]
        live = ((x != 0) & ~dead).to(x.dtype)
        lost = dead | (blind & _saturated(x))
        x = _filled(x, dead, lost)
        scale = (x.var(axes, keepdim=True, correction=0) + _TINY**2).sqrt()
        unit, level = x / scale, level.clamp(min=0) / scale
        unit = unit - _offset(unit)
        if not self.training:
            trend = torch.where(blind, _trend(unit, live), 1)
            unit, scale = unit / trend, scale * trend

        gains = torch.where(blind, periodic_gains(unit, live), 1) if self.even else 1
        y, mended, notes = self.balance(unit / gains, dead, blind)
        filtered = self.wiener(mended, live, torch.where(blind, -1, level**2))
        change, spikes, slow = filtered - y, lateral_median(y) - y, local_mean(y, 0, SLOW)
        reach = 10 if self.ndim == 2 else 5
        powers = local_mean(torch.cat([y, spikes, change], 1) ** 2, reach, 12) + _TINY
        # The first estimate leaks into silence, where its ratio to the data has no bound.
        amplitude = torch.maximum(powers[:, :1], _LEAK * powers[:, 2:]).sqrt()
        spikiness, size = (powers[:, 1:] + 1e-3 * powers[:, :1]).sqrt().split(1, 1)

        known = torch.where(blind, -1, 2 * level / (level + amplitude))
        inputs = [1.4 * y / amplitude, 1.4 * filtered / amplitude, 1.2 * change / size]
        drift = (slow / amplitude).clamp(-3, 3)  # It reaches further into silence, too.
        inputs += [asinh(spikes / spikiness), drift, lost.to(x.dtype), known]
        inputs += [(size / amplitude).log() / 2 + 0.5, spikiness / amplitude, *notes.split(1, 1)]
        error = 0.7 * size + 0.3 * spikiness + 0.3 * amplitude * lost
        candidates = [change, spikes, -slow, -0.3 * y, error]
        if self.shrinks:
            inputs += _prominence(filtered, size)
            candidates.append(-filtered * size / (size + 2 * filtered.abs()))
        weights = self.unet(torch.cat(torch.broadcast_tensors(*inputs), 1))
        total = filtered - unit + (weights * torch.cat(candidates, 1)).sum(1, keepdim=True)
        if self.restores and not self.training:
            measured = live * ~lost
            total = total - measured * leaked(measured * total)
        # A known level bounds the change, so that no noise means no change.
        bound = level / (level**2 + (0.02 * amplitude) ** 2).sqrt()
        return x + scale * total * torch.where(blind | dead, 1, bound)


class _Balance(nn.Module):
    """Judge each trace by a few numbers that compare all of it with its neighbours."""

    def __init__(self, ndim: int) -> None:
        super().__init__()
        convolution, kernel, width = CONVOLUTIONS[ndim - 1], 7 if ndim == 2 else 3, 32
        self.first = convolution(10, width, kernel, padding="same")
        self.layers = nn.ModuleList(
            convolution(width, width, kernel, padding="same", dilation=step) for step in (1, 2, 3)
        )
        self.last = convolution(width, 4 + _NOTES, 1)
        with torch.no_grad():  # start by leaving the traces alone
            self.last.weight.mul_(0.1)

    def forward(self, x: Tensor, dead: Tensor, blind: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The balanced traces; the same with bad ones mended; and notes on each."""
        offset = x.mean(-1, keepdim=True)
        fast = x - local_mean(x, 0, SLOW)
        amplitude = (local_mean(fast**2, 24, 24) + _TINY).sqrt()
        # With the local amplitude taken out, weak and strong times count alike.
        even = fast / amplitude
        rough = even.diff(n=2, dim=-1, prepend=even[..., :1], append=even[..., -1:])
        energy, roughness, size = (
            field.mean(-1) + 1e-4 for field in (even**2, rough**2, even.abs())
        )
        shape = even / energy[..., None].sqrt()
        likeness = [(shape * other).mean(-1) for other in neighbours(shape)]
        strength = energy.log() / 2
        usual = amplitude.mean(-1)
        traits = [2 * strength, 2 * size.log() + 0.5, (roughness / energy).log() / 2, dead[..., 0]]
        traits += [*(2 * value - 1 for value in likeness), torch.asinh(3 * offset[..., 0] / usual)]
        traits.append((offset[..., 0] / usual).abs().clamp(max=3))
        hidden = self.first(torch.cat(traits, 1)).relu()
        for layer in self.layers:
            hidden = hidden + 0.5 * layer(hidden).relu()
        out = self.last(hidden)[..., None]
        level, bias, shift, mend = out[:, :4].split(1, 1)

        log_gain = 0.3 * bias - (2 * level - 2).sigmoid() * strength[..., None]
        balanced = (x - (2 * shift - 2).sigmoid() * offset) * log_gain.clamp(-4, 4).exp()
        balanced = torch.where(blind, balanced, x)
        mending = blind * (2 * mend - 3).sigmoid()
        return balanced, balanced + mending * (lateral_median(balanced) - balanced), out[:, 4:]


def _prominence(x: Tensor, noise: Tensor) -> list[Tensor]:
    """How far `x` stands above the `noise`: at each sample, near it, and as a rule round it."""
    near = (local_mean((x / noise) ** 2, 3, 4) + 1e-3).log().clamp(max=3) / 2 + 1
    return [asinh(5 * x / noise) / 1.5, near, 1.5 * local_mean(near, 16, 32)]


def _saturated(x: Tensor) -> Tensor:
    """Many lone samples at exactly the highest value, or the lowest. Clipped ones are not lone."""
    axes, found = tuple(range(2, x.ndim)), torch.zeros_like(x, dtype=torch.bool)
    span = x.amax(axes, keepdim=True) - x.amin(axes, keepdim=True)
    for signed in (x, -x):
        top = signed > signed.amax(axes, keepdim=True) - _ROUNDING * span
        count = top.sum(axes, keepdim=True)
        if not perhaps(count >= _MANY):
            continue
        pairs = sum((top & top.roll(1, axis)).sum(axes, keepdim=True) for axis in axes[-2:])
        # The peaks of a modelled event are equal too, but so are the samples around them.
        around = x.roll(1, -1) + x.roll(-1, -1)
        around = around - (top * around).sum(axes, keepdim=True) / count.clamp(min=1)
        scattered = (top * around.abs()).sum(axes, keepdim=True) > count * _SCATTER * span
        found = found | (top & (count >= _MANY) & (pairs < _LONE * count) & scattered)
    return found


def _filled(x: Tensor, dead: Tensor, lost: Tensor) -> Tensor:
    """`x` with a guess at the `lost` samples, which include the `dead` traces."""
    if not perhaps(lost):
        return x
    known = (~lost).to(x.dtype)
    total, weight = local_mean(torch.cat([x * known, known], 1), 2, 2).split(1, 1)
    return _interpolated(torch.where(lost & ~dead, total / (weight + 1e-6), x), dead)


def _interpolated(x: Tensor, dead: Tensor) -> Tensor:
    """Dead traces interpolated linearly; in a cube, along whichever axes have live ones."""
    if x.ndim == 4:
        return interpolate(x, dead)
    total, weights = torch.zeros_like(x), x.new_zeros(())
    for axis in (2, 3):
        lines, gaps = (a.movedim(axis, 2) for a in (x, dead))
        guess = interpolate(lines.flatten(1, 2), gaps.flatten(1, 2))
        # A guess is as good as the live traces around it are near.
        weight = local_mean((~gaps).flatten(1, 2).to(x.dtype), 4, 0) + 1e-6
        weight = weight * (~gaps).any(3, keepdim=True).flatten(1, 2)
        guess, weight = (a.unsqueeze(1).movedim(2, axis) for a in (guess, weight))
        total, weights = total + weight * guess, weights + weight
    return torch.where(dead, total / (weights + 1e-20), x)


def _trend(x: Tensor, live: Tensor) -> Tensor:
    """The slow rise and fall of the amplitude, where it passes what training shows; else one."""
    power, weight = local_mean(torch.cat([live * x**2, live], 1), 6, 6).split(1, 1)
    # A mean of logarithms pays little heed to a few bright events.
    logs = live * (power / (weight + 1e-6) + _TINY).log() / 2
    total, weight = local_mean(torch.cat([logs, live], 1), 48, 32).split(1, 1)
    axes = tuple(range(2, x.ndim))
    count = live.sum(axes, keepdim=True) + 1e-6
    usual = logs.sum(axes, keepdim=True) / count
    trend = (total - usual * weight) / (weight + 1e-3)
    spread = ((live * trend**2).sum(axes, keepdim=True) / count + 1e-6).sqrt()
    return (trend * (spread / _STEADY - 1).clamp(0, 1)).exp()


def _offset(x: Tensor) -> Tensor:
    """Each patch's constant offset, judged where the patch is quietest."""
    mean = local_mean(x, 8, 8)
    weight = 1 / (local_mean((x - mean) ** 2, 16, 16) + 1e-8)
    axes = tuple(range(2, x.ndim))
    return (weight * mean).sum(axes, keepdim=True) / weight.sum(axes, keepdim=True)
