"""Seismic interferometry on a 2-D line: virtual traces, and surface waves predicted from them."""

import math
from typing import Any, NamedTuple

import numpy as np

from pylops_dl.backend import Array, Constant, asarray_like, namespace, real_dtype, to_numpy
from pylops_dl.backend.checks import check_array, check_choice, check_dt, check_positive
from pylops_dl.backend.gain import nonzero, peak, rms
from pylops_dl.backend.spectral import Spectrum, matmul
from pylops_dl.operators.base import Operator
from pylops_dl.operators.scattering.stations import ReceiverStations

__all__ = ["InterferometricDeconvolution", "SourceReceiverInterferometry"]

METHODS = ("deconvolution", "least-squares", "correlation", "coherence")
_SIDES = {"both": 0, "left": -1, "right": 1}


class _Stack(NamedTuple):
    """The inner integral at each frequency: ``V = after * ((before * X) @ kernel.H)``."""

    before: Array
    kernel: Array
    after: Array
    #: The traces that take part, (point, station), and how many each pair of points shares.
    used: np.ndarray
    fold: np.ndarray


class _LineSpectra:
    """A line as spectra (frequency, point, station).

    The points are the sources or receivers between which virtual traces are made. The stations
    are the others, which the inner integral sums over.
    """

    def __init__(
        self,
        data: Array,
        dt: float,
        sx: Any,
        rx: Any,
        between: str,
        band: tuple[float, float] | None,
        aperture: float | None,
    ) -> None:
        self._swap = check_choice("between", between, ("sources", "receivers")) == "receivers"
        self._spread, self._nt = ReceiverStations(sx, rx, data.shape), data.shape[-1]
        self.spectrum = Spectrum.padded(2 * self._nt - 1, check_dt(dt), band)
        points, stations = (self._spread.sx, self._spread.stations)[:: -1 if self._swap else 1]
        self.offsets = stations - points[:, None]
        self.distances = np.abs(points - points[:, None])
        limit = np.inf if aperture is None else check_positive("aperture", aperture)
        self._near = self.distances <= limit * (1 + 1e-6)

    def _gathers(self, x: Array) -> Array:
        grid = self._spread.to_grid(x)
        return namespace(x).permute_dims(grid, (1, 0, 2)) if self._swap else grid

    def forward(self, x: Array) -> Array:
        return self.spectrum.forward(self._gathers(x))

    def inverse(self, spectra: Array) -> Array:
        grid = self.spectrum.inverse(spectra.mT if self._swap else spectra, self._nt)
        return self._spread.from_grid(grid)

    def stack(self, data: Array, side: int, method: str, water_level: float) -> _Stack:
        """The inner integral over the live stations on one `side` of both points (0: all)."""
        check_choice("method", method, METHODS)
        water_level = check_positive("water_level", water_level)
        xp = namespace(data)
        live = to_numpy(self._gathers(peak(data, -1)))[..., 0] > 0
        used = live & (side * self.offsets >= 0)
        fold = (used.astype(float) @ used.T) * self._near
        mask = asarray_like(used.astype(float), data)
        gathers = self._gathers(data)
        # In this unit, the mean power of the live traces' spectra is one.
        unit = nonzero(rms(gathers)) * math.sqrt(self._nt / (live.mean() or 1))
        gathers = gathers / unit
        kernel = self.spectrum.forward(gathers) * mask
        floor = water_level * xp.sum(gathers**2, axis=-1)
        power = xp.real(kernel) ** 2 + xp.imag(kernel) ** 2 + floor * mask
        before, after = mask / unit, asarray_like((fold > 0) / np.maximum(fold, 1), data)
        if method == "deconvolution":
            kernel = kernel / nonzero(power)
        elif method == "least-squares":
            after = asarray_like((fold > 0) * 1.0, data) / nonzero(xp.matmul(mask, power.mT))
        elif method == "coherence":
            kernel, before = kernel / xp.sqrt(nonzero(power)), before / xp.sqrt(nonzero(power))
        return _Stack(before, kernel, after, used, fold)


