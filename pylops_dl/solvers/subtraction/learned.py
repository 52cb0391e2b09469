"""Adaptive subtraction by a network that was trained once, and has no settings."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.checks import check_array, check_positive, check_weights
from pylops_dl.backend.devices import follows_device, roominess, widest
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.recorded import recorded, remasked, unmasked
from pylops_dl.backend.smoothing import local_power
from pylops_dl.backend.tiling import Tiling, even_size
from pylops_dl.backend.windows import dominant_period
from pylops_dl.networks.matching import MatchingUNet
from pylops_dl.networks.weights import Model, borrow
from pylops_dl.preconditioners.modules import placed
from pylops_dl.quality.review import Standard, review
from pylops_dl.solvers.results import Separation
from pylops_dl.solvers.subtraction.subtract import adaptive_subtract

__all__ = ["learned_subtract"]

#: The most traces and periods in a tile, those that tiles share, and the samples in a batch.
_TILE, _OVERLAP, _BATCH = (192, 128), (32, 16), 1 << 18
#: Neighbouring shots are matched in runs of so many: the fewer, where the tiles are large.
_RUN = (6, 12)
#: One filter a gather takes over as its change of the prediction goes from the first size to the
#: second. The network is trained on errors up to about those.
_FAR_OFF = (0.3, 0.6)
#: A filter fits by chance up to this many times its share of the samples, as they are correlated.
_LUCK = 10
_JUDGED = 16  # traces on which that filter is tried
_STANDARD = Standard(
    leaks="the prediction holds the signal, or the signal runs along the noise",
    idle="check the prediction's timing, which must be right to about two periods",
    adds="the prediction does not match the data",
)


@follows_device
def learned_subtract(
    data: Array,
    prediction: Array,
    *,
    period: float | None = None,
    weights: Array | None = None,
    neighbours: bool = False,
    prefilter: bool = True,
    model: Model = None,
    check: bool = True,
) -> Separation:
    """Match predicted noise to the data with a trained network, and subtract it.

    It corrects errors of time, amplitude, phase and spectrum that change from place to place. It
    judges at each place how hard to match, so it has no windows or filter lengths to tune, and it
    leaves a right prediction nearly alone.

    Parameters
    ----------
    data
        Gathers, (..., trace, time), with their traces in order. Mutes, dead traces and masked
        samples are left out of the fit, and stay as they are.
    prediction
        The predicted noise, in the shape of `data`. It may have any scale and wavelet.
    period
        Its dominant period in samples; by default measured in each gather.
    weights
        How much each sample counts in the fit: zero or more, broadcast to `data`.
    neighbours
        Whether `data` are consecutive shots of a line, (shot, channel, time). They are then matched
        together, which tells errors of the prediction from primaries better than one shot can.
    prefilter
        Where the prediction is far off in scale or wavelet, first match it with one least-squares
        filter a gather, as :func:`adaptive_subtract` does. Turn it off if its wavelet is already
        fitted: a weak prediction under strong signal can make that filter take the signal.
    model
        A `~pylops_dl.networks.MatchingUNet` or its file; by default the shipped one.
    check
        Check the result, and warn with a :class:`~pylops_dl.QualityWarning` if it is doubtful.

    Returns
    -------
    Separation
        ``signal`` and ``noise`` in the shape of `data`, with ``prediction`` and ``leakage``.

    Notes
    -----
    The result has no gradient.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_dl as pdl
    >>> well = pdl.synthetics.vsp(48, 256)
    >>> down = well.data - well.up
    >>> poor = down * np.linspace(0.5, 1.5, 48)[:, None]
    >>> result = pdl.solvers.learned_subtract(well.data, poor)
    >>> round(pdl.metrics.snr(down, poor)), pdl.metrics.snr(down, result.noise) > 18
    (10, True)
    """
    given = data
    data = check_array("data", unmasked(data), min_ndim=2, axes="(..., trace, time)", detach=True)
    prediction = asarray_like(check_array("prediction", unmasked(prediction), detach=True), data)
    if (shape := tuple(data.shape)) != tuple(prediction.shape):
        raise ValueError(
            f"prediction must have the shape of data, {shape}, got {tuple(prediction.shape)}"
        )
    live = to_torch(recorded(given if np.ma.isMaskedArray(given) else data))
    counts = live if weights is None else live * to_torch(check_weights(weights, data))
    x, start, counts = (to_torch(a).reshape(-1, *shape[-2:]) for a in (data, prediction, counts))
    module = placed(borrow(model, expect=MatchingUNet, default="subtractor"), x)
    if neighbours and len(shape) != 3:
        raise ValueError(f"data must be (shot, channel, time) with neighbours, got shape {shape}")
    matched = partial(_matched, module, prefilter)
    if period is None and not neighbours:
        each = zip(x.split(1), start.split(1), counts.split(1), strict=True)
        noise = torch.cat([matched(a, b, c, dominant_period(b)) for a, b, c in each])
    else:
        period = dominant_period(start) if period is None else check_positive("period", period)
        noise = matched(x, start, counts, max(period, 2.0), neighbours)
    noise = asarray_like(noise.reshape(shape).mul_(live), data)
    signal = data - noise
    leakage = review(data, signal, _STANDARD, check)
    return remasked(Separation(signal, noise, prediction=prediction, leakage=leakage), given)


@torch.no_grad()
def _matched(
    module: nn.Module,
    prefilter: bool,
    data: Tensor,
    prediction: Tensor,
    counts: Tensor,
    period: float,
    neighbours: bool = False,
) -> Tensor:
    """The noise in (gather, trace, time), a few gathers at a time."""
    shared = _OVERLAP[0], round(_OVERLAP[1] * period)
    sizes = [*map(even_size, data.shape[1:], (_TILE[0], round(_TILE[1] * period)), shared)]
    tiling, out = Tiling(data.shape[1:], sizes, shared), torch.empty_like(data)
    fitting = _BATCH // math.prod(sizes)
    # The gathers of a run share their evidence and their scale. A GPU takes many runs at once.
    run = even_size(len(data), int(np.clip(2 * fitting, *_RUN)), 0) if neighbours else 1
    step = run * max(1, fitting * roominess(data) // run)

    def tiles(*fields: Tensor) -> Iterator[Tensor]:
        for window in tiling.slices:
            x, start, live = (field[(slice(None), None, *window)] for field in fields)
            runs = x.split(run) if neighbours else ()
            each = [rms(one, (0, 2, 3)).expand(len(one), 1, 1, 1) for one in runs]
            scale = nonzero(torch.cat(each) if each else rms(x, (2, 3)))
            yield (module(x / scale, start / scale, live, period, [*map(len, runs)]) * scale)[:, 0]

    for some in (slice(first, first + step) for first in range(0, len(data), step)):
        x, live = data[some], counts[some].to(data.dtype)
        start = _start(x, prediction[some], live, period) if prefilter else prediction[some]
        out[some] = tiling.merge(tiles(x, start, live))
    return out


def _start(data: Tensor, prediction: Tensor, live: Tensor, period: float) -> Tensor:
    """The prediction as it is, or filtered where that changes it by much and by more than luck."""
    some = slice(None, None, math.ceil(data.shape[1] / _JUDGED))
    x, given, counts = data[:, some], prediction[:, some], live[:, some]
    noise, weights = _filtered(x, given, counts, period)
    fields = torch.stack([noise - given, x - noise, noise, given]) * weights.sqrt()
    change, left, filtered, own = widest(rms(fields, (2, 3)))
    luck = _LUCK * _length(period, data.shape[2]) / nonzero(counts.sum((1, 2), keepdim=True))
    size = (change**2 - luck * left**2) / nonzero(filtered * own)
    share = ((size - _FAR_OFF[0]) / (_FAR_OFF[1] - _FAR_OFF[0])).clamp(0, 1).to(data.dtype)
    if not share.any():
        return prediction
    return share * _filtered(data, prediction, live, period)[0] + (1 - share) * prediction


def _filtered(
    data: Tensor, prediction: Tensor, live: Tensor, period: float
) -> tuple[Tensor, Tensor]:
    """The prediction after one filter a gather, and the weights of its fit."""
    weights = live / (local_power(data / nonzero(rms(data, (1, 2))), 4 * period) + 0.01).sqrt()
    length = _length(period, data.shape[2])
    return adaptive_subtract(
        data, prediction, length=length, weights=weights, check=False
    ).noise, weights


def _length(period: float, nt: int) -> int:
    return min(2 * round(2 * period), nt - nt % 2) + 1
