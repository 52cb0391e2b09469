"""How near `kept` comes to the truth on elastic lines; or with ``--fit``, its rule anew."""

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks.harness import Report
from benchmarks.scattering.elastic_model import elastic_line
from pylops_dl.metrics import kept
from pylops_dl.networks.weights import load
from pylops_dl.synthetics.scattering import LandLine
from pylops_dl.workflows.scattering import steps
from pylops_dl.workflows.scattering.kept import Probes, probe
from pylops_dl.workflows.scattering.suppress import suppress_scattering

FITTED, OTHERS = range(10, 108), range(108, 128)


def modelled(seed: int) -> LandLine:
    return elastic_line(seed, snr=-25 if seed < 16 else (-25, -20, -30)[seed % 3])


def probed(seed: int) -> tuple[float, Probes]:
    """The truth, and what the workflow measures."""
    data, reflections, dt, sx, rx = modelled(seed)
    result = suppress_scattering(data, dt, sx, rx, check=False)
    line = steps.lengthen(steps.prepare(data, dt, sx, rx, result.dispersion, {}))
    module, fan = (network.requires_grad_(False) for network in (result.model, load("fan")))
    matcher = steps.Matcher(module, module.recipe["patch"], True, fan)
    predicted = steps.predict(line)
    noise = steps.remove(line, predicted, matcher)
    return kept(reflections, result.signal), probe(line, predicted, noise, matcher)


def fit(truths: Sequence[float], probes: Sequence[Probes]) -> np.ndarray:
    """The weights of the rule whose estimates have the least squared error."""
    terms = np.array([(p.slow - p.fast) * p.signs.terms for p in probes])
    return np.linalg.lstsq(terms, np.subtract(truths, [p.fast for p in probes]))[0].round(2)


def measure(seed: int) -> tuple[float, ...]:
    """The truth, the estimate and its range."""
    data, reflections, *geometry = modelled(seed)
    result = suppress_scattering(data, *geometry, check=False)
    return kept(reflections, result.signal), result.kept, *result.kept_range


def main() -> None:
    with Report("The estimate of the signal kept") as report:
        truth, estimate, least, most = np.transpose([measure(seed) for seed in OTHERS])
        errors = np.abs(estimate - truth)
        row = {
            "Truth (its deviation)": f"{truth.min():.2f} to {truth.max():.2f} ({truth.std():.2f})",
            "RMS error (most)": f"{np.sqrt(np.mean(errors**2)):.2f} ({errors.max():.2f})",
            "Within 0.1": str(np.sum(errors < 0.1)),
            "In `kept_range`": str(np.sum((least < truth) & (truth < most))),
            "Its usual width": f"{np.median(most - least):.2f}",
        }
        report.note(
            f"On {len(OTHERS)} elastic lines whose deep response is at −20, −25 or −30 dB. The "
            f"rule was fitted to {len(FITTED)} others."
        )
        report.table([*row], [[*row.values()]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", action="store_true", help="print the rule's weights")
    if parser.parse_args().fit:
        print(fit(*zip(*map(probed, FITTED), strict=True)))
    else:
        main()
