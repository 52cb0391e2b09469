"""Cubes under a denoiser of gathers: along the lines, across them, and in 3-D spectra."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.tiling import Tiling, even_size
from pylops_dl.backend.windows import TINY, Windows, power
from pylops_dl.processing.gaps import fill_gaps

#: Denoises (batch, trace, time) at a map of levels, or blindly.
Lines = Callable[[Tensor, Tensor | None], Tensor]

#: The shares of the level at which the lines are denoised, and then the crosslines.
_FIRST, _SECOND = 0.73, 0.4
_WINDOW, _WIENER = (16, 16, 16), 0.5  # of the Wiener filter, and its share of the estimate
_BLOCK, _OVERLAP = (64, 64, 256), 16  # whose spectra are held at once
_PASSES = 24


def _along(denoise: Lines, cubes: Tensor, levels: Tensor | None, across: bool = False) -> Tensor:
    """`denoise` on each line of (batch, line, trace, time), or on each crossline."""
    axis = 2 if across else 1
    x = cubes.movedim(axis, 1)
    levels = None if levels is None else levels.movedim(axis, 1).flatten(0, 1)
    return denoise(x.flatten(0, 1), levels).reshape(x.shape).movedim(1, axis)


def both_ways(denoise: Lines, cubes: Tensor, levels: Tensor | None) -> Tensor:
    """The mean of the lines' and the crosslines' estimates, as suits an earth model."""
    return (_along(denoise, cubes, levels) + _along(denoise, cubes, levels, across=True)) / 2


def in_turn(denoise: Lines, cubes: Tensor, levels: Tensor, across: bool = False) -> Tensor:
    """Wavefields with white noise, denoised one way and then the other, and filtered in 3-D."""
    first = _along(denoise, cubes, _FIRST * levels, across)
    second = _along(denoise, first, _SECOND * levels, not across)
    return _in_blocks(_wiener, cubes, second, levels)


def after_lines(denoise: Lines, cubes: Tensor, first: Tensor) -> Tensor:
    """Wavefields with any noise, given the `first` estimate that was made line by line."""
    return _in_blocks(_wiener, cubes, (first + _along(denoise, cubes, None, across=True)) / 2)


def filled(cubes: Tensor, missing: Tensor) -> Tensor:
    """`cubes` with a guess where `missing` is one."""
    guess = _in_blocks(partial(fill_gaps, passes=_PASSES), cubes, missing)
    return torch.where(missing > 0, guess, cubes)


def _wiener(x: Tensor, guide: Tensor, levels: Tensor | None = None) -> Tensor:
    """Weigh each coefficient of `x` by the power of the `guide` there, over that of the noise."""
    windows = Windows(_WINDOW, x)
    spectra, known = windows.spectra(x), windows.spectra(guide)
    if levels is None:
        noise = power(spectra - known).mean(windows.axes[:-1], keepdim=True)
    else:
        noise = windows.weigh(levels**2)
    signal = power(known) + TINY
    return guide.lerp(windows.merge(spectra * (signal / (signal + noise))), _WIENER)


def _in_blocks(function: Callable[..., Tensor], *fields: Tensor) -> Tensor:
    """`function` of blocks (1, 1, line, trace, time), in the unit of the first field's RMS."""
    shape = fields[0].shape
    sizes = [even_size(n, most, _OVERLAP) for n, most in zip(shape[1:], _BLOCK, strict=True)]
    tiling = Tiling(shape, (1, *sizes), (0, *[_OVERLAP] * 3))

    def one(window: tuple[slice, ...]) -> Tensor:
        unit = nonzero(rms(fields[0][window]))
        return function(*((field[window] / unit)[None] for field in fields))[0] * unit

    return tiling.merge(map(one, tiling.slices))
