"""The removal of multiples on modelled data, for the demo."""

from collections.abc import Iterator

from pylops_dl.synthetics.multiples.cube import marine_line
from pylops_dl.workflows.multiples.primaries import estimate_primaries
from pylops_dl.workflows.showcase import Scene


def scenes() -> Iterator[Scene]:
    sea = marine_line()
    primaries = estimate_primaries(sea.data, sea.dt, sea.dx).signal
    yield Scene("Free-surface multiples", sea.primaries, sea.data, primaries, sea.dt, sea.dx)
