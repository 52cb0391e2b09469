"""From a conditioned line to the gathers and the operators of a solver."""

from typing import Any, NamedTuple

from pylops_dl import processing
from pylops_dl.backend import Array
from pylops_dl.operators import BandedPrediction
from pylops_dl.processing.multiples.marine import filter_length
from pylops_dl.processing.multiples.waves import DAMP
from pylops_dl.workflows.multiples.choices import Choices


class Completed(NamedTuple):
    """A line on its stations, with the traces that were not recorded."""

    grid: processing.StationGrid
    wavefield: Array
    gathers: Array
    #: The keywords of :func:`~pylops_dl.estimate_primaries` that describe it.
    options: dict[str, Any]

    def prediction(self, choices: Choices) -> BandedPrediction:
        physics, grid = choices.physics, self.grid
        settings: Any = vars(physics) | {
            "band": self.options["band"],
            "obliquity": physics.obliquity or 0,
        }
        period, floor = (
            1 / (self.options["frequency"] * physics.dt),
            2 * self.options["water_depth"] / physics.reach,
        )
        settings["length"] = physics.length or filter_length(period, floor)
        taper = choices.given.get("taper", grid.behind // 2)
        return BandedPrediction(
            self.wavefield, shots=grid.shots, behind=grid.behind, taper=taper, **settings
        )

    def gained(self, gain: Array) -> None:
        """Multiply the line by a `gain` in time, in place."""
        self.wavefield[...] *= gain
        self.gathers[...] *= gain


def complete(
    clean: Array,
    sx: Array,
    rx: Array,
    wanted: Any,
    choices: Choices,
    sea: dict[str, Any],
    raw: bool,
) -> Completed:
    """Put `clean` traces on their stations and fill the rest. `raw` ones needed conditioning."""
    dt, dx, velocity = choices.physics.dt, choices.physics.dx, choices.physics.velocity
    grid = processing.StationGrid(
        clean,
        dt,
        sx,
        rx,
        dx=dx,
        velocity=velocity,
        wanted=wanted,
        behind=choices.given.get("behind"),
    )
    known = sea | {"velocity": velocity}
    wavefield = processing.interpolate_shots(
        grid.wavefield(clean), dt, grid.dx, dips=choices.allow("dips"), overwrite=True, **known
    )
    wavefield = processing.extrapolate_near_offsets(
        wavefield, dt, grid.dx, overwrite=True, **known | ({} if raw else {"damp": DAMP})
    )
    options = sea | {"length": choices.physics.length, "obliquity": choices.physics.obliquity}
    options |= {"restriction": grid.restriction, "ghosts": raw, "overwrite": True}
    options["onset"] = grid.first_multiple(wavefield, **known)
    return Completed(grid, wavefield, grid.gathers(wavefield, clean), options)
