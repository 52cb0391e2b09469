"""Protection from anomalous amplitudes, which a velocity filter would smear."""

import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend import pad
from pylops_dl.backend.gain import moving_average

_THRESHOLD = 3.0
_WINDOW = 33  # samples: neighbouring traces show a steep event within half of this
_NEIGHBOURS = 3  # traces on each side
_BURST = 0.15  # the share of a window's samples that are anomalous in a burst
_BAD_TRACE = 0.5  # the share of a bad trace that lies in bursts


def despike(x: Tensor) -> Tensor:
    """Interpolate over spikes, and zero bursts and bad traces, in (batch, trace, time).

    A sample is anomalous if it is three times the median, over the live traces around it, of
    their largest magnitude near that time. Everything else is returned as it is.
    """
    size = x.detach().abs()
    envelope = _widen(size).masked_fill(~size.any(-1, keepdim=True), torch.nan)
    envelope = functional.pad(envelope, (0, 0, _NEIGHBOURS, _NEIGHBOURS), value=torch.nan)
    usual = envelope.unfold(1, 2 * _NEIGHBOURS + 1, 1).nanmedian(-1).values
    spike = size > _THRESHOLD * usual
    burst = _widen((moving_average(spike.to(x.dtype), _WINDOW) > _BURST).to(x.dtype))
    lost = (burst > 0) | (burst.mean(-1, keepdim=True) > _BAD_TRACE)
    good = pad(x.masked_fill(spike, 0), [(1, 1)])
    return torch.where(spike, (good[..., :-2] + good[..., 2:]) / 2, x).masked_fill(lost, 0)


def _widen(x: Tensor) -> Tensor:
    return functional.max_pool1d(x, _WINDOW, 1, _WINDOW // 2)
