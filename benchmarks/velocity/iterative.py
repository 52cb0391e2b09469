"""The paper's iterative training at full length: rounds of labelling gathers and learning them."""

from functools import partial

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.velocity.accuracy import scores
from pylops_dl.training.velocity.field_patches import field_pairs

GATHERS, ROUNDS, STEPS, LR = 40, 3, 2000, 4e-4


def gathers(seed: int) -> np.ndarray:
    pairs = field_pairs(2 * GATHERS, seed, shape=(128, 384))
    return np.stack([pair for pair in pairs if pair.any(axis=(1, 2)).all()][:GATHERS])


def main() -> None:
    seen, unseen, model, rows = gathers(1000), gathers(1001), None, []
    for number in range(ROUNDS + 1):
        if number:
            model = pdl.training.finetune_updown(
                seen.sum(1), model, niter=STEPS, lr=LR, seed=1000 + number
            )
        method = partial(pdl.separate, model=model, check=False)
        rows.append([number, scores(method, seen)[0], scores(method, unseen)[0]])
    with Report("Velocity filter: iterative training") as report:
        report.note(
            f"S/N in dB after each round of {STEPS} steps, from the shipped network, on "
            f"{GATHERS} model-labelled gathers of the kinds that it knows."
        )
        report.table(["Rounds", "Those gathers", "Others"], rows)


if __name__ == "__main__":
    main()
