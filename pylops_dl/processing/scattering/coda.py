"""Late surface waves that are aliased, followed along their dispersion curve.

Scattering, or a hammer's bounce, leaves waves far weaker than the direct ones. Aliased, they lie
among the reflections at each frequency, but over their whole band they still line up.
"""

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import asarray_like, pad
from pylops_dl.backend.gain import moving_average, nonzero
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.operators.scattering.stations import spacing
from pylops_dl.processing.scattering.surface_waves import PreparedLine, phase_velocity

_TRACES, _PERIODS = 13, 2.0  # over which the waves are stacked, and their strength is measured
_SIGNIFICANT = 1.8  # times the power that random traces stack to
_ALIASED = (0.35, 0.5)  # cycles a trace, between which this takes over from the fan
_HIGHEST = 1.3  # times the dominant frequency: if only higher ones are aliased, nothing is done


def aliased_coda(line: PreparedLine, rest: Tensor) -> Tensor:
    """The aliased surface waves, running either way, in what is left of a `line`."""
    settings, nt = line.settings, rest.shape[-1]
    spectrum = Spectrum.padded(2 * nt)
    f = spectrum.frequencies(settings.dt)
    wavenumbers = f / phase_velocity(line, f)
    aliased = np.interp(wavenumbers * spacing(line.rx), _ALIASED, (0, 1))
    if np.interp(_HIGHEST * settings.frequency, f, aliased) == 0:
        return torch.zeros_like(rest)
    band, window = asarray_like(aliased[:, None], rest), max(1, round(_PERIODS * settings.period))

    def power(x: Tensor) -> Tensor:
        return moving_average(moving_average(x**2, window), 3, axis=0)

    def one_shot(traces: Tensor, rx: np.ndarray) -> Tensor:
        live = (traces != 0).to(traces.dtype)
        fold = nonzero(_sum_across(live.amax(1)))
        shifts = asarray_like(np.exp(2j * np.pi * np.outer(wavenumbers, np.nan_to_num(rx))), traces)
        left = traces
        for shift in shifts, shifts.conj():
            # Levelled, each trace has unit power, so that the power of the stack is its semblance.
            size = power(left).sqrt()
            flattened = spectrum.forward(left / nonzero(size)) * shift
            stack = _sum_across(flattened) * shift.conj() / fold
            chance = _SIGNIFICANT / nonzero(fold[:, None] * power(spectrum.inverse(stack, nt)))
            weight = (1 - chance**2).clamp(min=0) * live
            left = left - spectrum.inverse(stack * band, nt) * weight * size
        return traces - left

    return torch.stack(list(map(one_shot, rest, line.rx)))


def _sum_across(x: Tensor) -> Tensor:
    """The sum over each trace's neighbours, along the last axis."""
    return pad(x, [(_TRACES // 2, _TRACES // 2)]).unfold(-1, _TRACES, 1).sum(-1)
