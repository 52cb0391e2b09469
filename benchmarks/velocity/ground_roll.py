"""Aliased ground roll on single shots: the fan, the workflow that needs no fan, and f-k."""

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from pylops_dl.synthetics.arrivals import pulse, render
from pylops_dl.synthetics.wavefields import unit

DT, NT, OFFSETS = 0.004, 600, 25.0 * (np.arange(48) + 2)
VELOCITIES, SHOTS = (300, 450, 700), 4


def shot(velocity: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Reflections at 30 Hz, and dispersive ground roll at 11 Hz that is three times as strong."""
    t0 = rng.uniform(0.2, NT * DT, (150, 1))
    times = np.hypot(t0, OFFSETS / (2000 + 800 * t0)) / DT
    reflections = render(times, rng.normal(size=t0.shape), pulse(1 / (30 * DT)), NT)
    f = np.fft.rfftfreq(4 * NT, DT) / 11
    delays = 0.06 + OFFSETS[:, None] / velocity * (1 + rng.uniform(0.1, 0.4) * np.tanh(f - 1))
    spectra = f**2 * np.exp(-(f**2) - 22j * np.pi * f * delays) / np.sqrt(OFFSETS[:, None])
    return unit(reflections), 3 * unit(np.fft.irfft(spectra)[:, :NT])


def scores(velocity: float, seed: int) -> list[tuple[float, float]]:
    truth, noise = shot(velocity, np.random.default_rng(seed))
    data, slope = truth + noise, 25 / (2 * velocity * DT)
    fans = [
        pdl.operators.FKFilter(data.shape, (-s, s), method="middle", taper=0.4 * s) @ data
        for s in slope * np.array([0.25, 0.5, 0.75, 1, 1.25])
    ]
    outputs = [
        max(fans, key=lambda x: pdl.metrics.snr(truth, x)),
        pdl.separate(data, boundary=(slope, -slope), method="middle", check=False),
        pdl.suppress_ground_roll(data, DT, OFFSETS, check=False).signal,
    ]
    return [(pdl.metrics.snr(truth, x), pdl.metrics.kept(truth, x)) for x in outputs]


if __name__ == "__main__":
    with Report("Aliased ground roll on single shots") as report:
        report.note(
            f"S/N in dB from an input of −9.5, and in brackets the share of the reflections' "
            f"amplitude kept. Each row is the mean of {SHOTS} modelled shots on 25 m groups. "
            "`separate` has a fan of twice the ground roll's velocity, and f-k the best of five."
        )
        means = (np.mean([scores(v, seed) for seed in range(SHOTS)], 0) for v in VELOCITIES)
        rows = [
            [f"{v} m/s", *(f"{snr:.1f} ({kept:.2f})" for snr, kept in mean)]
            for v, mean in zip(VELOCITIES, means, strict=True)
        ]
        report.table(["Ground roll", "f-k", "`separate`", "`suppress_ground_roll`"], rows)
