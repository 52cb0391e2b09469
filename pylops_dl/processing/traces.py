"""Steps along time alone: resampling, a band-pass, and carrying traces on past their end."""

import math
from collections.abc import Callable

import torch
from scipy.fft import next_fast_len

from pylops_dl.backend import Array, asarray_like, namespace, pad, to_torch
from pylops_dl.backend.checks import check_array, check_count, check_dt, check_gathers
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero, peak
from pylops_dl.backend.spectral import Spectrum

__all__ = ["band_pass", "extend_traces", "resample", "shift_traces"]

_ORDER = 14
_WATER = 1e-4  # of the power: fainter errors hardly shape the predictor, or rounding would


@follows_device
def resample(data: Array, down: int = 1, up: int = 1) -> Array:
    """Change the sampling of traces by a ratio of whole numbers, without aliasing.

    Parameters
    ----------
    data
        Traces, (..., time).
    down, up
        The sampling interval is multiplied by `down` and divided by `up`.

    Returns
    -------
    array
        The traces, with ``ceil(nt / down) * up`` samples. The first keeps its time.
    """
    data = check_gathers("data", data, 1)
    if check_count("down", down) == check_count("up", up):
        return 1 * data
    nt = math.ceil(data.shape[-1] / down)
    n = next_fast_len(2 * nt, real=True)
    count = max(1, n * min(up, down) // 2)
    before, after = Spectrum(n * down, 0, count), Spectrum(n * up, 0, count)
    return _by_gather(lambda x: after.inverse(before.forward(x), nt * up) * (up / down), data)


@follows_device
def band_pass(data: Array, dt: float, band: tuple[float, float] | None) -> Array:
    """Remove the frequencies outside a band, with a sharp cut that does not wrap round.

    Parameters
    ----------
    data
        Traces, (..., time).
    dt
        Sampling interval in seconds.
    band
        ``(fmin, fmax)`` in Hz. ``None`` keeps all.

    Returns
    -------
    array
        The filtered traces.
    """
    data = check_gathers("data", data, 1)
    spectrum = Spectrum.padded(2 * data.shape[-1], dt, band)
    if band is None:
        return 1 * data
    return _by_gather(lambda x: spectrum.inverse(spectrum.forward(x), x.shape[-1]), data)


@follows_device
def shift_traces(data: Array, dt: float, time: float) -> Array:
    """Move traces in time, by the nearest whole number of samples.

    Parameters
    ----------
    data
        Traces, (..., time).
    dt
        Sampling interval in seconds.
    time
        Seconds by which they are delayed; if negative, advanced.

    Returns
    -------
    array
        Traces of the same length. What moves in is zero.
    """
    data = check_gathers("data", data, 1)
    nt, time = data.shape[-1], float(check_array("time", time, ndim=0))
    count = max(-nt, min(round(time / check_dt(dt)), nt))
    kept = data[..., max(0, -count) : nt - max(0, count)]
    return pad(kept, [(max(0, count), max(0, -count))]) if count else 1 * data


def _by_gather(function: Callable[[Array], Array], data: Array) -> Array:
    """`function` of each gather, so that the padded spectra of all are never held."""
    if data.ndim < 3:
        return function(data)
    return namespace(data).stack([function(data[i, ...]) for i in range(data.shape[0])])


@follows_device
def extend_traces(data: Array, count: int, known: int | None = None) -> Array:
    """Carry traces on past their end, where a cut wave would spread over all frequencies.

    Parameters
    ----------
    data
        Traces, (..., time). One that ends in a mute stays muted.
    count
        Samples to add. They fade out.
    known
        They are predicted from so many of the last samples; by default twice `count`.

    Returns
    -------
    array
        The longer traces.

    Notes
    -----
    The predictor is Burg's, which is stable. It is run as a lattice, from its last errors.
    """
    data, count = check_gathers("data", data, 1), check_count("count", count)
    x, known = to_torch(data), check_count("known", 2 * count if known is None else known)
    scale = nonzero(peak(x[..., -known:], -1))
    tail = x[..., -known:] / scale
    forward = backward = pad(tail, [(max(0, _ORDER + 1 - tail.shape[-1]), 0)])
    reflections, errors, floor = [], [], _WATER * (tail**2).sum(-1, keepdim=True)
    for _ in range(_ORDER):
        errors.append(backward[..., -1:])
        forward, backward = forward[..., 1:], backward[..., :-1]
        power = floor + (forward**2 + backward**2).sum(-1, keepdim=True)
        reflections.append(k := 2 * (forward * backward).sum(-1, keepdim=True) / nonzero(power))
        forward, backward = forward - k * backward, backward - k * forward
    k, state = torch.cat(reflections, -1), torch.cat(errors, -1) * (x[..., -1:] != 0)
    samples = []
    for i in range(count):
        ahead = (k * state).flip(-1).cumsum(-1).flip(-1)
        state = torch.cat([ahead[..., :1], (state - k * ahead)[..., :-1]], -1)
        samples.append(scale * ahead[..., :1] * math.cos(math.pi / 2 * i / count) ** 2)
    return asarray_like(torch.cat([x, *samples], -1), data)
