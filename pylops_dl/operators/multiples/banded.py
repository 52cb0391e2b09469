"""Prediction of multiples from one side of the offsets: the band, not the square."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pylops_dl.backend import (
    Array,
    Constant,
    asarray_like,
    device,
    namespace,
    pad,
    real_dtype,
    take,
    to_numpy,
)
from pylops_dl.backend.checks import check_array, check_count
from pylops_dl.backend.cpu import Packing
from pylops_dl.backend.devices import roominess
from pylops_dl.backend.spectral import packed_product
from pylops_dl.operators.multiples.base import Prediction
from pylops_dl.operators.multiples.bounce import Bounce, Shots, ramp

__all__ = ["BandedPrediction"]

#: Stations of padding for the obliquity, whose response is about a wavelength long.
_MARGIN = 16
#: Samples of the wavefield that are transformed at once.
_SECTION = 1 << 19


class BandedBounce(Bounce):
    """A symmetric, banded kernel, for the gathers of `shots`.

    `data` is (station, offset, time). A gather's offsets run from ``-behind`` to the longest.
    """

    def __init__(
        self,
        data: Array,
        length: int,
        *,
        shots: np.ndarray,
        behind: int,
        taper: int = 0,
        **options: Any,
    ) -> None:
        stations, offsets, nt = data.shape
        super().__init__(nt, length, **options)
        self.shots, self.offsets = shots, np.arange(-behind, offsets)
        taper = check_count("taper", taper, minimum=0)
        self.settings |= {"behind": behind, "taper": taper}
        self._taper = ramp((self.offsets + behind + 1) / (taper + 1))
        self._taper *= ramp((offsets - self.offsets) / (min(taper, offsets // 2) // 3 + 1))
        station, offset = np.indices((stations, offsets))
        needed = (station + offset < shots.max() + offsets) & (station >= shots.min() - behind)
        #: Where each (station, offset) is stored. Column zero of the kernel holds zeros.
        self._columns = np.cumsum(needed).reshape(stations, offsets) * needed
        self._kernel = Constant(self._transform(data))

    def _sections(self, like: Array) -> Iterator[tuple[slice, np.ndarray, slice]]:
        """Blocks of stations, the traces in each that the shots need, and their columns."""
        used = np.flatnonzero(self._columns.any(axis=1))
        step = max(1, _SECTION * roominess(like) // (self._columns.shape[1] * self.nt))
        for first in range(used[0], used[-1] + 1, step):
            stations = slice(first, min(first + step, used[-1] + 1))
            rows = np.flatnonzero(columns := self._columns[stations].ravel())
            yield stations, rows, slice(int(columns[rows[0]]), int(columns[rows[-1]]) + 1)

    def _transform(self, data: Array) -> Array:
        """The (frequency, column) spectra of the traces that the shots need."""
        xp, shape = namespace(data), (self.spectrum.count, int(self._columns.max()) + 1)
        dtype = getattr(xp, np.result_type(real_dtype(data), np.complex64).name)
        kernel = xp.zeros(shape, dtype=dtype, device=device(data))
        for stations, rows, columns in self._sections(data):
            traces = xp.reshape(data[stations, ...], (-1, self.nt))
            kernel[:, columns] = self.spectrum.forward(take(traces, rows))
        return kernel

    def wavefield(self) -> Array:
        """The kernel as (station, offset, time)."""
        xp, kernel = namespace(self._kernel.value), self._kernel.value
        dtype = getattr(xp, real_dtype(kernel).name)
        data = xp.zeros((*self._columns.shape, self.nt), dtype=dtype, device=device(kernel))
        for stations, _, columns in self._sections(kernel):
            traces = self.spectrum.inverse(kernel[:, columns], self.nt)
            data[stations, ...] = take(traces, (self._columns[stations] - columns.start).clip(-1))
        return data

    def correct(self, response: Array, profile: np.ndarray) -> None:
        """Add to the kernel itself times a (frequency, 1) `response` and a `profile` by offset."""
        kernel, profile = self._kernel.value, profile[self.offsets >= 0]
        for _, rows, columns in self._sections(kernel):
            kernel[:, columns] *= 1 + response * asarray_like(profile[rows % len(profile)], kernel)
        self._kernel = Constant(kernel)

    def _stored(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The column of the trace between two stations."""
        station, offset = np.minimum(one, other), np.abs(one - other)
        stations, offsets = self._columns.shape
        inside = (station >= 0) & (station < stations) & (offset < offsets)
        return self._columns[station * inside, offset * inside] * inside

    def _runs(self, stations: np.ndarray) -> Iterator[slice]:
        """Runs of shots that are close enough for their dense block to be mostly band."""
        first = 0
        while first < len(stations):
            stop = int(np.searchsorted(stations, stations[first] + len(self.offsets) / 2))
            yield slice(first, stop)
            first = stop

    def product(
        self,
        spectra: Array,
        shots: Shots,
        obliquity: float,
        adjoint: bool,
        profile: np.ndarray | None = None,
    ) -> Array:
        """As in `Bounce`. A `profile` weights the kernel at each of the `offsets`."""
        stations = self.shots[shots]
        parts = [
            self._block_product(spectra[:, run, :], stations[run], obliquity, adjoint, profile)
            for run in self._runs(stations)
        ]
        return parts[0] if len(parts) == 1 else namespace(spectra).concat(parts, axis=1)

    def _block_product(
        self,
        spectra: Array,
        stations: np.ndarray,
        obliquity: float,
        adjoint: bool,
        profile: np.ndarray | None,
    ) -> Array:
        """Unpack neighbouring shots and their part of the band, multiply, and pack again."""
        xp, (count, shots, width) = namespace(spectra), spectra.shape
        kernel, taper = self._kernel.like(spectra), asarray_like(self._taper, spectra)
        surface = np.arange(stations[0] + self.offsets[0], stations[-1] + self.offsets[-1] + 1)
        n = len(surface)
        packed = (
            (n * np.arange(shots) + stations - stations[0])[:, None] + np.arange(width)
        ).ravel()
        unpacked = np.zeros(shots * n, int)
        unpacked[packed] = 1 + np.arange(shots * width)
        packing = Packing(
            unpacked.reshape(shots, n), self._stored(surface[:, None], surface), packed
        )
        distance = np.abs(surface[:, None] - surface)
        weights = None if profile is None else np.interp(distance, self.offsets, profile)
        if self._aperture is not None:
            weights = self._within_aperture(distance) * (1 if weights is None else weights)

        if not adjoint:
            spectra = self._oblique(spectra * taper, obliquity, margin=_MARGIN)
        spectra = pad(xp.reshape(spectra, (count, -1)), [(1, 0)])
        found = packed_product(spectra, kernel, packing, weights, adjoint)
        found = xp.reshape(found, (count, shots, width))
        return self._oblique(found, obliquity, margin=_MARGIN) * taper if adjoint else found


