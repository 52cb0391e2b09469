"""Operators from a latent space to a section, for `latent_inversion`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from pylops_dl.backend.checks import check_axis, check_dims, check_positive
from pylops_dl.backend.tiling import Tiling
from pylops_dl.networks import weights
from pylops_dl.networks.image_prior import Hourglass
from pylops_dl.preconditioners.base import Nonlinear
from pylops_dl.preconditioners.modules import HoldsModule

__all__ = ["Decoder", "ImagePrior"]


class Decoder(HoldsModule, Nonlinear):
    """A generator that builds a section patch by patch, from one latent vector a patch.

    The operator maps (patch, \\*latent) to `dimsd`, blending the overlaps.

    Parameters
    ----------
    dimsd
        Shape of the section, (trace, time).
    model
        A module from (batch, \\*latent) to (batch, 1, trace, time), or its weights file. By default
        the shipped generator.
    latent
        Shape of one latent vector; by default the module's ``latent`` attribute.
    overlap
        Samples that neighbouring patches share; by default half a patch.
    amplitude
        Factor on the output. Set it to about the RMS amplitude of the section that you expect.
    time_axis, dtype, name
        As in :class:`Network`.

    Notes
    -----
    It is nonlinear and has no adjoint; see :func:`linearize`.
    """

    def __init__(
        self,
        dimsd: Sequence[int],
        model: weights.Model = None,
        *,
        latent: int | Sequence[int] | None = None,
        overlap: int | Sequence[int] | None = None,
        amplitude: float = 1.0,
        time_axis: int = -1,
        dtype: Any = "float32",
        name: str = "D",
    ) -> None:
        self._time_axis, self._panel = _section(dimsd, time_axis)
        module = weights.load(model, default="generator")
        shape = check_dims("latent", getattr(module, "latent", None) if latent is None else latent)
        self._hold(module)
        probe = torch.zeros(1, *shape, device="cpu")
        patch = self._module_for(probe)(probe).shape
        if len(patch) != 4 or patch[1] != 1:
            raise ValueError(f"model must return (batch, 1, trace, time), got {tuple(patch)}")
        overlap = [n // 2 for n in patch[2:]] if overlap is None else overlap
        self._tiling = Tiling(self._panel, patch[2:], overlap)
        self._amplitude = check_positive("amplitude", amplitude)
        dims = (len(self._tiling), *shape)
        super().__init__(dtype=dtype, dims=dims, dimsd=tuple(dimsd), name=name)

    def _start(self) -> np.ndarray:
        module: Any = self._network
        if hasattr(module, "_first_latents") and self.dims[1:] == (module.latent,):
            return np.asarray(module._first_latents(self.dims[0]))
        return np.random.default_rng(0).standard_normal(tuple(self.dims))

    def _apply(self, x: Tensor) -> Tensor:
        traces, samples = self._tiling.tile
        patches = self._module_for(x)(x)[:, 0, :traces, :samples]
        return self._amplitude * self._tiling.merge(patches).movedim(-1, self._time_axis)


class ImagePrior(HoldsModule, Nonlinear):
    """The deep image prior (Ulyanov et al.): an untrained network whose weights are the unknowns.

    The operator maps the flat weights to the network's output for a fixed random input. Such a
    network fits coherent events before noise, so the iteration count is the regulariser.

    Parameters
    ----------
    dimsd
        Shape of the section, (trace, time).
    model
        A module from (1, `channels`, trace, time) to (1, 1, trace, time), whose weights are the
        starting point. By default a small encoder-decoder.
    channels
        Channels of the random input.
    amplitude
        Factor on the output. Set it to about the RMS amplitude of the section that you expect.
    seed
        Seeds the input and the default network.
    time_axis, dtype, name
        As in :class:`Network`.

    Notes
    -----
    It is nonlinear and has no adjoint; see :func:`linearize`.
    """

    _swaps_weights = True

    def __init__(
        self,
        dimsd: Sequence[int],
        model: nn.Module | None = None,
        *,
        channels: int = 8,
        amplitude: float = 1.0,
        seed: int = 0,
        time_axis: int = -1,
        dtype: Any = "float32",
        name: str = "D",
    ) -> None:
        self._time_axis, self._panel = _section(dimsd, time_axis)
        with weights.seeded(seed):
            module = Hourglass(channels) if model is None else model
            multiple = getattr(module, "multiple", 1)
            self._noise = torch.randn(1, channels, *(n + -n % multiple for n in self._panel))
        self._shapes = {key: value.shape for key, value in module.named_parameters()}
        self._amplitude = check_positive("amplitude", amplitude)
        size = sum(map(math.prod, self._shapes.values()))
        self._hold(module)
        super().__init__(dtype=dtype, dims=(size,), dimsd=tuple(dimsd), name=name)

    def _start(self) -> Tensor:
        return torch.cat([value.reshape(-1) for value in self._network.parameters()])

    def _apply(self, x: Tensor) -> Tensor:
        parts = x.split([math.prod(shape) for shape in self._shapes.values()])
        values = {k: p.reshape(s) for (k, s), p in zip(self._shapes.items(), parts, strict=True)}
        out = torch.func.functional_call(self._module_for(x), values, self._noise.to(x))
        traces, samples = self._panel
        return self._amplitude * out[0, 0, :traces, :samples].movedim(-1, self._time_axis)


def _section(dimsd: Sequence[int], time_axis: int) -> tuple[int, tuple[int, ...]]:
    """The axis of time, and the section's shape with time last."""
    dimsd = check_dims("dimsd", dimsd)
    if len(dimsd) != 2:
        raise ValueError(f"dimsd must be (trace, time), got {dimsd}")
    axis = check_axis("time_axis", time_axis, 2)
    return axis, dimsd if axis == -1 else dimsd[::-1]
