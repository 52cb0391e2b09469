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
#: A glitch is this many times its neighbours' peaks, and its own trace but for so many samples.
_GLITCH, _FEW = 10.0, 8
_GARBAGE = 1e3  # times its neighbours' peaks: such a trace holds no data at all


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


def glitches(x: Tensor) -> Tensor | None:
    """True for the samples of (..., trace, time) that are too large to be data; None if none is."""
    x, nt = x.detach(), x.shape[-1]
    sizes = x.amax(-1) / 2 - x.amin(-1) / 2
    alive = sizes.masked_fill(sizes == 0, torch.nan)
    around = functional.pad(alive, (_NEIGHBOURS, _NEIGHBOURS), value=torch.nan)
    usual = around.unfold(-1, 2 * _NEIGHBOURS + 1, 1).nanmedian(-1).values
    usual = usual.maximum(alive.nanmedian(-1, keepdim=True).values)
    if nt <= 2 * _FEW or not (suspect := 2 * sizes > _GLITCH * usual).any():
        return None
    traces, usual = x[suspect], usual[suspect][:, None]
    size = (traces - traces.median(-1, keepdim=True).values).abs()
    own = size.kthvalue(nt - _FEW, -1, keepdim=True).values
    found = torch.zeros_like(x, dtype=torch.bool)
    found[suspect] = (size > _GLITCH * own.maximum(usual)) | (own > _GARBAGE * usual)
    return found if found.any() else None
