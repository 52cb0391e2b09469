"""The surface waves of a land line, predicted from neighbouring gathers."""

import math
from typing import Any

import numpy as np
import torch

from pylops_dl.backend import Array
from pylops_dl.backend.checks import check_choice, check_mask, check_positive
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.grid import spacing
from pylops_dl.operators.scattering.interferometry import SourceReceiverInterferometry
from pylops_dl.processing.dispersion import Dispersion
from pylops_dl.processing.scattering.line import OrderedLine

__all__ = ["predict_surface_waves"]

_BLOCK = 64  # shots predicted at once, so that memory does not grow with the length of the line


@follows_device
def predict_surface_waves(
    data: Array,
    dt: float,
    sx: Any,
    rx: Any,
    waves: Dispersion,
    *,
    between: str | None = None,
    aperture: float | None = None,
    water_level: float = 0.01,
    band: tuple[float, float] | None = None,
    wanted: Any = None,
) -> Array:
    """Rebuild each gather from its neighbours, which predicts direct and scattered surface waves.

    It applies :class:`~pylops_dl.operators.SourceReceiverInterferometry` to a block of shots at a
    time, with an aperture that suits the waves.

    Parameters
    ----------
    data
        Shot gathers, (shot, receiver, time). Divide them by their :func:`trace_levels` first, or
        the traces near the sources rule every sum.
    dt, sx, rx, between, aperture, water_level, band
        As in :func:`~pylops_dl.suppress_scattering`.
    waves
        The surface waves, from :func:`scan_dispersion`.
    wanted
        Booleans, (shot): the shots whose prediction is needed. The others may come back as zeros.

    Returns
    -------
    array
        The prediction, in the shape of `data`. It has yet to be matched to them.
    """
    line = OrderedLine.of(data, dt, sx, rx, waves)
    between, aperture = neighbours(
        line.sx, line.rx, line.velocity / line.frequency, between, aperture
    )
    sx, wanted = line.sx, check_mask("wanted", True if wanted is None else wanted, line.sx.shape)
    prediction, reach = torch.zeros_like(line.traces), 1.001 * aperture
    for block in np.array_split(np.argsort(sx), math.ceil(len(sx) / _BLOCK)):
        near = np.flatnonzero((sx >= sx[block[0]] - reach) & (sx <= sx[block[-1]] + reach))
        if wanted[block].any() and len(near) > 1 and (shots := line.traces[near]).any():
            Op = SourceReceiverInterferometry(
                shots,
                line.dt,
                sx[near],
                line.rx[near],
                between=between,
                method="least-squares",
                water_level=water_level,
                band=band,
                aperture=aperture,
            )
            rebuilt = Op.matvec(shots.flatten()).reshape(shots.shape)
            prediction[block] = rebuilt[np.searchsorted(near, block)]
    return line.restored(prediction, data)


def neighbours(
    sx: np.ndarray, rx: np.ndarray, wavelength: float, between: str | None, aperture: float | None
) -> tuple[str, float]:
    """`between` and `aperture`, as given or as they suit surface waves of this `wavelength`."""
    steps = {"sources": spacing(sx), "receivers": spacing(rx)}
    if between is None:  # Across shots that alias the surface waves, reflections add in phase too.
        aliased = steps["sources"] > max(wavelength / 2, 1.2 * steps["receivers"])
        between = "receivers" if aliased and len(sx) >= 8 else "sources"
    step = steps[check_choice("between", between, steps)]
    aperture = max(wavelength, 2.5 * step) if aperture is None else aperture
    return between, check_positive("aperture", aperture)
