"""A GAN whose generator bends and breaks layers, which convolutions alone learn very slowly."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dl.backend import to_numpy
from pylops_dl.backend.matrices import constant
from pylops_dl.backend.windows import power
from pylops_dl.networks.poststack.progressive_gan import Critic, Equalised, PatchGenerator, at_level

__all__ = ["LayeredGenerator"]

_RESOLUTIONS = {"compact": 64, "paper": 128}
_STYLE, _HIDDEN, _WIDTH, _FIELDS = 32, 96, 16, 4
_MAPS, _CELL = 4, 8  # the random maps that shape the layers, and the samples in a cell of theirs
_SERIES, _OVERSAMPLING = 3, 4  # of reflectivity: two sets of beds, and how bright each bed is
_FAULTS, _KNOTS = 3, 12  # the knots are those of a spectrum


class LayeredGenerator(PatchGenerator):
    """A `PatchGenerator` that reads random beds along a learned field of geological age.

    Parameters
    ----------
    size : {"compact", "paper"}
        For patches of 64 × 64, or of 128 × 128.

    Notes
    -----
    A latent vector has four parts. A *style* sets, through a perceptron, the dip, the faults, the
    wavelet and the texture's spectrum. Coarse *maps* go through convolutions, and give the folds
    and the changes of amplitude. The *series* are the beds' reflectivity. The last part is white
    noise for a *texture* that follows the beds; it also lets a `Decoder` fit fine detail.
    """

    def _build(self, size: str) -> None:
        n = self.resolution = _RESOLUTIONS[size]
        self._parts = [_STYLE, _MAPS * (n // _CELL) ** 2, _SERIES * 2 * n, n * n // 2]
        self.latent = sum(self._parts)
        #: Dips and folds, faults, the wavelet, the texture, two strengths, and the maps' gains.
        self._traits = [4, 4 * _FAULTS, _KNOTS, _KNOTS**2, 1, 1, 2 * _WIDTH + _FIELDS]
        self.style = _perceptron(_STYLE, sum(self._traits))
        self.coarse = Equalised(_MAPS, _WIDTH, 3, 1, 1)
        self.fine = Equalised(_WIDTH, _WIDTH, 3, 1, 1)
        self.fields = Equalised(_WIDTH, _FIELDS, 3, 1, 1, gain=0.5)

    def forward(self, z: Tensor, level: float | None = None) -> Tensor:
        """Generate patches of unit RMS, as `PatchGenerator` does.

        A `z` that is shorter than ``latent`` is extended by fixed random mixtures of itself.
        """
        if z.shape[1] < self.latent:
            z = torch.cat([z, z @ constant(_mixtures, z, z.shape[1], self.latent)], 1)
        patches = self._patches(z)
        full = level is None or 4 * 2**level >= self.resolution
        return patches if full else at_level(patches, level or 0)

    @torch.no_grad()
    def _first_latents(self, count: int) -> np.ndarray:
        """Latent vectors from which a fit goes far: flat beds, and much texture of a broad band."""
        rng = np.random.default_rng(0)
        styles = torch.from_numpy(rng.standard_normal((4000, _STYLE, 1, 1))).to(self.coarse.weight)
        _, _, wavelet, _, _, roughness, _ = self.style(styles).split(self._traits, 1)
        powers = _band(wavelet.flatten(1), 128)[:, 4:45] ** 2
        flatness = powers.log().mean(1) - powers.mean(1).log()
        merit = roughness.flatten() / roughness.std() + flatness / flatness.std()
        # Beds and texture are scaled to unit RMS, so the smaller they start, the faster they move.
        z = rng.standard_normal((count, self.latent)) * np.repeat([0, 0, 0.03, 0.003], self._parts)
        z[:, :_STYLE] = to_numpy(styles[merit.topk(400).indices].mean(0).flatten())
        return z

    def _patches(self, z: Tensor) -> Tensor:
        n = self.resolution
        style, maps, series, white = z.split(self._parts, 1)
        traits = self.style(style[..., None, None]).split(self._traits, 1)
        structure, faults, wavelet, texture, brightness, roughness, gains = traits
        maps = maps.reshape(len(z), _MAPS, n // _CELL, -1)
        folds, changes, zones, amplitude = self._fields(maps, gains).split(1, 1)
        band, age = _band(wavelet.flatten(1), 2 * n), _age(structure, faults, folds)

        beds = _beds(series.reshape(len(z), _SERIES, -1), brightness[..., 0], band)
        first, second = _read(beds, age.flatten(2)).unflatten(2, (n, n)).split(1, 1)
        rough = _read(_texture(white.reshape(len(z), 1, -1, n), texture, band[:, ::2]), age)
        share = (zones + roughness - 1).sigmoid()
        image = (first + changes * second).lerp(rough, share)
        return _unit(image * amplitude.clamp(-4, 4).exp())

    def _fields(self, maps: Tensor, gains: Tensor) -> Tensor:
        first, second, last = (1 + gains).split([_WIDTH, _WIDTH, _FIELDS], 1)
        x = functional.leaky_relu(self.coarse(maps), 0.2) * first
        x = functional.leaky_relu(self.fine(_enlarged(x, 2)), 0.2) * second
        return _enlarged(self.fields(x) * last, _CELL // 2)


class SpectralCritic(Critic):
    """A `Critic` that also judges a patch's f-k spectrum, to which convolutions pay little heed."""

    def __init__(self, size: str) -> None:
        super().__init__(size)
        self.spectral = _perceptron(16 * 16, 1)

    def forward(self, patch: Tensor, level: float) -> Tensor:
        taper = torch.hann_window(patch.shape[3], dtype=patch.dtype, device=patch.device).sqrt()
        powers = power(torch.fft.rfft2(patch * taper * taper[:, None], norm="ortho")[..., :-1])
        logs = (functional.adaptive_avg_pool2d(powers, 16) + 3e-3).log() + 3
        score = self.spectral(logs.reshape(len(patch), -1, 1, 1))
        return super().forward(patch, level) + score.flatten()


