"""A marine line by finite differences, which shares nothing with the package's operators."""

from pathlib import Path

import numpy as np
import torch

from pylops_dl.synthetics.multiples import MarineLine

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


def record(velocity: np.ndarray, surface: int, shots: range) -> np.ndarray:
    """Shots and receivers one cell under row `surface`, each with its ghost as a mirror image."""
    import deepwave

    substeps = 6
    wavelet = deepwave.wavelets.ricker(FREQUENCY, NT * substeps, DT / substeps, 1.4 / FREQUENCY)
    columns = MARGIN + STEP * np.arange(STATIONS)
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


def deepwave_line() -> MarineLine:
    """The line with and without its free surface: ghosts kept, direct wave removed."""
    velocity, shots = earth(), range(STATIONS)
    torch.set_flush_denormal(True)  # the quiet grid ahead of a wave is otherwise slow
    try:
        # In an earth mirrored about the surface, the pressure there is zero.
        data = record(np.r_[velocity[:0:-1], velocity], NZ - 1, shots)
        primaries = record(np.r_[velocity[[0] * 4], velocity], 4, shots)
        direct = record(np.full((61, velocity.shape[1]), 1500.0), 30, range(1))[0]
    finally:
        torch.set_flush_denormal(False)
    direct = direct[np.abs(np.subtract.outer(shots, shots))]
    return MarineLine((data - direct) / 2, primaries - direct, DT, STEP * CELL)
