"""The up/down network's losses, compared in short runs of equal length."""

from functools import partial

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.velocity.accuracy import scores
from pylops_dl.training.velocity.patches import modelled_pairs
from pylops_dl.training.velocity.updown import LOSSES

STEPS = 200


def main() -> None:
    pairs = [p for p in modelled_pairs(40, seed=1, shape=(128, 256)) if p.any(axis=(1, 2)).all()]
    rows = []
    for loss in LOSSES:
        model = pdl.training.train_updown(loss=loss, niter=STEPS, gathers=100, polish=False)
        rows.append([f"`{loss}`", scores(partial(pdl.separate, model=model), np.stack(pairs))[0]])
    with Report("Velocity filter: training") as report:
        report.note(
            f"One run of {STEPS} steps for each loss, scored on {len(pairs)} unseen gathers."
        )
        report.table(["Loss", "S/N (dB)"], rows)


if __name__ == "__main__":
    main()
