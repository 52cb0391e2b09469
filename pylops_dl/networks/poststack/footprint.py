"""Gains that repeat from trace to trace, which a fit of their harmonics finds nearly exactly."""

import torch
from torch import Tensor

from pylops_dl.networks.local import SLOW, local_mean

_LONGEST, _HARMONICS = 24, 5  # traces in a period, and the harmonics that are fitted
_FEWEST = 48  # traces in which a pattern can be told from chance
_FINE = 64  # times finer than the traces resolve it, the pattern's wavenumber is found
#: The pattern is believed as its power goes from the first to the second multiple of that near it.
_STANDS_OUT = (40, 80)


@torch.no_grad()
def periodic_gains(x: Tensor, live: Tensor) -> Tensor:
    """Those of sections, (batch, 1, trace, 1), with a mean of one; all ones if there are none."""
    if (n := x.shape[2]) < _FEWEST:
        return x.new_ones(())
    fast = x - local_mean(x, 0, SLOW)
    sizes = (fast.abs() / (local_mean(fast.abs(), 32, 24) + 1e-6) * live).sum(3, keepdim=True)
    heard = live.mean(3, keepdim=True)
    logs = (sizes / (live.sum(3, keepdim=True) + 1e-6) + 1e-3).log()
    logs = logs - local_mean(logs * heard, 32, 0) / (local_mean(heard, 32, 0) + 1e-6)

    places = torch.arange(n, dtype=x.dtype, device=x.device)
    taper = torch.sin(torch.pi * (places + 0.5) / n) ** 2
    powers = torch.fft.rfft((logs * heard)[:, 0, :, 0] * taper, _FINE * n).abs() ** 2
    k = torch.linspace(0, 0.5, powers.shape[1], dtype=x.dtype, device=x.device)
    peak, place = (powers * (k > 1 / _LONGEST)).max(1, keepdim=True)
    near = (k[::_FINE] - k[place]).abs() < (0.7 * k[place]).clamp(min=6 / n)
    usual = powers[:, ::_FINE].where(near, torch.nan).nanmedian(1, keepdim=True).values
    ratio = peak / (usual + 1e-6 * n)
    share = ((ratio - _STANDS_OUT[0]) / (_STANDS_OUT[1] - _STANDS_OUT[0])).clamp(0, 1)

    angles = 2 * torch.pi * k[place][..., None] * places[:, None] * (places[:_HARMONICS] + 1)
    waves = torch.cat([angles.cos(), angles.sin()], 2)
    weighted = (waves * heard[:, 0]).mT
    # On a whole period some harmonics are aliases of others.
    normal = weighted @ waves + 0.002 * n * torch.eye(
        2 * _HARMONICS, dtype=x.dtype, device=x.device
    )
    pattern = waves @ torch.linalg.solve_ex(normal, weighted @ logs[:, 0])[0]
    gains = (share[..., None] * pattern)[:, None].exp()
    return gains / gains.mean(2, keepdim=True)
