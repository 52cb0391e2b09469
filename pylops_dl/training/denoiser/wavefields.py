"""Clean patches of wavefields, as rough as field records are."""

import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy.ndimage import uniform_filter

from pylops_dl.synthetics.arrivals import Floats, log_uniform, smooth_noise
from pylops_dl.synthetics.earths import finite_difference_gathers
from pylops_dl.synthetics.sections import smooth_field
from pylops_dl.synthetics.wavefields import random_wavefield, rms, unit

_GATHER = (128, 320)
#: Gathers from arrival times to each finite-difference shot, and the patches' share from the shots.
_GATHERS_A_SHOT, _SHOT_SHARE = 32, 0.27
#: Samples cut from each end of a patch after it is filtered, where the FFT wraps round.
_MARGIN = 16


class WavefieldPatches:
    """Crops of a pool of modelled gathers, each mixed, filtered and roughened in its own way."""

    def __init__(self, gathers: int, seed: int, size: tuple[int, int] = _GATHER) -> None:
        self._traced = [
            random_wavefield(size, np.random.default_rng([seed, 0, i])) for i in range(gathers)
        ]
        shots = (np.random.default_rng([seed, 1, i]) for i in range(gathers // _GATHERS_A_SHOT))
        self._shot = [gather for rng in shots for gather in finite_difference_gathers(rng)]

    def __call__(self, shape: tuple[int, int], rng: Generator) -> Floats:
        """A patch (trace, time) of unit RMS."""
        wide = (shape[0], shape[1] + 2 * _MARGIN)
        patch = self._crop(wide, rng)
        if rng.random() < 0.15:
            patch = patch + log_uniform(rng, 0.05, 1) * self._crop(wide, rng)
        patch = _recolour(patch, rng)
        if rng.random() < 0.65:
            patch = _roughen(patch, rng)
        patch = patch[:, _MARGIN:-_MARGIN]
        if rng.random() < 0.25:
            patch = patch * _gain(patch, rng)
        if rng.random() < 0.1:
            patch = patch * mute(shape, rng, taper=rng.choice([1, 4, 16]))
        return unit(patch)

    def _crop(self, shape: tuple[int, int], rng: Generator) -> Floats:
        """A crop that holds some of its gather's energy, with traces skipped to alias it."""
        from_shot = bool(self._shot) and rng.random() < _SHOT_SHARE
        pool = self._shot if from_shot else self._traced
        gather = pool[rng.integers(len(pool))]
        skip = rng.choice([1, 2, 3, 4], p=[0.3, 0.4, 0.2, 0.1] if from_shot else [0.9, 0.1, 0, 0])
        skip = max(1, min(skip, len(gather) // shape[0]))
        gather = gather[rng.integers(skip) :: skip][:: rng.choice([-1, 1])]
        short = [(0, max(0, n - m)) for n, m in zip(shape, gather.shape, strict=True)]
        gather = np.pad(gather, short, "reflect") if np.any(short) else gather
        corners = rng.integers(np.subtract(gather.shape, shape) + 1, size=(6, 2))
        crops = [gather[x : x + shape[0], t : t + shape[1]] for x, t in corners]
        weights = np.sqrt([rms(crop[::4, _MARGIN:-_MARGIN]) for crop in crops])
        return unit(crops[rng.choice(len(crops), p=weights / weights.sum())]) * (-1) ** int(
            rng.integers(2)
        )


def envelope(x: Floats, window: tuple[int, int]) -> Floats:
    """The RMS amplitude in a window of traces and samples."""
    return np.sqrt(uniform_filter(np.square(x, dtype=float), window).clip(0)).astype(np.float32)


def like(patch: Floats, rng: Generator) -> Floats:
    """Noise of unit RMS with the spectrum of `patch`, incoherent from trace to trace."""
    nt = patch.shape[1]
    power = np.mean(np.abs(fft.rfft(patch * np.hanning(nt).astype(np.float32))) ** 2, axis=0)
    white = fft.rfft(rng.standard_normal(patch.shape, np.float32))
    return unit(fft.irfft(white * (power / power.max().clip(1e-30)) ** rng.uniform(0.25, 0.5), nt))


def mute(shape: tuple[int, int], rng: Generator, taper: float = 1) -> Floats:
    """One below a sloping line and zero above it, or the reverse."""
    x, t = np.arange(shape[0])[:, None] - shape[0] / 2, np.arange(shape[1])
    line = rng.uniform(0, 0.45) * shape[1] + rng.normal(0, 2) * x
    return np.clip((t - line) / taper, 0, 1).astype(np.float32)[:, :: rng.choice([1, 1, 1, -1])]


def _recolour(patch: Floats, rng: Generator) -> Floats:
    """Another wavelet, which may lose its high frequencies with time."""
    nt = patch.shape[1]
    spectrum = fft.rfft(patch)
    ripple, turn = smooth_noise(rng, (2, spectrum.shape[1]), log_uniform(rng, 3, 15))
    shaping = np.exp(0.6 * rng.random() * ripple + 1.5j * rng.random() * turn)
    spectrum *= shaping.astype(np.complex64)
    patch = fft.irfft(spectrum, nt)
    if rng.random() < 0.25:
        late = fft.irfft(spectrum * np.exp(-log_uniform(rng, 2, 15) * fft.rfftfreq(nt)), nt)
        patch = patch + np.linspace(0, 1, nt) * (late - patch)
    return unit(patch)


def _roughen(patch: Floats, rng: Generator) -> Floats:
    """Statics, coupling, and the faint scattered energy that no event explains."""
    nx, nt = patch.shape
    spectrum, f = fft.rfft(patch), fft.rfftfreq(nt)
    power = np.mean(np.abs(spectrum) ** 2, axis=0) + 1e-30
    relative = f / np.average(f, weights=power).clip(0.01)
    static, gain, tilt = smooth_noise(rng, (3, nx), log_uniform(rng, 0.15, 3))[..., None]
    delay = log_uniform(rng, 0.01, 0.45) * static * relative
    coupling = log_uniform(rng, 0.01, 0.2) * (
        gain + rng.random() * tilt * (relative.clip(0, 2) - 1)
    )
    patch = fft.irfft(spectrum * np.exp((coupling + 1j * delay).astype(np.complex64)), nt)
    scattered = like(patch, rng)
    if rng.random() < 0.5:  # it has travelled too, and so is smooth over a trace or two
        scattered = unit(uniform_filter(scattered, (int(rng.integers(2, 5)), 1)))
    local = envelope(patch, (5, int(log_uniform(rng, 8, 60)))) ** np.float32(rng.uniform(0.5, 1))
    return patch + log_uniform(rng, 0.02, 0.4) * local * scattered


def _gain(patch: Floats, rng: Generator) -> Floats:
    """An AGC, or a smooth gain of tens of decibels."""
    if rng.random() < 0.5:
        return 1 / (envelope(patch, (1, int(log_uniform(rng, 30, 150)))) + 0.03 * rms(patch))
    return np.exp(rng.uniform(0, 1.5) * smooth_field(patch.shape, (80, 50), rng))
