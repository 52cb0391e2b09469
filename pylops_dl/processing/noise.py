"""The level of the random noise in a gather, from where its local f-k spectra are quietest."""

import math

import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend import Array, asarray_like, is_complex, to_torch
from pylops_dl.backend.checks import check_gathers
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.windows import TINY, Windows, power, smoothed

__all__ = ["estimate_noise"]

_WINDOW = (16, 32)
_AROUND = (3, 5)  # windows over which a local level is taken
_QUIET = 0.25  # the share of the coefficients that is taken to hold no signal
_USABLE = 0.6  # of the fullest window's samples: in emptier ones the edges leak signal
#: A local variance counts as the gather's within the first factor, and as its own past the second.
_CHANCE = (1.3, 1.8)
_NOISY_TRACE = 2.0  # times the noise of its neighbours, in power
#: Incoherent energy in the signal's band is left alone below the first share of a typical window's
#: power, since scattering and statics make that much, and is all noise past the second.
_ROUGHNESS = (0.12, 0.25)


@follows_device
def estimate_noise(data: Array, *, band_limited: bool = True) -> Array:
    """The standard deviation of the random noise at each sample, without knowing the signal.

    It is read from the quietest quarter of the coefficients in f-k windows. White noise is followed
    from place to place and from trace to trace. For noise of any other kind, see
    :class:`~pylops_dl.preconditioners.NoiseSpectrum`.

    Parameters
    ----------
    data
        Gathers or sections, (..., trace, time).
    band_limited
        Also count noise inside the signal's band, if it is strong and steady.

    Returns
    -------
    array
        The level, in the shape and units of `data`, and zero in mutes. It can be changed and given
        as a ``noise_level``.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_dl as pdl
    >>> clean = pdl.synthetics.vsp(48, 192).data
    >>> noisy = clean / clean.std() + 0.5 * np.random.default_rng(0).standard_normal(clean.shape)
    >>> round(float(np.median(pdl.processing.estimate_noise(noisy))), 1)
    0.5
    """
    data = check_gathers("data", data)
    x = to_torch(data).reshape(-1, 1, *data.shape[-2:])
    scale = nonzero(rms(x, (2, 3)))
    levels = [estimate_level(gather, band_limited=band_limited) for gather in (x / scale).split(1)]
    return asarray_like((scale * torch.cat(levels) * recorded(x)).reshape(data.shape), data)


def has_spectrum(gathers: Array) -> bool:
    """Whether `gathers` are real, and large enough for their noise to be measured."""
    sizes = [n for n in gathers.shape if n > 1]
    return len(sizes) >= 2 and min(sizes[-2:]) >= _WINDOW[0] and not is_complex(gathers)


def typical_level(gathers: Array, *, quantile: float = 0.5, band_limited: bool = False) -> float:
    """A `quantile` of the noise level in a few of `gathers`; zero if they are too small."""
    if not has_spectrum(gathers):
        return 0.0
    x = to_torch(gathers).detach().reshape(-1, 1, *[n for n in gathers.shape if n > 1][-2:])
    x = x[:: math.ceil(len(x) / 4)]
    scale = nonzero(rms(x))
    levels = (scale * estimate_level(x / scale, band_limited=band_limited)).flatten()
    return float(levels.kthvalue(1 + int(quantile * (len(levels) - 1))).values)


