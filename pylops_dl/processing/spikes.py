"""Protection from anomalous amplitudes, which a velocity filter would smear."""

import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend import Array, asarray_like, pad, to_torch
from pylops_dl.backend.checks import check_gathers
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.smoothing import moving_average

__all__ = ["despike"]

_THRESHOLD = 3.0
_WINDOW = 33  # samples: neighbouring traces show a steep event within half of this
_NEIGHBOURS = 3  # traces on each side
_BURST = 0.15  # the share of a window's samples that are anomalous in a burst
_BAD_TRACE = 0.5  # the share of a bad trace that lies in bursts


@follows_device
def despike(data: Array) -> Array:
    """Interpolate over spikes, and zero noise bursts and the traces that are mostly bursts.

    A sample is anomalous if it is three times the median, over the live traces around it, of
    their largest magnitude near that time.

    Parameters
    ----------
    data
        Gathers, (..., trace, time).

    Returns
    -------
    array
        `data` without the anomalous samples. All others are unchanged.
    """
    data = check_gathers("data", data)
    x = to_torch(data).reshape(-1, *data.shape[-2:])
    size = x.detach().abs()
    envelope = _widen(size).masked_fill(~size.any(-1, keepdim=True), torch.nan)
    envelope = functional.pad(envelope, (0, 0, _NEIGHBOURS, _NEIGHBOURS), value=torch.nan)
    usual = envelope.unfold(1, 2 * _NEIGHBOURS + 1, 1).nanmedian(-1).values
    spike = size > _THRESHOLD * usual
    burst = _widen((moving_average(spike.to(x.dtype), _WINDOW) > _BURST).to(x.dtype))
    lost = (burst > 0) | (burst.mean(-1, keepdim=True) > _BAD_TRACE)
    good = pad(x.masked_fill(spike, 0), [(1, 1)])
    mended = torch.where(spike, (good[..., :-2] + good[..., 2:]) / 2, x).masked_fill(lost, 0)
    return asarray_like(mended.reshape(data.shape), data)


def _widen(x: Tensor) -> Tensor:
    return functional.max_pool1d(x, _WINDOW, 1, _WINDOW // 2)
