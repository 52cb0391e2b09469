"""Validators. Each returns the value ready for use, or raises a `ValueError` that names it."""

import inspect
import math
import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from pylops_dl.backend.arrays import (
    Array,
    as_float,
    asarray_like,
    detached,
    has_values,
    is_complex,
    namespace,
    to_numpy,
)
from pylops_dl.backend.devices import on_host
from pylops_dl.backend.gain import nonzero
from pylops_dl.backend.recorded import unmasked
from pylops_dl.backend.reporting import warn

T = TypeVar("T")

_COARSEST = 0.1  # seconds: exploration data are sampled far more finely
_SLOWEST = 20.0  # m/s: no seismic wave is slower, and none is faster in km/s


def check_array(
    name: str,
    x: Any,
    *,
    ndim: int | None = None,
    min_ndim: int = 0,
    axes: str = "",
    allow_complex: bool = False,
    detach: bool = False,
    operand: bool = False,
    finite: bool = True,
) -> Array:
    """`x` as a finite, non-empty float array; `axes` describes its layout in the message.

    `detach` is for the data of a fit that autograd cannot follow: the result then has no gradient,
    in place of a false one. An `operand` on a GPU is not searched for NaN, which would stall it.
    """
    if isinstance(x, np.ma.MaskedArray):
        if count := np.ma.count_masked(x):
            raise ValueError(
                f"{name} must have no masked samples here, got {count}: fill them, as with "
                "filled(0), which makes them mutes"
            )
        x = x.data
    if detach:
        x = detached(x)
    try:
        x = as_float(x)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers, got {type(x).__name__}") from error
    shape = tuple(x.shape)
    layout = f" {axes}" if axes else ""
    if ndim is not None and x.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} axes{layout}, got shape {shape}")
    if x.ndim < min_ndim:
        raise ValueError(f"{name} must have at least {min_ndim} axes{layout}, got shape {shape}")
    if 0 in shape:
        raise ValueError(f"{name} must not be empty, got shape {shape}")
    if is_complex(x) and not allow_complex:
        raise ValueError(f"{name} must be real, got {x.dtype}")
    xp = namespace(x)
    if finite and (on_host(x) if operand else has_values(x)) and not _is_finite(x):
        count = int(xp.count_nonzero(~xp.isfinite(x)))
        raise ValueError(f"{name} must be finite, got {count} NaN or infinite samples")
    return x


def _is_finite(x: Array) -> bool:
    """Whether all of `x` is. NaN and infinities show in its extremes, which take no memory."""
    xp, x = namespace(x), detached(x)
    ends = x if is_complex(x) else xp.stack([xp.min(x), xp.max(x)])
    return bool(xp.all(xp.isfinite(ends)))


def check_gathers(name: str, x: Any, min_ndim: int = 2) -> Array:
    """The data of a processing step. Masked samples become mutes, and a GPU is not stalled."""
    axes = "(..., trace, time)" if min_ndim > 1 else "(..., time)"
    return check_array(name, unmasked(x), min_ndim=min_ndim, axes=axes, operand=True)


def check_mask(name: str, mask: Any, shape: Sequence[int]) -> np.ndarray:
    """`mask` as booleans on the host, broadcast to `shape`."""
    mask = to_numpy(mask)
    if mask.dtype != bool or not broadcasts(mask.shape, shape):
        raise ValueError(
            f"{name} must be booleans of shape {tuple(shape)}, got {mask.dtype} of shape "
            f"{mask.shape}"
        )
    return np.broadcast_to(mask, shape).copy()


def broadcasts(shape: Sequence[int], to: Sequence[int]) -> bool:
    pairs = zip(reversed(shape), reversed(to), strict=False)
    return len(shape) <= len(to) and all(n in (1, full) for n, full in pairs)


def check_positive(name: str, value: Any, *, allow_zero: bool = False) -> float:
    """`value` as a finite float above zero."""
    try:
        number = math.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number) or number < 0 or (number == 0 and not allow_zero):
        expected = "zero or a positive number" if allow_zero else "a positive number"
        raise ValueError(f"{name} must be {expected}, got {value!r}")
    return number


def check_dt(dt: Any) -> float:
    """`dt` as a positive float, with a warning if it seems not to be in seconds."""
    dt = check_positive("dt", dt)
    if dt >= _COARSEST:
        unit, seconds = ("milliseconds", dt / 1e3) if dt < 100 else ("microseconds", dt / 1e6)
        warn(f"dt is in seconds, got {dt:g}: if these are {unit}, give {seconds:g}", UserWarning)
    return dt


