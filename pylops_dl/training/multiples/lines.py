"""Marine lines with the faults of field data, and the multiples that we predict on them."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from pylops_dl.backend.reporting import collected
from pylops_dl.synthetics.arrivals import Floats, log_uniform, smooth_noise
from pylops_dl.synthetics.multiples import rugged
from pylops_dl.synthetics.multiples.streamer import StreamerLine, layered_shot
from pylops_dl.synthetics.wavefields import rms
from pylops_dl.training.denoiser.wavefields import like
from pylops_dl.training.multiples.errors import warped
from pylops_dl.workflows.multiples.streamer import estimate_line_primaries

_STATIONS, _NT = 192, 320
#: Shots in a run of neighbours, and the runs that are kept of a line over an uneven earth.
RUN, _KEPT = 5, 3


def predicted_gathers(rng: Generator) -> Floats:
    """Primaries, multiples and their prediction on a random line: (run, shot, 3, trace, time)."""
    flat = rng.random() < 0.25
    line = field_line(rng, flat)
    unwanted = "swell", "bad-traces", "direct", "match", "chance"
    with collected():
        found = estimate_line_primaries(
            line.data, line.dt, line.sx, line.rx, skip=unwanted, check=False
        )
    fields = np.stack([line.data - line.multiples, line.multiples, found.noise])
    shots, nt = len(np.unique(line.sx)), line.data.shape[1]
    gathers = fields.reshape(3, shots, -1, nt).swapaxes(0, 1)
    gain = (np.arange(nt, dtype=np.float32) + 10) ** np.float32(rng.uniform(0.2, 1))
    stretches = np.array_split(np.arange(shots - RUN + 1), 1 if flat else _KEPT)
    return gathers[[rng.choice(firsts) + np.arange(RUN) for firsts in stretches]] * gain


def field_line(rng: Generator, flat: bool) -> StreamerLine:
    """A line without its direct wave, over `flat` layers in 3-D or over an uneven earth."""
    waves, sources, offsets, dt = (_over_layers if flat else _over_relief)(rng)
    rough = log_uniform(rng, 0.25, 2.5) * (rng.random() < 0.8)
    waves = _through_arrays(waves, rng)
    if len(offsets) >= 80 and rng.random() < 0.5:
        waves, offsets = waves[:, :, ::2], offsets[::2]
    waves = _through_cable(waves, dt, rough, rng)
    primaries, multiples = waves[0], _out_of_plane(waves[1], rough, rng)
    data = primaries + multiples
    if rng.random() < 0.6:
        level = log_uniform(rng, 0.01, 0.3) * rms(multiples)
        data += level * np.stack([like(gather, rng) for gather in multiples])
    # The headers misplace the cable.
    offsets = offsets * (1 + rng.normal(0, 0.004 * rough)) + rng.normal(0, 4 * rough)
    sx = np.repeat(sources, len(offsets))
    rx = sx - np.tile(np.maximum(offsets, 5), len(sources))
    return StreamerLine(data.reshape(len(sx), -1), multiples.reshape(len(sx), -1), dt, sx, rx)


def _over_layers(rng: Generator) -> tuple[Floats, Floats, Floats, float]:
    """Primaries and multiples (2, shot, channel, time); sources, offsets, and the sampling."""
    frequency, dx, depth = rng.uniform(18, 32), 12.5, log_uniform(rng, 70, 600)
    offsets = log_uniform(rng, 50, 320) + dx * np.arange(rng.choice([64, 96, 128]))
    dt, nt = 0.15 / frequency, round(_NT + depth / 4)
    shot = layered_shot(offsets, nt, dt, depth, frequency, True, rng)[:2, None]
    sources = 4 * dx * np.arange(len(offsets) // 12 + 4)
    return np.repeat(shot, len(sources), axis=1), sources, offsets, dt


def _over_relief(rng: Generator) -> tuple[Floats, Floats, Floats, float]:
    cubes = np.stack(rugged.rugged_line(rng, _STATIONS, _NT, log_uniform(rng, 1, 3)))
    channels = rng.integers(4, 17) + np.arange(rng.choice([56, 64, 80, 96]))
    shots = np.arange(channels[-1] + 4, _STATIONS - 4, rng.choice([1, 2, 2, 3, 4]))
    if rng.random() < 0.2:  # misfires
        shots = shots[rng.random(len(shots)) > 0.1]
    waves = cubes[:, shots[:, None], shots[:, None] - channels]
    if rng.random() < 0.5:  # a point source
        waves /= np.sqrt(np.arange(_NT, dtype=np.float32) / 10 + 1)
    return waves, rugged.DX * shots, rugged.DX * channels, rugged.DT


def _through_arrays(waves: Floats, rng: Generator) -> Floats:
    """Groups of hydrophones, and of guns, weaken what comes at a wide angle."""
    share = np.float32(rng.uniform(0, 0.3) * (rng.random() < 0.6))
    padded = np.pad(waves, [(0, 0), (0, 0), (1, 1), (0, 0)], "edge")
    return waves + share * (padded[:, :, :-2] + padded[:, :, 2:] - 2 * waves)


def _through_cable(waves: Floats, dt: float, rough: float, rng: Generator) -> Floats:
    """Guns and channels that differ in gain, time and depth; a long bubble; a gain in time."""
    _, shots, channels, nt = waves.shape

    def along_cable(deviation: float) -> Floats:
        """(shot, channel, 1): what changes slowly, by section, by channel and by shot."""
        sections = np.repeat(rng.normal(size=channels), rng.integers(4, 24))[:channels]
        slow = smooth_noise(rng, (channels,), log_uniform(rng, 6, 40))
        sizes = rng.random(4) ** 2 * [1.5, 0.8, 0.4, 0.6]
        parts = slow, sections, rng.normal(size=channels), rng.normal(size=(shots, 1))
        return rough * deviation * np.tensordot(sizes, np.broadcast_arrays(*parts), 1)[..., None]

    n = fft.next_fast_len(2 * nt, real=True)
    f = 6 * fft.rfftfreq(n)  # in dominant frequencies, roughly
    response = np.exp(
        along_cable(0.2) + along_cable(0.2) * np.tanh(f - 1) + 1j * along_cable(0.5) * f
    )
    if rng.random() < 0.4:
        echo = rng.uniform(0.1, 0.5) * np.exp(-2j * np.pi * f / 6 * rng.uniform(0.08, 0.16) / dt)
        response /= 1 - echo / (1 + 1j * f / rng.uniform(0.3, 1))
    waves = fft.irfft(fft.rfft(waves, n) * response.astype(np.complex64), n)[..., :nt]
    return waves * (np.arange(nt, dtype=np.float32) / 10 + 1) ** np.float32(
        rough * rng.uniform(0, 0.5) * (rng.random() < 0.3)
    )


def _out_of_plane(multiples: Floats, rough: float, rng: Generator) -> Floats:
    """Feathering and dip across the line move the multiples, and a rough sea dulls them."""
    _, channels, nt = multiples.shape
    side, time = np.linspace(0, 1, channels)[:, None], np.linspace(0, 1, nt)
    drift = rng.normal(0, 1.2) * side ** rng.uniform(1, 2) + rng.normal(0, 1) * time
    by_event = rng.random() * 0.6 * smooth_noise(rng, (nt,), log_uniform(rng, 10, 60))
    dull = np.exp(-rough * rng.uniform(0, 0.15) * (6 * fft.rfftfreq(nt)) ** 2).astype(np.float32)
    moved = np.stack([warped(gather, rough * (drift + by_event)) for gather in multiples])
    return fft.irfft(fft.rfft(moved) * dull, nt)
