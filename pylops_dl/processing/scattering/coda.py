"""Late surface waves that are aliased, followed along their dispersion curve.

Scattering, or a hammer's bounce, leaves waves far weaker than the direct ones. Aliased, they lie
among the reflections at each frequency, but over their whole band they still line up.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import Array, asarray_like, pad
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero
from pylops_dl.backend.grid import spacing
from pylops_dl.backend.smoothing import local_power
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.processing.dispersion import Dispersion
from pylops_dl.processing.scattering.line import OrderedLine

__all__ = ["find_aliased_coda"]

_TRACES, _PERIODS = 13, 2.0  # over which the waves are stacked, and their strength is measured
_SIGNIFICANT = 1.8  # times the power that random traces stack to
_ALIASED = (0.35, 0.5)  # cycles a trace, between which this takes over from f-k filters
_HIGHEST = 1.3  # times the dominant frequency: if only higher ones are aliased, nothing is done


@follows_device
def find_aliased_coda(data: Array, dt: float, sx: Any, rx: Any, waves: Dispersion) -> Array:
    """Find weak surface waves that the receivers alias, by stacking along their dispersion curve.

    Parameters
    ----------
    data
        Shot gathers, (shot, receiver, time), from which the strong surface waves have been removed.
    dt, sx, rx, waves
        As in :func:`predict_surface_waves`.

    Returns
    -------
    array
        What lines up better than chance over 13 traces, running either way, in the shape of `data`.
        It is zero if the waves are not aliased.
    """
    line = OrderedLine.of(data, dt, sx, rx, waves)
    rest, nt = line.traces, line.traces.shape[-1]
    spectrum = Spectrum.padded(2 * nt)
    f = spectrum.frequencies(line.dt)
    wavenumbers = f / waves.phase_velocity(f)
    aliased = np.interp(wavenumbers * spacing(line.rx), _ALIASED, (0, 1))
    if np.interp(_HIGHEST * line.frequency, f, aliased) == 0:
        return line.restored(0 * rest, data)
    band, window = asarray_like(aliased[:, None], rest), _PERIODS * line.period

    def one_shot(traces: Tensor, rx: np.ndarray) -> Tensor:
        live = (traces != 0).to(traces.dtype)
        fold = nonzero(_sum_across(live.amax(1)))
        shifts = asarray_like(np.exp(2j * np.pi * np.outer(wavenumbers, np.nan_to_num(rx))), traces)
        left = traces
        for shift in shifts, shifts.conj():
            # Levelled, each trace has unit power, so that the power of the stack is its semblance.
            size = local_power(left, window, 3).sqrt()
            flattened = spectrum.forward(left / nonzero(size)) * shift
            stack = _sum_across(flattened) * shift.conj() / fold
            chance = _SIGNIFICANT / nonzero(
                fold[:, None] * local_power(spectrum.inverse(stack, nt), window, 3)
            )
            weight = (1 - chance**2).clamp(min=0) * live
            left = left - spectrum.inverse(stack * band, nt) * weight * size
        return traces - left

    return line.restored(torch.stack(list(map(one_shot, rest, line.rx))), data)


def _sum_across(x: Tensor) -> Tensor:
    """The sum over each trace's neighbours, along the last axis."""
    return pad(x, [(_TRACES // 2, _TRACES // 2)]).unfold(-1, _TRACES, 1).sum(-1)