def estimate_level(x: Tensor, *, band_limited: bool = True) -> Tensor:
    """The noise's standard deviation at each sample of (batch, 1, trace, time), of about unit RMS.

    White noise is followed from place to place and from trace to trace. With `band_limited`, noise
    inside the signal's band counts too, if it is strong and steady.
    """
    live = recorded(x).to(x.dtype)
    factor = _noisy_traces(x)
    windows = Windows(_WINDOW, x, steepness=2)
    weight = windows.weigh(live)
    powers = power(windows.spectra(x / factor.sqrt())) / (weight + TINY)
    usable = (weight > _USABLE * weight.amax((1, 2), keepdim=True))[..., 0, 0]
    guide = _guide(powers, usable)

    floors = _quietest(powers.flatten(3), guide.flatten(3)).median(-1).values / math.log(2)
    overall = _quantile(floors, usable, 0.5)
    variance = _local(floors, usable, overall)
    if band_limited:
        by_frequency = _quietest(powers.mT, guide.mT).mean((3, 4))
        steady = _quantile(by_frequency, usable, 0.25) / 0.8  # the lower quartile's own shortfall
        share = steady / (_quantile(powers.mean((3, 4)), usable, 0.5) + TINY)
        coloured = _ramp(steady / (overall + TINY), (1.5, 3.0)) * _ramp(share, _ROUGHNESS)
        variance = torch.maximum(variance, coloured * steady)
    return (windows.spread(variance) * factor + TINY**2).sqrt()


def _ramp(x: Tensor, ends: tuple[float, float]) -> Tensor:
    return ((x - ends[0]) / (ends[1] - ends[0])).clamp(0, 1)


def _quantile(values: Tensor, usable: Tensor, share: float) -> Tensor:
    """Of the usable windows of each gather, (batch, 1, 1); zero if there are none."""
    ordered = values.masked_fill(~usable, torch.inf).flatten(1).sort().values
    count = usable.flatten(1).sum(1, keepdim=True)
    return ordered.gather(1, (share * count).long()).masked_fill(count == 0, 0)[..., None]


def _guide(powers: Tensor, usable: Tensor) -> Tensor:
    """For each window, the typical spectrum of those of the other colour on a chessboard.

    To choose the quiet coefficients by the window's own spectrum would bias their power low.
    """
    across, along = (torch.arange(n, device=powers.device) for n in usable.shape[1:])
    black = ((across[:, None] + along) % 2 == 0)[..., None, None]
    logs = (smoothed(powers.detach()) + TINY).log() * usable[..., None, None]
    of_black, of_white = ((logs * side).sum((1, 2), keepdim=True) for side in (black, ~black))
    return torch.cat([of_white, of_black], 1)


def _quietest(powers: Tensor, guide: Tensor) -> Tensor:
    """Along the last axis, the share of `powers` where the window's `guide` is lowest."""
    places = guide[:, :, 0].topk(round(_QUIET * guide.shape[-1]), largest=False).indices
    across, along = (torch.arange(n, device=powers.device) for n in powers.shape[1:3])
    return powers.gather(-1, places[:, (across[:, None] + along) % 2])


def _local(floors: Tensor, usable: Tensor, overall: Tensor) -> Tensor:
    """The median of the floors around each window, where it differs from the gather's."""
    margins = [n // 2 for n in reversed(_AROUND) for _ in "ab"]
    padded = functional.pad(floors.masked_fill(~usable, torch.nan), margins, value=torch.nan)
    local = padded.unfold(1, _AROUND[0], 1).unfold(2, _AROUND[1], 1).flatten(3).nanmedian(-1).values
    local = torch.where(local.isnan(), overall, local)
    ratio = (local + TINY) / (overall + TINY)
    return overall + _ramp(torch.maximum(ratio, 1 / ratio), _CHANCE) * (local - overall)


def _noisy_traces(x: Tensor) -> Tensor:
    """How many times the power of its neighbours' noise each trace holds; one for most."""
    taper = torch.hann_window(x.shape[3] + 2, periodic=False, dtype=x.dtype, device=x.device)[1:-1]
    powers = power(torch.fft.rfft(x * taper))
    typical = (powers.detach() + TINY).log().mean(2, keepdim=True)
    quiet = typical.topk(math.ceil(_QUIET * powers.shape[3]), largest=False).indices
    floors = powers.gather(3, quiet.expand(-1, -1, x.shape[2], -1)).mean(3)
    padded = functional.pad(floors.masked_fill(floors == 0, torch.nan), (5, 5), value=torch.nan)
    usual = padded.unfold(2, 11, 1).nanmedian(-1).values.nan_to_num(0)
    ratio = floors / (usual + TINY)
    return torch.where(ratio > _NOISY_TRACE, ratio, 1)[..., None]
