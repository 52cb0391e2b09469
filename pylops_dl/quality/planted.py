"""Faint events that a filter should keep, planted to see how much of them comes through."""

from collections.abc import Callable

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from torch import Tensor

from pylops_dl.backend import asarray_like, to_numpy
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.smoothing import local_power
from pylops_dl.backend.windows import power

_FAINT = 0.3  # of the local amplitude
_LEVELLED = 125, 5  # samples and traces over which that is taken
_UNALIASED = 0.4  # cycles a trace


def amplitudes(x: Tensor) -> Tensor:
    """The local amplitude of (..., trace, time). After it is divided out, all times count alike."""
    scale = nonzero(rms(x, (-2, -1)))
    return scale * (local_power(x / scale, *_LEVELLED) + 1e-6).sqrt()


@torch.no_grad()
def planted_share(
    method: Callable[[Tensor], Tensor], data: Tensor, result: Tensor | None, times: np.ndarray
) -> float:
    """The share of their amplitude that `method` keeps of events planted in `data`, (trace, time).

    `result` is its answer without them; if that is not known, `method` gets both as one batch. They
    follow `times`, one for each trace in samples, and have the data's band, as far as that does not
    alias them.
    """
    level, nt = amplitudes(data), data.shape[1]
    f = np.fft.rfftfreq(2 * nt)
    powers = to_numpy(power(torch.fft.rfft(data / level, 2 * nt)).mean(0)).astype(float)
    slope = np.median(np.abs(np.diff(times)))
    band = gaussian_filter1d(powers, nt / 100) ** 0.5 * (f * slope < _UNALIASED)
    phases = np.random.default_rng(0).random(len(f)) - np.outer(times, f)
    events = asarray_like(np.fft.irfft(band * np.exp(2j * np.pi * phases))[:, :nt], data)
    events = _FAINT * events * recorded(data) / nonzero(rms(events))
    seeded = data + level * events
    before, after = (
        method(torch.stack([data, seeded])) if result is None else (result, method(seeded))
    )
    through = (after - before) / level
    return 1 + float(((through - events) * events).sum() / nonzero(events.square().sum()))
