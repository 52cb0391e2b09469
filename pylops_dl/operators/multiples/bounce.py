"""One bounce at the sea surface: the product that the SRME operators and solvers share."""

from typing import Any

import numpy as np
from scipy.fft import next_fast_len

from pylops_dl.backend import Array, Constant, asarray_like, device, namespace, pad, real_dtype
from pylops_dl.backend.checks import check_array, check_count, check_positive
from pylops_dl.backend.spectral import Spectrum, filter_last, matmul

#: Which of a line's gathers are meant.
Shots = slice | np.ndarray

WATER_VELOCITY = 1500.0
#: Samples in a block of shots. Large lines go block by block, so that no step copies them whole.
_BLOCK = 1 << 21
#: With fewer shots, a product would spend its time on reading the kernel.
SHOTS_A_PRODUCT = 16
#: A negative power of the obliquity stops growing at 60 degrees.
_LEAST_COSINE = 0.5


def check_cube(name: str, cube: Array, detach: bool = False) -> Array:
    """`cube` as a finite (shot, receiver, time) array with a shot at every receiver."""
    cube = check_array(name, cube, ndim=3, axes="(shot, receiver, time)", detach=detach)
    if cube.shape[0] != cube.shape[1]:
        raise ValueError(
            f"{name} must have a shot at every receiver, (n, n, time), got shape "
            f"{tuple(cube.shape)}; estimate_line_primaries takes other geometries"
        )
    return cube


def check_surface(surface: Array | None, dtype: Any) -> Array:
    """`surface` as a filter with a centre; by default one that changes nothing."""
    surface = np.ones(1, dtype) if surface is None else surface
    surface = check_array("surface", surface, ndim=1, axes="(lag)", operand=True)
    if surface.shape[0] % 2 == 0:
        raise ValueError(f"surface must have an odd number of lags, got {surface.shape[0]}")
    return surface


def check_obliquity(obliquity: float) -> float:
    if not isinstance(obliquity, int | float | np.number) or not -2 <= float(obliquity) <= 2:
        raise ValueError(f"obliquity must be a power between -2 and 2, got {obliquity!r}")
    return float(obliquity)


