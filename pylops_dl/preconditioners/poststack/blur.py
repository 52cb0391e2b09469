"""Undoing a Gaussian blur whose width is not known."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend.devices import widest
from pylops_dl.networks.poststack.blur import WIDEST, folded_spectrum, sharpening

SMALLEST = 32  # traces and samples that show a spectrum well enough
_REACH = math.ceil(4 * WIDEST)


def deblur(x: Tensor, estimator: nn.Module) -> Tensor:
    """Sharpen the lines of (line, trace, time), of about unit RMS, which share one blur.

    A filter by FFT would have to guess what the blur drew from beyond the edges, and would amplify
    the error a thousandfold. The blur's own singular vectors need no such guess.
    """
    offset = x.mean()
    y = widest(x - offset)
    widths, damping = estimator(folded_spectrum(y).mean(0, keepdim=True).to(x.dtype))
    # To autograd the blur is a constant: singular values that are nearly equal have no gradient.
    across, down = map(_decomposed, y.shape[1:], widths[0].detach().to(y.dtype))
    # The singular vectors are nearly sines, from the longest to the shortest.
    damping = functional.interpolate(damping[None].detach(), y.shape[1:], mode="bilinear")[0, 0]
    gain = sharpening(torch.outer(across[1], down[1]), damping.to(y.dtype))
    sharper = across[2] @ ((gain - 1) * (across[0].T @ y @ down[0])) @ down[2].T
    return x + sharper.to(x.dtype)


def _decomposed(n: int, width: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The singular vectors and values of a blur of `n` samples that reads beyond their ends."""
    places = torch.arange(-_REACH, n + _REACH, dtype=width.dtype, device=width.device)
    matrix = torch.exp(-((places[_REACH:-_REACH, None] - places) ** 2) / (2 * width**2 + 1e-3))
    left, values, right = torch.linalg.svd(matrix / matrix[0].sum(), full_matrices=False)
    return left, values, right.T[_REACH:-_REACH]
