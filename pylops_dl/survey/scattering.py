"""Suppression of the near-surface waves of a whole land line."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylops_dl.io import geometry
from pylops_dl.io.reader import PathLike
from pylops_dl.survey.job import NETWORK_BYTES, Job, Piece, Source

__all__ = ["DescatterJob"]

_PIECE_SAMPLES = 1 << 24  # that a piece writes, unless that is too few shots
_FEWEST_SHOTS = 16


class DescatterJob(Job):
    """Suppress the direct and scattered surface waves of a 2-D land line.

    A long line is cut into overlapping runs of shots. The network is fitted once, to the run in
    the middle, and then applied to all of them.

    Parameters
    ----------
    source : str, os.PathLike or pylops_dl.io.TraceFile
        A line in SEG-Y or SU, in any order, with its geometry in the trace headers; or an RSF or
        ``.npy`` cube of (shot, receiver, time).
    model : str, os.PathLike or torch.nn.Module, optional
        A network that is fitted already.
    save_model : str or os.PathLike, optional
        A weights file to which :meth:`run` writes the network that it fits.
    sx, rx : array_like, optional
        A cube's source and receiver positions in metres, as in
        :func:`pylops_dl.suppress_scattering`; by default the axes of an RSF file.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.
    **options
        Options of :func:`pylops_dl.suppress_scattering`, such as `method` and `aperture`.
    """

    _advice = "shorten the traces, drop far offsets or narrow the aperture"

    def __init__(
        self,
        source: Source,
        model: Any = None,
        *,
        save_model: PathLike | None = None,
        sx: ArrayLike | None = None,
        rx: ArrayLike | None = None,
        dt: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(source, dt)
        self._dt = self.file._require_dt("descatter")
        self._model, self._fitted, self._options = model, None, options
        self._fits = model is None and options.get("method", "network") == "network"
        if save_model is not None and not self._fits:
            raise ValueError("save_model needs a fit: method='network', and no model")
        self._extra_outputs = [] if save_model is None else [save_model]
        if not self.file.has_headers:
            self._sx, self._rx = geometry.cube_positions(self.file, sx, rx)
        elif sx is None and rx is None:
            self._sx, self._rx = geometry.line_positions(self.file)
        else:
            raise ValueError(f"sx and rx are for cubes, and {self.file.path} has trace headers")
        self._order, self._starts = _shots(self._sx, self._rx)
        self._sources = self._sx[self._order[self._starts[:-1]]]
        self._channels = int(np.diff(self._starts).max())
        most = max(_FEWEST_SHOTS, _PIECE_SAMPLES // (self._channels * self.file.nt))
        count = math.ceil(len(self._sources) / most)
        self._bounds = np.linspace(0, len(self._sources), count + 1).round().astype(int)

    def __len__(self) -> int:
        return len(self._bounds) - 1

    def __str__(self) -> str:
        return f"a line of {len(self._sources)} shots in {len(self)} piece{'s' * (len(self) > 1)}"

    @property
    def _network(self) -> Any:
        return self._fitted if self._fits else self._model

    def _span(self, index: int) -> tuple[int, int]:
        """The shots that a piece reads: its own, and the neighbours that predict them."""
        start, stop = self._bounds[index : index + 2]
        recipe = getattr(self._network, "recipe", {})
        reach = 1.001 * (self._options.get("aperture") or recipe.get("aperture", 0))
        ends = self._sources[start] - reach, self._sources[stop - 1] + reach
        first, last = np.searchsorted(self._sources, ends)
        margin = (stop - start) // 4  # Enough for any aperture that the piece chooses itself.
        return max(0, min(first, start - margin)), min(len(self._sources), max(last, stop + margin))

    def _piece(self, index: int) -> Piece:
        first, last = self._starts[list(self._span(index))]
        start, stop = self._starts[self._bounds[index : index + 2]]
        return Piece(self._order[first:last], slice(start - first, stop - first))

    def _example(self) -> NDArray[np.int64]:
        return geometry.middle_shot(self._sx, self._rx)

    def _suppress(self, data: NDArray[Any], index: int, **options: Any) -> tuple[Any, Any]:
        """The result for a piece's shots, padded to one size, and where in it the traces are."""
        from pylops_dl.workflows.scattering.suppress import suppress_scattering

        first, last = self._span(index)
        sizes = np.diff(self._starts[first : last + 1])
        recorded = np.arange(sizes.max()) < sizes[:, None]
        cube = np.zeros((*recorded.shape, self.file.nt), data.dtype)
        rx = np.full(recorded.shape, np.nan)
        cube[recorded], rx[recorded] = data, self._rx[self._piece(index).traces]
        sx = self._sources[first:last]
        return suppress_scattering(cube, self._dt, sx, rx, **self._options | options), recorded

    def _process(self, data: NDArray[Any], index: int) -> tuple[Any, float | None]:
        result, recorded = self._suppress(data, index, model=self._network)
        return result.signal[recorded], result.kept

    def _memory(self) -> float:
        shots = max(last - first for first, last in map(self._span, range(len(self))))
        return 40 * shots * self._channels * self._trace_bytes + NETWORK_BYTES

    def _load(self) -> None:
        from pylops_dl.networks.scattering import Autoencoder
        from pylops_dl.networks.weights import load

        if self._model is not None:
            self._model = load(self._model, expect=Autoencoder)

    def _prepare(self, folder: Path, *, show: bool, local: bool) -> None:
        from pylops_dl.networks import weights

        if not self._fits:
            return
        self._fitted, saved = None, folder / "model.safetensors"
        if not saved.exists():
            index, checkpoint = len(self) // 2, folder / "fit.safetensors"
            data = self.file.read(self._piece(index).traces)
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # Pieces warn too.
                result, _ = self._suppress(data, index, checkpoint=checkpoint, show=show)
            if result.model is None:
                raise ValueError(f"{self.file.path} holds only zeros where the network is fitted")
            weights.save(result.model, saved)
        self._fitted = weights.load(saved)

    def _finish(self) -> None:
        from pylops_dl.networks.weights import save

        for path in self._extra_outputs:
            save(self._network, path)

    def _settings(self) -> Any:
        return self._model, self._sx, self._rx, self._bounds, self._options


def _shots(sx: NDArray[Any], rx: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The traces in order of shot and receiver, and where in that order each shot starts.

    A source that was fired again into the same receivers makes another shot.
    """
    order = np.lexsort((rx, sx))
    places = np.arange(len(order))
    fresh = (np.diff(sx[order], prepend=np.nan) != 0) | (np.diff(rx[order], prepend=np.nan) != 0)
    repeat = places - np.maximum.accumulate(np.where(fresh, places, 0))
    again = np.lexsort((repeat, sx[order]))
    order, repeat = order[again], repeat[again]
    starts = np.flatnonzero(
        (np.diff(sx[order], prepend=np.nan) != 0) | (np.diff(repeat, prepend=0) != 0)
    )
    return order, np.append(starts, len(order))