def _perceptron(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        *(Equalised(inputs, _HIDDEN, 1), nn.LeakyReLU(0.2)),
        *(Equalised(_HIDDEN, _HIDDEN, 1), nn.LeakyReLU(0.2)),
        Equalised(_HIDDEN, outputs, 1, gain=0.4),
    )


def _mixtures(given: int, wanted: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((given, wanted - given)) / given**0.5


def _age(structure: Tensor, faults: Tensor, folds: Tensor) -> Tensor:
    """The place in the series that each sample shows."""
    n = folds.shape[3]
    t = torch.linspace(-0.5, 0.5, n, dtype=folds.dtype, device=folds.device)
    x = t[:, None]
    dip, bend, twist, wedge = structure.split(1, 1)
    relief = 0.5 * dip * x + 0.2 * bend * x**2 + 0.2 * twist * x**3 + 0.1 * wedge * x * t
    place, hade, throw, sharpness = faults.chunk(4, 1)
    beyond = n * (x - 0.5 * (2 * place).tanh() - 0.7 * hade.tanh() * t)
    steps = 6 * throw * throw.abs() * (beyond * (0.5 + 2 * sharpness.sigmoid())).sigmoid()
    return (n - 1) * (t + relief) + 2 * folds + steps.sum(1, keepdim=True)


def _band(knots: Tensor, length: int) -> Tensor:
    """An amplitude spectrum for series of this `length`. It starts as a broad seismic band."""
    f = torch.linspace(0, 1, length // 2 + 1, dtype=knots.dtype, device=knots.device)
    logs = functional.interpolate(knots[:, None], len(f), mode="linear", align_corners=True)[:, 0]
    return (8 * f).tanh() * (2 * logs - 4 * f**2).clamp(-15, 10).exp()


def _beds(series: Tensor, brightness: Tensor, band: Tensor) -> Tensor:
    """Oversampled traces, (batch, 2, sample), in which some beds are much brighter than others."""
    spikes = series[:, :-1] * (1.4 * brightness.sigmoid() * series[:, -1:]).clamp(max=20).exp()
    spectra = torch.fft.rfft(spikes) * band[:, None]
    return _unit(torch.fft.irfft(spectra, _OVERSAMPLING * series.shape[2]))


def _texture(white: Tensor, knots: Tensor, band: Tensor) -> Tensor:
    """An oversampled patch with a learned f-k spectrum, from noise on every second trace."""
    n = white.shape[3]
    wavenumbers = torch.linspace(-1, 1, _KNOTS, dtype=white.dtype, device=white.device)
    logs = knots.reshape(len(white), 1, _KNOTS, _KNOTS) - 5 * wavenumbers.abs()[:, None]
    logs = functional.interpolate(logs, (n + 1, n // 2 + 1), mode="bilinear", align_corners=True)
    gain = logs[:, :, :n].roll(n // 2, 2).clamp(max=10).exp() * band[:, None, None]
    spectra = torch.fft.rfft2(white).repeat(1, 1, 2, 1) * gain
    return _unit(torch.fft.irfft2(spectra, (n, _OVERSAMPLING * n)))


def _read(series: Tensor, age: Tensor) -> Tensor:
    """Periodic, oversampled `series`, interpolated linearly along their last axis."""
    places = _OVERSAMPLING * age.expand(*series.shape[:-1], -1)
    first = places.detach().floor()
    before, after = (series.gather(-1, (first.long() + i) % series.shape[-1]) for i in (0, 1))
    return before.lerp(after, places - first)


def _enlarged(x: Tensor, factor: int) -> Tensor:
    return functional.interpolate(x, scale_factor=factor, mode="bilinear")


def _unit(x: Tensor) -> Tensor:
    return x * (x.square().mean(tuple(range(1, x.ndim)), keepdim=True) + 1e-12).rsqrt()
