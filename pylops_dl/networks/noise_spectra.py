"""The spectrum of the noise on each trace and at each time, and a network that finds it."""

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend.matrices import along, along_band, constant, tents
from pylops_dl.backend.windows import Windows, beside, power
from pylops_dl.networks.blind_wiener import BlindWiener
from pylops_dl.networks.unet import ResidualUNet
from pylops_dl.networks.wiener import Pointwise

#: The traces and samples of the windows in which the noise is measured. They overlap by half.
WINDOW = (32, 64)
HOP = WINDOW[1] // 2
FLOOR = 1e-9  # a negligible power, for data of unit RMS
_STRIDE = 4  # windows from one estimate of the steady noise to the next
_NEAR, _FAR = 5, 14  # windows to either side over which it is measured
_TRAITS, _HINTS = 16, 3


class Spectra(NamedTuple):
    """The noise of some tiles. White noise has its variance as its power, and a flat shape."""

    #: (batch, trace, window, frequency).
    power: Tensor
    #: How each frequency's power is shared by the wavenumbers, (batch, wavenumber, frequency).
    shape: Tensor

    @classmethod
    def white(cls, variance: Tensor) -> "Spectra":
        """From a `variance` at each sample, (batch, 1, trace, time)."""
        frames = TraceFrames(variance)
        powers = frames.weigh(variance) / frames.weigh(torch.ones_like(variance))
        shape = variance.new_ones(len(variance), WINDOW[0], HOP + 1)
        return cls(powers.expand(-1, -1, -1, HOP + 1), shape)

    def variance(self, nt: int, rate: int = 1) -> Tensor:
        """That of each of `nt` samples, (batch, 1, trace, time), taken at every `rate`-th."""
        band = self.power[..., : HOP // rate + 1]
        return at_samples((band[..., 1:] + band[..., :-1]).sum(-1) / (2 * HOP), nt, rate)

    def colour(self, size: tuple[int, int], nt: int, rate: int = 1) -> Tensor:
        """The spectrum in `Windows` of that `size` on such samples. Each has a mean of one."""
        (across, hop), (_, nx, frames, _) = (n // 2 for n in size), self.power.shape
        bands = constant(tents, self.power, hop + 1, HOP + 1, HOP / hop / rate)
        places = constant(tents, self.power, -(-nx // across) + 1, nx, across)
        times = constant(tents, self.power, -(-nt // hop) + 1, frames, hop * rate / HOP)
        powers = along(along(self.power, places, 1), times, 2) @ bands.T + FLOOR
        step, shape = WINDOW[0] // size[0], self.shape @ bands.T
        if step > 1:
            shape = ((shape.roll(1, 1) + shape.roll(-1, 1)) / 4 + shape / 2)[:, ::step]
        return (powers / powers.mean(-1, keepdim=True))[:, :, :, None] * shape[:, None, None]


def at_samples(values: Tensor, nt: int, rate: int = 1) -> Tensor:
    """One value a window of each trace, interpolated to (batch, 1, trace, time)."""
    size = (values.shape[-1] - 1) * HOP // rate + 1
    return functional.interpolate(values, size, mode="linear", align_corners=True)[:, None, :, :nt]


class TraceFrames:
    """The windows of single traces of (batch, 1, trace, time)."""

    def __init__(self, like: Tensor) -> None:
        self._batch, self._windows = like.shape[::2], Windows(WINDOW[1:], self._traces(like))

    @staticmethod
    def _traces(x: Tensor) -> Tensor:
        return x.reshape(-1, 1, x.shape[-1])

    def spectra(self, x: Tensor) -> Tensor:
        """(batch, trace, window, frequency)."""
        return self._windows.spectra(self._traces(x)).unflatten(0, self._batch)

    def weigh(self, variance: Tensor) -> Tensor:
        """The power of white noise of this `variance`, (batch, trace, window, 1)."""
        return self._windows.weigh(self._traces(variance)).unflatten(0, self._batch)

    def merge(self, spectra: Tensor) -> Tensor:
        return self._windows.merge(spectra.flatten(0, 1))[:, 0].unflatten(0, self._batch)[:, None]


class Reading(NamedTuple):
    """What `NoiseEstimator` finds. The last three are (batch, trace, window, frequency)."""

    noise: Spectra
    #: A first estimate of the signal, (batch, 1, trace, time).
    signal: Tensor
    #: The spectra of the data less that estimate, and the power of each of the two.
    rest: Tensor
    rest_power: Tensor
    signal_power: Tensor
    #: How much of each window was recorded.
    fullness: Tensor


class NoiseEstimator(nn.Module):
    """Tell noise from signal by its steadiness, and by how it differs from trace to trace.

    Loud traces are turned down, and a blind Wiener filter gives a first estimate of the signal and
    the noise's spectrum across the traces. A U-Net over traces and frequencies then reads the
    steady noise from what is left, and a perceptron adds the bursts.
    """

    def __init__(self) -> None:
        super().__init__()
        self.wiener = BlindWiener(WINDOW)
        self.first = nn.Conv2d(2 * _TRAITS + 2, 20, 1)
        self.unet = ResidualUNet(20, 6, (24, 32), (1, 2))
        self.hidden = nn.Conv2d(20 + 6, 24, 1)
        self.last = nn.Conv2d(24, 2 + _HINTS, 1)
        self.bursts = Pointwise(7 + _HINTS, 12, 1)
        with torch.no_grad():  # start from the mean power of what is left
            self.last.weight.mul_(0.2)
            self.bursts.second.weight.mul_(0.2)

    def forward(self, x: Tensor, live: Tensor) -> Reading:
        """Read (batch, 1, trace, time) of about unit RMS, recorded where `live` is one."""
        frames = TraceFrames(x)
        spectra, area = frames.spectra(x), frames.weigh(live)
        fullness, unit = area / HOP, 1 / (area + 0.01 * HOP)
        own = power(spectra) * unit + FLOOR
        signal, logs = self.wiener.judged(frames.merge(spectra * _evening(own, fullness)), live)
        passed = frames.spectra(signal)
        rest = spectra - passed
        left, kept = (power(part) * unit + FLOOR for part in (rest, passed))

        floors = logs.exp().mean(3) + FLOOR
        shape = (logs - floors.log()[:, :, :, None]).mean((1, 2)).exp()
        if floors.shape[1] > 1:
            places = constant(tents, x, x.shape[2], floors.shape[1], 2 / WINDOW[0])
            floors = along(floors, places, 1)
        log_noise, *hints = self._steady(rest, passed, (left, kept, own), floors, fullness)
        over = _in_band(left) * (-log_noise).exp()
        wide = over @ constant(tents, x, HOP + 1, HOP + 1, 1, 6).T
        means = [over, wide, beside(wide, 1), beside(wide, 2), over.mean(-1, keepdim=True)]
        signs = [*(torch.stack(torch.broadcast_tensors(*means)) + 0.1).log() / 2]
        signs += [((_in_band(kept).log() - log_noise) / 3).clamp(-2, 4), 2 * (1 - fullness)]
        powers = (log_noise + 2 * self.bursts([*signs, *hints])[0]).clamp(max=12).exp()
        noise = Spectra(powers, shape / shape.mean(1, keepdim=True))
        return Reading(noise, signal, rest, left, kept, fullness)

    def _steady(
        self, rest: Tensor, passed: Tensor, powers: tuple[Tensor, ...], floors: Tensor, full: Tensor
    ) -> list[Tensor]:
        """The log of the steady noise's power in each window, and some hints for the bursts."""
        count, weight = full.shape[2], full + 1e-4
        places = -(-(count - 1) // _STRIDE) + 1

        def averaging(reach: int) -> Tensor:
            matrices = constant(tents, full, places, count, _STRIDE, reach) * weight.mT
            return matrices / matrices.sum(-1, keepdim=True)

        matrices = {reach: averaging(reach) for reach in (_NEAR, _FAR)}

        def mean(values: Tensor, reach: int = _NEAR) -> Tensor:
            return matrices[reach] @ values.expand(-1, -1, count, -1)

        left, kept, own = powers
        floor, level = mean(floors).log(), mean(left).log()
        log_left, log_kept = left.log(), _in_band(kept).log()
        usual_left, usual_kept = mean(log_left), mean(log_kept)
        # Roughness rises and falls with the signal, and noise does not.
        swing = (mean(log_kept**2) - usual_kept**2).clamp(min=0)
        follows = (mean(log_left * log_kept) - usual_left * usual_kept) / (swing + 1)
        phases = rest * (left * HOP).rsqrt()
        next_door = mean((phases * phases.roll(1, 1).conj()).real, _FAR)
        leak = mean((phases * passed.conj()).real * (kept * HOP).rsqrt(), _FAR)
        logs = [usual_left, floor, usual_kept, mean(kept).log(), mean(own).log()]
        logs += [mean(left, _FAR).log(), mean(log_left, _FAR), mean(kept, _FAR).log()]
        logs += [beside(level, 1)]
        traits = [*((torch.stack(torch.broadcast_tensors(*logs)) - level) / 2).clamp(-5, 5)]
        traits += [2 * follows, (swing + 0.1).sqrt() / 2, 2 * next_door, 2 * leak]
        traits += [2 * next_door.roll(-1, 1), (level - lateral_mean(level, 12)) / 2]
        traits += [(level - level.logsumexp(-1, keepdim=True)).clamp(min=-16) / 4 + 1]
        x = torch.stack(torch.broadcast_tensors(*traits), -1)
        shares = (level / 2).softmax(-1)[..., None]
        pitch = torch.linspace(-1, 1, HOP + 1, dtype=x.dtype, device=x.device)[:, None]
        others = (shares * x).sum(3, keepdim=True), pitch, 2 - 2 * mean(full)[..., None]
        x = torch.cat([x, *(one.expand(*x.shape[:-1], -1) for one in others)], -1)
        x = self.first(x.transpose(1, 2).flatten(0, 1).permute(0, 3, 1, 2))
        x = self.last(self.hidden(torch.cat([x, self.unet(x)], 1)).relu_())
        shift, share, *hints = x.unflatten(0, (-1, places)).permute(2, 0, 3, 1, 4)
        fields = [level + 2 * shift + (floor - level) * (2 * share).sigmoid(), *hints]
        return [constant(tents, full, count, places, 1 / _STRIDE) @ field for field in fields]


def lateral_mean(x: Tensor, reach: int, weight: Tensor | None = None) -> Tensor:
    """The mean of (batch, trace, ...) under a triangle of traces, each with its `weight`."""
    matrix = constant(tents, x, x.shape[1], x.shape[1], 1, reach)
    mean = partial(along_band, matrix=matrix, axis=1, reach=reach)
    return mean(x) if weight is None else mean(x * (weight + 1e-4)) / mean(weight + 1e-4)


def _in_band(powers: Tensor) -> Tensor:
    return powers @ constant(_three_bins, powers)


def _three_bins() -> np.ndarray:
    return tents(HOP + 1, HOP + 1, 1, 2).T


def _evening(powers: Tensor, fullness: Tensor) -> Tensor:
    """Weights that turn down each trace where it is louder than its neighbours."""
    times = constant(tents, powers, powers.shape[2], powers.shape[2], 1, 3)
    weight = fullness + 1e-4
    logs = ((times @ (_in_band(powers) * weight)) / (times @ weight)).log()
    louder = (logs - lateral_mean(logs, 16, fullness)).clamp(max=20).exp()
    weights = (1 + (louder / 2) ** 2) ** -0.4
    return weights / lateral_mean(weights, 12, fullness)
