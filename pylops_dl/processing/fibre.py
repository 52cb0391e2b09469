"""What is special to distributed acoustic sensing: common-mode noise, and very fine sampling."""

import math

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.checks import check_array, check_gathers
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.matrices import along, constant, tents
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.smoothing import local_power, moving_average
from pylops_dl.backend.windows import TINY, Windows, beside, power, sine_taper

__all__ = ["find_common_mode", "remove_common_mode"]

GROUPS = 16  # of channels, which are stacked first
_FEWEST = 4  # channels that can share anything
_WINDOW, _LOCAL = 128, 17  # samples in which a plane wave is fitted, and a group is weighed
_STEADY = 65  # samples over which the stack is compared with its own error
#: The moveouts across the whole record, in samples, of the arrivals that are kept out of the stack.
_MOVEOUTS = np.outer([-1, 1], np.geomspace(0.5, 48, 36)).ravel()
#: The misfit of a plane wave is smooth across the groups, so they count as so few samples of it.
_INDEPENDENT = 4
_CHANCE = 2.0  # times the variance of a fit: what the best of many moveouts explains of noise
_GAINS = 0.5  # the usual deviation of a channel's share of the common mode
_FRAMES = 256  # windows that are worked on at once


@follows_device
def find_common_mode(data: Array) -> Array:
    """The noise that all the channels of a record share, such as that of a DAS interrogator.

    It is a stack of the channels, in which noisy channels and local events count for little. An
    arrival that is nearly flat would be in that stack too. So a plane wave is fitted to how the
    channels differ, and its share is taken out again. Where the stack is no stronger than the
    channels' differences would make it by chance, it is faded out.

    Parameters
    ----------
    data
        Records, (..., channel, time), with their channels in order.

    Returns
    -------
    array
        One trace for each record, (..., 1, time). An arrival with no moveout at all is part of it.
    """
    data = check_gathers("data", data)
    x = to_torch(data).reshape(-1, *data.shape[-2:])
    count = min(GROUPS, x.shape[1])
    each = [common_of(torch.stack([*map(stacked, one.tensor_split(count))])) for one in x]
    return asarray_like(torch.stack(each).reshape(*data.shape[:-2], 1, -1), data)


@follows_device
def remove_common_mode(data: Array, common: Array | None = None) -> Array:
    """Subtract the noise that all channels share, with a gain for each channel.

    Parameters
    ----------
    data
        Records, (..., channel, time). Mutes and dead channels stay as they are.
    common
        The shared trace, (..., 1, time); by default that of :func:`find_common_mode`.

    Returns
    -------
    array
        The records without it.
    """
    data = check_gathers("data", data)
    common = find_common_mode(data) if common is None else check_array("common", common)
    if (shape := tuple(common.shape)) != (expected := (*data.shape[:-2], 1, data.shape[-1])):
        raise ValueError(f"common must have shape {expected}, one trace a record, got {shape}")
    x, live = to_torch(data), recorded(to_torch(data))
    scale = nonzero(rms(x, (-2, -1)))
    shared = to_torch(asarray_like(common, data)) / scale
    left = (x / scale - shared) * live
    # A channel's own noise fits the shared trace by chance, and its samples are not independent.
    chance = 10 * left.square().mean(-1, keepdim=True) / _GAINS**2
    gains = 1 + left @ shared.mT / nonzero(shared.square().sum(-1, keepdim=True) + chance)
    return asarray_like(x - (gains * scale) * shared * live, data)


def stacked(channels: Tensor) -> Tensor:
    """The mean of (channel, time), in which each counts by one over the power of its own noise."""
    scale = nonzero(rms(channels))
    x, live = channels / scale, recorded(channels).to(channels.dtype)
    stack = x.new_zeros(x.shape[1])
    for _ in range(2):
        own = ((x - stack) * live).square().sum(1) / nonzero(live.sum(1))
        weights = 1 / (own + 0.3 * own.median() + TINY)
        stack = weights @ x / nonzero(weights @ live)
    return stack * scale[0]


def common_of(stacks: Tensor) -> Tensor:
    """The common mode of a record, from the `stacked` groups of its channels, (group, time)."""
    if len(stacks) < _FEWEST:
        return 0 * stacks[0]
    scale = nonzero(rms(stacks))
    x = (stacks / scale)[:, None]
    windows = Windows((_WINDOW,), x)
    live = windows.weigh(recorded(x).to(x.dtype)) / windows.area
    parts = zip(windows.spectra(x).split(_FRAMES, 1), live.split(_FRAMES, 1), strict=True)
    heard = recorded(x[:, 0]).to(x.dtype)
    x = (x - windows.merge(torch.cat([_plane_wave(*part) for part in parts], 1)))[:, 0]
    weights = heard
    for _ in range(4):  # A group that an event is crossing counts for little.
        apart = local_power(heard * (x - (weights * x).sum(0) / nonzero(weights.sum(0))), _LOCAL)
        weights = heard / (apart + apart.quantile(0.25, 0) + TINY)
    shares = weights / nonzero(weights.sum(0))
    common, error = (shares * x).sum(0), (shares**2 * apart).sum(0)
    # A Wiener gain, since groups that share nothing still have a mean.
    by_chance = moving_average(error, _STEADY) / nonzero(local_power(common, _STEADY))
    return scale[0] * common * (1 - by_chance).relu()


