"""One bounce at the sea surface: the product that the SRME operators and solvers share."""

import numpy as np
from scipy.fft import next_fast_len

from pylops_dl.backend import Array, Constant, asarray_like, device, namespace, pad
from pylops_dl.backend.checks import check_array, check_count, check_positive
from pylops_dl.backend.spectral import Spectrum, matmul

WATER_VELOCITY = 1500.0
#: Samples in a block of shots. Large lines go block by block, so that no step copies them whole.
_BLOCK = 1 << 23
#: A negative power of the obliquity stops growing at 60 degrees.
_LEAST_COSINE = 0.5


def check_cube(name: str, cube: Array) -> Array:
    """`cube` as a finite (shot, receiver, time) array with a shot at every receiver."""
    cube = check_array(name, cube, ndim=3, axes="(shot, receiver, time)")
    if cube.shape[0] != cube.shape[1]:
        raise ValueError(
            f"{name} must have a shot at every receiver, (n, n, time), got shape "
            f"{tuple(cube.shape)}; estimate_line_primaries takes other geometries"
        )
    return cube


def check_obliquity(obliquity: float) -> float:
    if not isinstance(obliquity, int | float | np.number) or not -2 <= float(obliquity) <= 2:
        raise ValueError(f"obliquity must be a power between -2 and 2, got {obliquity!r}")
    return float(obliquity)


