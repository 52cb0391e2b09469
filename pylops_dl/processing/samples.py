"""What recorders and other programs leave in samples: nulls, offsets, and needlessly fine steps."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import Array, as_float, asarray_like, namespace, to_numpy, to_torch
from pylops_dl.backend.checks import check_gathers
from pylops_dl.backend.devices import follows_device, roominess
from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.backend.matrices import constant
from pylops_dl.backend.nulls import nulls
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.smoothing import moving_average
from pylops_dl.backend.windows import power
from pylops_dl.processing.bad_traces import dead_traces
from pylops_dl.processing.mutes import mute_levels

__all__ = ["find_decimation", "find_nulls", "find_offsets"]

_BLOCK = 1 << 18  # samples that are worked on at a time
#: An offset is a mean of windows of a quarter of the trace, but of no fewer samples than this.
_SHORTEST = 96
#: It fades in from so many times its error to twice as many. The error is at least this share of
#: the RMS, and is itself in doubt on traces of so few samples.
_EVIDENT, _SLIGHT, _FEW = 2.0, 0.01, 16
#: Decimation leaves at least so many samples in the dominant period, and in the shortest.
_DOMINANT, _HIGHEST = 12, 3
#: The signal's band ends where its power is twice the noise's, or this share of its peak.
_FAINT = 1e-5
_TRACES = 64  # whose spectra are averaged


@follows_device
def find_nulls(data: Array, null: float | None = None) -> Array:
    """The samples that hold no measurement.

    They are NaN and infinities; huge numbers such as 1e30, far from all the data; and -999.25,
    -999, -9999, -9999.25, -99999 or -999999, if it comes three times in a row.

    Parameters
    ----------
    data
        Traces, (..., time).
    null
        One more value that stands for none.

    Returns
    -------
    array
        Booleans in the shape of `data`.
    """
    found, xp = nulls(data := as_float(data), null), namespace(data)
    return xp.zeros_like(data, dtype=xp.bool) if found is None else found


@follows_device
def find_offsets(data: Array) -> Array:
    """The constant that was added to each trace.

    It is a mean under smooth windows, in which the quiet ones count most. So the waves hardly
    enter it, even those that the record cuts off. It fades in with its evidence, and is zero where
    noise would explain it.

    Parameters
    ----------
    data
        Gathers, (..., trace, time). Mutes do not count.

    Returns
    -------
    array
        (..., trace, 1).
    """
    x = to_torch(data := check_gathers("data", data))
    levels = mute_levels(x)
    return asarray_like(Biases.of(x - levels, levels).each, data)


class Biases(NamedTuple):
    """The offset of `each` trace, (..., trace, 1), and the part that is `shared` by its gather."""

    each: Tensor
    shared: Tensor

    @classmethod
    def of(cls, x: Tensor, levels: Tensor) -> "Biases":
        """Those of gathers `x`, from which the `levels` of their mutes have been taken already."""
        found = x.new_empty(3, math.prod(x.shape[:-1]), 1)
        for rows, traces in _blocks(x):
            found[:, rows] = _offsets(traces)
        means, errors, sizes = found.reshape(3, *x.shape[:-1], 1)
        dead, exact = dead_traces(x), levels != 0

        def usual(values: Tensor) -> Tensor:
            values = values.masked_fill(dead, torch.nan)
            low, high = (v.nanmedian(-2, keepdim=True).values for v in (values, -values))
            return (low - high).nan_to_num() / 2

        def share(size: Tensor, error: Tensor) -> Tensor:
            error = error.maximum(_SLIGHT * usual(sizes))
            return (size / nonzero(_EVIDENT * error) - 1).clamp(0, 1)

        # A mute's level is its trace's offset exactly. The other traces' are measured.
        whole, error = torch.where(exact, levels, means), usual(errors)
        shared, count = usual(whole), (~dead).sum(-2, keepdim=True).clamp(min=1)
        of_mean = 2 * error.maximum(usual((whole - shared).abs())) / count.sqrt()
        shared = shared * share(shared.abs(), of_mean).maximum(usual(exact.to(x.dtype)))
        own = torch.where(exact, means, means - shared)
        of_most, of_one = (
            share(usual(own.abs()), error),
            share(own.abs(), 3 * errors.maximum(error)),
        )
        return cls(
            torch.where(exact | dead, levels, shared) + own * of_most.maximum(of_one) * ~dead,
            shared,
        )


def less_offsets(x: Tensor, offsets: Tensor) -> Tensor:
    """The recorded samples of (..., time) less the `offsets` of their traces."""
    out = x.new_empty(offsets.numel(), x.shape[-1])
    for rows, traces in _blocks(x):
        out[rows] = traces - recorded(traces) * offsets.reshape(-1, 1)[rows]
    return out.reshape(x.shape)


def _blocks(x: Tensor) -> Iterator[tuple[slice, Tensor]]:
    """A few traces at a time, so that no large array is copied."""
    traces, step = x.reshape(-1, x.shape[-1]), max(1, _BLOCK * roominess(x) // x.shape[-1])
    return ((rows := slice(i, i + step), traces[rows]) for i in range(0, len(traces), step))


def _offsets(x: Tensor) -> Tensor:
    """The means of the recorded samples of (trace, time), their errors, and the RMS."""
    live, (windows, waves) = (
        recorded(x).to(x.dtype),
        (constant(f, x, x.shape[-1]) for f in (_windows, _slow_waves)),
    )
    mean = x.sum(-1, keepdim=True) / live.sum(-1, keepdim=True).clamp(min=1)
    scale = nonzero(peak((x := (x - mean) * live).detach(), -1))
    x, counts = x / scale, (live @ windows).clamp(min=1e-3)
    means, squares = (field @ windows / counts for field in (x, x * x))
    # A mute's edge lets waves into a window's mean.
    weights = (counts / windows.sum(0)) ** 6 * counts / (squares - means**2).clamp(min=1e-6) + 1e-20
    total = weights.sum(-1, keepdim=True)
    # The error is what the lowest frequencies but zero hold, and at most that of white noise.
    low = (x @ waves).unflatten(-1, (-1, counts.shape[-1])).square().mean(-2) / counts**2
    offset, error = ((weights * field).sum(-1, keepdim=True) / total for field in (means, low))
    error = error.minimum(1.5 / total) * (1 + _FEW / x.shape[-1]) ** 2
    sizes = (torch.stack([error, squares.mean(-1, keepdim=True)]) + 1e-20).sqrt()
    return torch.cat([(mean + scale * offset)[None], scale * sizes])


def _phases(nt: int) -> np.ndarray:
    """(time, window): from 0 to 1 across each of some windows that overlap by half."""
    count = max(1, min(7, 2 * nt // _SHORTEST - 1))
    return ((np.arange(nt)[:, None] + 0.5) * (count + 1) / nt - np.arange(count)).clip(0, 2) / 2


def _windows(nt: int) -> np.ndarray:
    return np.sin(np.pi * _phases(nt)) ** 2


def _slow_waves(nt: int) -> np.ndarray:
    """The windows under the two slowest waves that a constant does not excite."""
    turns = [2 * np.pi * cycles * _phases(nt) for cycles in (2, 3)]
    return np.hstack([2**0.5 * _windows(nt) * f(turn) for turn in turns for f in (np.sin, np.cos)])


@follows_device
def find_decimation(data: Array) -> int:
    """The factor by which traces are sampled more finely than the networks need.

    It leaves at least 12 samples in the dominant period, and three in the shortest period whose
    power stands above the white noise.

    Parameters
    ----------
    data
        Traces, (..., time), without offsets.

    Returns
    -------
    int
        One or more, for :func:`resample`.
    """
    x = to_torch(check_gathers("data", data, 1)).detach()
    nt, x = x.shape[-1], x.reshape(-1, x.shape[-1])
    if nt < 8 * _DOMINANT:
        return 1
    x = x[:: math.ceil(len(x) / _TRACES)]
    x = x / nonzero(peak(x, -1))
    fade = (
        np.sin(
            np.pi
            / 2
            * np.minimum(np.arange(nt) + 0.5, nt - 0.5 - np.arange(nt)).clip(0, nt / 8)
            / (nt / 8)
        )
        ** 2
    )
    powers = to_numpy(power(torch.fft.rfft(x * asarray_like(fade, x))).mean(0)).astype(float)
    f, floor = np.fft.rfftfreq(nt), np.median(powers[len(powers) // 2 :])
    smooth = moving_average(powers, 1 + 4 * _TRACES // len(x))
    band = smooth > max(2 * floor, _FAINT * smooth.max())
    if not (weights := band * np.maximum(powers - floor, 0))[1:].any():
        return 1
    periods = 1 / np.average(f, weights=weights), 1 / f[band].max()
    return max(1, int(min(periods[0] / _DOMINANT, periods[1] / _HIGHEST, nt / (4 * _DOMINANT))))
