"""How much of the reflections is kept, measured by planting made-up ones in the line."""

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import to_numpy
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.smoothing import local_power
from pylops_dl.processing.scattering.reflection_guard import probe_reflections
from pylops_dl.solvers.scattering.fit import kept
from pylops_dl.workflows.scattering import steps

_FAINT = 0.2  # of the signal: a probe this weak hardly changes what is done to the line
_BRIGHT = 2.0  # times the signal's usual strength: what is stronger is mostly left of the noise
_SHOTS = 16  # live ones in the middle of the line, which are processed again
_PERIODS, _TRACES = 3, 9  # over which strength is averaged


def probe(
    ready: steps.PreparedLine, predicted: Tensor, noise: Tensor, matcher: steps.Matcher
) -> tuple[float, tuple[float, float]]:
    """The share that is kept of faint P reflections, and the least and the most in a shot.

    They are strong where the signal is: the line less its `noise`.
    """
    line = ready.line
    order = np.argsort(line.sx, kind="stable")
    order = order[to_numpy((line.traces != 0).any((1, 2)))[order]]
    some = order[max(0, (len(order) - _SHOTS) // 2) :][:_SHOTS]
    wanted, window = np.isin(np.arange(len(line.sx)), some), _PERIODS * round(line.period)

    def noise_in(traces: Tensor, predicted: Tensor) -> Tensor:
        return steps.remove(ready.with_traces(traces, some), predicted[some], matcher)

    signal = line.traces - noise
    unprobed = noise[some] if len(some) == len(noise) else noise_in(line.traces, predicted)
    strength = local_power(signal, window, _TRACES).sqrt().where(line.traces != 0, torch.nan)
    strength = strength.clamp(max=_BRIGHT * strength.nanmedian()).nan_to_num()
    added = strength * probe_reflections(line.traces, *ready.geometry)
    added *= _FAINT * rms(signal) / nonzero(rms(added))
    probed = line.traces + added
    lost = noise_in(probed, steps.predict(ready.with_traces(probed), wanted)) - unprobed
    each = [*map(kept, added[some], lost)]
    return kept(added[some], lost), (min(each), max(each))
