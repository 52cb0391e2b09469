"""Fine-tuning the up/down network on unlabelled gathers of a kind that it has never seen."""

from functools import partial

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.velocity.accuracy import TAPERS, fk, scores, tuned
from pylops_dl.synthetics.arrivals import pulse, render, smooth_noise

NX, NT, STEPS = 128, 192, 120


def ringing(seed: int, period: float = 3.6, order: float = 12) -> np.ndarray:
    """A narrow band near Nyquist, as in sonic logs. The shortest period in training is 5."""
    rng, x = np.random.default_rng(seed), np.arange(NX)
    fields = []
    for slope, strength in ((-0.5, 0.3), (0.7, 1.0)):
        times = rng.uniform(-NT, 2 * NT, (80, 1)) + slope * rng.uniform(0.8, 1.2, (80, 1)) * x
        amplitudes = rng.laplace(0, strength, (80, 1)) * (1 + 0.3 * smooth_noise(rng, (80, NX), 15))
        fields.append(render(times, amplitudes, pulse(period, order=order), NT))
    return np.stack(fields)


def main() -> None:
    pairs = np.stack([ringing(seed) for seed in range(8)])
    seen, unseen = pairs[:4], pairs[4:]
    model = pdl.training.finetune_updown(seen.sum(1), niter=STEPS)
    rows = [
        [name, tuned(fk, TAPERS, p)[0]]
        + [scores(partial(pdl.separate, model=m), p)[0] for m in (None, model)]
        for name, p in (("Tuned on, without labels", seen), ("Never seen", unseen))
    ]
    with Report("Velocity filter: fine-tuning") as report:
        report.note(f"S/N in dB on ringing events near Nyquist, with {STEPS} steps of tuning.")
        report.table(["Four gathers", "Best f-k", "Shipped", "Tuned"], rows)


if __name__ == "__main__":
    main()
