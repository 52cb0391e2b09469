"""Random earth models: impedance sections, and earths to shoot finite differences in."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from pylops_dl.synthetics.arrivals import Floats, log_uniform, pulse
from pylops_dl.synthetics.finite_differences import FASTEST, SPONGE, Earth, shoot
from pylops_dl.synthetics.sections import smooth_field, stratigraphic_time
from pylops_dl.synthetics.wavefields import unit

_LOG_RATE = 4  # samples of a well log in one of the model


def blocky_layers(shape: tuple[int, int], rng: Generator, thickness: float) -> Floats:
    """Folded, faulted beds of about `thickness` samples, with contrasts of about one."""
    x, z = np.arange(shape[0], dtype=float)[:, None], np.arange(shape[1], dtype=float)
    dip = rng.normal() * rng.choice([0.02, 0.12, 0.4])
    age = stratigraphic_time(x, z, dip, rng)
    bed = (age - age.min()).astype(np.float32)
    count = int(3 * bed.max() / thickness) + 8
    evenness = rng.uniform(1, 4)
    tops = np.cumsum(rng.gamma(evenness, thickness / evenness, count))
    values = rng.standard_normal(count + 1) * np.exp(rng.normal(0, 0.5 * rng.random(), count + 1))
    return values[np.searchsorted(tops, bed)]


def logged_layers(shape: tuple[int, int], rng: Generator) -> Floats:
    """A well log, with detail at every scale, that is carried along folded and faulted beds."""
    x, z = np.arange(shape[0], dtype=float)[:, None], np.arange(shape[1], dtype=float)
    age = stratigraphic_time(x, z, rng.normal() * rng.choice([0.03, 0.15, 0.6]), rng)
    age = age * np.exp(rng.normal(0, 0.15) * (x / shape[0] - 0.5))  # beds thicken to one side
    depth = _LOG_RATE * (age - age.min())
    count, thickness = int(depth.max()) + 2, _LOG_RATE * log_uniform(rng, 1, 9)

    def log() -> Floats:
        tops = np.cumsum(rng.gamma(rng.uniform(0.8, 3), 1, count))
        tops *= thickness * count / tops[-1]
        bed = np.searchsorted(tops, np.arange(count))
        values: Floats = rng.standard_normal(count)
        values = values * np.exp(rng.normal(0, 0.8 * rng.random(), count))
        values = unit(lfilter([1], [1, -rng.uniform(-0.2, 0.9)], values)[bed])
        graded = (tops[bed] - np.arange(count)) / (3 * thickness)  # beds that fine upwards
        grain = unit(lfilter([1], [1, -rng.uniform(0.5, 0.98)], rng.standard_normal(count)))
        values = values + rng.normal() * (rng.random() < 0.3) * graded.clip(0, 2)
        return values + log_uniform(rng, 0.01, 0.8) * grain

    model = np.interp(depth, np.arange(count), log())
    if rng.random() < 0.5:  # beds that come and go
        change = smooth_field(shape, (log_uniform(rng, 5, 50), log_uniform(rng, 4, 20)), rng)
        model += log_uniform(rng, 0.1, 0.7) * change * np.interp(depth, np.arange(count), log())
    return model


def random_impedance(shape: tuple[int, int], rng: Generator) -> Floats:
    """An earth model (trace, time) with contrasts of about one, such as a log-impedance."""
    nx, nt = shape
    x, t = np.arange(nx)[:, None], np.arange(nt)
    logged = rng.random() < 0.6

    def beds() -> Floats:
        if logged:
            layers = logged_layers(shape, rng)
        else:
            layers = blocky_layers(shape, rng, log_uniform(rng, 3, 40))
        return layers[[0] * nx] if rng.random() < 0.04 else layers

    model = beds()
    if rng.random() < 0.25:  # an unconformity
        surface = _horizon(nx, rng.uniform(0.2, 0.8) * nt, rng) + rng.normal(0, 0.2) * (x - nx / 2)
        model = np.where(t < surface, beds(), model)
    if rng.random() < 0.25:  # channels and lenses
        for _ in range(rng.integers(1, 4)):
            lens = 1 - ((x - rng.uniform(0, nx)) / rng.uniform(5, 40)) ** 2
            below = t - rng.uniform(0, nt) - rng.normal(0, 0.1) * x
            model = np.where(
                (below > 0) & (below < rng.uniform(3, 20) * lens), rng.normal(0, 2), model
            )
    if rng.random() < 0.15:  # salt
        body = smooth_field(shape, (log_uniform(rng, 12, 50), log_uniform(rng, 15, 60)), rng)
        model = np.where(body > rng.uniform(0, 1), rng.normal(1, 3), model)
    if rng.random() < 0.4:  # facies that change along the beds
        model = model * (1 + 0.4 * rng.random() * smooth_field(shape, (50, 25), rng))
        model = model + 0.5 * rng.random() * smooth_field(shape, (40, 40), rng)
    if rng.random() < 0.3:  # the fine bedding of a well log
        fine = blocky_layers(shape, rng, log_uniform(rng, 1, 4))
        model = model + log_uniform(rng, 0.02, 0.4) * fine
    if rng.random() < 0.4:  # formations of strong and of weak contrasts
        model = model * np.exp(0.5 * smooth_field(shape, (80, log_uniform(rng, 15, 50)), rng))
    if rng.random() < 0.3:  # resampled from depth, so that a boundary falls between samples
        model = gaussian_filter(model, rng.uniform(0.2, 0.8))
    return model + rng.normal(0.01, 0.03) * t * rng.integers(2)


def finite_difference_gathers(rng: Generator) -> list[Floats]:
    """One shot in a random marine or land earth, as recorded along the surface and in two wells."""
    on_land = rng.random() < 0.35
    nx, nz = (280, 96) if on_land else (400, 150)
    earth = _land(nx, nz, rng) if on_land else _sea(nx, nz, rng)
    slowest = float(np.quantile(earth.vs if on_land else earth.vp, 0.02))
    period = rng.uniform(8, 11) / slowest  # a wavelength of so many cells, at the peak frequency
    every = max(1, round(period / log_uniform(rng, 6, 18)))
    nt = max(160, int(rng.uniform(1500, 1900) / every))

    depth = 0 if on_land else int(rng.integers(1, 4))
    free = on_land or rng.random() < 0.75
    depth += 0 if free else SPONGE
    along, down = np.arange(SPONGE, nx - SPONGE), np.arange(depth, nz - SPONGE)
    source = int(rng.choice([SPONGE + 2, rng.choice(along)])), depth
    lines = [np.stack([along, np.full_like(along, z)], 1) for z in (depth, rng.choice(down))]
    lines += [np.stack([np.full_like(down, x), down], 1) for x in rng.choice(along, 2)]
    wavelet = pulse(period, order=rng.uniform(1.5, 3))[int(2.5 * period) :]
    record = shoot(earth, source, wavelet, np.vstack(lines), nt, every=every, free_surface=free)

    surface, buried, *wells = np.split(record, np.cumsum([len(a) for a in lines[:-1]]), axis=1)
    gathers = [surface[2 * on_land], surface[2 - on_land], buried[rng.integers(3)]]
    gathers += [well[rng.integers(3)] for well in wells]
    # A line source spreads too slowly, and processors apply a gain: either way, a power of time.
    t = np.arange(nt, dtype=np.float32) + 20
    return [gather * t ** np.float32(rng.uniform(-0.5, 2)) for gather in gathers]


def _rock(nx: int, nz: int, rng: Generator) -> tuple[Floats, Floats]:
    """A velocity that grows with depth from about one, and a density."""
    beds = blocky_layers((nx, nz), rng, log_uniform(rng, 2, 14))
    grains = smooth_field((nx, nz), (log_uniform(rng, 2, 20), log_uniform(rng, 1, 3)), rng)
    contrast = rng.uniform(0.04, 0.12) * beds + log_uniform(rng, 0.003, 0.05) * grains
    velocity = (1 + rng.uniform(0.2, 1) * np.arange(nz) / nz) * np.exp(contrast.clip(-0.25, 0.25))
    return velocity, 2 * np.exp((rng.uniform(0.3, 2) * contrast).clip(-0.4, 0.4))


def _horizon(nx: int, depth: float, rng: Generator) -> Floats:
    relief = depth * log_uniform(rng, 0.01, 0.3)
    return depth + relief * smooth_field((nx, 1), (log_uniform(rng, 6, 80), 1), rng).clip(-2, 2)


def _sea(nx: int, nz: int, rng: Generator) -> Earth:
    velocity, density = _rock(nx, nz, rng)
    z = np.arange(nz)
    if rng.random() < 0.3:  # salt, with a rugose top
        top = _horizon(nx, rng.uniform(0.4, 0.7) * nz, rng)
        salt = (z > top) & (z < _horizon(nx, 0.75 * nz, rng))
        velocity = np.where(salt, 2.1, velocity)
    rock = np.clip(z - _horizon(nx, log_uniform(rng, 10, 65), rng), 0, 1)
    vp = 1 + rock * (rng.uniform(1.05, 1.3) * velocity - 1)
    return Earth(vp * FASTEST / vp.max(), np.zeros_like(vp), 1 + rock * (density - 1))


def _land(nx: int, nz: int, rng: Generator) -> Earth:
    velocity, density = _rock(nx, nz, rng)
    soil = np.clip(_horizon(nx, log_uniform(rng, 2, 12), rng) - np.arange(nz), 0, 1)
    lumps = smooth_field((nx, nz), (log_uniform(rng, 2, 8), 3), rng).clip(-2, 2)
    vp = velocity * (1 - soil * (rng.uniform(0.05, 0.35) + log_uniform(rng, 0.01, 0.12) * lumps))
    vp *= FASTEST / vp.max()
    return Earth(vp, vp / rng.uniform(1.65, 2.1), density * (1 - 0.2 * soil))
