"""What is measured on a land line, and predicted from it, before its surface waves are removed."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.fft import next_fast_len
from torch import Tensor

from pylops_dl.backend.checks import check_choice, check_positive, check_velocity
from pylops_dl.backend.gain import rms
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.operators.scattering.interferometry import SourceReceiverInterferometry
from pylops_dl.operators.scattering.stations import spacing
from pylops_dl.processing.dispersion import dominant_frequency, dominant_velocity
from pylops_dl.solvers.results import Dispersion

_BLOCK = 64  # shots predicted at once, so that memory does not grow with the length of the line
_SAMPLES_A_PERIOD = 12  # finer data are decimated towards this


class Settings(NamedTuple):
    """How a line is predicted. A fitted network stores these in its recipe."""

    dt: float
    frequency: float
    velocity: float
    between: str
    aperture: float
    water_level: float
    band: Any

    @property
    def period(self) -> float:
        """The dominant period, in samples."""
        return 1 / (self.frequency * self.dt)


class PreparedLine(NamedTuple):
    """A line made ready: receivers in order, strong traces scaled down, fine sampling decimated."""

    traces: Tensor
    sx: np.ndarray
    rx: np.ndarray
    settings: Settings
    #: What `restore` undoes: the receivers' order, the decimation, and the gain, zero in mutes.
    order: np.ndarray
    factor: int
    gain: Tensor
    dispersion: Dispersion
    #: How many samples at the end of the traces were not recorded.
    added: int = 0


def phase_velocity(line: PreparedLine, frequencies: np.ndarray) -> np.ndarray:
    """That of the surface waves, in m/s. Beyond their band it stays as it is at the ends."""
    scan = line.dispersion
    if not (seen := np.isfinite(scan.curve)).any():
        return np.full(len(frequencies), line.settings.velocity)
    return np.asarray(np.interp(frequencies, scan.frequencies[seen], scan.curve[seen]))


def trace_gain(data: Tensor) -> Tensor:
    """What to divide traces by, so that those near the source do not rule every sum.

    Traces weaker than their shot's median are hardly raised: the surface waves may have left them.
    """
    level = rms(data, -1)
    usual = level.where(level > 0, torch.nan).nanmedian(1, keepdim=True).values
    return torch.hypot(level, usual.nan_to_num())


def measure(
    data: Tensor, dt: float, sx: np.ndarray, rx: np.ndarray, known: dict[str, Any]
) -> Settings:
    """The settings for a line: those that are `known`, and the rest from its surface waves."""
    frequency = known.get("frequency") or dominant_frequency(data, dt)
    if "velocity" in known:
        velocity = check_velocity("velocity", known["velocity"])
    else:
        velocity = dominant_velocity(data, dt, rx - sx[:, None], frequency)
    interval = known.get("dt", dt * max(1, int(1 / (frequency * dt * _SAMPLES_A_PERIOD))))
    if abs(round(interval / dt) * dt / interval - 1) > 0.01:
        raise ValueError(f"dt must divide the {interval:g} s that model was fitted at, got {dt:g}")

    # Across shots that alias the surface waves, reflections add in phase as well.
    wavelength, steps = velocity / frequency, {"sources": spacing(sx), "receivers": spacing(rx)}
    aliased = steps["sources"] > max(wavelength / 2, 1.2 * steps["receivers"])
    between = known.get("between", "receivers" if aliased and len(sx) >= 8 else "sources")
    step = steps[check_choice("between", between, steps)]
    aperture = check_positive("aperture", known.get("aperture", max(wavelength, 2.5 * step)))
    band = tuple(map(float, np.ravel(known["band"]))) if known.get("band") is not None else None
    water_level = check_positive("water_level", known.get("water_level", 0.01))
    return Settings(interval, frequency, velocity, between, aperture, water_level, band)


def resample(data: Tensor, down: int = 1, up: int = 1) -> Tensor:
    """`data` with `down` times fewer or `up` times more samples in time, without aliasing."""
    if down == up:
        return data
    nt = math.ceil(data.shape[-1] / down)
    n = next_fast_len(2 * nt, real=True)
    before, after = Spectrum(n * down, 0, n // 2), Spectrum(n * up, 0, n // 2)
    return torch.stack([after.inverse(before.forward(shot), nt * up) for shot in data]) * up / down


def band_pass(data: Tensor, dt: float, band: tuple[float, float] | None) -> Tensor:
    """`data` without the frequencies outside `band`."""
    if band is None:
        return data
    spectrum = Spectrum.padded(2 * data.shape[-1], dt, band)
    return torch.stack([spectrum.inverse(spectrum.forward(shot), shot.shape[-1]) for shot in data])


def predict(
    data: Tensor,
    sx: np.ndarray,
    rx: np.ndarray,
    settings: Settings,
    wanted: np.ndarray | None = None,
) -> Tensor:
    """Source-receiver interferometry, a block of shots and their neighbours at a time.

    Blocks that hold none of the `wanted` shots stay zero.
    """
    prediction, reach = torch.zeros_like(data), 1.001 * settings.aperture
    for block in np.array_split(np.argsort(sx), math.ceil(len(sx) / _BLOCK)):
        if wanted is not None and not np.isin(block, wanted).any():
            continue
        near = np.flatnonzero((sx >= sx[block[0]] - reach) & (sx <= sx[block[-1]] + reach))
        if len(near) > 1 and (shots := data[near]).any():
            Op = SourceReceiverInterferometry(
                shots,
                settings.dt,
                sx[near],
                rx[near],
                between=settings.between,
                method="least-squares",
                water_level=settings.water_level,
                band=settings.band,
                aperture=settings.aperture,
            )
            rebuilt = Op.matvec(shots.flatten()).reshape(shots.shape)
            prediction[block] = rebuilt[np.searchsorted(near, block)]
    return prediction
