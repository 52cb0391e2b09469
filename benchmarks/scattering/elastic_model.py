"""Land lines by elastic finite differences, which share nothing with the package's operators."""

import numpy as np
import torch
from scipy.ndimage import gaussian_filter

from benchmarks.harness import SECTIONS
from pylops_dl.synthetics.scattering import LandLine

RECEIVERS, NT, DT, SUBSTEPS, CELL = 72, 240, 0.004, 8, 4.0
#: Cells between receivers, beyond each end of the line, and down to the bottom of the model.
STEP, MARGIN, NZ = 2, 4, 100
FASTEST, VACUUM = 3100.0, 3


def earths(rng: np.random.Generator) -> list[np.ndarray]:
    """P and S velocities and densities, (3, depth, distance): with deep layers, and without.

    A weathered layer of uneven thickness, with lumps in it, lies on firmer rock.
    """
    x = CELL * np.arange((RECEIVERS - 1) * STEP + 2 * MARGIN + 1)
    z = CELL * np.arange(NZ)[:, None]

    def rough(*lengths: float) -> np.ndarray:
        field = gaussian_filter(rng.standard_normal((NZ, len(x))), np.divide(lengths, CELL))
        return field / field.std()

    def below(depth: np.ndarray) -> np.ndarray:
        return np.clip((z - depth) / CELL + 0.5, 0, 1)

    slow, thickness = rng.uniform(560, 850), rng.uniform(15, 45)
    base = below(thickness * (1 + rng.uniform(0.05, 0.25) * rough(0, 40)[0]))
    shear = slow * (1 + rng.uniform(0.25, 0.7) * base)
    shear *= np.exp(rng.uniform(0.01, 0.06) * rough(6, 12) * np.exp(-z / 50))
    for _ in range(rng.integers(5, 16)):
        distance = np.hypot(x - rng.uniform(0, x[-1]), z - rng.uniform(4, 35))
        shear *= 1 + rng.choice([-0.28, 0.45]) * rng.uniform(0.5, 1) * (
            distance < rng.uniform(5, 13)
        )
    shear = shear.clip(480, 1150)
    shallow = np.stack([shear * rng.uniform(1.75, 2.05), shear, 1400 + 0.55 * shear])
    whole, speed = shallow.copy(), np.median(shallow[0, -1])
    for top in np.array([160, 235, 305, 365]) + rng.uniform(-20, 20, 4):
        speed = min(speed * rng.choice([1.2, 1.2, 0.87]) * rng.uniform(0.95, 1.07), FASTEST)
        horizon = top + rng.uniform(-0.08, 0.08) * (x - x.mean()) + 6 * rough(0, 100)[0]
        rock = np.array([speed, speed / 1.8, 1400 + 0.3 * speed])[:, None, None]
        whole += below(horizon) * (rock - whole)
    return [whole, shallow]


def record(earth: np.ndarray, columns: np.ndarray, every: int, frequency: float) -> np.ndarray:
    """Vertical forces and geophones on the free surface, under rows of vacuum."""
    import deepwave

    fields = torch.tensor(np.pad(earth, [(0, 0), (VACUUM, 0), (0, 0)]), dtype=torch.float32)
    wavelet = deepwave.wavelets.ricker(frequency, NT * SUBSTEPS, DT / SUBSTEPS, 1.2 / frequency)
    stations = torch.tensor([[VACUUM, x] for x in columns])
    gathers = [
        deepwave.elastic(
            *deepwave.vpvsrho_to_lambmubuoyancy(*fields),
            CELL,
            DT / SUBSTEPS,
            source_amplitudes_y=wavelet[None, None],
            source_locations_y=station[None, None],
            receiver_locations_y=stations[None],
            pml_width=[0, 10, 16, 16],
            boundary=["rigid", "pml", "pml", "pml"],
            pml_freq=frequency,
            max_vel=1.09 * FASTEST,
        ).receiver_amplitudes_y[0, :, ::SUBSTEPS]
        for station in stations[::every]
    ]
    return torch.stack(gathers).numpy()


def elastic_line(seed: int, every: int = 2, snr: float = -25.0) -> LandLine:
    """A line with a shot at `every` so many receivers. It is stored, as it takes a minute or two.

    Its reflections are the record less that of the same earth without its deep layers, scaled
    to `snr` dB against the rest.
    """
    columns = MARGIN + STEP * np.arange(RECEIVERS)
    if not (stored := SECTIONS.parent / f"elastic-{seed}-{every}.npy").exists():
        rng = np.random.default_rng(seed)
        frequency = rng.uniform(15, 20)
        both = np.stack([record(earth, columns, every, frequency) for earth in earths(rng)])
        stored.parent.mkdir(exist_ok=True)
        np.save(stored, both / both.std())
    data, shallow = np.load(stored)
    reflections = data - shallow
    reflections *= 10 ** (snr / 20) * shallow.std() / reflections.std()
    return LandLine(shallow + reflections, reflections, DT, CELL * columns[::every], CELL * columns)
