"""The defaults of scattered-wave suppression against the best f-k fan, on modelled lines."""

from benchmarks.harness import Report
from benchmarks.scattering.accuracy import best_fan, shot_by_shot
from benchmarks.scattering.elastic_model import elastic_line
from pylops_dl.metrics import kept, scale_free_snr
from pylops_dl.synthetics.scattering import land_line
from pylops_dl.workflows.scattering.suppress import suppress_scattering

SEEDS = (10, 11, 12, 13, 14, 15)


def score(report: Report) -> None:
    lines = {f"Elastic, seed {seed}": elastic_line(seed) for seed in SEEDS}
    rows = []
    for name, line in (lines | {"`land_line(seed=1)`": land_line(seed=1)}).items():
        result = suppress_scattering(line.data, line.dt, line.sx, line.rx, check=False)
        scores = [
            f"{scale_free_snr(line.reflections, x):.1f} ({kept(line.reflections, x):.2f})"
            for x in (best_fan(line)[1], shot_by_shot(line), result.signal)
        ]
        rows.append([name, *scores, f"{result.kept:.2f}"])
    report.note(
        "Scale-free S/N in dB, and in brackets the share of the signal's amplitude kept. The "
        "elastic lines are by finite differences, with their deep response scaled to −25 dB. The "
        "learned f-k filter was not trained on them, but its loss and the probe were set on "
        "them."
    )
    report.table(
        ["Line", "Best of six f-k fans", "`suppress_ground_roll`", "Default", "`kept`"], rows
    )


if __name__ == "__main__":
    with Report("Surface waves of modelled lines") as report:
        score(report)
