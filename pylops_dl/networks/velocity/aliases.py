"""A network that says which of its aliased slopes a local f-k coefficient really has."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from torch import Tensor, nn

from pylops_dl.backend import asarray_like
from pylops_dl.backend.matrices import along, constant
from pylops_dl.backend.windows import power, smoothed
from pylops_dl.networks.weights import Architecture
from pylops_dl.networks.wiener import in_parts, mixed

__all__ = ["AliasNet"]

#: Traces and samples in a window.
WINDOW = (16, 128)
#: The whole cycles a trace that a coefficient's wavenumber may lack.
_WRAPS = np.arange(-2, 3)
#: A slope's power is looked up at these shares of the frequency, and of the highest unaliased one.
_OF_OWN, _OF_UNALIASED = (0.35, 0.55, 0.7, 0.85, 1.15, 1.35, 1.7), (0.6, 0.9)
_FEATURES, _WIDTH = len(_OF_OWN) + len(_OF_UNALIASED) + 14, 32
_TINY = 1e-6  # a negligible power, in a window of data of about unit amplitude


class AliasNet(Architecture):
    r"""A perceptron that unwraps slopes, one local f-k coefficient at a time.

    Energy at the frequency :math:`f` and the wavenumber :math:`k` may have any of the slopes
    :math:`(n - k) / f`. For each :math:`n` from -2 to 2, the network sees the power that this
    slope has at other frequencies and in the windows that it leads to, and how the coefficient
    stands out from its surroundings. It returns the probability of each.
    :func:`pylops_dl.separate` runs it.
    """

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(_FEATURES, _WIDTH),
            nn.ReLU(inplace=True),
            nn.Linear(_WIDTH, _WIDTH),
            nn.ReLU(inplace=True),
            nn.Linear(_WIDTH, 1),
        )

    def forward(self, features: Tensor) -> Tensor:
        """Map (..., slope, feature) to probabilities, (..., slope)."""
        # With the features first, as `features` lays them out, each layer is one long product.
        x = features.movedim((-1, -2), (0, 1))
        logits = in_parts(self._logits, x.flatten(1))
        return logits.reshape(x.shape[1:]).softmax(0).movedim(0, -1)

    def _logits(self, x: Tensor) -> Tensor:
        for layer in self.layers:
            x = mixed(x, layer.weight, layer.bias) if isinstance(layer, nn.Linear) else layer(x)
        return x


def frequencies() -> np.ndarray:
    """Those of a window, (frequency, 1), in cycles a sample. Zero is nudged."""
    return np.maximum(np.arange(WINDOW[1] // 2 + 1), 0.5)[:, None] / WINDOW[1]


def slopes() -> np.ndarray:
    """Those that each coefficient may have, (wavenumber, frequency, slope), in samples a trace."""
    return (_WRAPS - np.fft.fftfreq(WINDOW[0])[:, None, None]) / frequencies()


def features(spectra: Tensor, lowest: int = 0) -> Iterator[Tensor]:
    """From (across, along, wavenumber, frequency), those of each place across the gather.

    Each is (along, wavenumber, frequency, slope, feature), from the `lowest` frequency on.
    """
    raw = power(spectra)
    powers = smoothed(raw)
    floor = _TINY + 1e-5 * powers.amax((2, 3), keepdim=True)
    level, bands = ((x + floor).log() for x in (powers, powers.mean(2, keepdim=True)))
    top = bands.amax(3, keepdim=True)
    around = [mean - x for x in (level, bands) for mean in _means_around(x)]
    shared = [(raw + floor).log() - level, bands - level, top - bands, *around]
    # The windows at the edges are partly empty, which blurs their spectra.
    edges = [torch.arange(n, device=raw.device) for n in raw.shape[:2]]
    across, in_time = (3.0 * ((i == 0) | (i == len(i) - 1)).to(raw.dtype) for i in edges)
    shared += [across[:, None, None, None], in_time[None, :, None, None].expand_as(top)]
    others, steps, fixed = (asarray_like(x[..., lowest:], raw) for x in _tables())
    count, times = len(raw), torch.arange(raw.shape[1], device=raw.device)[:, None, None]
    leading = [(times + side * steps[0]).clamp(0, len(times) - 1) for side in (-1, 1)]
    level, same = level / 3, torch.stack(torch.broadcast_tensors(*shared), 1) / 3
    wanted, same = level[..., lowest:], same[..., lowest:]
    for place, own in enumerate(wanted):
        first, second = (
            wanted[min(max(place + side, 0), count - 1)].expand_as(index).gather(1, index)
            for side, index in zip((-1, 1), leading, strict=True)
        )
        elsewhere = level[place].flatten(1)[:, others[:, :, 0]].movedim(0, 2)
        leads = torch.stack([first.minimum(second), first.maximum(second)])
        parts = (elsewhere - own, leads - own, same[place, :, None], fixed)
        yield torch.cat([x.expand(-1, *first.shape) for x in parts]).movedim((0, 1), (-1, -2))


def _means_around(x: Tensor) -> tuple[Tensor, Tensor]:
    """Those of (across, along, ...) over nine windows across, and then over five in time too."""
    across = along(x, constant(_box, x, x.shape[0], 4), 0)
    return across, along(across, constant(_box, x, x.shape[1], 2), 1)


def _box(n: int, reach: int) -> np.ndarray:
    """A running mean as a matrix. Each end stands in for the values beyond it."""
    return uniform_filter1d(np.eye(n), 2 * reach + 1, 0, mode="nearest")


@lru_cache(maxsize=1)
def _tables() -> list[np.ndarray]:
    """For each slope: where it lies at other frequencies, its step between windows, and itself.

    Their axes are (feature, slope, 1, wavenumber, frequency).
    """
    (nx, nt), slope, f = WINDOW, slopes(), frequencies()
    unaliased = np.minimum(0.5 / np.maximum(np.abs(slope), 1e-3), f)
    each = [share * f + 0 * slope for share in _OF_OWN] + [s * unaliased for s in _OF_UNALIASED]
    columns = np.minimum(np.round(np.stack(each, -1) * nt), nt // 2)
    rows = np.round(-slope[..., None] * columns / nt * nx) % nx
    fixed = np.broadcast_arrays(np.abs(slope * f), np.log(10 * f), _WRAPS == 0)
    steps = np.round(slope * nx / nt).astype(int)
    tables = (rows * (nt // 2 + 1) + columns).astype(int), steps[..., None], np.stack(fixed, -1)
    return [np.ascontiguousarray(x.transpose(3, 2, 0, 1)[:, :, None]) for x in tables]
