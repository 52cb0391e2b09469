"""A correction to an up/down split that is one filter for the whole of each trace."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend import asarray_like

_OWN, _CHANGES = 6, 4  # of `fields`: a trace's own waves, and what changes to its neighbours
_FEATURES = _CHANGES * (_OWN + 1) + 4
_MIRROR = [1, 0, 3, 2, 5, 4, 9, 8, 7, 6]  # each field's part once the traces are reversed
_WIDTH = 80
_DAMPING = 1e-4
_TINY = 1e-9


class TraceMixer(nn.Module):
    """Judge each trace by how all of it predicts its neighbours, and remix its two wavefields.

    The rock at a receiver, and the receiver's coupling and static, shift energy between up and
    down in the same way at all times. Convolutions see too little of a trace to measure that.
    """

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv1d(2 * _FEATURES, _WIDTH, 3, padding=1)
        self.layers = nn.ModuleList(
            nn.Conv1d(_WIDTH, _WIDTH, 3, padding=step, dilation=step) for step in (1, 1, 2, 4, 1)
        )
        self.gate, self.last = nn.Conv1d(_WIDTH, _WIDTH, 1), nn.Conv1d(_WIDTH, len(_MIRROR), 1)
        for parameter in self.last.parameters():
            nn.init.zeros_(parameter)

    def forward(self, gram: Tensor) -> Tensor:
        """From products of each trace's `fields`, (batch, trace, field, field), to their weights.

        Reversing the traces swaps up and down, so it runs both ways and averages.
        """
        order = asarray_like(np.array(_MIRROR), gram)
        mirrored = gram.flip(1)[..., order, :][..., order]
        ahead, back = self._weights(torch.cat([gram, mirrored])).chunk(2)
        return (ahead - back.flip(1)[..., order]) / 2

    def change(self, up: Tensor, down: Tensor) -> Tensor:
        """What to move from `down` to `up`, each (batch, trace, time) and of about unit peak."""
        waves = fields(up, down)
        return (self(waves @ waves.mT)[:, :, None] @ waves)[:, :, 0]

    def _weights(self, gram: Tensor) -> Tensor:
        own, shared = gram[..., :_OWN, :_OWN], gram[..., :_OWN, _OWN:]
        energies = gram.diagonal(0, -2, -1)
        total = energies[..., :1] + energies[..., 1:2] + _TINY
        # Damped by the whole trace, so that a weak wavefield explains little.
        damped = own + _DAMPING * (total + energies[..., :_OWN]).diag_embed()
        filters = torch.linalg.solve_ex(damped, shared)[0]
        left = (energies[..., _OWN:] - (filters * shared).sum(-2)).clamp(min=0)
        logs = (torch.cat([left, energies[..., :4]], -1) / total + 1e-5).log() / 4
        x = torch.cat([torch.asinh(4 * filters.flatten(-2)), logs], -1).mT
        padded = functional.pad(x, (1, 1), mode="replicate")
        rough = torch.asinh(4 * (2 * x - padded[..., 2:] - padded[..., :-2]))
        x = self.first(torch.cat([x, rough], 1))
        for layer in self.layers:
            x = x + 0.5 * layer(functional.silu(x))
        return 0.1 * self.last(x * self.gate(x).sigmoid()).mT


def fields(up: Tensor, down: Tensor) -> Tensor:
    """From (batch, trace, time), the waves to be mixed, as (batch, trace, field, time).

    They are both wavefields, their first and second derivatives in time, and their changes to the
    next trace and to the one before.
    """
    both = torch.stack([up, down], 2)
    padded = functional.pad(both, (1, 1, 0, 0), mode="replicate")
    first, second = (padded[..., 2:] - padded[..., :-2]) / 2, padded.diff(n=2)
    axes = (1, 2, 3)
    omega = (first.square().sum(axes, True) / (both.square().sum(axes, True) + _TINY) + 1e-4).sqrt()
    live = (up + down != 0).any(2)[..., None, None]
    steps = functional.pad(both.diff(dim=1) * (live[:, 1:] & live[:, :-1]), (0, 0, 0, 0, 1, 1))
    own = [both, first / omega, second / omega**2 + both]
    return torch.cat([*own, steps[:, 1:], -steps[:, :-1]], 2)