def blocks(cube: Array) -> list[slice]:
    """Runs of shots that cover `cube`."""
    shots, receivers, nt = cube.shape
    step = max(1, _BLOCK // (receivers * nt))
    return [slice(first, min(first + step, shots)) for first in range(0, shots, step)]


class Bounce:
    """The recorded wavefield as a kernel, for surface operators of up to `length` lags.

    The options are those of :class:`MultiplePrediction`. The sum over the surface runs over the
    line and, with `extend`, over `taper` more stations at each end: the wings.
    """

    def __init__(
        self,
        data: Array,
        length: int,
        *,
        dt: float | None = None,
        dx: float | None = None,
        band: tuple[float, float] | None = None,
        obliquity: float = 0.0,
        velocity: float = WATER_VELOCITY,
        aperture: float | None = None,
        taper: int = 0,
        extend: bool = False,
    ) -> None:
        obliquity = check_obliquity(obliquity)
        if dt is None and (band is not None or obliquity):
            raise ValueError("dt must be given with band or obliquity, got None")
        if dx is None and (aperture is not None or obliquity):
            raise ValueError("dx must be given with aperture or obliquity, got None")
        dt = 1.0 if dt is None else check_positive("dt", dt)
        dx = 1.0 if dx is None else check_positive("dx", dx)
        self.n, _, self.nt = data.shape
        taper = check_count("taper", taper, minimum=0)
        if taper > self.n // 2:
            raise ValueError(f"taper must be at most half the {self.n} stations, got {taper}")
        self.wing = taper if extend else 0
        self.spectrum = Spectrum.padded(self.nt + max(self.nt + length // 2, length) - 1, dt, band)
        #: The wavenumber of a horizontal wave at each frequency, in cycles a station.
        self._grazing = self.spectrum.frequencies(dt) * dx / check_positive("velocity", velocity)
        reach = None if aperture is None else check_positive("aperture", aperture) / dx
        self._kernel = Constant(self._transform(data, self._weights(taper, reach)))
        self.tilt(obliquity)

    def _weights(self, taper: int, reach: float | None) -> np.ndarray:
        """The weight of each (receiver, surface station)."""
        stations = np.arange(-self.wing, self.n + self.wing)
        from_end = np.minimum(stations - stations[0], stations[-1] - stations) + 1
        distance = np.abs(np.arange(self.n)[:, None] - stations)
        inside = np.ones(distance.shape) if reach is None else 4 * (1 - distance / reach)
        ramps = [np.sin(np.pi / 2 * x.clip(0, 1)) ** 2 for x in (from_end / (taper + 1), inside)]
        return ramps[0] * ramps[1]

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
        """Multiply the kernel by this power of the cosine of the angle at the surface."""
        if obliquity:
            kernel = self._kernel.value
            for bins in blocks(kernel):
                kernel[bins, ...] = self._oblique(kernel[bins, ...].mT, obliquity, bins).mT
            self._kernel = Constant(kernel)

    def _oblique(self, spectra: Array, power: float, bins: slice = slice(None)) -> Array:
        """Filter (frequency, any, surface station) spectra by a power of the cosine."""
        xp, n = namespace(spectra), spectra.shape[-1]
        k = np.fft.fftfreq(next_fast_len(2 * n))
        sine = k / np.maximum(self._grazing[bins, None, None], 1e-12)
        factor = np.maximum(1 - sine**2, _LEAST_COSINE**2 if power < 0 else 0) ** (power / 2)
        waves = xp.fft.fft(spectra, n=len(k), axis=-1) * asarray_like(factor, spectra)
        return xp.fft.ifft(waves, axis=-1)[..., :n]

    def wings(self, cube: Array) -> Array:
        """Each shot's traces beyond both ends: the nearest of equal offset, as in a flat earth."""
        steps = range(1, self.wing + 1)
        left = [pad(cube[d:, 0, :], [(0, d), (0, 0)]) for d in reversed(steps)]
        right = [pad(cube[:-d, -1, :], [(d, 0), (0, 0)]) for d in steps]
        return namespace(cube).stack(left + right, axis=1) if self.wing else cube[:, :0, :]

    def extended(self, shots: Array, wings: Array) -> Array:
        """Shot gathers with their `wings` on."""
        if not self.wing:
            return shots
        parts = [wings[:, : self.wing, :], shots, wings[:, self.wing :, :]]
        return namespace(shots).concat(parts, axis=1)

    def _folded(self, extended: Array) -> Array:
        """The adjoint of putting the wings on a whole cube."""
        n, wing = self.n, self.wing
        first, last = extended[:, wing, :], extended[:, wing + n - 1, :]
        for d in range(1, wing + 1):
            first = first + pad(extended[:-d, wing - d, :], [(d, 0), (0, 0)])
            last = last + pad(extended[d:, wing + n - 1 + d, :], [(0, d), (0, 0)])
        parts = [first[:, None, :], extended[:, wing + 1 : wing + n - 1, :], last[:, None, :]]
        return namespace(extended).concat(parts, axis=1) if wing else extended

    def response(self, surface: Array) -> Array:
        """The (frequency, 1, 1) spectrum of a filter whose centre is lag zero."""
        advance = asarray_like(self.spectrum.delay(-(surface.shape[0] // 2)), surface)
        return (self.spectrum.forward(surface) * advance)[:, None, None]

    def spectra(self, extended: Array, response: Array | float, obliquity: float = 0.0) -> Array:
        """The spectra of the multiples of `extended` shot gathers, with a further `obliquity`."""
        spectra = self.spectrum.forward(extended) * response
        spectra = self._oblique(spectra, obliquity) if obliquity else spectra
        return matmul(spectra, self._kernel.like(extended))

    def forward(self, primaries: Array, surface: Array) -> Array:
        """The multiples of a cube of `primaries`."""
        wings, response = self.wings(primaries), self.response(surface)
        parts = []
        for block in blocks(primaries):
            spectra = self.spectra(
                self.extended(primaries[block, ...], wings[block, ...]), response
            )
            parts.append(self.spectrum.inverse(spectra, self.nt))
        return namespace(primaries).concat(parts)

    def adjoint(self, multiples: Array, surface: Array) -> Array:
        """The adjoint of `forward` in the primaries."""
        xp, kernel = namespace(multiples), self._kernel.like(multiples)
        response, parts = xp.conj(self.response(surface)), []
        for block in blocks(multiples):
            spectra = self.spectrum.forward(multiples[block, ...]) * response
            parts.append(self.spectrum.inverse(matmul(spectra, kernel, adjoint_b=True), self.nt))
        return self._folded(xp.concat(parts))
