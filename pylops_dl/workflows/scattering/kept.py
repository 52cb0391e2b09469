"""How much of the reflections is kept, measured by adding made-up ones to the line."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend import to_numpy
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.smoothing import local_power
from pylops_dl.processing.scattering.reflection_guard import probe_reflections
from pylops_dl.solvers.scattering.fit import kept
from pylops_dl.workflows.scattering import steps
from pylops_dl.workflows.scattering.slow_share import Signs, signs

_ERROR = 0.12  # that of the estimate is smaller on five in six modelled lines
_OVER = 0.03  # how far the truth may lie over what the P probe keeps
_FAINT = 0.2  # of the signal: a probe this weak hardly changes what is done to the line
_BRIGHT = 2.0  # times the signal's usual strength: what is stronger is mostly left of the noise
_SHOTS = 16  # live ones in the middle of the line, which are processed again
_TRACES = 9  # over which strength is averaged
_PERIODS = 3  # over which strength is averaged, and by which the converted probe is late


class Probes(NamedTuple):
    """The shares that are kept of P reflections and of slow waves, and what weighs the two."""

    fast: float
    slow: float
    signs: Signs

    def estimate(self) -> tuple[float, tuple[float, float]]:
        """The share of the signal's amplitude that is kept, and a range round it.

        On an unfamiliar line, surface waves that are left may pass for slow signal. The range then
        reaches up to the P reflections.
        """
        estimate = self.fast + self.signs.share * (self.slow - self.fast)
        most = estimate + _ERROR if self.signs.familiar else max(self.fast, estimate) + _OVER
        return estimate, (estimate - _ERROR, most)


def probe(
    ready: steps.PreparedLine, predicted: Tensor, noise: Tensor, matcher: steps.Matcher
) -> Probes:
    """Measure what removing `noise` leaves of two kinds of wave.

    One probe is of P reflections. The other, the line's own surface waves but later, stands for
    converted and guided waves. Both are strong where the signal is.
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

    def share_of(events: Tensor) -> float:
        added = strength * events
        added *= _FAINT * rms(signal) / nonzero(rms(added))
        probed = line.traces + added
        lost = noise_in(probed, steps.predict(ready.with_traces(probed), wanted)) - unprobed
        return kept(added[some], lost)

    late = functional.pad(noise, (window, 0))[..., : noise.shape[-1]]
    fast = share_of(probe_reflections(line.traces, *ready.geometry))
    slow = share_of(late / nonzero(local_power(late, window, _TRACES).sqrt() + 0.01 * rms(late)))
    seen = signs(ready, signal)
    # Late waves that were left in the line are not lost, whatever became of the probe.
    return Probes(fast, max(slow, seen.passed), seen)
