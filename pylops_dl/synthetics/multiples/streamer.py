"""A streamer line as it is recorded, over flat layers."""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import hankel2, j0

from pylops_dl.backend.checks import check_choice, check_count, check_positive

__all__ = ["StreamerLine", "streamer_line"]

_WATER = 1500.0
#: Layers under the sea floor, and their quality factor.
_LAYERS, _Q = 10, 120.0


class StreamerLine(NamedTuple):
    """The traces of an off-end streamer, shot by shot and from the nearest channel."""

    #: The record, (trace, time).
    data: np.ndarray
    #: Its free-surface multiples alone.
    multiples: np.ndarray
    #: Sampling interval in seconds.
    dt: float
    #: The position of each trace's source, in metres.
    sx: np.ndarray
    #: The position of each trace's receiver.
    rx: np.ndarray


def streamer_line(
    shots: int = 40,
    channels: int = 48,
    nt: int = 256,
    *,
    dt: float = 0.006,
    dx: float = 15.0,
    every: int = 2,
    near: float = 105.0,
    depth: float = 220.0,
    frequency: float = 22.0,
    spreading: str = "3-D",
    direct: bool = True,
    scatter: float = 0.1,
    noise: float = 1.0,
    seed: int = 0,
) -> StreamerLine:
    """Model a raw streamer line: ghosts, a bubble, the direct wave, uneven gains and swell.

    Parameters
    ----------
    shots, channels, nt
        The number of shots, of traces in a shot, and of samples in a trace.
    dt, dx
        Sampling interval in seconds, and channel spacing in metres.
    every
        Channel spacings from one shot to the next.
    near, depth
        The nearest offset and the depth of the water, in metres.
    frequency
        About the dominant frequency in Hz. The record holds none above 2.8 times that.
    spreading
        ``"3-D"`` for a point source, or ``"2-D"`` for a line source.
    direct
        Whether the direct wave is in the record.
    scatter
        The standard deviation of the guns' gains. That of the channels' is half as much.
    noise
        Scales the hiss on every trace and the swell on one in ten.
    seed
        Picks the layers, the gun, the gains and the noise.

    Returns
    -------
    StreamerLine
        ``data`` and ``multiples``, each ``(shots * channels, nt)``, with ``dt``, and ``sx`` and
        ``rx``, each ``(shots * channels,)``.

    Notes
    -----
    The acoustic response of the layers to each plane wave, :math:`R`, becomes :math:`R / (1 + R)`
    under a free surface. Their sum over wavenumbers holds head waves and internal multiples too.

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> pdl.synthetics.streamer_line(10, 24, 128).data.shape
    (240, 128)
    """
    shots, channels = check_count("shots", shots), check_count("channels", channels)
    nt, every = check_count("nt", nt), check_count("every", every)
    dt, dx = check_positive("dt", dt), check_positive("dx", dx)
    depth, frequency = check_positive("depth", depth), check_positive("frequency", frequency)
    scatter = check_positive("scatter", scatter, allow_zero=True)
    noise = check_positive("noise", noise, allow_zero=True)
    point = check_choice("spreading", spreading, ("2-D", "3-D")) == "3-D"
    rng = np.random.default_rng(check_count("seed", seed, minimum=0))
    offsets = check_positive("near", near) + dx * np.arange(channels)

    primaries, multiples, first = layered_shot(offsets, nt, dt, depth, frequency, point, rng)
    guns, hydrophones = rng.normal(0, scatter, (shots, 1, 1)), rng.normal(0, scatter / 2, channels)
    gains = np.exp(guns + hydrophones[:, None]).astype(np.float32)
    data = gains * (primaries + multiples + direct * first)
    if noise:
        f = np.fft.rfftfreq(nt, dt)
        for gather in data:
            rough = rng.random((channels, 1)) < 0.1
            gather += noise * 0.002 * _coloured(f < 2.8 * frequency, gather.shape, rng)
            gather += noise * 0.06 * rough * _coloured(1 / (1 + (f / 3.5) ** 4), gather.shape, rng)
    sx = np.repeat(every * dx * np.arange(shots), channels)
    rx = sx - np.tile(offsets, shots)
    return StreamerLine(data.reshape(-1, nt), (gains * multiples).reshape(-1, nt), dt, sx, rx)


