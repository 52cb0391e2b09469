"""Stacked sections and cubes as varied as an interpreter's: steep, faulted, rough or unmigrated.

Shapes are ([line,] trace, time). Lengths are in traces and samples, and dips in samples a trace.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy.ndimage import uniform_filter

from pylops_dl.synthetics.arrivals import Floats, log_uniform, smooth_noise
from pylops_dl.synthetics.sections import random_band, smooth_field

Band = Callable[[Floats], Floats]

_MARGIN = (3, 12)  # traces and samples cut from each side, where the FFT wraps round
_SERIES, _OVERSAMPLING = 1024, 8  # of the reflectivity, which is read between its samples


def random_geology(
    shape: tuple[int, ...], rng: Generator, steepness: float | None = None, plain: bool = False
) -> Floats:
    """A clean float32 section or cube of unit RMS. `steepness` is a typical dip; by default any.

    Some are `plain` anyway: as smooth as a modelled section, without texture.
    """
    margins = [_MARGIN[0]] * (len(shape) - 1) + [_MARGIN[1]]
    padded = [fft.next_fast_len(n + 2 * m, real=True) for n, m in zip(shape, margins, strict=True)]
    earth = _Geology(tuple(padded), rng, steepness, plain)
    image = earth.image()
    return _unit(image[tuple(slice(m, m + n) for n, m in zip(shape, margins, strict=True))])


def frequencies(shape: tuple[int, ...]) -> list[Floats]:
    """The wavenumbers and the frequency of `rfftn`, each along its own axis."""
    axes = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    return list(np.meshgrid(*(a.astype(np.float32) for a in axes), indexing="ij", sparse=True))


def heading(axes: int, rng: Generator) -> Floats:
    """A random horizontal unit vector, which in a cube often follows the lines or crosses them."""
    vector = rng.standard_normal(axes)
    if rng.random() < 0.2:
        vector = vector * (np.arange(axes) == rng.integers(axes))
    return (vector / np.linalg.norm(vector)).astype(np.float32)


def broken(image: Floats, rng: Generator) -> Floats:
    """With one more fault, which is imaged perfectly: a step between two traces."""
    *x, t = _centred(image.shape)
    hade = rng.normal(0, 0.3) * (rng.random() < 0.4)
    across = sum(share * axis for share, axis in zip(heading(len(x), rng), x, strict=True))
    side = across + hade * t > rng.uniform(-0.4, 0.4) * max(image.shape[:-1])
    return np.where(side, np.roll(image, rng.choice([-1, 1]) * rng.integers(1, 11), -1), image)


def _centred(shape: tuple[int, ...]) -> list[Floats]:
    axes = (np.arange(n, dtype=np.float32) - n / 2 for n in shape)
    return list(np.meshgrid(*axes, indexing="ij", sparse=True))


def _unit(x: Floats) -> Floats:
    return (x / (np.sqrt(np.mean(np.square(x, dtype=float))) + 1e-30)).astype(np.float32)


class _Geology:
    """One draw of structure, beds and wavelet."""

    def __init__(
        self, shape: tuple[int, ...], rng: Generator, steepness: float | None, plain: bool
    ) -> None:
        self.shape, self.rng = shape, rng
        *self.x, self.t = _centred(shape)
        self.steepness = steepness or rng.choice([0.04, 0.15, 0.45, 1.3], p=[0.22, 0.3, 0.26, 0.22])
        self.dip = np.float32(self.steepness * rng.normal()) * heading(len(self.x), rng)
        self.plain = rng.random() < (0.16 if len(shape) == 2 else 0.3) or plain
        self.sparse = self.plain and rng.random() < (0.6 if len(shape) == 2 else 0.75)
        #: As even in strength as noise is: no bright beds, or a gain control has levelled them.
        self.even = not self.sparse and rng.random() < 0.35
        table = np.linspace(0, 0.5, 257)
        bands = [random_band(table, rng) for _ in range(rng.integers(1, 3))]
        highest = max(bands, key=lambda band: np.average(table, weights=band**2))
        self.band: Band = lambda f: np.interp(f, table, highest)
        #: Migration turns the wavelet with the beds; before it, the wavelet is vertical.
        self.turned = rng.uniform(0.6, 0.95) if rng.random() < 0.45 else 0.0
        #: How long the texture is along each axis: a cube's bins are seldom square.
        self.lengths = np.ones(len(self.x), np.float32)
        if len(shape) == 3 and rng.random() < 0.6:
            self.lengths[rng.permutation(2)] = log_uniform(rng, 1, 4), log_uniform(rng, 0.4, 1)

    def image(self) -> Floats:
        rng = self.rng
        age = self._faulted(self._folded())
        beds = self._beds(age)
        if rng.random() < 0.18:
            beds = self._under_unconformity(beds)
        chaos = 0 * self.t
        if not self.plain and rng.random() < 0.3:
            chaos = rng.uniform(0.4, 1) * self._zones(70, 18, 0.5)
        if rng.random() < 0.12:
            beds, chaos = self._with_dome(beds, chaos)
        if rng.random() < (0.5 if self.sparse else 0.22):  # multiples or sideswipe, here and there
            zones = 1 if self.sparse else self._zones(50, 30, 0.3)
            beds = beds + rng.uniform(0.2, 0.9) * zones * self._beds(
                self._folded(rng.normal(0, rng.choice([0.3, 0.8])))
            )
        if not self.plain:
            scatter = log_uniform(rng, 0.03, 0.5) + rng.uniform(0.2, 1) * chaos
            beds = beds * (1 - chaos) + scatter * self._texture()
        strength = rng.uniform(0, 0.3 if self.plain else 0.9)
        gain = np.exp(strength * self._field(log_uniform(rng, 25, 200), log_uniform(rng, 8, 50)))
        image = _unit(self._imaged((beds * gain).astype(np.float32)))
        if not self.plain and rng.random() < 0.65:
            image = image + self._scattered(image)
        if self.even:
            image = self._levelled(image)
        return broken(image, rng) if rng.random() < 0.35 else image

    def _field(self, across: float, along: float) -> Floats:
        lengths = across * np.exp(self.rng.normal(0, 0.3 * (len(self.x) - 1), len(self.x)))
        return smooth_field(self.shape, (*lengths, along), self.rng).astype(np.float32)

    def _zones(self, across: float, along: float, threshold: float) -> Floats:
        """One where a smooth field passes `threshold` and zero elsewhere, with soft edges."""
        return np.clip(0.5 + 2 * (self._field(across, along) - threshold), 0, 1)

    def _distance(self, direction: Floats | None = None) -> Floats:
        """The position along `direction`, or along a random one."""
        direction = heading(len(self.x), self.rng) if direction is None else direction
        return np.asarray(sum(share * x for share, x in zip(direction, self.x, strict=True)))

    def _curve(self, position: Floats, length: float) -> Floats:
        """A smooth random function of `position`, of unit variance."""
        start = position.min()
        knots = smooth_noise(self.rng, (int(8 * (position.max() - start) / length) + 2,), 4)
        fine = fft.irfft(fft.rfft(np.concatenate([knots, knots[::-1]])), 32 * len(knots)) * 16
        return _read(fine.astype(np.float32), (position - start) * np.float32(128 / length))

    def _folded(self, tilt: float = 0.0) -> Floats:
        """The age of each sample under a dip and folds, which may lean over."""
        rng = self.rng
        age = self.t - self._distance(self.dip) - np.float32(tilt) * self._distance()
        for _ in self.x:
            length = log_uniform(rng, 15, 130)
            slope = float(self.steepness * log_uniform(rng, 0.2, 1.1) + 0.02)
            # Leaning makes one limb steeper, and where slope × lean passes one it overturns.
            lean = float(rng.normal(0, 0.5 if self.turned else 0.15) / max(1, slope))
            age = age + 0.7 * slope * length * self._curve(self._distance() + lean * self.t, length)
        if not self.sparse:  # beds that thicken and thin
            length = log_uniform(rng, 15, 120)
            growth = length * log_uniform(rng, 0.01, 0.15)
            age = age + growth * self._field(length, max(60, 6 * growth))
        if not self.plain and rng.random() < 0.65:  # rugose horizons
            length = log_uniform(rng, 2.5, 16)
            age = age + length * log_uniform(rng, 0.015, 0.2) * self._field(length, 16)
        return np.asarray(age)

    def _faulted(self, age: Floats) -> Floats:
        """Cut by faults, which in a dense set share their strike, dip and sense."""
        rng, width = self.rng, max(self.shape[:-1]) + 10
        rate = rng.choice([0, 0.015, 0.04, 0.09], p=[0.35, 0.37, 0.16, 0.12])
        across, hade = self._distance(), rng.normal(0, 0.5) * (rng.random() < 0.8)
        in_a_set, sense, sharp = rng.random() < 0.5, rng.choice([-1, 1]), rng.random() < 0.65
        for _ in range(rng.poisson(rate * width)):
            if not in_a_set:
                across, hade = self._distance(), rng.normal(0, 0.5) * (rng.random() < 0.65)
                sense = rng.choice([-1, 1])
            depth = self.t - np.float32(rng.uniform(-0.5, 0.5) * self.shape[-1])
            trace = (
                hade * depth * (1 + rng.normal(0, 0.002) * depth) + rng.uniform(-0.5, 0.5) * width
            )
            reach = np.minimum((depth / log_uniform(rng, 25, 400)) ** 2, 30)
            throw = np.float32(sense * log_uniform(rng, 1, 12)) * np.exp(-reach)
            blur = 0.3 if sharp else log_uniform(rng, 0.8, 4)
            age = age + throw * np.clip((across - trace.astype(np.float32)) / blur, -0.5, 0.5)
        return age

    def _beds(self, age: Floats) -> Floats:
        """Reflectivity that follows the contours of `age`, and varies along them."""
        rng = self.rng
        spikes = rng.standard_normal((4, _SERIES))
        brightness = rng.uniform(0, 0.7 if self.even else 1.5)
        spikes *= np.exp(brightness * rng.standard_normal(_SERIES))  # a few strong ones
        if self.sparse:
            spikes = np.sign(spikes) * rng.uniform(0.3, 1, _SERIES)
            spikes *= rng.random(_SERIES) < log_uniform(rng, 0.025, 0.1)
        f = fft.rfftfreq(_SERIES)
        spectra = fft.rfft(spikes) * self.band(f) ** self.turned * (f < 0.47)
        series = fft.irfft(spectra, _OVERSAMPLING * _SERIES).astype(np.float32)
        stretch = float(np.hypot(1, self.turned * 0.6 * np.linalg.norm(self.dip)))
        position = age * (_OVERSAMPLING / stretch) + _OVERSAMPLING * _SERIES // 2
        beds = _read(series[0], position)
        variation = log_uniform(rng, 0.01, 0.2) if self.plain else log_uniform(rng, 0.1, 0.9)
        for trace, length in zip(series[1 : 2 if self.plain else 4], (40, 12, 3.5), strict=False):
            changes = self._field(length * rng.uniform(0.6, 1.6), 12)
            beds = beds + variation * (length / 40) ** 0.35 * changes * _read(trace, position)
        return _unit(beds)

    def _under_unconformity(self, beds: Floats) -> Floats:
        """Truncated by a rough surface, with younger beds above."""
        rng = self.rng
        relief = 4 * self._curve(self._distance(), 40) + rng.normal(0, 0.15) * self._distance()
        below = (self.t - relief - rng.uniform(-0.3, 0.3) * self.shape[-1]).astype(np.float32)
        return np.where(below < 0, self._beds(below), beds) + rng.normal(0, 2) * _spike(below)

    def _with_dome(self, beds: Floats, chaos: Floats) -> tuple[Floats, Floats]:
        """Pierced by salt: a bright top, beds dragged up the flanks, a chaotic core."""
        rng, radius = self.rng, log_uniform(self.rng, 6, 35)
        offsets = [x - np.float32(rng.uniform(-0.5, 0.5) * max(x.size, 40)) for x in self.x]
        flank = np.sqrt(radius**2 + sum(offset**2 for offset in offsets)) - radius
        below = (
            self.t - rng.uniform(-0.4, 0.1) * self.shape[-1] - log_uniform(rng, 0.6, 3.5) * flank
        )
        drag = np.clip(1 + below / log_uniform(rng, 20, 120), 0, 1)
        beds = np.sqrt(1 - drag) * beds + np.sqrt(drag) * self._beds(below) + 4 * _spike(below)
        return beds, np.maximum(chaos, np.clip((below - 3) / 4, 0, 1))

    def _texture(self) -> Floats:
        """Small-scale heterogeneity: a power law in wavenumber about the regional dip."""
        rng = self.rng
        *wavenumbers, f = frequencies(self.shape)
        corner = log_uniform(rng, 0.02, 0.13) * (1 + rng.uniform(0, 4) * f)
        axes = zip(wavenumbers, self.dip, self.lengths, strict=True)
        away = sum(((k + dip * f) * length) ** 2 for k, dip, length in axes)
        slope = np.float32(rng.uniform(0.9, 2.5) + 0.25 * (len(self.x) - 1))
        amplitude = (1 + away / corner**2) ** -slope * self.band(f).astype(
            np.float32
        ) ** self.turned
        white = rng.standard_normal(self.shape, np.float32)
        return _unit(fft.irfftn(fft.rfftn(white) * amplitude, self.shape))

    def _scattered(self, image: Floats) -> Floats:
        """What is too small to resolve: all dips, thinning out towards the Nyquist wavenumber.

        Random noise, unlike this, is as strong there as anywhere.
        """
        rng = self.rng
        *wavenumbers, f = frequencies(self.shape)
        reach, shape = log_uniform(rng, 0.09, 0.55), np.float32(rng.uniform(0.9, 2))
        width = reach * (1 + rng.uniform(0, 4) * (f - 0.15))
        dips = self.dip * np.float32(rng.random()) + rng.normal(0, 0.15, len(self.x))
        away = [k + np.float32(dip) * f for k, dip in zip(wavenumbers, dips, strict=True)]
        axes = zip(away, self.lengths, strict=True)
        distance = np.sqrt(sum(((a - np.round(a)) * length) ** 2 for a, length in axes))
        if rng.random() < 0.5:
            amplitude = np.exp(-np.minimum((distance / width) ** shape, 30))
        else:  # a fractal medium
            amplitude = (1 + (2 * distance / np.minimum(width, 0.35)) ** 2) ** (-0.6 * shape)
        if rng.random() < 0.35:  # flanks and fault planes, which favour some dips
            favoured = (distance / (log_uniform(rng, 0.5, 3) * f + 0.01) - 1) / rng.uniform(
                0.3, 0.7
            )
            amplitude *= 1 + rng.uniform(0.3, 1.5) / (1 + favoured**2)
        amplitude *= self.band(f).astype(np.float32) ** np.float32(rng.uniform(0.5, 1.2))
        white = rng.standard_normal(self.shape, np.float32)
        field = fft.irfftn(fft.rfftn(white) * amplitude, self.shape)
        nearby = uniform_filter(image**2, int(log_uniform(rng, 8, 40))).clip(0) + 0.02
        field *= nearby ** np.float32(rng.uniform(0, 0.5))
        field *= np.exp(rng.uniform(0, 0.5) * self._field(40, 30))
        return log_uniform(rng, 0.17, 1.1) * _unit(field)

    def _levelled(self, image: Floats) -> Floats:
        """After an automatic gain control."""
        across, along = int(log_uniform(self.rng, 1, 40)), int(log_uniform(self.rng, 25, 125))
        power = uniform_filter(image**2, (*(across for _ in self.x), along)).clip(0)
        return np.asarray(image / np.sqrt(power + 1e-3))

    def _imaged(self, reflectivity: Floats) -> Floats:
        """Seen through the wavelet, at times unmigrated or at a migration's lateral resolution."""
        rng = self.rng
        *wavenumbers, f = frequencies(self.shape)
        k = np.sqrt(sum(k**2 for k in wavenumbers))
        response = self.band(f) ** (1 - self.turned) * np.exp(1j * rng.normal(0, 0.8))
        response = response.astype(np.complex64)
        if rng.random() < 0.22:  # diffraction tails and bow ties, or smiles if migrated too far
            steepest, depth = log_uniform(rng, 0.7, 3.5), log_uniform(rng, 10, 200)
            sine = np.minimum(k / (steepest * f + 1e-6), 1)
            delay = depth * rng.choice([1, 1, -0.3]) * (np.sqrt(1 - sine**2) - 1)
            response = response * np.exp(-2j * np.pi * f * delay) * (1 - sine**6)
        elif rng.random() < 0.45:
            cutoff = log_uniform(rng, 0.15, 0.55) * (0.6 + rng.uniform(0, 3) * f)
            response = response / np.sqrt(1 + (k / cutoff) ** np.float32(rng.uniform(3, 10)))
        if not self.plain and rng.random() < 0.3:  # what statics and balancing left, by trace
            static, gain = rng.standard_normal((2, *self.shape[:-1], 1), np.float32)
            reflectivity = reflectivity * (1 + rng.uniform(0, 0.04) * gain)
            reflectivity += rng.uniform(0, 0.05) * static * np.gradient(reflectivity, axis=-1)
        return np.asarray(fft.irfftn(fft.rfftn(reflectivity) * response, self.shape))


def _read(series: Floats, position: Floats) -> Floats:
    """A periodic `series`, interpolated linearly."""
    index = np.floor(position)
    fraction, index = position - index, index.astype(np.int32) % (len(series) - 1)
    return np.asarray(series.take(index) + np.diff(series).take(index) * fraction)


def _spike(lag: Floats) -> Floats:
    """A band-limited spike where `lag` is zero."""
    lag = np.clip(lag, -6, 6).astype(np.float32)
    return np.asarray(np.sinc(0.9 * lag) * np.exp(-(lag**2) / 8))
