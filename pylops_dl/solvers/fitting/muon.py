"""The Muon optimiser for convolutional networks."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor


class Muon(torch.optim.Optimizer):
    """Momentum whose update of each kernel is made orthogonal (Jordan et al., 2024).

    In a short run it gets further than Adam. ``torch.optim.Muon`` takes only matrices and works
    in bfloat16, which most CPUs emulate slowly; this one takes kernels and biases too. Updates
    have an RMS of about ``0.2 * lr``, as Adam's do.
    """

    def __init__(self, params: Iterable[Tensor], lr: float, weight_decay: float = 0.1) -> None:
        super().__init__(params, {"lr": lr, "momentum": 0.95, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        """Update every parameter that has a gradient."""
        for group in self.param_groups:
            parameters = [p for p in group["params"] if p.grad is not None]
            updates = [self._nesterov(p, group["momentum"]) for p in parameters]
            for parameter, update in zip(parameters, orthogonalise(updates), strict=True):
                if parameter.ndim > 1:
                    parameter.mul_(1 - group["lr"] * group["weight_decay"])
                parameter.add_(update.reshape(parameter.shape), alpha=-0.2 * group["lr"])

    def _nesterov(self, parameter: Any, momentum: float) -> Tensor:
        """The gradient with Nesterov momentum, as a matrix with a row for each output."""
        state = self.state[parameter]
        if not state:
            state["velocity"] = torch.zeros_like(parameter)
        state["velocity"].lerp_(parameter.grad, 1 - momentum)
        update = torch.atleast_1d(parameter.grad.lerp(state["velocity"], momentum))
        return update.reshape(len(update), -1)


def orthogonalise(matrices: list[Tensor]) -> list[Tensor]:
    """Bring each matrix's singular values near each other, and its RMS near 1.

    The five Newton-Schulz steps run on the small Gram matrices, batched by size.
    """
    wide = [(m.T if m.shape[0] > m.shape[1] else m) / (m.norm() + 1e-20) for m in matrices]
    by_size = defaultdict(list)
    for index, matrix in enumerate(wide):
        by_size[len(matrix)].append(index)
    for size, indices in by_size.items():
        gram = torch.stack([wide[i] @ wide[i].T for i in indices])
        total = identity = torch.eye(size, dtype=gram.dtype, device=gram.device)
        for _ in range(5):
            factor = torch.baddbmm(3.4445 * identity - 4.775 * gram, gram, gram, alpha=2.0315)
            total, gram = factor @ total, factor @ gram @ factor
        for index, factor in zip(indices, total, strict=True):
            wide[index] = (factor * wide[index].shape[1] ** 0.5) @ wide[index]
    return [w if w.shape == m.shape else w.T for w, m in zip(wide, matrices, strict=True)]