def _coloured(colour: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Noise of unit variance with this amplitude spectrum."""
    traces = irfft(rfft(rng.standard_normal(shape, np.float32)) * colour, shape[-1])
    return traces / (traces.std() or 1.0)


def layered_shot(
    offsets: np.ndarray,
    nt: int,
    dt: float,
    depth: float,
    frequency: float,
    point: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """The primaries, multiples and direct wave of one shot, each (channel, time)."""
    nfft = next_fast_len(2 * nt, real=True)
    decay = 5 / (nfft * dt)  # complex frequencies keep late arrivals from wrapping round
    f, highest = np.fft.rfftfreq(nfft, dt), 2.8 * frequency
    f = f[f < highest, None]
    omega = 2 * np.pi * f - 1j * decay

    speeds = np.linspace(rng.uniform(1700, 2000), 3100, _LAYERS) * rng.normal(1, 0.06, _LAYERS)
    densities = np.r_[1000, np.linspace(1800, 2400, _LAYERS) * rng.normal(1, 0.04, _LAYERS)]
    heights = np.r_[depth, speeds[:-1] * rng.uniform(0.2, 0.6, _LAYERS - 1) * nt * dt / _LAYERS]
    # The step puts the images of the source too far away to be heard within the record.
    step = np.pi / (offsets[-1] + speeds.max() * nt * dt)
    k = np.arange(step / 2, 2.2 * np.pi * highest / _WATER, step)
    vertical = [
        (-1j * np.sqrt(k**2 - (omega / speed) ** 2)).astype(np.complex64)
        for speed in np.r_[_WATER, speeds * (1 + 0.5j / _Q)]
    ]
    response = np.zeros_like(vertical[0])
    for layer in reversed(range(_LAYERS)):
        upper, lower = (vertical[i] / float(densities[i]) for i in (layer, layer + 1))
        interface = (upper - lower) / (upper + lower)
        response = (interface + response) / (1 + interface * response)
        response *= np.exp(-2j * float(heights[layer]) * vertical[layer])

    source, cable = _WATER / frequency * rng.uniform(0.08, 0.13, 2)  # depths
    ghosts = 2j * np.sin(vertical[0] * source) * np.sin(vertical[0] * cable) / vertical[0]
    phase, paths = np.outer(k, offsets), np.hypot(offsets, [[source - cable], [source + cable]])
    travel = omega[..., None] * paths / _WATER
    if point:
        waves = k[:, None] * j0(phase) * step / (2 * np.pi)
        straight = np.exp(-1j * travel) / (4 * np.pi * paths)
    else:
        waves, straight = np.cos(phase) * step / np.pi, hankel2(0, travel) / 4j
    spectra = [ghosts * x @ waves for x in (response, -(response**2) / (1 + response))]
    spectra.append(straight[:, 0] - straight[:, 1])

    s = 1j * omega / (2 * np.pi * frequency)
    bubble = 1 + rng.uniform(0.15, 0.3) * np.exp(-1j * omega * rng.uniform(0.08, 0.13))
    recorder = np.exp(-3 * s - (1.25 * f / highest) ** 8)
    gun = s**2 / ((s + 0.25) ** 2 * (s + 1.1) ** 3) * bubble * recorder
    parts = irfft(gun * np.array(spectra), nfft, axis=1)[:, :nt].mT
    parts = parts * np.exp(decay * dt * np.arange(nt))
    return (parts / (np.abs(parts[0]).max() or 1.0)).astype(np.float32)
