"""Traces carried on past their end, where a cut wave would spread over all frequencies."""

import math

import torch
from torch import Tensor

from pylops_dl.backend import pad
from pylops_dl.backend.gain import nonzero

_ORDER = 14
_WATER = 1e-4  # of the power: fainter errors hardly shape the predictor, or rounding would


def extended(x: Tensor, count: int, known: int) -> Tensor:
    """`x` with `count` more samples that fade out, predicted from the last `known` of each trace.

    The predictor is Burg's, which is stable. It is run as a lattice, from its last errors. A trace
    that ends in a mute stays muted.
    """
    tail = x[..., -known:]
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
        samples.append(ahead[..., :1] * math.cos(math.pi / 2 * i / count) ** 2)
    return torch.cat([x, *samples], -1)
