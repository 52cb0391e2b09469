"""Marine lines by finite differences, which share nothing with the package's operators."""

from pathlib import Path

import numpy as np
import torch

from pylops_dl.synthetics.multiples.cube import MarineLine

STATIONS, NT, DT, CELL, FREQUENCY, DEPTH = 64, 200, 0.008, 7.5, 16.0, 170.0
#: Cells between stations, beyond each end of the line, and down to the bottom of the model.
STEP, MARGIN, NZ = 2, 12, 100


def read_line(path: str | Path) -> MarineLine:
    with np.load(path) as file:
        data, primaries = (file[key].astype("float32") for key in ("data", "primaries"))
        return MarineLine(data, primaries, float(file["dt"]), float(file["dx"]))


def earth() -> np.ndarray:
    """Velocities, (depth, distance): water over six folded and dipping layers."""
    rng = np.random.default_rng(7)
    x, z = CELL * np.arange((STATIONS - 1) * STEP + 2 * MARGIN + 1), CELL * np.arange(NZ)[:, None]
    velocity = np.full((NZ, len(x)), 1500.0)
    tops = np.linspace(DEPTH, CELL * NZ - 70, 6) + np.r_[0, rng.uniform(-30, 30, 5)]
    for k, (top, speed) in enumerate(zip(tops, (2200, 1900, 2500, 2150, 2800, 2400), strict=True)):
        folds = np.sin(2 * np.pi * (x / rng.uniform(900, 2500) + rng.uniform()))
        horizon = top + (6 + 5 * k) * folds + rng.uniform(-0.03, 0.03) * (x - x.mean())
        velocity += np.clip((z - horizon) / CELL + 0.5, 0, 1) * (speed - velocity)
    return velocity


def record(velocity: np.ndarray, surface: int, shots: range, nt: int = NT) -> np.ndarray:
    """Shots and receivers one cell under row `surface`, each with its ghost as a mirror image."""
    import deepwave

    substeps = 6
    wavelet = deepwave.wavelets.ricker(FREQUENCY, nt * substeps, DT / substeps, 1.4 / FREQUENCY)
    columns = np.arange(MARGIN, velocity.shape[1] - MARGIN, STEP)
    pairs = torch.tensor([[[surface + 1, x], [surface - 1, x]] for x in columns])
    gathers = []
    for shot in shots:
        traces = deepwave.scalar(
            torch.tensor(velocity, dtype=torch.float32),
            CELL,
            DT / substeps,
            source_amplitudes=torch.stack([wavelet, -wavelet])[None],
            source_locations=pairs[shot : shot + 1],
            receiver_locations=pairs.reshape(1, -1, 2),
            accuracy=4,
            pml_width=14,
            pml_freq=FREQUENCY,
            max_vel=2850.0,
        )[-1][0, :, ::substeps]
        gathers.append(traces[::2] - traces[1::2])
    return torch.stack(gathers).numpy()


def shoot(velocity: np.ndarray, shots: range, nt: int = NT) -> tuple[np.ndarray, np.ndarray]:
    """Gathers with and without the free surface. Both hold the ghosts and the direct wave."""
    torch.set_flush_denormal(True)  # the quiet grid ahead of a wave is otherwise slow
    try:
        # In an earth mirrored about the surface, the pressure there is zero.
        mirrored = record(np.r_[velocity[:0:-1], velocity], len(velocity) - 1, shots, nt)
        return mirrored / 2, record(np.r_[velocity[[0] * 4], velocity], 4, shots, nt)
    finally:
        torch.set_flush_denormal(False)


def deepwave_line() -> MarineLine:
    """The line with and without its free surface: ghosts kept, direct wave removed."""
    velocity, shots = earth(), range(STATIONS)
    data, primaries = shoot(velocity, shots)
    direct = record(np.full((61, velocity.shape[1]), 1500.0), 30, range(1))[0]
    direct = direct[np.abs(np.subtract.outer(shots, shots))]
    return MarineLine(data - direct / 2, primaries - direct, DT, STEP * CELL)


def rough_earth(columns: int, seed: int) -> np.ndarray:
    """Velocities under a sea floor with a slope, ripples, and a few mounds and channels."""
    rng = np.random.default_rng(seed)
    x, z = CELL * np.arange(columns), CELL * np.arange(NZ)[:, None]
    floor = rng.uniform(170, 230) + rng.choice([-1, 1]) * rng.uniform(0.03, 0.05) * (x - x.mean())
    for wavelength in rng.uniform(120, 600, 4):
        floor += wavelength / 100 * np.sin(2 * np.pi * (x / wavelength + rng.uniform()))
    for centre in rng.uniform(0.35, 0.95, 3) * x[-1]:
        relief = rng.choice([-0.6, 1, 1]) * rng.uniform(35, 70)
        floor += relief * np.exp(-(((x - centre) / rng.uniform(40, 90)) ** 2))
    velocity = np.full((NZ, columns), 1500.0)
    velocity += np.clip((z - floor) / CELL + 0.5, 0, 1) * rng.uniform(450, 750)
    for top, speed in zip((370, 460, 560, 660), (2500, 2150, 2800, 2400), strict=True):
        folds = np.sin(2 * np.pi * (x / rng.uniform(700, 2000) + rng.uniform()))
        horizon = top + rng.uniform(10, 35) * folds + rng.uniform(-0.03, 0.03) * (x - x.mean())
        horizon += rng.uniform(-35, 35) * (x > rng.uniform(0.4, 0.9) * x[-1])  # a fault
        below = np.clip((z - np.maximum(horizon, floor + 20)) / CELL + 0.5, 0, 1)
        velocity += below * (speed - velocity)
    return velocity


def rough_gathers(
    seed: int, shots: range, behind: int = 60, ahead: int = 14, nt: int = 240
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The reflected waves, the primaries and the direct wave of shots over a rough floor.

    The first two are (shot, receiver, time), with receivers from `behind` stations before each
    shot to `ahead` after it. The direct wave is (receiver, time).
    """
    width = STEP * (behind + ahead) + 2 * MARGIN + 1
    velocity, source = rough_earth(width + STEP * shots[-1], seed), range(behind, behind + 1)
    direct = record(np.full((61, width), 1500.0), 30, source, nt)[0]
    pairs = [shoot(velocity[:, STEP * shot : STEP * shot + width], source, nt) for shot in shots]
    data, primaries = np.concatenate(pairs, axis=1)
    return data - direct / 2, primaries - direct, direct / 2
