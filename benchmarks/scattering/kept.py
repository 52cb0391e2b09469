"""How near `kept` comes to the truth on elastic lines: those that its rule saw, and others."""

import numpy as np

from benchmarks.harness import Report
from benchmarks.scattering.elastic_model import elastic_line
from pylops_dl.metrics import kept
from pylops_dl.workflows.scattering.suppress import suppress_scattering

GROUPS = {"The rule's own": range(10, 30), "Others": range(42, 58)}


def measure(seed: int) -> tuple[float, ...]:
    """The truth, the estimate and its range."""
    line = elastic_line(seed, snr=-25 if seed < 16 else (-25, -20, -30)[seed % 3])
    result = suppress_scattering(line.data, line.dt, line.sx, line.rx, check=False)
    return kept(line.reflections, result.signal), result.kept, *result.kept_range


def row(name: str, seeds: range) -> list[str]:
    truth, estimate, least, most = np.transpose([measure(seed) for seed in seeds])
    errors = np.abs(estimate - truth)
    return [
        f"{name}, seeds {seeds[0]} to {seeds[-1]}",
        f"{truth.min():.2f} to {truth.max():.2f}",
        f"{np.sqrt(np.mean(errors**2)):.2f} ({errors.max():.2f})",
        *(f"{x.sum()} of {len(x)}" for x in (errors < 0.1, (least < truth) & (truth < most))),
        f"{np.median(most - least):.2f}",
    ]


if __name__ == "__main__":
    with Report("The estimate of the signal kept") as report:
        report.note("On elastic lines whose deep response is at −20, −25 or −30 dB.")
        titles = ["Truth", "RMS error (most)", "Within 0.1", "In `kept_range`", "Its usual width"]
        report.table(["Lines", *titles], [row(*group) for group in GROUPS.items()])
