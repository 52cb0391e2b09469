"""Sharpening a first estimate of missing traces by f-x kriging."""

import torch
from torch import Tensor

from pylops_dl.backend.devices import on_host, perhaps, roominess
from pylops_dl.backend.matrices import constant
from pylops_dl.backend.tiling import Tiling
from pylops_dl.backend.windows import beside, power, sine_taper

_WINDOW = (48, 32)  # traces and samples over which the spectrum is taken as stationary
_NUGGET = 1e-3  # the share of the power that is assumed to be uncorrelated between traces
_LAG = 24  # traces beyond which the measured correlation is distrusted
_PASSES = 2
#: Windows at a time, each with over a megabyte of matrices: on a CPU, and for each GB of a GPU.
_BATCH, _BATCH_ON_GPU = 16, 128


def krige(estimate: Tensor, bad: Tensor) -> Tensor:
    r"""Re-estimate the `bad` traces of sections (..., trace, time) of about unit amplitude.

    In each window and at each frequency, the f-k spectrum of `estimate` gives the covariance
    :math:`C` between traces. The bad traces :math:`b` then follow from the good ones :math:`g`
    as :math:`C_{bg} (C_{gg} + \epsilon I)^{-1} x_g`, which honours the local dips.
    """
    if not perhaps(bad):
        return estimate
    tiling = Tiling(estimate.shape[-2:], _WINDOW, [n // 2 for n in _WINDOW])
    good = ~torch.stack([bad[..., traces] for traces, _ in tiling.slices]).flatten(0, -2)
    mixed = good.any(1) & ~good.all(1)
    # To choose the windows on a GPU would stall it.
    chosen = mixed.nonzero()[:, 0] if on_host(bad) else torch.arange(len(good), device=bad.device)
    batches = chosen.split(_BATCH if on_host(bad) else _BATCH_ON_GPU * roominess(bad))
    for _ in range(_PASSES if len(chosen) else 0):
        windows = (tiles := tiling.split(estimate)).flatten(0, -3)
        found = torch.cat([_predict(windows[some], good[some]) for some in batches])
        found = torch.where(mixed[:, None, None], windows.index_copy(0, chosen, found), windows)
        merged = tiling.merge(found.view_as(tiles))
        estimate = torch.where(bad[..., None], merged, estimate)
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
    tapered = windows * constant(sine_taper, windows, (nx, nt), 1)
    powers = power(torch.fft.rfft2(tapered, (2 * nx, nt)).mT) + 1e-10
    powers = powers + beside(powers, 1)
    x = torch.arange(nx, device=windows.device)
    lags = x[:, None] - x
    correlation = torch.fft.ifft(powers / powers.mean(2, keepdim=True))[..., lags]
    return correlation * torch.exp(-((lags.to(windows.dtype) / _LAG) ** 2) / 2)