def check_velocity(name: str, value: Any) -> float:
    """`value` as a positive float, with a warning if it seems not to be in m/s."""
    speed = check_positive(name, value)
    if speed < _SLOWEST:
        message = f"{name} is in m/s, got {speed:g}: if these are km/s, give {1e3 * speed:g}"
        warn(message, UserWarning)
    return speed


def check_band(band: Any) -> tuple[float, float]:
    """`band` as a pair of rising frequencies."""
    if np.shape(band) != (2,) or not 0 <= band[0] < band[1]:
        raise ValueError(f"band must be (fmin, fmax) in Hz, 0 <= fmin < fmax, got {band!r}")
    return float(band[0]), float(band[1])


def check_options(choice: str, given: Mapping[str, Any], own: Collection[str]) -> dict[str, Any]:
    """The `given` options that are not None, if all are the `choice`'s own.

    `choice` names what was chosen, as in ``"method 'network'"``.
    """
    given = {name: value for name, value in given.items() if value is not None}
    if foreign := [name for name in given if name not in own]:
        takes = f", which takes {', '.join(own)}" if own else ""
        raise ValueError(f"{foreign[0]} is not an option of {choice}{takes}: leave it out")
    return given


def check_unused(function: Callable[..., Any], reason: str, given: Mapping[str, Any]) -> None:
    """Warn of the `given` keywords of `function` that are off their defaults, and go unread."""
    parameters = inspect.signature(function).parameters
    if names := [n for n, value in given.items() if repr(value) != repr(parameters[n].default)]:
        verb = "have" if len(names) > 1 else "has"
        warn(f"{', '.join(names)} {verb} no effect {reason}: leave out what is unused", UserWarning)


def check_count(name: str, value: Any, *, minimum: int = 1) -> int:
    """`value` as an integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {value!r}")
    return int(value)


def check_length(length: int) -> int:
    """`length`, if a filter of that many taps has a centre."""
    if check_count("length", length) % 2 == 0:
        raise ValueError(f"length must be odd, so that lag zero is at the centre, got {length}")
    return int(length)


def check_choice(name: str, value: T, choices: Collection[T]) -> T:
    """`value`, if it is one of `choices`."""
    if value not in tuple(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def check_dims(name: str, dims: Any, *, min_ndim: int = 1) -> tuple[int, ...]:
    """`dims` as a tuple of at least `min_ndim` positive sizes."""
    sizes = tuple(dims) if isinstance(dims, Collection) else (dims,)
    if len(sizes) < min_ndim or not all(
        isinstance(n, numbers.Integral) and int(n) > 0 for n in sizes
    ):
        raise ValueError(f"{name} must hold at least {min_ndim} positive integers, got {dims!r}")
    return tuple(int(n) for n in sizes)


def check_axis(name: str, axis: Any, ndim: int) -> int:
    """`axis` as a negative index into `ndim` axes, which a leading batch axis does not change."""
    if not isinstance(axis, numbers.Integral) or not -ndim <= int(axis) < ndim:
        raise ValueError(f"{name} must be an integer from {-ndim} to {ndim - 1}, got {axis!r}")
    return int(axis) % ndim - ndim


def check_vector(
    name: str, x: Any, dims: Collection[int], *, allow_complex: bool = True, operand: bool = False
) -> Array:
    """`x` flattened, if it is finite and is flat already or has the shape `dims`."""
    x = check_array(name, x, allow_complex=allow_complex, operand=operand)
    dims, size = tuple(int(n) for n in dims), math.prod(dims)
    given, expected = ([n for n in shape if n > 1] for shape in (x.shape, dims))
    if math.prod(x.shape) != size or (min(len(given), len(expected)) > 1 and given != expected):
        raise ValueError(f"{name} must have shape {dims}, or be flat, got {tuple(x.shape)}")
    return namespace(x).reshape(x, (-1,))


def check_weights(weights: Array, data: Array) -> Array:
    """`weights` for the samples of `data`, scaled so that the largest is one."""
    weights = asarray_like(check_array("weights", weights), data)
    if not broadcasts(weights.shape, data.shape):
        raise ValueError(
            f"weights must broadcast to the shape of data, {tuple(data.shape)}, "
            f"got {tuple(weights.shape)}"
        )
    if (least := float(namespace(data).min(weights))) < 0:
        raise ValueError(f"weights must not be negative, got {least:g}")
    return weights / nonzero(namespace(data).max(weights))


def check_ndim(ndim: int, dims: tuple[int, ...]) -> None:
    """Refuse an `ndim` other than 2 or 3, and 3 for data of shape `dims` that are no cube."""
    if check_choice("ndim", ndim, (2, 3)) > len(dims):
        raise ValueError(f"ndim=3 needs a cube, (..., line, trace, time), got shape {dims}")
