"""Anything that denoises, as a `Prior`."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import nn

from pylops_dl.backend import Array, asarray_like, namespace, to_torch
from pylops_dl.backend.checks import check_dims
from pylops_dl.backend.reporting import warn
from pylops_dl.operators.algebra import apply, check_layout
from pylops_dl.preconditioners.base import is_nonlinear
from pylops_dl.preconditioners.composite import CompositePrior
from pylops_dl.preconditioners.expressions import OpaqueError
from pylops_dl.preconditioners.modules import frozen_copy, level_argument
from pylops_dl.preconditioners.network import Network
from pylops_dl.preconditioners.prior import Prior

__all__ = ["as_prior"]

#: What a callable of the user's may have, as a `Prior` has.
_HOOKS = (
    *("schedule", "for_inversion", "first_guess", "level_factors", "components", "smooth"),
    "estimate_noise",
)


def as_prior(prior: Any, dims: Sequence[int] | None = None) -> Prior:
    """Make any denoiser a :class:`Prior`, as :func:`~pylops_dl.solvers.plug_and_play` does.

    Use it to put a function into PyLops' algebra, or to call an expression with a level.

    Parameters
    ----------
    prior
        A prior; a product, sum, scaling, power or stack that holds priors; a function or other
        callable ``prior(x, noise_level)``; a torch module, which becomes a :class:`Network`; or a
        linear operator or matrix, which takes no level.
    dims
        Shape of the model; by default that of an operator.

    Returns
    -------
    Prior
        An operator that is also called as ``prior(x, noise_level)``.

    Notes
    -----
    In an expression, each prior is given the level of the noise that reaches it. A linear part that
    only moves or weights samples, such as a transpose or a gain, does the same to the level. For
    any other, such as a filter, the gain on white noise is measured once. A prior passes its level
    on to the next. The expression has the schedule of its first prior that has one, and the first
    guess that it makes of theirs. It has factors on the level only if all its priors do.

    Examples
    --------
    >>> import pylops
    >>> import pylops_dl as pdl
    >>> data = pdl.synthetics.stacked_section(32, 64).data
    >>> D, T = pdl.preconditioners.Denoiser((32, 64)), pylops.Transpose((64, 32), (1, 0))
    >>> time_first = pdl.preconditioners.as_prior(T.H @ D @ T)
    >>> pdl.metrics.snr(D(data, 0.3), time_first(data.T, 0.3).T) > 100
    True
    """
    if dims is None and not hasattr(prior, "dims"):
        raise ValueError(f"dims must be given for a {type(prior).__name__}, got None")
    dims = check_dims("dims", prior.dims if dims is None else dims)
    size = math.prod(dims)
    if hasattr(prior, "shape") and tuple(prior.shape) != (size, size):
        raise ValueError(f"prior must have shape {(size, size)}, got {tuple(prior.shape)}")
    if is_nonlinear(prior):
        check_layout("prior", prior.dims, dims)
        try:
            return prior if isinstance(prior, Prior) else CompositePrior(prior, dims)
        except OpaqueError as error:
            place = str(error).rpartition(" ")[2]
            warn(
                f"the noise level cannot reach a network inside {place}, which estimates it "
                "instead: build the prior of products, sums, scalings and stacks",
                UserWarning,
            )
    if hasattr(prior, "matvec") or (hasattr(prior, "shape") and not callable(prior)):
        return _FixedPrior(prior, dims)
    if not callable(prior):
        raise ValueError(f"prior must be an operator or a function, got {type(prior).__name__}")
    if isinstance(prior, nn.Module) and not _is_function(prior, dims):
        return Network(prior, dims)
    return FunctionPrior(prior, dims)


def _is_function(module: nn.Module, dims: tuple[int, ...]) -> bool:
    """Whether `module` takes a model as it is and a level, rather than batches of patches."""
    if level_argument(module) is None:
        return False
    try:
        return (
            frozen_copy(module, "cpu", torch.float32)(torch.ones(dims, device="cpu"), 1.0).shape
            == dims
        )
    except (RuntimeError, ValueError, TypeError, IndexError, AttributeError):
        return False


class FunctionPrior(Prior):
    """A callable of the user's, with whichever parts of the protocol it has."""

    def __init__(self, function: Any, dims: tuple[int, ...]) -> None:
        super().__init__(dims)
        self._function = function
        for name in (name for name in _HOOKS if hasattr(function, name)):
            setattr(self, name, getattr(function, name))

    def __call__(self, x: Array, noise_level: Any = None) -> Array:
        xp = namespace(x)
        given = xp.reshape(1 * x, self.dims)  # It may overwrite a copy.
        level = self.estimate_noise(given) if noise_level is None else noise_level
        given = to_torch(given) if isinstance(self._function, nn.Module) else given
        out = asarray_like(self._function(given, level), x)
        if math.prod(out.shape) != (size := self.shape[0]):
            raise ValueError(f"prior must return {size} samples, got shape {tuple(out.shape)}")
        return xp.reshape(out, x.shape)


class _FixedPrior(Prior):
    """An operator or a matrix that takes no level."""

    schedule = None

    def __init__(self, Op: Any, dims: tuple[int, ...]) -> None:
        super().__init__(dims)
        self._Op = Op

    def __call__(self, x: Array, noise_level: Any = None) -> Array:
        xp, flat = namespace(x), namespace(x).reshape(x, (-1,))
        out = apply(self._Op, flat) if hasattr(self._Op, "matvec") else self._Op @ flat
        return xp.reshape(asarray_like(out, x), x.shape)
