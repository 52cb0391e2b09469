"""Gradients through linear maps that know nothing of torch."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

Map = Callable[[Tensor], Tensor]


class _Linear(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, forward: Map, adjoint: Map) -> Tensor:
        ctx.adjoint, ctx.real = adjoint, not x.is_complex()
        return forward(x.detach()).clone()  # an identity may hand back its operand's memory

    @staticmethod
    def backward(ctx: Any, weights: Tensor) -> tuple[Tensor, None, None]:
        gradient = ctx.adjoint(weights)
        return gradient.real if ctx.real else gradient, None, None


def through(forward: Map, adjoint: Map, x: Tensor) -> Tensor:
    """``forward(x)``, whose gradient autograd takes with `adjoint`."""
    return _Linear.apply(x, forward, adjoint)
