"""How much of the reflections is kept, measured by adding made-up ones to the line."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pylops_dl.backend import asarray_like, to_numpy
from pylops_dl.backend.gain import moving_average, nonzero, rms
from pylops_dl.networks.fk_windows import power
from pylops_dl.solvers.scattering.fit import kept
from pylops_dl.workflows.scattering import steps
from pylops_dl.workflows.scattering import surface_waves as waves
from pylops_dl.workflows.scattering.fan import slabs
from pylops_dl.workflows.scattering.reflection_guard import probe_reflections

#: The share of the deep response that is as slow as surface waves, as a line in the logarithm of
#: the share of the late output that is fast. It is fitted to the elastic lines of seeds 10 to 29.
_SLOPE, _INTERCEPT, _MOST = -0.25, -0.07, 0.55
_UNDER, _OVER = 0.13, 0.03  # how far the truth may lie under the estimate, and over the P probe's
_USUAL = 0.25  # that slow share, if the record ends too soon to tell it
_LATE, _SLABS = 5, 6  # periods after the direct surface wave; and places along the line
_FAINT = 0.2  # of the signal: a probe this weak hardly changes what is done to the line
_BRIGHT = 2.0  # times the signal's usual strength: what is stronger is mostly left of the noise
_SHOTS = 16  # live ones in the middle of the line, which are processed again
_PERIODS = 3  # over which strength is averaged, and by which the converted probe is late


def estimate_kept(
    line: waves.Line, predicted: Tensor, noise: Tensor, matcher: steps.Matcher
) -> tuple[float, tuple[float, float]]:
    """The share of the signal's amplitude that removing `noise` leaves, and a range round it.

    One probe is of P reflections. The other, the line's own surface waves but later, stands for
    converted and guided waves. Both are strong where the signal is. Surface waves that are left
    look like the second kind, so the range always reaches up to the first.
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
    share, passed = late_response(line, signal)
    # Late waves that were left in the line are not lost, whatever became of the probe.
    estimate = fast + share * (max(slow, passed) - fast)
    return estimate, (estimate - _UNDER, max(fast, estimate) + _OVER)


def late_response(line: waves.Line, signal: Tensor) -> tuple[float, float]:
    """The slow share of the deep response, and the share of the late record that `signal` keeps.

    Long after the direct surface wave, `signal` is mostly the deep response. The more of that is
    converted or guided waves, the less of what is left there has the slopes of P reflections.
    """
    settings = line.settings
    periods = np.arange(signal.shape[-1]) / settings.period
    direct = np.nan_to_num(np.abs(line.rx - line.sx[:, None]))[..., None] / settings.velocity
    fade = np.clip((periods[-1] - periods) / 2, 0, 1)
    sums = signal.new_zeros(4)
    for slab in slabs(line, _SLABS):
        late = np.clip((periods - direct[slab.shots] * settings.frequency - _LATE + 1) / 2, 0, 1)
        data, rest = (x[slab.shots] * asarray_like(late * fade, x) for x in (line.traces, signal))
        powers = power(slab.spectra([rest])[0]).sum((0, 1))
        powers = powers - powers.flatten(0, 1).quantile(0.25, 0)  # less random noise
        sums += torch.stack([x.sum() for x in (powers * slab.fast(), powers, data * rest, data**2)])
    fast, whole, shared, recorded = sums.tolist()
    if min(whole, recorded) <= 0:
        return _USUAL, 0.0
    share = _INTERCEPT + _SLOPE * math.log(max(fast / whole, 1e-3))
    return min(max(share, 0.0), _MOST), shared / recorded


def _envelope(x: Tensor, window: int) -> Tensor:
    return moving_average(moving_average(x**2, window), 9, axis=1).sqrt()
