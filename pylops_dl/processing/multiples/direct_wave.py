"""The direct wave of a marine line: one wavelet, on a straight path, that fades with offset."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import uniform_filter1d

from pylops_dl.backend import Array, asarray_like
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.operators.multiples.bounce import ramp
from pylops_dl.processing.multiples.marine import ONSET

#: The wavelet is sought from this many periods before its arrival, to so many after: bubbles too.
_BEFORE, _AFTER = 2, 14
#: Slownesses to try, as shares of the one given; and powers of the offset at which it may fade.
_SLOWNESSES, _DECAYS = np.linspace(0.96, 1.04, 17), np.linspace(0.5, 2.5, 9)
#: It counts as found if it explains this share of the energy around its arrival...
_EXPLAINED = 0.6
#: ...and is at least this share of the energy of the nearest traces.
_AUDIBLE = 1e-4
#: The sea floor begins at this share of the largest misfit. The wave's near field leaves less.
_FLOOR = 0.25
#: The powers, relative to the reflections', of the wave under them and of what neither explains.
_BUBBLE, _DAMP = 0.03, 3e-4


@dataclass(frozen=True)
class DirectWave:
    """Times are in samples, and so are offsets: the time that they take at the given velocity."""

    #: As recorded at the `nearest` offset, from `lead` samples before its arrival.
    wavelet: np.ndarray
    lead: int
    nearest: float
    slowness: float
    decay: float
    #: When the sea-floor reflection begins at zero offset, where the water is shallowest.
    floor: float
    period: float

    @classmethod
    def find(cls, traces: np.ndarray, offsets: np.ndarray, period: float) -> "DirectWave | None":
        """Fit a sample of (trace, time) `traces`; None if they have no direct wave.

        The wavelet is a stack along the straight path in which each sample counts by one over the
        local power of its misfit. Reflections cross that path, and so hardly count.
        """
        lead, nt = round(_BEFORE * period), traces.shape[-1]
        size, nfft = (
            lead + round(_AFTER * period),
            next_fast_len(nt + round(_AFTER * period) + lead),
        )
        spectra, f = rfft(traces, nfft), rfftfreq(nfft)
        nearest = float(offsets.min())
        near = offsets <= np.quantile(offsets, 0.1)
        early = slice(0, lead + round(2.5 * period))
        faint = 1e-6 * np.mean(traces[near] ** 2) + 1e-30

        def aligned(slowness: float) -> np.ndarray:
            return irfft(
                spectra * np.exp(2j * np.pi * np.outer(slowness * offsets - lead, f)), nfft
            )

        def stack(flat: np.ndarray, decay: float) -> tuple[float, np.ndarray, np.ndarray]:
            """The cost of the best wavelet, that wavelet, and its misfit."""
            fading, weights = (nearest / offsets[:, None]) ** decay, near[:, None] * 1.0
            for _ in range(4):
                total = np.sum(weights * fading**2, axis=0)
                wavelet = np.sum(weights * fading * flat, axis=0) / total
                misfit = flat - fading * wavelet
                weights = 1 / (_power(misfit, period) + faint)
            return (
                float(-np.log(weights[offsets <= np.quantile(offsets, 0.4), early]).sum()),
                wavelet,
                misfit,
            )

        slowness = min(_SLOWNESSES, key=lambda s: stack(aligned(s)[:, early], 2.0)[0])
        if slowness in (_SLOWNESSES[0], _SLOWNESSES[-1]):  # drawn away by a shallow sea floor
            slowness = 1.0
        flat = aligned(slowness)[:, :size]
        decay = min(_DECAYS, key=lambda decay: stack(flat[:, early], decay)[0])
        _, wavelet, misfit = stack(flat, decay)

        # The sea floor is where the nearest traces first hold more than this wavelet.
        first = offsets <= np.quantile(offsets, 0.02)
        rest = np.mean(misfit[first] ** 2, axis=0)
        loudest = np.max(np.mean(traces[first] ** 2, axis=0))
        other = _power(rest**0.5, period / 2) > _power(wavelet, period / 2) / 4
        other &= rest > max(_FLOOR**2 * rest.max(), ONSET**2 * loudest / 4)
        other[: lead + round(period / 4)] = False
        end = int(np.argmax(other)) - int(period / 5) if other.any() else size
        clear = slice(0, min(end, early.stop))
        energy = np.sum(flat[near, clear] ** 2)
        explained = energy - np.sum(misfit[near, clear] ** 2)
        if explained <= max(_EXPLAINED * energy, _AUDIBLE * np.sum(traces[near] ** 2)):
            return None
        clean = ramp((end - np.arange(size)) / (period / 2))
        floor = np.sqrt((end - lead + slowness * nearest) ** 2 - (slowness * nearest) ** 2)
        wave = cls(wavelet * clean, lead, nearest, float(slowness), float(decay), floor, period)
        return replace(wave, wavelet=wave.wavelet + (1 - clean) * wave._tail(traces, offsets))

    def _tail(self, traces: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """What the wavelet lacks, such as a bubble, where it runs under the sea-floor reflection.

        That is the Wiener estimate of a weak straight event among strong hyperbolas.
        """
        size, nt = len(self.wavelet), traces.shape[-1]
        distance, group = np.unique(offsets.round(1), return_inverse=True)
        groups = np.array_split(np.arange(len(distance)), min(len(distance), 64))
        mean = np.array([np.isin(group, members) for members in groups], float)
        mean /= mean.sum(axis=1, keepdims=True)
        rest, distance = mean @ (traces - self._modelled(traces, offsets)), mean @ offsets
        arrival = self.slowness * distance[:, None]
        rest *= ramp((arrival + size - self.lead - np.arange(nt)) / (2 * self.period))
        spectrum = Spectrum.padded(nt + size)
        f = spectrum.frequencies()[:, None, None]
        height = max(self.floor - self.period / 2, 1) / np.linspace(0.01, 1.3, 48)
        paths = np.hypot(arrival, height)
        curves = np.exp(-2j * np.pi * f * paths) * (paths[0] / paths)
        straight = np.exp(-2j * np.pi * f * (arrival - self.lead))
        straight *= (self.nearest / distance[:, None]) ** self.decay
        covariance = (
            curves @ curves.conj().mT / len(height) + _BUBBLE * straight @ straight.conj().mT
        )
        weights = np.linalg.solve(covariance + _DAMP * np.eye(len(distance)), _BUBBLE * straight)
        tail = np.sum(weights[..., 0].conj() * spectrum.forward(rest), axis=1)
        return spectrum.inverse(tail, size) * ramp((size - np.arange(size)) / (4 * self.period))

    def _modelled(self, traces: Array, offsets: np.ndarray) -> Array:
        """The direct wave of `traces` at these `offsets`."""
        nt = traces.shape[-1]
        spectrum = Spectrum.padded(nt + len(self.wavelet))
        fading = (self.nearest / np.maximum(offsets, self.nearest / 2)) ** self.decay
        delay = np.minimum(self.slowness * offsets - self.lead, nt)
        wavelet = asarray_like(spectrum.forward(self.wavelet)[:, None], traces)
        shifts = asarray_like(spectrum.shifts(delay) * fading.astype("f4"), traces)
        return spectrum.inverse(wavelet * shifts, nt)

    def remove(self, traces: Array, offsets: np.ndarray) -> Array:
        """`traces` less the direct wave, and muted where nothing else can have arrived.

        That is before the sea floor, at offsets too short for a refraction to overtake it.
        """
        nt, arrival = traces.shape[-1], self.slowness * offsets[:, None]
        reflected = np.hypot(self.floor, arrival) - self.period / 2
        keep = np.where(
            arrival < self.floor, ramp((np.arange(nt) - reflected) / (self.period / 2) + 1), 1
        )
        return (traces - self._modelled(traces, offsets)) * asarray_like(keep, traces)


def _power(x: np.ndarray, window: float) -> np.ndarray:
    return np.maximum(uniform_filter1d(x**2, max(1, round(window)), axis=-1), 0)