def _plane_wave(spectra: Tensor, live: Tensor) -> Tensor:
    """The one that explains how the groups' spectra, (group, window, frequency), differ."""
    weights = live**4 / nonzero((live**4).sum(0))
    stack = (weights * spectra).sum(0)
    apart = (weights * power(spectra - stack)).sum(0)
    phases = constant(_phases, live, len(spectra))
    waves = torch.polar(torch.ones_like(phases), phases)
    fits = torch.einsum("mgf,gwf->mwf", waves.conj(), weights * (spectra - stack))
    means = torch.einsum("mgf,gw->mwf", waves, weights[..., 0].to(waves.dtype))
    seen = (1 - power(means)).clamp(min=1e-6)  # the share of a wave that is not in the stack
    explained = _smooth(power(fits) / seen)
    # A wave is no stronger than the record, so a moveout near zero cannot blow it up.
    strongest = _smooth(power(stack) + apart) + TINY
    noise = (_smooth(apart) - explained).amin(0).clamp(min=0) / _INDEPENDENT + 1e-6 * strongest
    expected = ((explained - _CHANCE * noise).relu() / seen).minimum(strongest)
    gains = expected / (seen * expected + noise)
    odds = (power(fits) * gains / noise - (seen * expected / noise).log1p()).sum(-1, keepdim=True)
    return torch.einsum("mwf,mgf->gwf", odds.softmax(0) * gains * fits, waves)


def _phases(groups: int) -> np.ndarray:
    """Those of plane waves, (moveout, group, frequency)."""
    delays = np.outer(_MOVEOUTS, (np.arange(groups) + 0.5) / groups - 0.5)
    return -2 * np.pi * delays[..., None] * np.fft.rfftfreq(_WINDOW)


def _smooth(powers: Tensor) -> Tensor:
    return powers @ constant(tents, powers, powers.shape[-1], powers.shape[-1], 1, 3).T


_PATCH = (96, 128)  # channels and samples in which events are sought
#: A frequency stands out as its power goes from the first to the second multiple of the background.
_STANDS_OUT = (3.0, 5.5)
_BAND, _EVENT = 8, 0.7  # An event stands out at this share of so many frequencies in a row.
_COARSEST = 6


def event_decimation(data: Tensor) -> int:
    """The factor by which (..., channel, time) can be decimated without the loss of an event.

    A fibre's noise fills the band, so its power says nothing. It is steady, and smooth across the
    wavenumbers, where an event is a narrow ridge that comes and goes.
    """
    nx, nt = data.shape[-2:]
    if nx < _PATCH[0] or nt < 3 * _PATCH[1]:
        return 1
    taper = constant(sine_taper, data, _PATCH, 1)
    around = constant(_across, data)
    highest = data.new_zeros(_PATCH[1] // 2 - _BAND + 1)
    for record in data.detach().reshape(-1, nx, nt):
        for first in np.linspace(0, nx - _PATCH[0], math.ceil(nx / _PATCH[0])).astype(int):
            x = record[first : first + _PATCH[0]]
            x = (x / nonzero(rms(x, -1))).unfold(1, _PATCH[1], 3 * _PATCH[1] // 4).transpose(0, 1)
            powers = power(torch.fft.rfft2(taper * x))[..., 1:]
            powers = (powers + 2 * beside(powers, 2)) / 3
            steady = powers[:: 1 + len(powers) // 32].median(0).values
            background = along(powers, around, 1).maximum(1.5 * steady) + TINY
            ratios = (powers / background).amax(1)
            standing = ((ratios - _STANDS_OUT[0]) / (_STANDS_OUT[1] - _STANDS_OUT[0])).clamp(0, 1)
            highest = highest.maximum(standing.unfold(1, _BAND, 1).mean(-1).amax(0))
    found = (highest > _EVENT).nonzero()
    # An event's spectrum goes on under the noise, to half as much again as where it last shows.
    needed = 3 * (int(found.max()) + _BAND) // 2 - 4 if len(found) else 1
    return max(1, min(_PATCH[1] // 2 // needed, _COARSEST, nt // _PATCH[1]))


def _across() -> np.ndarray:
    """The mean over the wavenumbers near each, without its own ridge."""
    apart = np.abs((np.arange(_PATCH[0])[:, None] - np.arange(_PATCH[0]) + 48) % _PATCH[0] - 48)
    near = (apart >= 2) & (apart <= 6)
    return near / near.sum(1, keepdims=True)
