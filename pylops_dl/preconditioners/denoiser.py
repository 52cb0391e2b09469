"""The denoiser of wavefields, or of earth models, as a PyLops operator."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from torch import Tensor, nn

from pylops_dl.backend import Array, to_numpy, to_torch
from pylops_dl.backend.arrays import is_array
from pylops_dl.backend.checks import check_count, check_ndim
from pylops_dl.backend.devices import perhaps
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.tiling import Tiling, even_size, per_axis
from pylops_dl.networks.blind_denoiser import BlindDenoisingUNet
from pylops_dl.networks.denoiser import DenoisingUNet
from pylops_dl.networks.exact_data import alternating, unevenness, with_thresholds
from pylops_dl.networks.half_rate import halved
from pylops_dl.networks.weights import Model, borrow
from pylops_dl.preconditioners import cubes as cubing
from pylops_dl.preconditioners.network import Level, Network
from pylops_dl.preconditioners.noise_spectrum import NoiseSpectrum
from pylops_dl.preconditioners.prior import Components, Denoise, Schedule
from pylops_dl.processing.bad_traces import dead_traces
from pylops_dl.processing.gaps import fill_gaps
from pylops_dl.processing.mutes import about_mutes, live_in_cubes, live_in_gathers
from pylops_dl.processing.noise import estimate_level, has_spectrum

__all__ = ["Denoiser"]

_OVERLAP = 32
_WAVES = Schedule(first=1.5, last=0.025, memory=0.7)
#: Band-limited data show only a small part of an earth model's error. Noise that is smooth across
#: traces, such as multiples, cannot be measured, so some is always assumed.
EARTH = Schedule(first=3.0, last=0.16, margin=4.0, effort=4, memory=0.8, noisy_memory=0.8)._replace(
    fall=10, noise=0.25, damp=0.2, fit=0.25
)
#: For a network that did not learn through those ten iterations, and so needs more.
_SLOW_EARTH = EARTH._replace(first=10.0, margin=3.0, trust=1.4, fall=30, noise=0.07, damp=0.05)
#: A parameter leaves the trend that it shares by this part of its own variation, which is taken
#: to be at least the second share of the liveliest one's.
_OFF_TREND, _STEADIEST = 0.5, 0.25
#: Passes of the first guess in gaps, for a known level of noise, and for a measured spectrum.
_FILL_PASSES, _BLIND_PASSES = 32, 12
_SAMPLED, _APART = 4, 3  # gathers in which the noise is measured, and traces in a coarse step


class Denoiser(Network):
    """Remove random noise from gathers, sections or earth models: the prior of an inversion.

    ``Denoiser(dims)(x, noise_level)`` removes white noise of that standard deviation, as
    plug-and-play solvers ask, and at level zero returns `x`. The level may be one for each gather,
    or a map. Noise of any other kind is given as a `NoiseSpectrum`, and ``Denoiser(dims) @ x``
    measures that for itself. Mutes stay zero, and dead traces are filled.

    Parameters
    ----------
    dims
        Shape of the data, (..., trace, time). Leading axes are a batch. Axes of length one are
        passed over, so that the (shot, 1, time) of PyLops' blending operators is one gather.
    model
        The shipped networks for wavefields (``None``); ``"impedance"``, the one for earth
        models; a weights file; or a module. A module of your own is called as
        ``module(x, level)``, with a level for each sample.
    ndim
        With 3, the last axis before the traces holds the lines of a cube, or the shots of a line.
        The network then runs both ways, and whole missing lines are filled.
    time_axis
        The axis of `dims` that is time. Of the others, the last is the traces. It is 0 for PyLops'
        post-stack and MDC operators.
    tile
        The most traces and samples that the network sees at once.
    max_gap
        The longest run of dead traces that is filled. Longer runs stay zero.
    dtype
        The type that PyLops' solvers give their work arrays.
    name
        Name in :func:`pylops.utils.describe.describe`.

    Notes
    -----
    It is nonlinear and has no adjoint; see :func:`linearize`. Scaling the data and the level
    together scales the output.

    By default there are two networks: ``"denoiser"`` for a known level, and ``"recorded"`` for a
    spectrum. `module` is the first, and serves for everything once you have taken or replaced it.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_dl as pdl
    >>> clean = pdl.synthetics.vsp(48, 192).data
    >>> level = 0.5 * clean.std()
    >>> noisy = clean + level * np.random.default_rng(0).standard_normal(clean.shape)
    >>> D = pdl.preconditioners.Denoiser(clean.shape)
    >>> pdl.metrics.snr(clean, D(noisy, level)) > pdl.metrics.snr(clean, noisy) + 10
    True
    """

    def __init__(
        self,
        dims: Sequence[int],
        model: Model = None,
        *,
        ndim: int = 2,
        time_axis: int = -1,
        tile: int | Sequence[int] = 512,
        max_gap: int = 16,
        dtype: Any = "float32",
        name: str = "D",
    ) -> None:
        module = borrow(model, expect=DenoisingUNet, default="denoiser")
        #: An earth model has no mutes and no dead traces: a zero is a value like any other.
        self._of_waves = not getattr(module, "offset", False)
        self._mute_reach = self._max_gap = check_count("max_gap", max_gap, minimum=0)
        self._blind = (
            None
            if model is not None
            else borrow(None, expect=BlindDenoisingUNet, default="recorded")
        )
        sizes = per_axis("tile", tile, 2, minimum=1)
        super().__init__(
            module,
            dims,
            tile=sizes,
            overlap=[min(_OVERLAP, n // 4) for n in sizes],
            keep_mutes=self._of_waves,
            max_memory=2**27,
            time_axis=time_axis,
            dtype=dtype,
            name=name,
        )
        self._panel = ([1, *(n for n in self._others if n > 1)][-1], self._panel[1])
        traces = [axis for axis in range(-len(self.dims), 0) if self.dims[axis] > 1]
        traces = [axis for axis in traces if axis != self._time_axis]
        check_ndim(ndim, self.dims)
        self._axes = (*traces[1 - ndim :], self._time_axis)
        #: The lines of a cube, or one for gathers.
        self._lines = self.dims[self._axes[0]] if len(self._axes) == 3 else 1
        unrolled = (getattr(module, "recipe", None) or {}).get("unrolled")
        self.schedule = _WAVES if self._of_waves else EARTH if unrolled else _SLOW_EARTH

    def _tiling(self, shape: Sequence[int]) -> Tiling:
        sizes = map(even_size, shape[1:], self._tile, self._overlap)
        return Tiling(shape, (1, *sizes), (0, *self._overlap))

    def _cubes(self, gathers: Tensor) -> Tensor:
        return gathers.unflatten(0, (-1, self._lines))

    @property
    def _measurer(self) -> nn.Module | None:
        """The network that takes a spectrum, if there is one."""
        if isinstance(self._network, BlindDenoisingUNet):
            return self._network
        return None if self._reachable else self._blind

    def _snapshot(self, like: Tensor) -> Self:
        twin = super()._snapshot(like)
        twin._blind = None if self._reachable else self._blind
        twin._module_for(like, twin._blind)
        return twin

    def _level(self, noise_level: Any, like: Tensor) -> Any:
        if not isinstance(noise_level, NoiseSpectrum) or self._measurer is None:
            return super()._level(noise_level, like)
        noise_level._check((*self._others[:-1], *self._panel))
        return noise_level

    def _transform(self, x: Tensor, level: Level) -> Tensor:
        if isinstance(level, float) and level == 0:
            return x.clone()
        denoised = partial(self._denoised if self._lines == 1 else self._in_cubes, level=level)
        return about_mutes(denoised, self._live, x) if self._of_waves else denoised(x)

    def _denoised(self, x: Tensor, level: Level) -> Tensor:
        if level is None:
            return self._tiled(x)
        if isinstance(level, NoiseSpectrum):
            return self._with_spectrum(x, level)
        level = x.new_ones(()) * level * (recorded(x) if self._of_waves else 1)
        return self._tiled(x, level.expand_as(x), self._missing(x))

    def _in_cubes(self, x: Tensor, level: Level) -> Tensor:
        cubes, missing = self._cubes(x), self._cubes(self._missing(x))
        if perhaps(missing):
            cubes = cubing.filled(cubes, missing)
        if level is not None and not isinstance(level, NoiseSpectrum):
            levels = self._cubes((x.new_ones(()) * level).expand_as(x))
            method = cubing.in_turn if self._of_waves else cubing.both_ways
            return method(self._denoised, cubes, levels).flatten(0, 1)
        if not self._of_waves:
            return cubing.both_ways(self._denoised, cubes, None).flatten(0, 1)
        first = self._cubes(self._denoised(cubes.flatten(0, 1), level))
        return cubing.after_lines(self._denoised, cubes, first).flatten(0, 1)

    def _muted(self, y: Tensor, x: Tensor) -> Tensor:
        if self._lines == 1:
            return super()._muted(y, x)
        return y * (recorded(x) | live_in_cubes(self._cubes(x), self._max_gap).flatten(0, 1))

    def _with_spectrum(self, x: Tensor, spectrum: NoiseSpectrum) -> Tensor:
        tiling, module = self._tiling(x.shape), self._module_for(x, self._measurer)

        def one(window: tuple[slice, ...]) -> Tensor:
            scale = nonzero(self._scale(tile := x[window][None]))
            noise = spectrum._within(window, tile, scale)
            return (module(*self._filled(tile / scale, self._missing(tile), noise)) * scale)[0]

        return tiling.merge(map(one, tiling.slices))

    def _filled(self, x: Tensor, missing: Tensor | None, noise: Any) -> tuple[Any, ...]:
        """The arguments of a network of ours, with a guess in the gaps."""
        if missing is not None and self._of_waves and perhaps(missing):
            x = fill_gaps(x, missing, _FILL_PASSES if isinstance(noise, Tensor) else _BLIND_PASSES)
        return x, noise, missing

    def _missing(self, x: Tensor) -> Tensor:
        """One on dead traces."""
        return (dead_traces(x) & self._of_waves).to(x.dtype).expand_as(x)

    def first_guess(self, x: Array) -> Array | None:
        """`x` with its dead traces filled, however wide the gaps; ``None`` if it has none."""
        gathers = self._gathers(to_torch(x))
        if not (missing := self._missing(gathers)).any():
            return None
        if self._lines > 1:
            return self._like(cubing.filled(self._cubes(gathers), self._cubes(missing)), x)
        return self._like(self._tiled(gathers, 0 * gathers, missing), x)

    def for_inversion(self, seen: Array) -> Denoise:
        """The denoiser without mutes, which mirrors every second pass.

        Under a map of levels, thresholds in f-k windows make three tenths of its estimate.
        """
        passes = (
            itertools.count() if isinstance(self._network, DenoisingUNet) else itertools.repeat(0)
        )

        def denoise(x: Array, level: Any) -> Array:
            # In an estimate a zero is no mute: it may be what the data have yet to fill.
            gathers, number = self._gathers(to_torch(x)), next(passes)
            if is_array(level):
                levels = self._gathers(to_torch(level))
            else:
                levels = gathers.new_full((), level).expand_as(gathers)
            lines = partial(alternating, self._tiled, number=number)
            if self._lines > 1:
                turns = partial(cubing.in_turn, across=number % 2 == 1)
                method = turns if self._of_waves else cubing.both_ways
                y = method(lines, self._cubes(gathers), self._cubes(levels))
            elif is_array(level) and self._of_waves:
                y = with_thresholds(lines(gathers, levels), gathers, levels, number)
            else:
                y = lines(gathers, levels)
            return self._like(y, x)

        return denoise

    def level_factors(self, x: Array) -> Array | None:
        """For wavefields, factors that are higher where the waves are strong."""
        if not (self._of_waves and isinstance(self._network, DenoisingUNet)):
            return None
        return self._like(unevenness(self._gathers(to_torch(x))), x)

    def estimate_noise(self, x: Array) -> float:
        """The typical noise level of `x`. For an earth model, that of a `NoiseSpectrum`."""
        if self._of_waves:
            return super().estimate_noise(x)
        gathers = self._gathers(to_torch(x))
        gathers = gathers[:: -(-len(gathers) // _SAMPLED)]
        # Noise that neighbours share is no longer shared on every few traces of the lower band.
        coarse = halved(gathers[:, None, ::_APART])[:, 0]
        views = [gathers, *[coarse] * has_spectrum(coarse)]
        return max(float(rms(NoiseSpectrum.of(view).level)) for view in views)

    def components(self, x0: Array) -> Components | None:
        """For an earth model with an axis of two or three parameters, their trends in `x0`."""
        batch = [axis for axis in range(-len(self.dims), 0) if axis not in self._axes]
        axes = [axis for axis in batch if self.dims[axis] in (2, 3)]
        if self._of_waves or not axes or self.dims[self._time_axis] < 2:
            return None
        steps = np.diff(to_numpy(x0).real.astype(float), axis=self._time_axis)
        steps = np.moveaxis(steps, axes[0], 0).reshape(self.dims[axes[0]], -1)
        if not steps.any():
            return None
        shared = (steps := steps / np.abs(steps).max()) @ steps.T
        own = np.diag(shared).clip(_STEADIEST**2 * shared.max())
        powers, directions = np.linalg.eigh(shared + _OFF_TREND**2 * np.diag(own))
        return Components(axes[0], directions * np.sqrt(powers / powers.max()))

    def _scale(self, tiles: Tensor) -> Tensor:
        if self._of_waves:
            return super()._scale(tiles)
        return nonzero(rms(tiles[:, :1], (1, 2, 3)))

    def _predict(self, module: nn.Module, tiles: Tensor) -> Tensor:
        # The data come alone; with their level, from a solver; or with that and their gaps.
        x, *given = tiles.split(1, dim=1)
        level: Tensor | None
        if given:
            level = given[0]
        elif self._measurer is not None:
            level, module = None, self._module_for(x, self._measurer)
        elif self._of_waves:
            level = estimate_level(x) * recorded(x)
        else:
            level = estimate_level(x - x.mean((2, 3), keepdim=True), band_limited=False)
        if len(given) == 1:
            missing = None
        else:
            missing = (given[1] > 0).to(x.dtype) if given else self._missing(x)
        arguments = self._filled(x, missing, level)
        return module(*arguments[: 3 if isinstance(module, DenoisingUNet) else 2])

    def _live(self, x: Tensor) -> Tensor:
        """False in mutes and in wide gaps."""
        return live_in_gathers(x, self._max_gap)
