"""The settings that travel from a workflow to the prediction of multiples."""

from dataclasses import dataclass, replace
from typing import Any

from pylops_dl.backend.checks import check_dt, check_length, check_positive, check_velocity
from pylops_dl.operators.multiples.bounce import WATER_VELOCITY, check_obliquity
from pylops_dl.processing.multiples.marine import Character


@dataclass(frozen=True)
class Physics:
    """The options of :func:`~pylops_dl.estimate_primaries` that describe the prediction."""

    dt: float
    dx: float | None = None
    length: int | None = None
    band: tuple[float, float] | None = None
    obliquity: float | None = None
    velocity: float = WATER_VELOCITY
    aperture: float | None = None

    def checked(self) -> "Physics":
        return replace(
            self,
            dt=check_dt(self.dt),
            dx=None if self.dx is None else check_positive("dx", self.dx),
            length=None if self.length is None else check_length(self.length),
            obliquity=None if self.obliquity is None else check_obliquity(self.obliquity),
            velocity=check_velocity("velocity", self.velocity),
        )

    @property
    def slope(self) -> float:
        """The samples that a horizontal wave takes from one station to the next."""
        assert self.dx is not None
        return self.dx / (self.velocity * self.dt)

    @property
    def undecided(self) -> bool:
        """Whether the obliquity is to be found from the data."""
        return self.obliquity is None and self.dx is not None

    def settings(self, line: Character) -> dict[str, Any]:
        """The keywords of an operator, with defaults from the `line`."""
        band = tuple(float(f / self.dt) for f in line.band) if self.band is None else self.band
        given = {key: getattr(self, key) for key in ("dt", "dx", "velocity", "aperture")}
        return given | {"band": band, "obliquity": self.obliquity or 0.0}