def blocks(cube: Array, least: int = 1) -> list[slice]:
    """Runs of at `least` so many shots that cover `cube`."""
    shots, receivers, nt = cube.shape
    step = max(least, _BLOCK // (receivers * nt))
    return [slice(first, min(first + step, shots)) for first in range(0, shots, step)]


def ramp(x: np.ndarray) -> np.ndarray:
    """Zero up to ``x = 0``, rising smoothly to one at ``x = 1``."""
    return np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2


class Bounce:
    """The recorded wavefield as a kernel, for surface operators of up to `length` lags.

    A subclass stores the kernel, and writes `product`. The options are those of
    :class:`MultiplePrediction`.
    """

    def __init__(
        self,
        nt: int,
        length: int,
        *,
        dt: float | None = None,
        dx: float | None = None,
        band: tuple[float, float] | None = None,
        obliquity: float = 0.0,
        velocity: float = WATER_VELOCITY,
        aperture: float | None = None,
    ) -> None:
        #: The power of the cosine that `spectra` applies.
        self.obliquity = check_obliquity(obliquity)
        #: The keywords that give an operator this prediction.
        self.settings: dict[str, Any] = {
            "dt": dt,
            "dx": dx,
            "velocity": velocity,
            "aperture": aperture,
            "band": band,
            "obliquity": self.obliquity,
        }
        if dt is None and (band is not None or obliquity):
            raise ValueError("dt must be given with band or obliquity, got None")
        if dx is None and (aperture is not None or obliquity):
            raise ValueError("dx must be given with aperture or obliquity, got None")
        dt = 1.0 if dt is None else check_positive("dt", dt)
        dx = 1.0 if dx is None else check_positive("dx", dx)
        self.nt = nt
        self.spectrum = Spectrum.padded(nt + max(nt + length // 2, length) - 1, dt, band)
        #: The wavenumber of a horizontal wave at each frequency, in cycles a station.
        self._grazing = self.spectrum.frequencies(dt) * dx / check_positive("velocity", velocity)
        self._aperture = None if aperture is None else check_positive("aperture", aperture) / dx

    def _within_aperture(self, distance: np.ndarray) -> np.ndarray:
        """The weight of a bounce this many stations from the receiver."""
        if self._aperture is None:
            return np.ones(distance.shape)
        return ramp(4 * (1 - distance / self._aperture))

    def _oblique(
        self, spectra: Array, power: float, bins: slice = slice(None), margin: int | None = None
    ) -> Array:
        """Filter (frequency, any, surface station) spectra by a power of the cosine.

        They are padded by `margin` stations, or else to twice their length.
        """
        if not power:
            return spectra
        n = spectra.shape[-1]
        k = np.fft.fftfreq(next_fast_len(n + (n if margin is None else margin)))
        sine = (k / np.maximum(self._grazing[bins, None, None], 1e-12)).astype(real_dtype(spectra))
        factor = np.maximum(1 - sine**2, _LEAST_COSINE**2 if power < 0 else 0) ** (power / 2)
        return filter_last(spectra, asarray_like(factor, spectra))

    def tilt(self, obliquity: float) -> None:
        """From now on, weight the bounces by this further power of the cosine."""
        self.obliquity += obliquity
        self.settings = self.settings | {"obliquity": self.settings["obliquity"] + obliquity}

    def wings(self, gathers: Array) -> Array:
        """What each shot needs from the others, to be `extended`."""
        return gathers[:, :0, :]

    def extended(self, gathers: Array, wings: Array) -> Array:
        """Shot gathers with a trace at each of their bounce points."""
        return gathers

    def _folded(self, extended: Array) -> Array:
        """The adjoint of extending all the gathers."""
        return extended

    def product(self, spectra: Array, shots: Shots, obliquity: float, adjoint: bool) -> Array:
        """The (frequency, shot, trace) `spectra` of these `shots`, times the kernel."""
        raise NotImplementedError

    def response(self, surface: Array) -> Array:
        """The (frequency, 1, 1) spectrum of a filter whose centre is lag zero."""
        advance = asarray_like(self.spectrum.delay(-(surface.shape[0] // 2)), surface)
        return (self.spectrum.forward(surface) * advance)[:, None, None]

    def spectra(
        self, extended: Array, response: Array, shots: Shots = slice(None), obliquity: float = 0.0
    ) -> Array:
        """The spectra of the multiples of `extended` `shots`, with a further `obliquity`."""
        spectra = self.spectrum.forward(extended) * response
        return self.product(spectra, shots, self.obliquity + obliquity, adjoint=False)

    def multiples(self, primaries: Array, wings: Array, response: Array, shots: slice) -> Array:
        """The multiples of the `primaries` of a run of `shots`."""
        spectra = self.spectra(self.extended(primaries, wings), response, shots)
        return self.spectrum.inverse(spectra, self.nt)

    def forward(self, primaries: Array, surface: Array) -> Array:
        """The multiples of all the `primaries`."""
        xp, wings, response = namespace(primaries), self.wings(primaries), self.response(surface)
        out = xp.empty(primaries.shape, dtype=primaries.dtype, device=device(primaries))
        for block in blocks(primaries, SHOTS_A_PRODUCT):
            gathers = primaries[block, ...], wings[block, ...]
            out[block, ...] = self.multiples(*gathers, response, block)
        return out

    def adjoint(self, multiples: Array, surface: Array) -> Array:
        """The adjoint of `forward` in the primaries."""
        xp = namespace(multiples)
        response, parts = xp.conj(self.response(surface)), []
        for block in blocks(multiples, SHOTS_A_PRODUCT):
            spectra = self.spectrum.forward(multiples[block, ...]) * response
            spectra = self.product(spectra, block, self.obliquity, adjoint=True)
            parts.append(self.spectrum.inverse(spectra, self.nt))
        return self._folded(xp.concat(parts))


class CubeBounce(Bounce):
    """A square kernel, with a shot at every receiver.

    The sum over the surface runs over the line and, with `extend`, over `taper` more stations at
    each end: the wings.
    """

    def __init__(
        self, data: Array, length: int, *, taper: int = 0, extend: bool = False, **options: Any
    ) -> None:
        super().__init__(data.shape[-1], length, **options)
        self.n = data.shape[0]
        taper = check_count("taper", taper, minimum=0)
        if taper > self.n // 2:
            raise ValueError(f"taper must be at most half the {self.n} stations, got {taper}")
        self.wing = taper if extend else 0
        self.settings |= {"taper": taper, "extend": extend}
        self._kernel = Constant(self._transform(data, self._weights(taper)))
        obliquity, self.obliquity, self.settings["obliquity"] = self.obliquity, 0.0, 0.0
        self.tilt(obliquity)

    def _weights(self, taper: int) -> np.ndarray:
        """The weight of each (receiver, surface station)."""
        stations = np.arange(-self.wing, self.n + self.wing)
        from_end = np.minimum(stations - stations[0], stations[-1] - stations) + 1
        distance = np.abs(np.arange(self.n)[:, None] - stations)
        return ramp(from_end / (taper + 1)) * self._within_aperture(distance)

    def _transform(self, data: Array, weights: np.ndarray) -> Array:
        """The (frequency, surface station, receiver) spectra of `data`."""
        xp = namespace(data)
        by_receiver = xp.permute_dims(data, (1, 0, 2))
        wings, kernel = self.wings(by_receiver), None
        for block in blocks(data):
            gathers = self.extended(by_receiver[block, ...], wings[block, ...])
            spectra = self.spectrum.forward(gathers * asarray_like(weights[block, :, None], data))
            if kernel is None:
                shape = (self.spectrum.count, weights.shape[1], self.n)
                kernel = xp.empty(shape, dtype=spectra.dtype, device=device(data))
            kernel[..., block] = spectra.mT
        return kernel

    def tilt(self, obliquity: float) -> None:
        """Multiply the kernel itself, once, by this power of the cosine."""
        if obliquity:
            kernel = self._kernel.value
            for bins in blocks(kernel):
                kernel[bins, ...] = self._oblique(kernel[bins, ...].mT, obliquity, bins).mT
            self._kernel = Constant(kernel)
            self.settings = self.settings | {"obliquity": self.settings["obliquity"] + obliquity}

    def wings(self, gathers: Array) -> Array:
        """Each shot's traces beyond both ends: the nearest of equal offset, as in a flat earth."""
        steps = range(1, self.wing + 1)
        left = [pad(gathers[d:, 0, :], [(0, d), (0, 0)]) for d in reversed(steps)]
        right = [pad(gathers[:-d, -1, :], [(d, 0), (0, 0)]) for d in steps]
        return namespace(gathers).stack(left + right, axis=1) if self.wing else gathers[:, :0, :]

    def extended(self, gathers: Array, wings: Array) -> Array:
        """Shot gathers with their `wings` on."""
        if not self.wing:
            return gathers
        parts = [wings[:, : self.wing, :], gathers, wings[:, self.wing :, :]]
        return namespace(gathers).concat(parts, axis=1)

    def _folded(self, extended: Array) -> Array:
        """The adjoint of putting the wings on a whole cube."""
        n, wing = self.n, self.wing
        first, last = extended[:, wing, :], extended[:, wing + n - 1, :]
        for d in range(1, wing + 1):
            first = first + pad(extended[:-d, wing - d, :], [(d, 0), (0, 0)])
            last = last + pad(extended[d:, wing + n - 1 + d, :], [(0, d), (0, 0)])
        parts = [first[:, None, :], extended[:, wing + 1 : wing + n - 1, :], last[:, None, :]]
        return namespace(extended).concat(parts, axis=1) if wing else extended

    def product(self, spectra: Array, shots: Shots, obliquity: float, adjoint: bool) -> Array:
        kernel = self._kernel.like(spectra)
        return matmul(self._oblique(spectra, obliquity), kernel, adjoint_b=adjoint)
