"""Where clean patches come from: the procedural model, a user's sections, or a GAN."""

import os
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import nn

from pylops_dl.backend import Array, to_numpy
from pylops_dl.backend.checks import check_array
from pylops_dl.networks.weights import PathLike, load
from pylops_dl.synthetics.sections import random_section
from pylops_dl.training.loop import fingerprint

#: ``source(shape, rng)`` returns a clean float32 patch ``([line,] trace, time)`` of unit RMS.
PatchSource: TypeAlias = Callable[[Any, np.random.Generator], np.ndarray]
#: What ``source=`` takes.
Source: TypeAlias = PathLike | nn.Module | Array | Sequence[Array] | None

_ATTEMPTS = 200


def patch_source(source: Source, patch: int, ndim: int = 2) -> tuple[PatchSource, str]:
    """The function that draws patches from `source`, and a description for the recipe."""
    if source is None:
        return random_section, "procedural"
    if isinstance(source, nn.Module | str | os.PathLike):
        if ndim == 3:
            raise ValueError("source must be cubes for a network for cubes, got a GAN")
        generator = load(source)
        return _Generated(generator, patch), f"GAN {module_fingerprint(generator)}"
    crops = Crops(source, patch, "source", ndim)
    return crops, f"sections {fingerprint(crops.sections)}"


def module_fingerprint(module: nn.Module) -> str:
    """The digest of a network's weights."""
    return fingerprint([*module.state_dict().values()])


class Crops:
    """Random patches of a user's sections or cubes, at least nine tenths live."""

    def __init__(
        self, sections: Array | Sequence[Array], patch: int, name: str, ndim: int = 2
    ) -> None:
        listed = sections if isinstance(sections, list | tuple) else [sections]
        axes = "(trace, time)" if ndim == 2 else "(line, trace, time)"
        arrays = [to_numpy(check_array(name, s, min_ndim=ndim, axes=axes)) for s in listed]
        shapes = sorted({a.shape for a in arrays})
        arrays = [a for a in arrays if min(a.shape[-ndim:]) >= patch]  # edge lines are short
        if not arrays:
            raise ValueError(
                f"{name} must hold sections of at least {patch} traces and samples, "
                f"got shapes {shapes}"
            )
        self.name = name
        self.sections = [a.reshape(-1, *a.shape[-ndim:]) for a in arrays]
        self._shares = np.array([a.size for a in arrays]) / sum(a.size for a in arrays)
        self((patch,) * ndim, np.random.default_rng(0))  # refuse empty sections now

    def __call__(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        for _ in range(_ATTEMPTS):
            cube = self.sections[rng.choice(len(self.sections), p=self._shares)]
            line, *corner = rng.integers(np.subtract(cube.shape, (1, *shape)) + 1)
            crop = cube[(line, *map(slice, corner, np.add(corner, shape)))].astype(np.float64)
            if np.mean(crop == 0) < 0.1 and np.ptp(crop) > 0:
                crop -= crop.mean()
                return (crop / crop.std()).astype(np.float32)
        raise ValueError(
            f"{self.name} must hold live patches of shape {shape}, "
            f"got {_ATTEMPTS} in a row that were constant or over a tenth zeros"
        )


class _Generated:
    """Samples of a trained generator."""

    def __init__(self, generator: nn.Module, patch: int) -> None:
        resolution = getattr(generator, "resolution", None)
        if resolution is None:
            raise ValueError(f"source must be a GAN's generator, got {type(generator).__name__}")
        if resolution < patch:
            raise ValueError(f"patch must be at most the generator's {resolution}, got {patch}")
        self.generator = generator

    def __call__(self, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        latent = torch.from_numpy(rng.standard_normal((1, self.generator.latent)))  # type: ignore[arg-type]
        with torch.no_grad():
            image = self.generator(latent.to(next(self.generator.parameters())))
        crop = to_numpy(image)[0, 0, : shape[0], : shape[1]]
        return (crop / (np.sqrt(np.mean(crop**2)) + 1e-30)).astype(np.float32)
