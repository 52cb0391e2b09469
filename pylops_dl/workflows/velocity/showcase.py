"""Velocity filtering on modelled data, for the demo."""

from collections.abc import Iterator

from pylops_dl.synthetics.borehole import vsp
from pylops_dl.workflows.showcase import Scene
from pylops_dl.workflows.velocity.separate import separate


def scenes() -> Iterator[Scene]:
    well = vsp()
    up = separate(well.data)
    yield Scene("Up-going waves", well.up, well.data, up, well.dt, well.dx, "Depth (m)")
