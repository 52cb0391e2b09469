"""Zero-offset vertical seismic profiles, with their up- and down-going waves apart."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.synthetics.arrivals import Floats, log_uniform, pulse, smooth_noise

__all__ = ["Wavefields", "vsp"]

_VELOCITY = 2800.0  # m/s, about which the layers vary


@dataclass(frozen=True, eq=False)
class Wavefields:
    """A modelled gather and the two wavefields that make it up.

    Attributes
    ----------
    up, down : numpy.ndarray
        Up- and down-going waves, shaped (trace, time).
    dt : float
        Sample interval in seconds.
    dx : float
        Trace interval in metres.
    """

    up: Floats
    down: Floats
    dt: float
    dx: float

    @property
    def data(self) -> Floats:
        """The record: the sum of the two wavefields."""
        return self.up + self.down


def vsp(
    nx: int = 128,
    nt: int = 512,
    *,
    dt: float = 0.002,
    dx: float = 10.0,
    frequency: float = 35.0,
    seed: int = 0,
) -> Wavefields:
    """Model a zero-offset VSP in a random layered earth.

    Parameters
    ----------
    nx, nt : int
        Numbers of receivers and of time samples.
    dt : float
        Sample interval in seconds.
    dx : float
        Receiver interval in metres.
    frequency : float
        Peak frequency of the Ricker wavelet in Hz.
    seed : int
        Chooses the earth.

    Returns
    -------
    Wavefields
        The record and its exact up- and down-going parts, in float32.

    Notes
    -----
    The layer recursion includes all internal multiples and constant-Q attenuation, and
    up-going waves end at the first break.
    """
    shape = check_count("nx", nx), check_count("nt", nt)
    slope = check_positive("dx", dx) / (_VELOCITY * check_positive("dt", dt))
    if not check_positive("frequency", frequency) < 0.25 / dt:
        raise ValueError(
            f"frequency must be below {0.25 / dt:g} Hz, half of Nyquist, got {frequency}"
        )
    rng = np.random.default_rng(check_count("seed", seed, minimum=0))
    up, down = random_vsp(rng, *shape, slope, pulse(1 / (frequency * dt)))
    return Wavefields(up, down, dt, dx)


def random_vsp(rng: np.random.Generator, nx: int, nt: int, slope: float, wavelet: Floats) -> Floats:
    """Return the (up, down) pair of a random earth; `slope` is the first break's, roughly."""
    split = int(rng.choice([1, 2, 3]))  # layers from one receiver to the next
    above = split * int(rng.integers(1, 2 + int(min(40, 0.2 * nt / slope))))
    n = above + split * (nx + int(rng.integers(10, 20 + int(min(120, 0.4 * nt / slope)))))
    thickness = log_uniform(rng, 1, 30 * split)
    blocks = np.cumsum(rng.random(n) < 1 / thickness)
    contrast = log_uniform(rng, 0.03, 0.2) * min(1, thickness / 8) ** 0.5
    beds = contrast * np.clip(rng.laplace(0, 0.75, n + 1), -2.5, 2.5)[blocks]
    if rng.random() < 0.6:
        beds += log_uniform(rng, 0.005, 0.05) * smooth_noise(rng, (n,), rng.uniform(0.2, 1.5))
    trend = 1 + rng.uniform(0, 1.0) * (np.arange(n) / n - 0.4)
    velocity = trend * np.exp(beds)
    density = velocity**0.25 * np.exp(rng.uniform(0, 0.3) * rng.normal(0, contrast, n + 1)[blocks])
    quality = log_uniform(rng, 30, 300) * np.exp(rng.normal(0, 0.25, n + 1)[blocks])
    surface = rng.choice([0.0, -1.0, -rng.random()])
    # Particle velocity obeys the recursion of pressure, with every reflection's sign reversed.
    sign = rng.choice([-1, 1])
    impedance, receivers = (velocity * density) ** sign, slice(above, above + split * nx, split)
    delay = slope / (split * velocity)
    return layer_recursion(delay, impedance, quality, wavelet, nt, sign * surface, receivers)


def layer_recursion(
    delay: Floats,
    impedance: Floats,
    quality: Floats,
    wavelet: Floats,
    nt: int,
    surface: float,
    receivers: slice,
) -> Floats:
    """Return the up- and down-going pressure at the tops of the layers `receivers`.

    `delay` is each layer's one-way time in samples and `surface` the reflection coefficient
    seen from below. The last layer is a half-space. The wavelet's centre leaves the surface
    a quarter of its length after time zero.
    """
    nfft = fft.next_fast_len(nt + 2 * len(wavelet), real=True)
    decay = 6.0 / nfft  # A complex frequency keeps late multiples from wrapping round.
    s = (decay + 2j * np.pi * fft.rfftfreq(nfft)).astype(np.complex64)
    source = fft.rfft(wavelet * np.exp(-decay * np.arange(len(wavelet))), nfft)
    # Causal constant-Q slowness, to first order in 1/Q, about the wavelet's frequency.
    dispersion = -s * np.log(s * len(wavelet) / (16 * np.pi)) / np.pi
    exponent = -np.stack([delay, delay / quality], 1) @ np.stack([s, dispersion])
    loss, phase = exponent.real.astype(np.float32), exponent.imag.astype(np.float32)
    across = np.exp(loss) * (np.cos(phase) + 1j * np.sin(phase))  # far quicker than a complex exp
    r = (np.diff(impedance) / (impedance[1:] + impedance[:-1])).astype(np.float32)

    ratio, passed = np.zeros_like(across), np.empty_like(across)
    for j in range(len(r) - 1, -1, -1):
        through = across[j] / (1 + r[j] * ratio[j + 1])
        ratio[j] = across[j] * through * (r[j] + ratio[j + 1])
        passed[j + 1] = (1 + r[j]) * through
    passed[0] = source / (1 - surface * ratio[0])
    down = np.cumprod(passed[: receivers.stop], axis=0)[receivers]

    keep = np.arange(nt) + len(wavelet) // 4
    fields = fft.irfft(np.stack([ratio[receivers] * down, down]), nfft)[..., keep]
    return np.asarray(fields * np.exp(decay * keep), dtype=np.float32)
