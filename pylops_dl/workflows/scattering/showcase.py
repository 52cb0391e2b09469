"""Scattered-wave suppression on modelled data, for the demo."""

from collections.abc import Iterator

from pylops_dl.synthetics.scattering import land_line
from pylops_dl.workflows.scattering.suppress import suppress_scattering
from pylops_dl.workflows.showcase import Scene


def scenes() -> Iterator[Scene]:
    land = land_line(24, 48, 160)
    signal = suppress_scattering(land.data, land.dt, land.sx, land.rx, niter=100).signal
    spacing = float(land.rx[1] - land.rx[0])
    yield Scene("Scattered waves", land.reflections, land.data, signal, land.dt, spacing)
