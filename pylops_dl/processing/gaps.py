"""Missing traces, filled from their neighbours: linearly, or by thresholds in f-k windows."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.checks import check_choice, check_count, check_gathers, check_mask
from pylops_dl.backend.devices import follows_device, perhaps
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.windows import TINY, Windows, power
from pylops_dl.processing.bad_traces import dead_traces
from pylops_dl.processing.kriging import krige

__all__ = ["fill_traces"]

#: By the axes of a gather or a cube.
_WINDOWS = {2: (32, 64), 3: (16, 16, 32)}
#: The first and last threshold, as shares of a window's peak power.
_THRESHOLDS = (0.3, 5e-4)
_METHODS = ("fk", "linear", "kriging")
_MOMENTUM = 0.7
_SHIFT = (3, 5, 7)  # lines, traces and samples by which the windows move, to hide their edges


@follows_device
def fill_traces(data: Array, missing: Any = None, *, method: str = "fk", niter: int = 12) -> Array:
    """Fill the dead or missing traces of evenly spaced gathers.

    Parameters
    ----------
    data
        Gathers or sections, (..., trace, time).
    missing
        Booleans, (..., trace): the traces to replace, besides those that are all zeros.
    method
        ``"fk"`` keeps the strongest coefficients in f-k windows, and follows steep and aliased
        events. ``"linear"`` blends the nearest live traces. ``"kriging"`` starts from that, and
        refines it along the local dips, which suits a stack.
    niter
        Passes of ``"fk"``.

    Returns
    -------
    array
        `data` with those traces filled. The others are unchanged.

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> gather = pdl.synthetics.vsp(48, 128).data
    >>> holed = gather.copy()
    >>> holed[[7, 20, 21]] = 0
    >>> pdl.metrics.snr(gather[20], pdl.processing.fill_traces(holed)[20]) > 10
    True
    """
    data = check_gathers("data", data)
    method, niter = check_choice("method", method, _METHODS), check_count("niter", niter)
    x = to_torch(data)
    dead = dead_traces(x)
    if missing is not None:
        dead = dead | asarray_like(check_mask("missing", missing, x.shape[:-1]), x)[..., None]
    if not perhaps(dead):
        return 1 * data
    x, dead = (a.reshape(-1, 1, *a.shape[-2:]) for a in (x.masked_fill(dead, 0), dead))
    scale = nonzero(rms(x, (2, 3)))
    guess = fill_gaps(x / scale, dead, niter) if method == "fk" else interpolate(x / scale, dead)
    if method == "kriging":
        guess = krige(guess, dead[..., 0])
    return asarray_like(torch.where(dead, scale * guess, x).reshape(data.shape), data)


def interpolate(x: Tensor, dead: Tensor) -> Tensor:
    """Replace dead traces by linear interpolation between the nearest live ones."""
    if not perhaps(dead):
        return x
    n = x.shape[2]
    index = torch.arange(n, device=x.device)[:, None]
    before, after = live_neighbours(dead)
    before, after = torch.where(before < 0, after, before), torch.where(after == n, before, after)
    weight = (index - before).to(x.dtype) / (after - before).clamp(min=1) * (after > before)
    left, right = (x.gather(2, i.clamp(0, n - 1).expand_as(x)) for i in (before, after))
    return left + weight * (right - left)


def live_neighbours(dead: Tensor) -> tuple[Tensor, Tensor]:
    """The nearest live trace on either side of each, or one past the edge if there is none."""
    n = dead.shape[-2]
    index = torch.arange(n, device=dead.device)[:, None]
    before = torch.where(dead, -1, index).cummax(-2).values
    return before, torch.where(dead, n, index).flip(-2).cummin(-2).values.flip(-2)


def fill_gaps(x: Tensor, missing: Tensor, passes: int = 12) -> Tensor:
    """Fill (batch, 1, [line,] trace, time), of about unit RMS, where `missing` is one.

    Each pass keeps the strongest coefficients of each window and puts the recorded traces back. The
    threshold falls from pass to pass, so that strong events are placed before weak ones. This
    follows aliased events, which a convolutional network alone learns poorly.
    """
    gaps, guess, last = missing > 0, x, x
    for number, share in enumerate(np.geomspace(*_THRESHOLDS, passes).tolist()):
        sparse = _thresholded(guess, number, partial(_near_the_peak, share))
        guess = torch.where(gaps, last.lerp(sparse, 1 + _MOMENTUM) if number else sparse, x)
        last = sparse
    return torch.where(gaps, last, x)


def above_noise(x: Tensor, level: float, number: int) -> Tensor:
    """What stands above white noise of this `level`, in the windows of pass `number`."""

    def gain(windows: Windows, powers: Tensor) -> Tensor:
        return (2 * (powers / (windows.area * level**2)).log()).sigmoid()

    return _thresholded(x, number, gain)


def _near_the_peak(share: float, windows: Windows, powers: Tensor) -> Tensor:
    """The same gain as `above_noise` has, for a threshold that is a `share` of the peak power."""
    # The peak lies between the window's and the frequency's own, so weak bands are filled too.
    peaks, squares = powers.amax(windows.axes[:-1], keepdim=True), powers * powers
    return squares / squares.addcmul(peaks, peaks.amax(-1, keepdim=True), value=share**2)


def _thresholded(x: Tensor, number: int, gain: Callable[[Windows, Tensor], Tensor]) -> Tensor:
    """`x` with each coefficient weighed by the `gain` that their powers give."""
    sizes = _WINDOWS[x.ndim - 2]
    shifts = [
        number * n % (size // 2) for n, size in zip(_SHIFT[-len(sizes) :], sizes, strict=True)
    ]
    shifted = functional.pad(x, [width for n in reversed(shifts) for width in (n, 0)])
    windows = Windows(sizes, shifted)
    spectra = windows.spectra(shifted)
    kept = windows.merge(spectra * gain(windows, power(spectra, TINY)))
    return kept[(..., *(slice(n, None) for n in shifts))]
