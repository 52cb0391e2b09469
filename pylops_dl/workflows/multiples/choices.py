"""What the user has decided of a streamer line, and what is left to be found."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pylops_dl.backend import to_numpy
from pylops_dl.backend.checks import check_array, check_choice, check_mask, check_positive
from pylops_dl.processing.multiples.marine import SPREADINGS
from pylops_dl.processing.multiples.physics import Physics
from pylops_dl.quality.multiples import check_aliasing
from pylops_dl.workflows.multiples.plan import Stretch
from pylops_dl.workflows.multiples.primaries import own_options

STEPS = (
    "swell",
    "bad-traces",
    "delay",
    "balance",
    "direct",
    "dips",
    "spreading",
    "refine",
    "match",
    "chance",
)
#: The decisions that have a value for each trace.
BY_TRACE = ("swell", "bad_traces", "gains")
#: The step that each decision belongs to.
_STEP_OF = dict(
    zip(("swell", "bad_traces", "delay", "gains", "direct_wave"), STEPS, strict=False)
) | {"spreading": "spreading", "share": "chance"}
#: What was not recorded limits the result on a line, so the loop may stop sooner than on a cube;
#: and sooner still if the match follows.
_TOLERANCE, _BEFORE_MATCH = 0.03, 0.05


@dataclass(frozen=True)
class Choices:
    """The keywords of :func:`estimate_line_primaries` for one piece, checked."""

    physics: Physics
    skip: tuple[str, ...]
    #: The decisions of the steps, and ``behind`` and ``taper``, as far as they were given.
    given: dict[str, Any]
    #: The method, its own options and its callbacks.
    solver: dict[str, Any]

    @classmethod
    def of(
        cls, dt: float, dx: float | None = None, method: str = "closed-loop", **options: Any
    ) -> "Choices":
        options = {key: value for key, value in options.items() if value is not None}
        options.pop("steps", None)  # a record, which comes with a result's settings
        skip = options.pop("skip", ())
        skip = tuple(
            check_choice("skip", s, STEPS) for s in ([skip] if isinstance(skip, str) else skip)
        )
        given = {key: options.pop(key) for key in (*_STEP_OF, "behind", "taper") if key in options}
        for key, step in _STEP_OF.items():
            if key in given and step in skip:
                raise ValueError(f"{key} must be left out if the step {step!r} is skipped")
        check_choice("spreading", given.get("spreading", "2-D"), SPREADINGS)
        if check_positive("share", given.get("share", 1), allow_zero=True) > 1:
            raise ValueError(f"share must be from 0 to 1, got {given['share']}")
        known = {f.name: options.pop(f.name) for f in fields(Physics) if f.name in options}
        callbacks = options.pop("callbacks", None)
        options = {"method": method, "callbacks": callbacks} | own_options(method, options)
        if method == "closed-loop":
            options.setdefault("tol", _TOLERANCE if "match" in skip else _BEFORE_MATCH)
        return cls(Physics(dt, dx, **known).checked(), skip, given, options)

    def on_grid(self, piece: Stretch, frequency: float) -> "Choices":
        """These choices with a spacing of the stations, for this dominant `frequency`."""
        if self.physics.dx is not None:
            return self
        dx, needed = piece.spacings(self.physics.velocity / frequency)
        dx = piece.dx if self.solver["method"] == "network" else dx  # Its cost would soar.
        check_aliasing(dx, needed)
        return replace(self, physics=replace(self.physics, dx=dx))

    def allow(self, step: str) -> bool:
        matched = step == "match" and self.solver["method"].endswith("-ls")  # by its own filters
        return step not in self.skip and not matched

    def decide(self, name: str, find: Any) -> Any:
        """What was given under this `name`, or else ``find()``; None if its step is skipped."""
        if name in self.given:
            return self.given[name]
        return find() if self.allow(_STEP_OF[name]) else None


def check_by_trace(options: dict[str, Any], count: int) -> dict[str, np.ndarray]:
    """Those of the `options` that have a value for each of `count` traces, on the host."""
    given = {name: to_numpy(options[name]) for name in BY_TRACE if options.get(name) is not None}
    for name, values in given.items():
        if values.shape[:1] != (count,) or (name != "swell" and values.ndim != 1):
            raise ValueError(
                f"{name} must have a value for each of {count} traces, got shape {values.shape}"
            )
    if "bad_traces" in given:
        check_mask("bad_traces", given["bad_traces"], (count,))
    if "gains" in given and not check_array("gains", given["gains"]).all():
        raise ValueError("gains must not be zero: give such a trace among the bad_traces")
    return given


def piece_choices(stretches: list[Stretch], dt: float, options: dict[str, Any]) -> list[Choices]:
    """Those of each piece: the line's `options`, and under them its own among ``pieces``."""
    options = {name: value for name, value in options.items() if value is not None}
    by_trace = check_by_trace(options, sum(int(part.own.sum()) for part in stretches))
    if len(own := options.pop("pieces", [{}] * len(stretches))) != len(stretches):
        raise ValueError(
            f"pieces must hold the settings of {len(stretches)} pieces, got {len(own)}"
        )
    return [
        Choices.of(
            **settings
            | options
            | {name: values[part.traces] for name, values in by_trace.items()}
            | {"dt": dt}
        )
        for part, settings in zip(stretches, own, strict=True)
    ]