class BandedPrediction(Prediction):
    r"""Free-surface multiples from primaries, on a line much longer than its spread.

    It is :class:`MultiplePrediction` for reciprocal data whose offsets are limited. Memory and
    time grow with the length of the line, not with its square and its cube.

    Parameters
    ----------
    data
        One side of the recorded wavefield, ``(station, offset, time)``: ``data[x, k]`` is the
        trace between stations ``x`` and ``x + k``, from zero offset on.
        :class:`~pylops_dl.processing.StationGrid` makes it of a streamer line.
    surface
        The surface operator, as in :class:`MultiplePrediction`.
    shots
        The stations, in increasing order, of the gathers on which it acts; by default all.
    behind
        Negative offsets in each gather; by default as many as there are positive ones. The
        operator maps gathers of shape ``(shot, behind + offset, time)`` to the same.
    taper
        Stations at the negative end of each gather over which the sum fades out. At the far end,
        where bounce points still matter, it fades over a third as many.
    name
        Name of the operator in :func:`pylops.utils.describe.describe`.
    **settings
        ``dt``, ``dx``, ``band``, ``obliquity``, ``velocity``, ``aperture`` and ``length``, as in
        :class:`MultiplePrediction`. The ``settings`` of
        :func:`~pylops_dl.estimate_line_primaries` can be given whole.

    Notes
    -----
    At each frequency in `band`, with the taper :math:`w`, the obliquity :math:`C` (a real,
    symmetric filter along each gather) and :math:`P(x, r) = P(r, x)`,

    .. math::
        M(s, r) = a \sum_x \big[ C w P_0 \big](s, x) \, P(x, r).

    The adjoint is

    .. math::
        \hat P_0(s, x) = a^* w \, C \sum_r M(s, r) \, P^*(x, r).

    Only the spectra of one side are stored. For each run of neighbouring shots, their part of the
    band is unpacked to a dense block, a few frequencies at a time.

    Examples
    --------
    >>> import numpy as np
    >>> from pylops_dl.operators import BandedPrediction
    >>> data = np.ones((100, 8, 50), "float32")
    >>> BandedPrediction(data, shots=range(0, 100, 2), behind=3).dims
    (50, 11, 50)
    """

    _bounce: BandedBounce

    def __init__(
        self,
        data: Array,
        surface: Array | None = None,
        *,
        shots: Array | None = None,
        behind: int | None = None,
        taper: int = 0,
        name: str = "B",
        **settings: Any,
    ) -> None:
        data = check_array("data", data, ndim=3, axes="(station, offset, time)")
        stations, offsets, nt = data.shape
        length, settings = self._prepared(data, surface, settings)
        behind = offsets - 1 if behind is None else check_count("behind", behind, minimum=0)
        shots = _check_shots(shots, stations)
        self._bounce = BandedBounce(
            data,
            length,
            shots=shots,
            behind=behind,
            taper=taper,
            **settings,
        )
        shape = (len(shots), behind + offsets, nt)
        super().__init__(dtype=real_dtype(data), dims=shape, dimsd=shape, name=name)

    @property
    def shots(self) -> np.ndarray:
        """The station of each gather."""
        return self._bounce.shots.copy()

    @property
    def data(self) -> Array:
        """The wavefield, made anew from its spectra: in `band`, and where the shots need it."""
        return self._bounce.wavefield()


def shot_gathers(wavefield: Array, shots: np.ndarray, behind: int) -> Array:
    """The (shot, behind + offset, time) gathers in a (station, offset, time) `wavefield`."""
    _, count, nt = wavefield.shape
    offsets = np.arange(-behind, count)
    stations = shots[:, None] + np.minimum(offsets, 0)
    rows = np.where((stations >= 0) & (-offsets < count), stations * count + np.abs(offsets), -1)
    return take(namespace(wavefield).reshape(wavefield, (-1, nt)), rows)


def _check_shots(shots: Array | None, stations: int) -> np.ndarray:
    shots = np.arange(stations) if shots is None else to_numpy(shots)
    whole = shots.ndim == 1 and shots.size and shots.dtype.kind in "iu"
    if not (whole and np.all(np.diff(shots.astype(int), prepend=-1, append=stations) > 0)):
        raise ValueError(
            f"shots must be increasing integers from 0 to {stations - 1}, got {shots!r}"
        )
    return shots.astype(int)
