"""Five uses of a velocity filter, each modelled with its answer."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from pylops_dl.backend.checks import check_choice, check_count
from pylops_dl.synthetics.arrivals import Floats, pulse, render, smooth_noise

__all__ = ["VelocityCase", "velocity_case"]


@dataclass(frozen=True, eq=False)
class VelocityCase:
    """A modelled gather, and the wavefields that sum to it.

    Attributes
    ----------
    parts : dict of numpy.ndarray
        The wavefields by name, each (trace, time): ``"signal"`` and ``"noise"``, except in the
        DAS-VSP.
    dt : float
        Sample interval in seconds.
    offsets : numpy.ndarray
        Each trace's offset, depth or position in metres.
    picks : dict of numpy.ndarray
        In the DAS-VSP, each wavefield's time-distance curve in samples.
    """

    parts: dict[str, Floats]
    dt: float
    offsets: Floats
    picks: dict[str, Floats] = field(default_factory=dict)

    @property
    def data(self) -> Floats:
        """The record: the sum of the parts."""
        return np.asarray(np.sum(list(self.parts.values()), axis=0, dtype=np.float32))


def velocity_case(name: str, *, seed: int = 0) -> VelocityCase:
    """Model a gather that calls for a velocity filter.

    Parameters
    ----------
    name
        ``"das-vsp"``: up- and down-going P and S waves. ``"migration-arcs"``: a gently folded
        image crossed by steep arcs. ``"common-mode"``: an event on a fibre, under stripes.
        ``"multiples"``: a CDP gather after NMO. ``"ground-roll"``: a split-spread shot gather
        with irregular offsets, whose ground roll is slower than 700 m/s.
    seed
        Chooses the events.

    Returns
    -------
    VelocityCase
        The gather and its named parts, each (trace, time), with the interval and the offsets.
    """
    model = _CASES[check_choice("name", name, _CASES)]
    return model(np.random.default_rng(check_count("seed", seed, minimum=0)))


def _das_vsp(rng: Generator) -> VelocityCase:
    dt, nt, z = 0.002, 448, 300 + 5.0 * np.arange(160)
    slowness = (1 + 0.06 * smooth_noise(rng, (len(z),), 8)) / (2300 + 0.9 * z)
    vertical = (0.12 + 5.0 * np.cumsum(slowness)) / dt
    direct = np.hypot(vertical, 40)
    picks = {"down P": direct - 40, "down S": 1.8 * vertical - 80}
    picks |= {"up P": 330 - vertical, "up S": 500 - 1.8 * vertical}
    parts = {}
    for (name, curve), strength in zip(picks.items(), (1.0, 0.5, 0.3, 0.2), strict=True):
        lags = rng.uniform(15, 250, (14, 1)) if "down" in name else rng.uniform(-200, 150, (14, 1))
        times = curve + np.vstack([[0], lags])
        amplitudes = strength * np.vstack([[1], rng.normal(0, 0.4, (14, 1))]) * 300 / z
        # The fibre's coupling varies along the well, and nothing comes before the first break.
        amplitudes *= 1 + 0.2 * smooth_noise(rng, times.shape, 10)
        amplitudes *= np.clip((times - picks["down P"]) / 4 + 1, 0, 1)
        parts[name] = render(times, amplitudes, pulse(12 if "P" in name else 18), nt)
    return VelocityCase(parts, dt, z, picks)


def _migration_arcs(rng: Generator) -> VelocityCase:
    nt, x = 256, np.arange(192)
    t0 = rng.uniform(-10, nt + 10, (70, 1))
    times = t0 + (2 + t0 / 100) * smooth_noise(rng, x.shape, 22) + 3 * (x > 120 - t0 / 8)
    amplitudes = rng.laplace(0, 1, t0.shape) * (1 + 0.3 * smooth_noise(rng, times.shape, 12))
    # Only the steep flanks of each smile are left: its base stacks into the image.
    centre, radius = rng.uniform(0, len(x), (2, 24, 1)) * [[[1]], [[0.25]]] + [[[0]], [[50]]]
    sine = np.clip((x - centre) / radius, -1, 1)
    arcs = rng.uniform(0.3, 1.2, centre.shape) * nt - 2.5 * radius * (1 - np.sqrt(1 - sine**2))
    flanks = np.sin(np.pi * np.clip((np.abs(sine) - 0.3) / 0.55, 0, 1)) ** 0.5
    noise = render(arcs, rng.normal(0, 2.5, centre.shape) * flanks, pulse(13), nt)
    parts = {"signal": render(times, amplitudes, pulse(11), nt), "noise": noise}
    return VelocityCase(parts, 0.004, 12.5 * x)


def _common_mode(rng: Generator) -> VelocityCase:
    nt, x = 256, np.arange(256)
    signal = np.zeros((len(x), nt), np.float32)
    for slowness, start, period in ((0.6, -5, 11), (1.0, 5, 15)):
        lags = np.vstack([[0], rng.uniform(5, 110, (10, 1))])
        strength = 2 * slowness * np.vstack([[1], rng.normal(0, 0.3, (10, 1))])
        signal += render(
            start + lags + slowness * np.hypot(len(x) + 30 - x, 30), strength, pulse(period), nt
        )
    # Processing has left the stripes a little different along the fibre.
    times = rng.uniform(0, nt, (90, 1)) + 0 * x
    amplitudes = rng.normal(0, 0.5, (90, 1)) * (1 + 0.4 * smooth_noise(rng, times.shape, 40))
    parts = {"signal": signal, "noise": render(times, amplitudes, pulse(9, order=1), nt)}
    return VelocityCase(parts, 0.0005, 1.0 * x)


def _multiples(rng: Generator) -> VelocityCase:
    nt, offsets = 384, 900 + 40.0 * np.arange(72)
    far = offsets / offsets[-1]
    flat = rng.uniform(15, nt - 15, (22, 1)) + rng.normal(0, 1, (22, 1)) * far**2
    avo = rng.normal(0, 1, (22, 1)) + rng.normal(0, 0.6, (22, 1)) * far**2
    curved = rng.uniform(60, nt - 30, (16, 1)) + rng.uniform(70, 140, (16, 1)) * far**2
    strength = rng.normal(0, 1.5, (16, 1)) * (1 - 0.4 * far)
    signal, noise = render(flat, avo, pulse(12), nt), render(curved, strength, pulse(13), nt)
    return VelocityCase({"signal": signal, "noise": noise}, 0.002, offsets)


def _ground_roll(rng: Generator) -> VelocityCase:
    dt, nt = 0.004, 320
    offsets = 7.5 * (np.arange(128) - 63.5) + rng.uniform(-2, 2, 128)
    t0 = rng.uniform(0.2, nt * dt, (24, 1))
    times = np.hypot(t0, offsets / (1900 + 900 * t0)) / dt
    signal = render(times, rng.normal(0, 1, t0.shape), pulse(9), nt)
    noise = np.zeros_like(signal)
    for velocity, period in ((600, 26), (500, 20), (420, 15)):
        arrival = 12 + np.abs(offsets) / (velocity * dt)
        noise += render(arrival, 12 / np.sqrt(1 + np.abs(offsets) / 30), pulse(period, order=4), nt)
    return VelocityCase({"signal": signal, "noise": noise}, dt, offsets)


_CASES: dict[str, Callable[[Generator], VelocityCase]] = {
    "das-vsp": _das_vsp,
    "migration-arcs": _migration_arcs,
    "common-mode": _common_mode,
    "multiples": _multiples,
    "ground-roll": _ground_roll,
}
