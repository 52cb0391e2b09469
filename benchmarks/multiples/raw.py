"""Raw streamer lines: the S/N of the estimated multiples, and what each step adds."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.multiples.marine_model import CELL, DT, STEP, rough_gathers
from pylops_dl.synthetics import StreamerLine, streamer_line
from pylops_dl.workflows.multiples.choices import STEPS

snr = pdl.metrics.snr


def layered(seed: int, depth: float, dx: float = 12.5) -> StreamerLine:
    """A point source with every fault of a raw line, and a nearest offset of 125 m."""
    return streamer_line(
        20, round(800 / dx), 360, dt=0.005, dx=dx, near=125, depth=depth, seed=seed
    )


def rough() -> StreamerLine:
    """Finite differences with the direct wave, a shot at every second station and a 90 m gap."""
    shots, channels = range(0, 105, 2), np.arange(6, 61)
    reflected, primaries, direct = (
        x[..., 60 - channels, :] for x in rough_gathers(5, shots, ahead=10, nt=210)
    )
    sx = np.repeat(STEP * CELL * np.array(shots), len(channels))
    rx = sx - STEP * CELL * np.tile(channels, len(shots))
    data, multiples = (x.reshape(len(sx), -1) for x in (reflected + direct, reflected - primaries))
    return StreamerLine(data, multiples, DT, sx, rx)


def read_line(path: str) -> StreamerLine:
    """From the arrays data, primaries, direct, dt, sx, and rx or offsets."""
    with np.load(path) as file:
        data, primaries, direct = (file[k].astype("f4") for k in ("data", "primaries", "direct"))
        sx = np.repeat(file["sx"], data.shape[1])
        rx = file["rx"].ravel() if "rx" in file else sx - np.tile(file["offsets"], len(data))
        traces = (x.reshape(len(sx), -1) for x in (data, data - primaries - direct))
        return StreamerLine(*traces, float(file["dt"]), sx, rx)


def scores(line: StreamerLine, **options: Any) -> tuple[float, float, bool]:
    """The S/N on the whole line and on its first half, and whether it warned."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        noise = pdl.estimate_line_primaries(line.data, line.dt, line.sx, line.rx, **options).noise
    first = line.sx <= np.median(line.sx)
    warned = any(issubclass(one.category, pdl.QualityWarning) for one in said)
    return snr(line.multiples, noise), snr(line.multiples[first], noise[first]), warned


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", default=[], help=".npz files of modelled raw lines")
    paths = parser.parse_args().data
    lines = {
        f"Layers, {z} m of water": layered(10 + i, z) for i, z in enumerate((280, 130, 80, 50))
    }
    lines["Layers, 280 m, groups of 25 m"] = layered(10, 280, dx=25)
    lines["Rough floor (used to choose settings)"] = uneven = rough()
    lines |= {Path(path).name: read_line(path) for path in paths}

    with Report("Free-surface multiples: raw streamer lines") as report:
        tried = lines["Layers, 280 m of water"], uneven
        skipped = [
            [step, *(x for one in tried for x in scores(one, skip=step)[:2])] for step in STEPS
        ]
        header = [
            "With one step skipped",
            "Layers",
            "Layers, first half",
            "Rough",
            "Rough, first half",
        ]
        network = scores(uneven, method="network")[0]
        report.note(
            "S/N (dB) of `noise` against the true multiples, on all shots. "
            "`local-ls` has our conditioning and completion. "
            f"`network` gives {network:.1f} on the rough floor."
        )
        rows = []
        for name, line in lines.items():
            whole, first, warned = scores(line)
            peers = scores(line, method="local-ls")[0], scores(line, skip=STEPS)[0]
            rows.append([name, whole, *peers, first, "yes" if warned else "no"])
        report.table(["", "Default", "`local-ls`", "No steps", "First half", "Warns"], rows)
        report.table(header, skipped)


if __name__ == "__main__":
    main()
