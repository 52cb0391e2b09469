"""Up/down separation against f-k and Radon filters, on modelled or given gathers."""

import argparse
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

import pylops_dl as pdl
from benchmarks.harness import Report
from benchmarks.velocity.radon import Radon
from pylops_dl.synthetics.arrivals import log_uniform, pulse, render

SHAPE = (96, 320)
TAPERS = (0.0, 0.25, 0.5, 1.0, 2.0)
SCORES = (pdl.metrics.snr, pdl.metrics.psnr, pdl.metrics.ssim, pdl.metrics.r2)
Filter = Callable[[np.ndarray], np.ndarray]


def zero_offset(seed: int) -> np.ndarray:
    model = pdl.synthetics.vsp(*SHAPE, frequency=30 + 5 * (seed % 3), seed=seed)
    return np.stack([model.up, model.down])


def offset(seed: int) -> np.ndarray:
    """Straight rays from a source 500 m from the well, with converted waves."""
    rng, z = np.random.default_rng(seed), 400 + 10.0 * np.arange(SHAPE[0])
    depth, lags = rng.uniform(450, 1700, (30, 1)), np.vstack([[0], rng.uniform(20, 200, (15, 1))])
    reflected = rng.laplace(0, 0.12, depth.shape) * np.clip((depth - z) / 10, 0, 1)
    paths = np.vstack([np.hypot(500, 2 * depth - z), np.hypot(500, depth) + 1.6 * (depth - z)])
    strengths = np.vstack([reflected, 0.5 * reflected]) * 640 / paths.clip(640)
    direct, wavelet = np.hypot(500, z), pulse(log_uniform(rng, 12, 18))
    coda = np.where(lags == 0, 1, rng.normal(0, 0.15, lags.shape)) * 640 / direct
    up = render(paths / 5.6 - 90, strengths, wavelet, SHAPE[1])
    return np.stack([up, render(direct / 5.6 - 90 + lags, coda, wavelet, SHAPE[1])])


def crossing(seed: int) -> np.ndarray:
    """Another earth's reverberations, going up through the whole record, first break included."""
    late = pdl.synthetics.vsp(SHAPE[0], 2 * SHAPE[1], dx=13, seed=seed + 100).down[::-1, SHAPE[1] :]
    down = zero_offset(seed + 200)[1]
    return np.stack([late * (0.5 * down.std() / late.std()), down])


def with_agc(pairs: np.ndarray) -> np.ndarray:
    power = pairs.sum(1, keepdims=True) ** 2
    floor = 1e-4 * power.mean((2, 3), keepdims=True)
    return pairs / np.sqrt(uniform_filter1d(power, 201) + floor)


def fk(data: np.ndarray, taper: float) -> np.ndarray:
    return pdl.operators.FKFilter(data.shape, taper=taper) @ data


def scores(method: Filter, pairs: np.ndarray) -> np.ndarray:
    results = [(up, method(up + down)) for up, down in pairs]
    return np.array([np.mean([score(*result) for result in results]) for score in SCORES])


def tuned(
    method: Callable[..., np.ndarray], settings: Iterable[float], pairs: np.ndarray
) -> np.ndarray:
    """Each score at the setting that is best for it, on the very gathers that are scored."""
    return np.max([scores(lambda data, s=s: method(data, s), pairs) for s in settings], axis=0)


def table(report: Report, kinds: dict[str, np.ndarray], *, radon: Radon | None) -> None:
    sets = {}
    for name, pairs in kinds.items():
        sets |= {name: pairs, f"{name}, AGC": with_agc(pairs)}
    methods = [(fk, TAPERS)]
    if radon:
        methods.append((radon.least_squares, (1e-5, 1e-4, 1e-3, 1e-2)))
        methods.append((radon.sparse, (1e-4, 1e-3, 1e-2)))
    columns = [[tuned(*method, pairs) for pairs in sets.values()] for method in methods]
    columns.append([scores(pdl.separate, pairs) for pairs in sets.values()])
    rows = [
        ["" if j else label, score, *(f"{c[i][j]:.{1 if j < 2 else 4}f}" for c in columns)]
        for i, label in enumerate(sets)
        for j, score in enumerate(("S/N (dB)", "PSNR (dB)", "SSIM", "R²"))
    ]
    rivals = ["f-k", "LS Radon", "Sparse Radon"] if radon else ["f-k"]
    full = report.csv("scores", ["Up-going waves", "Score", *rivals, "separate"], rows)
    report.note(
        "Each rival has the taper, damping or sparsity that scores best on that row. "
        f"The full {full} add PSNR, SSIM and R²."
    )
    by_snr = [[label, *cells] for label, _, *cells in rows if label]
    report.table(["S/N of the up-going waves (dB)", *rivals, "`separate`"], by_snr)


def invariants(report: Report, pairs: np.ndarray) -> None:
    snr, down = pdl.metrics.snr, partial(pdl.separate, method="down")
    alone = [min(snr(u, pdl.separate(u)), snr(d, down(d))) for u, d in pairs]
    most = pairs.shape[2] // 2 + 25
    joined = scores(partial(pdl.separate, segment_x=most), pairs)[0]
    report.note(
        f"A gather of one direction comes back at {min(alone):.1f} dB or better. Cut into segments "
        f"of {most} traces, the gathers score {joined:.1f} dB, against "
        f"{scores(pdl.separate, pairs)[0]:.1f} dB whole."
    )


def sheared_crops(stack: np.ndarray, slope: int) -> np.ndarray:
    """Two crops of a stack, sheared in opposite directions and of equal power."""
    nx = min(128, len(stack) // 2)
    nt = min(384, stack.shape[1] - slope * nx)
    first = (stack.shape[1] - slope * nx - nt) // 2
    index = first + slope * np.arange(nx)[:, None] + np.arange(nt)
    starts = [(len(stack) - 2 * nx) // 3, len(stack) - nx - (len(stack) - 2 * nx) // 3]
    up = np.take_along_axis(stack[starts[0] :][:nx], index, 1)
    down = np.take_along_axis(stack[starts[1] :][:nx], index[::-1], 1)
    return np.float32([[up / up.std(), down / down.std()]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help=".npz of data and up, each (gather, trace, time)")
    parser.add_argument("--stacks", type=Path, nargs="+", help="post-stack sections to shear")
    args = parser.parse_args()
    if args.stacks:
        with Report("Velocity filter: real waveforms") as report:
            rows = []
            for path in args.stacks:
                for slope in (1, 2):
                    pairs = sheared_crops(pdl.io.read(path).data, slope)
                    ours = scores(pdl.separate, pairs)[0]
                    rows.append([path.name, f"±{slope}", tuned(fk, TAPERS, pairs)[0], ours])
            report.note("S/N in dB. Two crops of a stack are sheared, added and separated.")
            report.table(["Stack", "Shear (samples a trace)", "Best f-k", "`separate`"], rows)
    elif args.data:
        data, up = (np.float32(np.load(args.data)[key]) for key in ("data", "up"))
        with Report(f"Velocity filter: {args.data.name}") as report:
            table(report, {args.data.stem: (pairs := np.stack([up, data - up], 1))}, radon=None)
            invariants(report, pairs)
    else:
        kinds = {"Zero-offset VSP": zero_offset, "Offset VSP": offset, "Crossing noise": crossing}
        data = {name: np.stack([kind(seed) for seed in (1, 2)]) for name, kind in kinds.items()}
        with Report("Velocity filter: modelled gathers") as report:
            table(report, data, radon=Radon(SHAPE))
            invariants(report, np.concatenate(list(data.values())))


if __name__ == "__main__":
    main()
