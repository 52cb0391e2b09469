"""Seismic processing with PyLops operators and neural networks."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pylops_dl import (
        io,
        metrics,
        networks,
        operators,
        plotting,
        preconditioners,
        processing,
        solvers,
        survey,
        synthetics,
        training,
    )
    from pylops_dl.backend.reporting import QualityWarning
    from pylops_dl.solvers.results import Separation
    from pylops_dl.workflows.denoise import denoise
    from pylops_dl.workflows.multiples.primaries import estimate_primaries
    from pylops_dl.workflows.multiples.streamer import estimate_line_primaries
    from pylops_dl.workflows.poststack.enhance import enhance
    from pylops_dl.workflows.scattering.suppress import suppress_scattering
    from pylops_dl.workflows.velocity.ground_roll import suppress_ground_roll
    from pylops_dl.workflows.velocity.separate import separate

__version__ = "0.2.0"

__all__ = [
    "QualityWarning",
    "Separation",
    "denoise",
    "enhance",
    "estimate_line_primaries",
    "estimate_primaries",
    "io",
    "metrics",
    "networks",
    "operators",
    "plotting",
    "preconditioners",
    "processing",
    "separate",
    "solvers",
    "suppress_ground_roll",
    "suppress_scattering",
    "survey",
    "synthetics",
    "training",
]

_HOMES = {
    "QualityWarning": "backend.reporting",
    "Separation": "solvers.results",
    "denoise": "workflows.denoise",
    "enhance": "workflows.poststack.enhance",
    "estimate_line_primaries": "workflows.multiples.streamer",
    "estimate_primaries": "workflows.multiples.primaries",
    "separate": "workflows.velocity.separate",
    "suppress_ground_roll": "workflows.velocity.ground_roll",
    "suppress_scattering": "workflows.scattering.suppress",
}


def __getattr__(name: str) -> Any:
    # Names load on first use: torch takes seconds to import, and reading a file needs none of it.
    if name in _HOMES:
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
