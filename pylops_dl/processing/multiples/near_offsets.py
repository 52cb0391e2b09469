"""The near offsets that a streamer never records."""

from typing import Any

import numpy as np

from pylops_dl.backend import Array, asarray_like, namespace, take
from pylops_dl.backend.checks import check_positive
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.spectral import matmul
from pylops_dl.processing.bad_traces import live
from pylops_dl.processing.multiples.marine import Character
from pylops_dl.processing.multiples.stations import prepare_wavefield
from pylops_dl.processing.multiples.waves import DAMP, Frames, powers, predictor

__all__ = ["extrapolate_near_offsets"]

#: Recorded offsets from which the near ones are rebuilt.
_KNOWN = 8
#: Curvatures in a midpoint gather, as shares of the water's at that time.
_CURVATURES = np.linspace(-0.3, 1.2, 20)
#: Slopes along the midpoints, as shares of that of a horizontal wave; closer where they are small.
_DIPS = np.array([-2, -1.3, -0.7, -0.28, 0, 0.28, 0.7, 1.3, 2])


@follows_device
def extrapolate_near_offsets(
    wavefield: Array,
    dt: float,
    dx: float,
    *,
    damp: float = 1e-2,
    overwrite: bool = False,
    **known: Any,
) -> Array:
    """Rebuild the offsets between the source and the first channel, where most multiples bounce.

    Events are taken for hyperbolas about zero offset that dip along the midpoints.

    Parameters
    ----------
    wavefield
        (station, offset, time), from :func:`interpolate_shots`.
    damp
        The share of the power that is no such event. Errors in whole channels would be amplified,
        so field data need the default; 0.001 suits clean ones.
    dt, dx, overwrite, **known
        As in :func:`interpolate_shots`.

    Returns
    -------
    array
        The wavefield with every offset from zero on.
    """
    wavefield, line, physics = prepare_wavefield(wavefield, dt, dx, overwrite, known)
    fill_near_offsets(wavefield, line, physics.slope, check_positive("damp", damp))
    return wavefield


def fill_near_offsets(wavefield: Array, line: Character, slope: float, damp: float = DAMP) -> None:
    """`extrapolate_near_offsets` in place."""
    xp, (stations, offsets, nt) = namespace(wavefield), wavefield.shape
    if not 0 < (gap := int(live(wavefield).any(axis=0).argmax())) < stations:
        return
    nearest = wavefield[: stations - gap, gap : min(gap + _KNOWN, offsets), :]
    near = _extrapolated(nearest / line.scale, gap, line, slope, damp) * line.scale
    midpoints = np.arange(stations)[:, None] + np.arange(gap) // 2 - gap // 2
    rows = np.clip(midpoints, 0, near.shape[1] - 1) + np.arange(gap) * near.shape[1]
    wavefield[:, :gap, :] = take(xp.reshape(near, (-1, nt)), rows)


def _extrapolated(sections: Array, gap: int, line: Character, slope: float, damp: float) -> Array:
    """The (offset, midpoint, time) traces in the `gap` before the offsets of `sections`.

    Events are hyperbolas about zero offset, as reciprocity demands, and dip along the midpoints.
    None curves much more than a reflection that travels in the water alone.
    """
    xp, (stations, count, nt) = namespace(sections), sections.shape
    frames = Frames.of(3 * line.period, line.band[1], slack=1)
    beside, known = (i.ravel() for i in np.meshgrid([-1, 0, 1], gap + np.arange(count)))
    station = np.arange(stations) + (beside - known // 2 + gap // 2)[:, None]
    columns = np.clip(station, 0, stations - 1) * count + (known - gap)[:, None]
    columns = asarray_like(columns.ravel(), sections)
    unlikely = (_CURVATURES < 0) | (_CURVATURES > 1.1)
    prior = np.outer(np.where(unlikely, 0.03, 1), 1 / np.hypot(0.15, _DIPS)).ravel()

    def hyperbolas(beside: np.ndarray, offsets: np.ndarray, height: float) -> np.ndarray:
        apex = height / np.abs(_CURVATURES)
        path, reference = np.hypot(offsets[:, None], apex), np.hypot(gap, apex)
        moveout = frames.spectrum.shifts(slope * np.sign(_CURVATURES) * (path - reference))
        moveout *= (reference / path) ** 2  # spreading and ghosts
        dip = frames.spectrum.shifts(slope * np.outer(beside + offsets % 2 / 2, _DIPS))
        return (moveout[..., None] * dip[:, :, None]).reshape(*dip.shape[:2], -1)

    spectra, parts = frames.forward(sections), []
    for frame in range(spectra.shape[1]):
        earliest = max((frame - 1) * frames.hop - 2 * line.period, line.floor - line.period / 3)
        height = np.sqrt(max((earliest / slope) ** 2 - gap**2, 1))
        near = xp.take(xp.reshape(spectra[:, frame, ...], (-1, stations * count)), columns, axis=1)
        near = xp.reshape(near, (-1, len(known), stations))
        seen = hyperbolas(beside, known, height)
        unseen = hyperbolas(np.zeros(gap), np.arange(gap), height)
        weights = predictor(seen, unseen, powers(seen, near, prior, damp, passes=5), damp)
        parts.append(matmul(asarray_like(weights, sections), near))
    return frames.inverse(xp.stack(parts, axis=1), nt)
