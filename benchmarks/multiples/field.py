"""Recorded marine shots: how far the first multiple falls, and what a planted primary keeps."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from pylops_dl.synthetics.wavelets import ricker

WATER, ROCK = 1490.0, 2600.0  # m/s: of the multiple, and of the planted primary
NEAR, HALF = 30, 0.05  # traces, and seconds to either side of the multiple, that are scored


class Shot(NamedTuple):
    data: np.ndarray
    dt: float
    offsets: np.ndarray
    #: The two-way time of the sea floor.
    floor: float

    def after(self, start: float, velocity: float) -> np.ndarray:
        """Each sample's time after a hyperbola."""
        times = self.dt * np.arange(self.data.shape[1])
        return times - np.hypot(start, self.offsets[:, None] / velocity)


def read_shots(path: str, floor: float) -> Iterator[Shot]:
    if path.endswith(".npz"):
        with np.load(path) as file:
            yield Shot(file["data"].astype("f4"), float(file["dt"]), file["offsets"], floor)
        return
    file = pdl.io.read(path)
    for number in np.unique(file.headers["fldr"]):
        rows = np.flatnonzero(file.headers["fldr"] == number)
        offsets = np.abs(file.headers["offset"][rows])
        yield Shot(file.data[rows[offsets.argsort()]], file.dt, np.sort(offsets), floor)


def as_line(shot: Shot, **options: str) -> np.ndarray:
    """The primaries of a `shot` that is copied along a line, as if the earth were flat."""
    step = np.diff(shot.offsets).mean()
    count = round(shot.offsets[-1] / 4 / step) + 4
    sx = np.repeat(step * np.arange(count), len(shot.offsets))
    data, rx = np.tile(shot.data, (count, 1)), sx - np.tile(shot.offsets, count)
    found = pdl.estimate_line_primaries(data, shot.dt, sx, rx, check=False, **options)
    return found.signal.reshape(count, *shot.data.shape)[-1]


def radon(shot: Shot, cut: float) -> np.ndarray:
    """Least-squares parabolic Radon on the near traces, flattened on the first multiple.

    Events whose moveout differs from its own by under `cut` of the planted primary's are removed.
    """
    x, nt = shot.offsets[: 2 * NEAR], shot.data.shape[1]
    delay, primary = (np.hypot(2 * shot.floor, x / v) - 2 * shot.floor for v in (WATER, ROCK))
    lead, f = delay - primary, np.fft.rfftfreq(2 * nt, shot.dt)[:, None, None]
    shares = np.linspace(-0.5, 2, 126)
    A = np.exp(-2j * np.pi * f * (delay[:, None] - lead[:, None] * shares))
    spectra = np.fft.rfft(shot.data[: len(x)], 2 * nt).T[..., None]
    model = A.conj().mT @ np.linalg.solve(A @ A.conj().mT + np.eye(len(x)), spectra)
    noise = np.fft.irfft((A @ (model * (shares < cut)[:, None]))[..., 0].T)[:, :nt]
    noise *= shot.after(2 * shot.floor, WATER)[: len(x)] > -2 * HALF
    return shot.data - np.pad(noise, [(0, len(shot.data) - len(x)), (0, 0)])


def scores(shot: Shot, method: Callable[[Shot], np.ndarray]) -> tuple[float, float]:
    first = np.abs(shot.after(2 * shot.floor, WATER)) < HALF
    first[NEAR:] = False
    planted = 0.5 * shot.data[first].std() * ricker(shot.after(2 * shot.floor + 0.06, ROCK), 25)
    output, with_it = method(shot), method(shot._replace(data=shot.data + planted.astype("f4")))
    fall = 20 * np.log10(shot.data[first].std() / output[first].std())
    return fall, pdl.metrics.kept(planted[:NEAR], (with_it - output)[:NEAR])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", required=True, help="SEG-Y, or .npz with offsets")
    parser.add_argument("--floor", nargs="+", type=float, required=True, help="seconds, two-way")
    args, rows = parser.parse_args(), []
    methods = {
        "Default": as_line,
        "`local-ls`": partial(as_line, method="local-ls"),
        **{f"Radon, cut at {cut:.0%}": partial(radon, cut=cut) for cut in (0.5, 0.75)},
    }
    for path, floor in zip(args.data, args.floor, strict=True):
        shots = [*read_shots(path, floor)]
        means = (np.mean([scores(x, one) for x in shots], axis=0) for one in methods.values())
        rows.append([Path(path).name, *(f"{fall:.1f} ({kept:.2f})" for fall, kept in means)])
    with Report("Free-surface multiples: recorded shots") as report:
        report.note(
            f"The fall of the first sea-floor multiple on the nearest {NEAR} traces, in dB, as the "
            "mean of all the shots. In brackets is the share of its amplitude that a primary keeps "
            "there when it is planted 60 ms under that multiple. Each shot is copied into a line, "
            "as if the earth were flat. The parabolic Radon filter is given the multiple's "
            "moveout, and cuts at a share of the way to the planted primary's."
        )
        report.table(["", *methods], rows)


if __name__ == "__main__":
    main()