class InterferometricDeconvolution(Operator):
    r"""Virtual traces between pairs of sources, or of receivers.

    It maps (ns, nr, nt) to (n, n, 2 nt - 1), with lag zero at the centre. ``Op @ data`` holds, at
    ``[a, b]``, the filter that turns the gather of point `b` into that of point `a`.

    Parameters
    ----------
    data
        The line (ns, nr, nt) that makes the kernel. Dead traces are left out of every sum.
    dt
        Sampling interval, in seconds.
    sx
        Source positions (ns), in metres.
    rx
        Receiver positions in metres: (nr), or (ns, nr) for a spread that rolls. NaN marks a
        missing trace.
    between
        ``"sources"``: the points are the shots, and the sum is over receivers. ``"receivers"``:
        the points are the receiver stations in rising order, and the sum is over shots.
    method
        ``"deconvolution"``, ``"least-squares"``, ``"correlation"`` or ``"coherence"``.
    side
        Sum over the stations to the ``"left"`` (lower positions) or ``"right"`` of both points, or
        over all (``"both"``), which gives each arrival at positive and negative lag.
    water_level
        Added to each trace's power spectrum before dividing by it, as a share of its mean.
    band
        ``(fmin, fmax)`` in Hz; by default all frequencies.
    aperture
        Points farther apart than this, in metres, get no trace. By default all pairs do.
    name
        Name in :func:`pylops.utils.describe.describe`.

    Attributes
    ----------
    fold : numpy.ndarray
        The number of terms in each virtual trace, (n, n).

    Notes
    -----
    With :math:`G` the data, :math:`X` the operand and :math:`\langle\cdot\rangle` the mean over
    the stations :math:`y` that both points share, the four methods give :math:`V_{ab}(\omega)` as

    .. math::
        \left\langle \frac{X_{ay} G_{by}^*}{P_{by}} \right\rangle, \quad
        \frac{\langle X_{ay} G_{by}^* \rangle}{\langle P_{by} \rangle}, \quad
        \frac{\langle X_{ay} G_{by}^* \rangle}{\bar P}, \quad
        \left\langle \frac{X_{ay} G_{by}^*}{\sqrt{P_{ay} P_{by}}} \right\rangle .

    :math:`P = |G|^2 + \epsilon`, and :math:`\bar P` is the mean power of the line. The first is
    the inner integral of equation 2 in Hou et al. (2026). All are linear in :math:`X`, because
    :math:`P` comes from `data`. Where the forward correlates the operand with the weighted data,
    the adjoint convolves the virtual traces with them: :math:`X_{ay} = \sum_b V_{ab} G_{by}`, with
    the same weights.
    """

    def __init__(
        self,
        data: Array,
        dt: float,
        sx: Any,
        rx: Any,
        *,
        between: str = "sources",
        method: str = "deconvolution",
        side: str = "both",
        water_level: float = 0.01,
        band: tuple[float, float] | None = None,
        aperture: float | None = None,
        name: str = "I",
    ) -> None:
        data = check_array("data", data, ndim=3, axes="(shot, receiver, time)")
        self._line = line = _LineSpectra(data, dt, sx, rx, between, band, aperture)
        stack = line.stack(data, _SIDES[check_choice("side", side, _SIDES)], method, water_level)
        nt = data.shape[-1]
        centre = asarray_like(line.spectrum.delay(nt - 1)[:, None, None], data)
        self._factors = [Constant(a) for a in (stack.before, stack.kernel, stack.after * centre)]
        self.fold = stack.fold.astype(int)
        dimsd = (*self.fold.shape, 2 * nt - 1)
        super().__init__(dtype=real_dtype(data), dims=tuple(data.shape), dimsd=dimsd, name=name)

    def _forward(self, x: Array) -> Array:
        before, kernel, after = (factor.like(x) for factor in self._factors)
        virtual = after * matmul(before * self._line.forward(x), kernel, adjoint_b=True)
        return self._line.spectrum.inverse(virtual, self.dimsd[-1])

    def _backward(self, y: Array) -> Array:
        before, kernel, after = (factor.like(y) for factor in self._factors)
        virtual = namespace(y).conj(after) * self._line.spectrum.forward(y)
        return self._line.inverse(before * matmul(virtual, kernel))


class SourceReceiverInterferometry(Operator):
    r"""Each gather rebuilt from its neighbours, which predicts direct and scattered surface waves.

    It maps (ns, nr, nt) to the same shape, and ``Op @ data`` is the prediction. Waves that travel
    along the line add in phase; reflections do not.

    Parameters
    ----------
    data, dt, sx, rx, between, method, water_level, band, name
        As in :class:`InterferometricDeconvolution`, whose virtual traces are the kernel.
    aperture
        A gather is rebuilt from those within this distance, in metres; by default from all. Less
        than a wavelength of the surface waves lets reflections into the prediction.
    split
        Treat the two sides of each source apart. Summing over both adds acausal events.

    Notes
    -----
    Equation 2 of Hou et al. (2026), or equation 1 with ``method="correlation"``, as a mean:

    .. math:: Y_{ay}(\omega) = \frac{\sum_{b \ne a} n_{ab} V_{ab}(\omega) X_{by}(\omega)}
                                    {\sum_{b \ne a} n_{ab}}

    Here :math:`n_{ab}` is the fold of the virtual trace :math:`V_{ab}`, and the sums take the
    gathers :math:`b` that are live at :math:`y`. No gather predicts itself, nor a repeat of
    itself. Dead traces, and those with no neighbour, come out as zeros. The adjoint correlates
    with the virtual traces, under the same weights: :math:`X_{by} = \sum_a V_{ab}^* Y_{ay}`.
    """

    def __init__(
        self,
        data: Array,
        dt: float,
        sx: Any,
        rx: Any,
        *,
        between: str = "sources",
        method: str = "deconvolution",
        split: bool = True,
        water_level: float = 0.01,
        band: tuple[float, float] | None = None,
        aperture: float | None = None,
        name: str = "S",
    ) -> None:
        data = check_array("data", data, ndim=3, axes="(shot, receiver, time)")
        self._line = line = _LineSpectra(data, dt, sx, rx, between, band, aperture)
        spectra = line.forward(data)
        self._sides, total = [], np.zeros(line.offsets.shape)
        for side in (-1, 1) if split else (0,):
            stack = line.stack(data, side, method, water_level)
            fold = stack.fold * (line.distances > 0)
            virtual = stack.after * matmul(stack.before * spectra, stack.kernel, adjoint_b=True)
            self._sides.append(
                (Constant(virtual * asarray_like(fold, data)), Constant(stack.used * 1.0))
            )
            total += stack.used * (fold @ stack.used)
        self._mean = Constant(1 / np.maximum(total, 1))
        dims = tuple(data.shape)
        super().__init__(dtype=real_dtype(data), dims=dims, dimsd=dims, name=name)

    def _forward(self, x: Array) -> Array:
        return self._line.inverse(self._mean.like(x) * self._convolve(self._line.forward(x), False))

    def _backward(self, y: Array) -> Array:
        return self._line.inverse(self._convolve(self._mean.like(y) * self._line.forward(y), True))

    def _convolve(self, spectra: Array, adjoint: bool) -> Array:
        sides = ((virtual.like(spectra), used.like(spectra)) for virtual, used in self._sides)
        first, *rest = (used * matmul(V, used * spectra, adjoint_a=adjoint) for V, used in sides)
        return sum(rest, first)
