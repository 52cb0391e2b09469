"""How much of the reflections is kept, measured by adding made-up ones to the line."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend import to_numpy
from pylops_dl.backend.gain import moving_average, nonzero, rms
from pylops_dl.solvers.scattering.fit import kept
from pylops_dl.workflows.scattering import steps
from pylops_dl.workflows.scattering import surface_waves as waves
from pylops_dl.workflows.scattering.reflection_guard import probe_reflections

#: The share of the deep response that travels as surface waves do: as assumed, and at most. The
#: record does not tell it. On elastic models it was up to a third.
_USUAL, _MOST = 0.1, 0.4
_FAINT = 0.2  # of the signal: a probe this weak hardly changes what is done to the line
_BRIGHT = 2.0  # times the signal's usual strength: what is stronger is mostly left of the noise
_SHOTS = 16  # live ones in the middle of the line, which are processed again
_PERIODS = 3  # over which strength is averaged, and by which the converted probe is late


def estimate_kept(
    line: waves.Line, predicted: Tensor, noise: Tensor, matcher: steps.Matcher
) -> tuple[float, tuple[float, float]]:
    """The share of the signal's amplitude that removing `noise` leaves, and a range round it.

    One probe is of P reflections. The other, the line's own surface waves but later, stands for
    those that reflections set off. Both are strong where the signal is.
    """
    order = np.argsort(line.sx, kind="stable")
    order = order[to_numpy((line.traces != 0).any((1, 2)))[order]]
    some = order[max(0, (len(order) - _SHOTS) // 2) :][:_SHOTS]
    geometry, window = (line.sx, line.rx, line.settings), _PERIODS * round(line.settings.period)

    def noise_in(traces: Tensor, predicted: Tensor) -> Tensor:
        part = line._replace(traces=traces[some], sx=line.sx[some], rx=line.rx[some])
        return steps.remove(part, predicted[some], matcher)

    signal = line.traces - noise
    unprobed = noise[some] if len(some) == len(noise) else noise_in(line.traces, predicted)
    strength = _envelope(signal, window).where(line.traces != 0, torch.nan)
    strength = strength.clamp(max=_BRIGHT * strength.nanmedian()).nan_to_num()

    def share_of(events: Tensor) -> float:
        probe = strength * events
        probe *= _FAINT * rms(signal) / nonzero(rms(probe))
        probed = line.traces + probe
        return kept(probe[some], noise_in(probed, waves.predict(probed, *geometry)) - unprobed)

    late = functional.pad(noise, (window, 0))[..., : noise.shape[-1]]
    fast = share_of(probe_reflections(line.traces, *geometry))
    slow = share_of(late / nonzero(_envelope(late, window) + 0.01 * rms(late)))
    least, most = sorted([fast, fast + _MOST * (slow - fast)])
    return fast + _USUAL * (slow - fast), (least, most)


def _envelope(x: Tensor, window: int) -> Tensor:
    return moving_average(moving_average(x**2, window), 9, axis=1).sqrt()
