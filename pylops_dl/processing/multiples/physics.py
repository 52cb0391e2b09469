"""The settings that travel from a workflow to the steps and the solvers of a marine line."""

from dataclasses import dataclass, replace

from pylops_dl.backend.checks import (
    check_band,
    check_dt,
    check_length,
    check_positive,
    check_velocity,
)
from pylops_dl.operators.multiples.bounce import WATER_VELOCITY, check_obliquity


@dataclass(frozen=True)
class Physics:
    """The options of :func:`~pylops_dl.estimate_primaries` that describe the line."""

    dt: float
    dx: float | None = None
    length: int | None = None
    band: tuple[float, float] | None = None
    obliquity: float | None = None
    velocity: float = WATER_VELOCITY
    aperture: float | None = None
    frequency: float | None = None
    water_depth: float | None = None

    def checked(self) -> "Physics":
        def positive(name: str, allow_zero: bool = False) -> float | None:
            value = getattr(self, name)
            return None if value is None else check_positive(name, value, allow_zero=allow_zero)

        return replace(
            self,
            dt=check_dt(self.dt),
            dx=positive("dx"),
            length=None if self.length is None else check_length(self.length),
            band=None if self.band is None else check_band(self.band),
            obliquity=None if self.obliquity is None else check_obliquity(self.obliquity),
            velocity=check_velocity("velocity", self.velocity),
            frequency=positive("frequency"),
            water_depth=positive("water_depth", allow_zero=True),
        )

    @property
    def reach(self) -> float:
        """The metres that sound goes in a sample."""
        return self.velocity * self.dt

    @property
    def slope(self) -> float:
        """The samples that a horizontal wave takes from one station to the next; 0 if unknown."""
        return (self.dx or 0.0) / self.reach

    @property
    def undecided(self) -> bool:
        """Whether the obliquity is to be found from the data."""
        return self.obliquity is None and self.dx is not None
