"""The protocol between a denoiser and the solver that uses it as a prior."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from pylops_dl.backend import Array, asarray_like, namespace
from pylops_dl.backend.arrays import is_array
from pylops_dl.backend.checks import broadcasts, check_array, check_dims, check_positive
from pylops_dl.backend.devices import on_host
from pylops_dl.preconditioners.base import Nonlinear
from pylops_dl.preconditioners.noise_spectrum import NoiseSpectrum
from pylops_dl.processing.noise import typical_level

__all__ = ["Components", "Prior", "Schedule"]

#: Called with an estimate and its noise level.
Denoise = Callable[[Array, Any], Array]


class Schedule(NamedTuple):
    """The noise levels that suit a prior in :func:`~pylops_dl.solvers.plug_and_play`."""

    #: The first level, as a share of the RMS amplitude of the back-projected data.
    first: float = 10.0
    #: The last level, in the same unit, if the data are exact.
    last: float = 0.07
    #: If the data are noisy, the last level is this many times their noise.
    margin: float = 1.0
    #: The weight of the data, over what their noise alone would give them.
    trust: float = 1.0
    #: How many times as hard as usual the data are fitted in each iteration.
    effort: int = 1
    #: The share of ADMM's dual variable that lasts to the next iteration, if the data are exact.
    #: Below one, detail that the prior keeps taking out does not pile up in it.
    memory: float = 1.0
    #: The same, if they are noisy.
    noisy_memory: float = 1.0
    #: The iterations in which the level reaches the last, however many more are allowed.
    fall: int = 30
    #: The least noise that data are taken to hold, in the unit of `first`. It stands for the errors
    #: of the operator too.
    noise: float = 0.0
    #: Above zero, the result is tied to ``x0``: ``damp`` is this times the noise, in the unit of
    #: `first`. That unit is then the amplitude of the part of the data that ``x0`` leaves.
    damp: float = 0.0
    #: The share of the last fit to noisy data in the result, which is otherwise the prior's output.
    fit: float = 0.0


class Components(NamedTuple):
    """How the parameters of a model, such as Vp, Vs and density, vary together."""

    #: The axis of the model that holds the parameters.
    axis: int
    #: A square matrix. Its columns are the changes in them that independent components make.
    matrix: np.ndarray


class Prior(Nonlinear):
    """A denoiser as an operator, and what it may tell a solver. Subclass it for your own.

    A subclass writes ``__call__(x, noise_level=None)``. All else has a default. Every method is
    given an array of shape `dims`, and answers in that shape and library. A class of your own need
    not inherit from this one unless it is to stand in PyLops' algebra: the solver looks for the
    same names on any callable.

    Parameters
    ----------
    dims
        Shape of the model.
    dtype
        The type that PyLops' solvers give their work arrays.
    name
        Name in :func:`pylops.utils.describe.describe`.

    Notes
    -----
    It is nonlinear and has no adjoint. :func:`linearize` has one, if ``__call__`` is written in
    torch. In a product, sum, scaling or stack, a prior is still given the level; see
    :func:`as_prior`.

    Examples
    --------
    >>> import numpy as np, pylops
    >>> import pylops_dl as pdl
    >>> class Sparse(pdl.preconditioners.Prior):
    ...     schedule = pdl.preconditioners.Schedule(first=3, last=0.02)
    ...     def __call__(self, x, noise_level=None):
    ...         W = pdl.operators.WindowedFK(self.dims)
    ...         spectra = W @ x
    ...         return W.H @ (spectra * (abs(spectra) > 2 * noise_level))
    >>> truth = pdl.synthetics.vsp(48, 128).data
    >>> live = np.sort(np.random.default_rng(0).choice(48, 32, replace=False))
    >>> R = pylops.Restriction(truth.shape, live, axis=0, dtype="float32")
    >>> pdl.metrics.snr(truth, pdl.solvers.plug_and_play(R, R @ truth, Sparse(R.dims)).x) > 12
    True
    """

    #: The levels that suit it. With ``None``, the solver takes the data to be exact unless it is
    #: given their noise, and does not adapt the levels to the problem.
    schedule: Schedule | None = Schedule()

    def __init__(self, dims: Sequence[int], *, dtype: Any = "float32", name: str = "P") -> None:
        dims = check_dims("dims", dims)
        super().__init__(dtype=dtype, dims=dims, dimsd=dims, name=name)

    def __call__(self, x: Array, noise_level: Any = None) -> Array:
        """Remove noise of this standard deviation from `x`.

        The level is in the units of `x`: a number, a map in the shape of `x`, or ``None`` if it is
        not known, as in ``prior @ x``.
        """
        raise NotImplementedError(f"{type(self).__name__} must define __call__(x, noise_level)")

    def for_inversion(self, seen: Array) -> Denoise:
        """The function that one run calls in place of the prior, and that may keep a state.

        `seen` is true at the samples that the data constrain.
        """
        return self.__call__

    def first_guess(self, x: Array) -> Array | None:
        """A better start than `x`, which has zeros where the data see nothing; or ``None``."""
        return None

    def level_factors(self, x: Array) -> Array | None:
        """How the error of the estimate `x` varies from sample to sample, about one; or ``None``.

        With exact data, the solver multiplies the level by these, and so gives a map.
        """
        return None

    def components(self, x0: Array) -> Components | None:
        """How the parameters of a model that starts from `x0` vary together; or ``None``.

        The solver then seeks the independent components, and gives those to the prior.
        """
        return None

    def smooth(self, x: Array) -> Array | None:
        """`x` under a symmetric linear filter that makes white noise like a model; or ``None``.

        For a prior with no schedule, the solver uses it to take crosstalk out of its start.
        """
        return None

    def estimate_noise(self, x: Array) -> float:
        """The typical standard deviation of the noise in an image `x` of the data."""
        return typical_level(x)

    def _forward(self, x: Array) -> Array:
        return asarray_like(self(x, None), x)

    def _apply(self, x: Tensor) -> Tensor:
        return self(x, None)


def as_level(noise: Any) -> Any:
    """The level of a `NoiseSpectrum`, and any other `noise` as it is."""
    return noise.level if isinstance(noise, NoiseSpectrum) else noise


def check_level(level: Any, dims: Sequence[int], gather: Sequence[int], like: Array) -> Any:
    """A noise level as None, a float, or a map of shape `dims` in the library of `like`.

    It may come as a map, flat or not; as one value for each gather, whose axes are `gather`; or in
    any shape that broadcasts. Of a `NoiseSpectrum`, it is the level.
    """
    level = as_level(level)
    shape = () if level is None or isinstance(level, str) else tuple(np.shape(level))
    if level is None or (math.prod(shape) == 1 and (not is_array(level) or on_host(level))):
        number = np.ravel(level)[0] if isinstance(level, list | tuple | np.ndarray) else level
        return None if level is None else check_positive("noise_level", number, allow_zero=True)
    level, dims = check_array("noise_level", level, operand=True), tuple(dims)
    xp, axes = namespace(level), [axis % len(dims) for axis in gather]
    if on_host(level) and (least := float(xp.min(level))) < 0:
        raise ValueError(f"noise_level must not be negative, got {least:g}")
    batch = tuple(n for axis, n in enumerate(dims) if axis not in axes)
    if shape == batch:
        level = xp.reshape(level, tuple(1 if axis in axes else n for axis, n in enumerate(dims)))
    elif shape == (math.prod(dims),):
        level = xp.reshape(level, dims)
    elif not broadcasts(shape, dims):
        each = f", one for each gather, {batch}," if batch else ""
        raise ValueError(
            f"noise_level must be a number{each} or a map that broadcasts to {dims}, got shape "
            f"{shape}"
        )
    return namespace(like).broadcast_to(asarray_like(level, like), dims)
