"""Finding bad traces, and sharpening a first estimate of them by kriging."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from pylops_dl.backend.devices import on_host, perhaps
from pylops_dl.backend.tiling import Tiling
from pylops_dl.processing.mutes import ROUNDING, is_constant

_WINDOW = (48, 32)  # traces and samples over which the spectrum is taken as stationary
_NUGGET = 1e-3  # the share of the power that is assumed to be uncorrelated between traces
_LAG = 24  # traces beyond which the measured correlation is distrusted
_PASSES = 2


def overwritten_traces(x: Tensor) -> Tensor:
    """True, (batch, trace), where a constant or copies of one trace have replaced the data.

    A copy, as cross-feed leaves it, lies in three or more separate places but on under half of the
    traces. Sections in which other neighbours are equal too, as in simple models, have none.
    """
    high, low = x.amax(2), x.amin(2)
    tolerance = ROUNDING * x.abs().amax(2)
    varies = ~is_constant(x)
    apart = (high[:, None] - high[..., None]).abs() + (low[:, None] - low[..., None]).abs()
    commonest = ((apart <= tolerance[..., None]).sum(2) * varies).argmax(1)
    original = x.take_along_dim(commonest[:, None, None], 1)
    copies = ((x - original).abs().amax(2) <= tolerance) & varies
    places = (copies[:, 1:] & ~copies[:, :-1]).sum(1) + copies[:, 0]
    repeats = ((x.diff(dim=1).abs().amax(2) <= tolerance[:, 1:]) & (varies & ~copies)[:, 1:]).any(1)
    cross_feed = (places >= 3) & (2 * copies.sum(1) < x.shape[1]) & ~repeats
    return ((copies & cross_feed[:, None]) | ~varies) & varies.any(1, keepdim=True)


def plateaus(x: Tensor, windows: Sequence[slice]) -> Iterator[tuple[slice, Tensor]]:
    """Each window of time, and the traces, (..., trace), that are data but constant in it.

    A tile would take them for overwritten. They are data if they vary elsewhere, or if none does.
    """
    constant = is_constant(x)
    data = ~constant | constant.all(-1, keepdim=True)
    for window in windows:
        yield window, data & is_constant(x[..., window]) & (x[..., window.start] != 0)


def krige(estimate: Tensor, bad: Tensor) -> Tensor:
    r"""Re-estimate the `bad` traces of a section (trace, time) of about unit amplitude.

    In each window and at each frequency, the f-k spectrum of `estimate` gives the covariance
    :math:`C` between traces. The bad traces :math:`b` then follow from the good ones :math:`g`
    as :math:`C_{bg} (C_{gg} + \epsilon I)^{-1} x_g`, which honours the local dips.
    """
    if not perhaps(bad):
        return estimate
    tiling = Tiling(estimate.shape, _WINDOW, [n // 2 for n in _WINDOW])
    good = ~torch.stack([bad[traces] for traces, _ in tiling.slices])
    mixed = good.any(1) & ~good.all(1)
    # To choose the windows on a GPU would stall it.
    chosen = mixed.nonzero()[:, 0] if on_host(bad) else torch.arange(len(good), device=bad.device)
    for _ in range(_PASSES if len(chosen) else 0):
        windows = tiling.split(estimate)
        some = windows[chosen]
        some = torch.where(mixed[chosen, None, None], _predict(some, good[chosen]), some)
        windows = windows.index_copy(0, chosen, some)
        estimate = torch.where(bad[:, None], tiling.merge(windows.unbind()), estimate)
    return estimate


def _predict(windows: Tensor, good: Tensor) -> Tensor:
    mean = windows.mean((1, 2), keepdim=True)
    windows = windows - mean
    covariance = _covariance(windows)
    weight = good[:, None].to(windows.dtype)
    system = covariance * (weight[..., None] * weight[..., None, :])
    system = system + torch.diag_embed(1 - (1 - _NUGGET) * weight)
    known = torch.fft.rfft(windows).mT * weight
    predicted = (covariance * torch.linalg.solve_ex(system, known).result[..., None, :]).sum(-1)
    return torch.fft.irfft(predicted.mT, windows.shape[2]) + mean


def _covariance(windows: Tensor) -> Tensor:
    """The correlation between traces, (window, frequency, trace, trace)."""
    nx, nt = windows.shape[1:]
    x, t = (torch.arange(n, device=windows.device) for n in (nx, nt))
    across, along = (torch.sin(torch.pi * (i.to(windows.dtype) + 0.5) / len(i)) for i in (x, t))
    spectrum = torch.fft.rfft2(windows * across[:, None] * along, (2 * nx, nt)).mT
    power = spectrum.real**2 + spectrum.imag**2 + 1e-10
    beside = torch.cat([power[:, :1], power, power[:, -1:]], 1)
    power = power + (beside[:, :-2] + beside[:, 2:]) / 2
    lags = x[:, None] - x
    correlation = torch.fft.ifft(power / power.mean(2, keepdim=True))[..., lags]
    return correlation * torch.exp(-((lags.to(windows.dtype) / _LAG) ** 2) / 2)
