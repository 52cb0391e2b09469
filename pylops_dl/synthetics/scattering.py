"""A land line: dispersive surface waves, scatterers on and off the line, and known reflections."""

from typing import NamedTuple

import numpy as np

from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.synthetics.wavelets import ricker, ricker_spectrum

__all__ = ["LandLine", "land_line"]

_FREQUENCY = 18.0  # Hz
_QUALITY = 60.0
#: Each reflector's share of the record's length, RMS velocity (m/s) and strength.
_REFLECTORS = ((0.25, 1900, 1.0), (0.42, 2200, -0.8), (0.6, 2500, 0.8), (0.78, 2800, -0.6))


class LandLine(NamedTuple):
    """A modelled land line."""

    #: The record, (shot, receiver, time).
    data: np.ndarray
    #: The reflections in it.
    reflections: np.ndarray
    #: The sampling interval, in seconds.
    dt: float
    #: The source positions, in metres.
    sx: np.ndarray
    #: The receiver positions, in metres.
    rx: np.ndarray


def land_line(
    ns: int = 32,
    nr: int = 64,
    nt: int = 256,
    *,
    dt: float = 0.004,
    dx: float = 10.0,
    scatterers: int = 12,
    snr: float = -20.0,
    seed: int = 0,
) -> LandLine:
    """Model a fixed spread whose reflections lie under direct and scattered surface waves.

    Two dispersive, attenuating modes spread from each source. The slower one scatters once at
    points of which half lie on the line and half up to 200 m beside it. The reflections are
    hyperbolas from four gently dipping interfaces. The source is an 18 Hz Ricker wavelet whose
    strength varies from shot to shot.

    Parameters
    ----------
    ns, nr, nt
        Shots, receivers and time samples. The shots are spread evenly over the receivers.
    dt, dx
        Sampling and receiver intervals, in seconds and metres.
    scatterers
        The number of scatterers.
    snr
        Energy of the reflections over that of the surface waves, in dB.
    seed
        Draws the scatterers, the dips and the source strengths.

    Returns
    -------
    LandLine
        The record and its reflections, each (ns, nr, nt), with the interval and the positions.
    """
    ns, nr, nt = check_count("ns", ns), check_count("nr", nr), check_count("nt", nt)
    dt, dx = check_positive("dt", dt), check_positive("dx", dx)
    scatterers = check_count("scatterers", scatterers, minimum=0)
    if not np.isfinite(snr):
        raise ValueError(f"snr must be finite, got {snr!r}")
    rng = np.random.default_rng(check_count("seed", seed, minimum=0))
    sx, rx = np.arange(ns) * dx * nr / ns, np.arange(nr) * dx
    offsets, midpoints = np.abs(rx - sx[:, None]), (rx + sx[:, None] - rx[-1]) / 2
    delay = 1.25 / _FREQUENCY

    latest = 2 * np.hypot(nr * dx, 200) / 600 + 4 * delay  # so that nothing wraps round
    spectrum = Spectrum.padded(max(nt, int(latest / dt)), dt, (0, 3.5 * _FREQUENCY))
    f = spectrum.frequencies(dt)[:, None, None]
    velocity = 650 + 300 * np.exp(-f / 15)

    def wave(distance: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        wavenumber = 2 * np.pi * f / velocity * (1 - 0.5j / _QUALITY)
        return np.exp((-1j * wavenumber * distance).astype("complex64")) / np.sqrt(
            1 + distance / 30
        )

    along = rng.uniform(0, rx[-1], scatterers)
    aside = rng.uniform(30, 200, scatterers) * (np.arange(scatterers) % 2)
    strength = rng.uniform(0.15, 0.35, scatterers) * rng.choice([-1, 1], scatterers)
    incident = wave(np.hypot(sx[:, None] - along, aside), velocity) * strength * f / _FREQUENCY
    field = incident @ wave(np.hypot(rx[:, None] - along, aside).T, velocity)
    field += wave(offsets, velocity) + 0.25 * f / (f + 15) * wave(offsets, 1.5 * velocity)
    field *= ricker_spectrum(f, _FREQUENCY) * np.exp(-2j * np.pi * f * delay)
    noise = spectrum.inverse(field, nt)

    reflections = np.zeros_like(noise)
    for share, speed, amplitude in _REFLECTORS:
        t0 = share * nt * dt
        arrival = np.hypot(t0 + rng.uniform(-8e-5, 8e-5) * midpoints, offsets / speed)[..., None]
        wavelet = ricker(np.arange(nt) * dt - arrival - delay, _FREQUENCY)
        reflections += amplitude * t0 / np.maximum(arrival, t0) * wavelet
    noise /= np.linalg.norm(noise) or 1
    reflections *= 10 ** (snr / 20) / (np.linalg.norm(reflections) or 1)
    gain = rng.uniform(0.8, 1.2, (ns, 1, 1)) * np.sqrt(noise.size)
    data, reflections = ((gain * x).astype("float32") for x in (noise + reflections, reflections))
    return LandLine(data, reflections, dt, sx, rx)
