"""The learned f-k filter at work: a line cut into windows of shots, receivers and time.

Its channels are the record, and the record less each of several estimates of the surface waves.
Spectra have the axes: channel, the window's place across and along the traces, the wavenumbers
between shots and between receivers, and frequency.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend import Array, asarray_like, take, to_numpy
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.grid import spacing
from pylops_dl.backend.windows import Windows, beside, power, smoothed
from pylops_dl.networks.scattering import LearnedFan
from pylops_dl.networks.weights import Model, borrow
from pylops_dl.operators.scattering.stations import ReceiverStations
from pylops_dl.preconditioners.modules import placed
from pylops_dl.processing.dispersion import Dispersion
from pylops_dl.processing.scattering.line import OrderedLine
from pylops_dl.processing.scattering.reflection_guard import without_harm
from pylops_dl.solvers.results import Separation

__all__ = ["fan_subtract"]

SHOTS, _TRACES, _PERIODS = 8, 16, 2.6  # in a window
_HIGHEST = 3.6  # times the dominant frequency: above this there are no surface waves to remove
_FAST = 3.0  # times their velocity: from here on, what is left of a record is mostly signal
_SAMPLED = 4  # slabs on which the signal's level is measured
_TAPER = np.sin(np.pi * (np.arange(SHOTS) + 0.5) / SHOTS)
_TINY = 1e-12


class Slab:
    """A window's worth of a line's shots, from the `first` on. Past its ends, some are absent."""

    def __init__(self, line: OrderedLine, first: int) -> None:
        self.shots = _shots(line, first)
        self._line, self._inside = line, slice(max(-first, 0), max(-first, 0) + len(self.shots))
        self._length = 2 * max(2, round(_PERIODS * line.period / 2))
        self._count = min(self._length // 2, round(_HIGHEST * self._length / line.period)) + 1
        traces = take(line.traces, self.shots)
        self._spread = ReceiverStations(line.sx[self.shots], line.rx[self.shots], traces.shape)
        live = self._spread.to_grid((traces != 0).to(traces.dtype))[:, None]
        self._windows = Windows((_TRACES, self._length), live)
        weights = _TAPER[self._inside] ** 2 / (SHOTS / 2 * self._windows.area)
        #: The share of each window that was recorded.
        self.fullness = torch.tensordot(asarray_like(weights, live), self._windows.weigh(live), 1)
        self.fullness = self.fullness[..., None]

    def spectra(self, fields: Sequence[Tensor]) -> Tensor:
        """Those of `fields`, each (shot, receiver, time) with this slab's shots alone."""
        grids = torch.stack([self._spread.to_grid(field) for field in fields], 1)
        each = self._windows.spectra(grids.flatten(0, 1)[:, None])[..., : self._count]
        each = each.unflatten(0, grids.shape[:2])
        return torch.tensordot(self._across_shots(each), each, 1).movedim(0, 3)

    def channels(self, data: Tensor, estimates: Sequence[Tensor]) -> Tensor:
        """The spectra of a line's `data`, as they are and less each of the `estimates`."""
        data, *some = (take(x, self.shots) for x in (data, *estimates))
        return self.spectra([data, *(data - estimate for estimate in some)])

    def merge(self, spectra: Tensor) -> Tensor:
        """This slab's share of one field, (shot, receiver, time), from its `spectra`."""
        each = torch.tensordot(self._across_shots(spectra).mH, spectra.movedim(2, 0), 1) / SHOTS
        whole = functional.pad(each, (0, self._length // 2 + 1 - self._count))
        return self._spread.from_grid(self._windows.merge(whole)[:, 0])

    def _across_shots(self, like: Tensor) -> Tensor:
        """The tapered Fourier transform, (wavenumber, shot)."""
        return asarray_like(np.fft.fft(np.diag(_TAPER), axis=0)[:, self._inside], like)

    def _axes(self) -> tuple[np.ndarray, list[np.ndarray], list[float]]:
        """Frequencies, slownesses and the two spacings, all in the surface waves' own."""
        line = self._line
        f = (np.arange(self._count) + 0.25) * line.period / self._length
        wavelength = line.velocity / line.frequency
        steps = [
            (spacing(x) or wavelength) / wavelength for x in (self._line.sx, self._spread.stations)
        ]
        of_shots, of_receivers = map(np.fft.fftfreq, (SHOTS, _TRACES), steps)
        return f, [of_shots[:, None, None] / f, of_receivers[:, None] / f], steps

    def fast(self) -> Tensor:
        """One at the slopes of reflections, and zero at those of surface waves."""
        of_shots, of_receivers = (1 / (1 + (_FAST * p) ** 8) for p in self._axes()[1])
        return asarray_like(of_shots * of_receivers, self.fullness)

    def fast_power(self, spectra: Tensor) -> Tensor:
        """Each window's mean power in the last channel, at the slopes of reflections."""
        fast = self.fast()
        fast = fast / fast.sum((0, 1))
        return (power(spectra[-1]) * fast).sum((2, 3), keepdim=True) / (self.fullness + 0.05)

    def features(self, spectra: Tensor, level: Tensor) -> list[Tensor]:
        """What the network sees of each coefficient. `level` is the signal's, by time."""
        overall = level.mean(0, keepdim=True)
        overall = overall + 1e-3 * overall.amax() + _TINY
        unit = overall * (self.fullness + 0.05)
        own = power(spectra) / unit
        smooth, removed = smoothed(own, 3), smoothed(power(spectra[0] - spectra[-1]) / unit, 3)
        before, after = (x.mean((2, 3), keepdim=True) for x in (smooth[0], smooth[-1]))
        total = (before * overall).sum(-1, keepdim=True) / overall.sum()
        powers = [*smooth, own[-1], removed, beside(smooth[-1], 1), before, after, level / overall]
        powers += [self.fast_power(spectra) / overall, total.cumsum(1) - total]
        powers.append(1 / (1 / (smooth[-1] + 1e-3)).mean((2, 3), keepdim=True))  # the random noise
        logs = [(p + 0.01).log().clamp(max=14) / 3 for p in powers]
        logs.append((overall / overall.amax()).log() / 3)
        return [*logs, self.fullness, *(asarray_like(x, own) for x in self._places(own.shape[1:3]))]

    def _places(self, counts: Sequence[int]) -> list[np.ndarray]:
        """Where each coefficient lies: in slowness, frequency and aliasing, and in its gather."""
        (f, slownesses, steps), line = self._axes(), self._line
        stations = self._spread.stations
        centres = np.interp(_TRACES // 2 * np.arange(counts[0]), np.arange(len(stations)), stations)
        offsets = (centres - self._line.sx[self.shots].mean()) * line.frequency / line.velocity
        offsets = offsets.reshape(-1, 1, 1, 1, 1)
        periods = (np.arange(counts[1]) * self._length / (2 * line.period)).reshape(-1, 1, 1, 1)
        places = [np.log(f), np.log((np.abs(offsets) + 0.3) / (periods + 0.4))]
        places += [
            np.exp(-np.abs(offsets) / 3),
            np.full(1, np.log(min(len(self._line.sx), 24) / 12)),
        ]
        wavenumbers = f * line.velocity / line.waves.phase_velocity(f * line.frequency)
        for slowness, step in zip(slownesses, steps, strict=True):
            # One on the dispersion curve or an alias of it, whichever way the waves travel.
            apart = np.sin(
                np.pi
                * step
                * (f * slowness + np.multiply.outer([1, -1], wavenumbers)[:, None, None, None])
            )
            places.append(np.exp(-((np.abs(apart).min(0) / 0.35) ** 2)))
            outward = np.tanh(2 * slowness * np.tanh(offsets))
            places += [
                np.log(np.abs(slowness).clip(max=4) + 0.05),
                outward,
                np.log(step * f).clip(-3, 2),
            ]
        return places


def _shots(line: OrderedLine, first: int) -> np.ndarray:
    return np.argsort(line.sx, kind="stable")[max(first, 0) : first + SHOTS]


def slabs(line: OrderedLine, most: int | None = None) -> Iterator[Slab]:
    """Half-overlapping slabs that cover the live shots, or at `most` so many along the line."""
    live = to_numpy((line.traces != 0).any((1, 2)))
    starts = np.arange(-SHOTS // 2, len(live), SHOTS // 2)
    starts = starts[[live[_shots(line, first)].any() for first in starts.tolist()]]
    if most is not None:
        starts = np.unique(starts[((np.arange(most) + 0.5) * len(starts) / most).astype(int)])
    return (Slab(line, int(first)) for first in starts)


def signal_level(line: OrderedLine, noise: Tensor) -> Tensor:
    """The usual power of what is fast in a line less its `noise`, by time and frequency."""
    powers = []
    for slab in slabs(line, _SAMPLED):
        fast = slab.fast_power(
            slab.spectra([take(line.traces, slab.shots) - take(noise, slab.shots)])
        )
        powers.append(fast.where(slab.fullness > 0.3 * slab.fullness.amax(), torch.nan))
    return torch.cat(powers).nanmedian(0).values.nan_to_num()


@follows_device
@torch.no_grad()
def fan_subtract(
    data: Array,
    prediction: Array,
    noise: Array,
    dt: float,
    sx: Any,
    rx: Any,
    waves: Dispersion,
    *,
    model: Model = None,
) -> Separation:
    """Subtract surface waves with the learned f-k filter, given two estimates of them.

    A small network mixes the record, and the record less each estimate, one coefficient at a time
    in windows of 8 shots, 16 receivers and 2.6 periods. It also removes slow waves that neither
    estimate holds.

    Parameters
    ----------
    data, dt, sx, rx, waves
        As in :func:`~pylops_dl.processing.predict_surface_waves`.
    prediction, noise
        The surface waves as they were predicted, and as they were then matched to `data`.
    model
        A `~pylops_dl.networks.LearnedFan` or its file; by default the shipped one.

    Returns
    -------
    Separation
        ``signal`` and ``noise``, in the shape of `data`.
    """
    line = OrderedLine.of(data, dt, sx, rx, waves)
    network = placed(borrow(model, expect=LearnedFan, default="fan"), line.traces)
    estimates = [line.alike("prediction", prediction), line.alike("noise", noise)]
    found, level = estimates[-1].clone(), signal_level(line, estimates[-1])
    for slab in slabs(line):
        spectra = slab.channels(line.traces, estimates)
        signal = (network(slab.features(spectra, level)) * spectra).sum(0)
        found[asarray_like(slab.shots, found)] += slab.merge(spectra[-1] - signal)
    noise = line.restored(without_harm(line.traces, found, line.period), data)
    return Separation(data - noise, noise)
