"""Suppression of the near-surface waves of a whole land line."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylops_dl.backend import Array, devices, reporting, to_numpy
from pylops_dl.backend.grid import Grid
from pylops_dl.io.geometry import coordinates
from pylops_dl.io.geometry.panels import LineTraces
from pylops_dl.io.reader import PathLike
from pylops_dl.survey.job import NETWORK_BYTES, ByLine, Source
from pylops_dl.survey.pieces import Piece

__all__ = ["DescatterJob"]

_PIECE_SAMPLES = 1 << 24  # that a piece writes, unless that is too few shots
_FEWEST_SHOTS = 16


class _Shots(NamedTuple):
    """One component of a line, shot by shot."""

    traces: NDArray[np.int64]
    rx: NDArray[np.float64]
    #: Where in `traces` each shot starts, and where the last one ends.
    starts: NDArray[np.int64]
    sources: NDArray[np.float64]

    @classmethod
    def of(cls, line: LineTraces) -> "_Shots":
        order, starts = _shots(line.sx, line.rx)
        return cls(line.traces[order], line.rx[order], starts, line.sx[order[starts[:-1]]])


class _Run(NamedTuple):
    """The shots of one component that a piece writes."""

    component: int
    start: int
    stop: int


class DescatterJob(ByLine):
    """Suppress the direct and scattered surface waves of a 2-D land line.

    A long line is cut into overlapping runs of shots. The network is fitted once, to the run in
    the middle, and then applied to all of them. The f-k filter measures the signal in each
    run, so it filters a little differently than on the whole line. Each component has a network of
    its own.

    Parameters
    ----------
    source : str, os.PathLike or pylops_dl.io.TraceFile
        A line in SEG-Y or SU, in any order, with its geometry in the trace headers; or an RSF or
        ``.npy`` cube of (shot, receiver, time).
    model : str, os.PathLike or torch.nn.Module, optional
        A network that is fitted already.
    save_model : str or os.PathLike, optional
        A weights file to which :meth:`run` writes the network that it fits, to the first component.
    sx, rx : array_like, optional
        A cube's source and receiver positions in metres, as in
        :func:`pylops_dl.suppress_scattering`; by default the axes of an RSF file.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.
    **options
        Options of :func:`pylops_dl.suppress_scattering`, such as `method` and `aperture`. A
        `delay` counts from the time zero of the file's headers.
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
        self._model, self._options, self._side_inputs = model, options, [model, options.get("fan")]
        self._fitted: dict[int, Any] = {}
        self._fits = model is None and options.get("method", "network") == "network"
        if save_model is not None and not self._fits:
            raise ValueError("save_model needs a fit: method='network', and no model")
        self._extra_outputs = [] if save_model is None else [save_model]
        if not self.file.has_headers:
            lines = self._lines(coordinates.cube_positions(self.file, sx, rx))
        elif sx is None and rx is None:
            lines = self._lines()
        else:
            raise ValueError(f"sx and rx are for cubes, and {self.file.path} has trace headers")
        self._components = [_Shots.of(line) for line in lines]
        self._channels = max(int(np.diff(shots.starts).max()) for shots in self._components)
        most = max(_FEWEST_SHOTS, _PIECE_SAMPLES // (self._channels * self._nt))
        self._runs = []
        for component, shots in enumerate(self._components):
            count = math.ceil(len(shots.sources) / most)
            bounds = np.linspace(0, len(shots.sources), count + 1).round().astype(int).tolist()
            self._runs += [_Run(component, *ends) for ends in pairwise(bounds)]

    def __len__(self) -> int:
        return len(self._runs)

    def __str__(self) -> str:
        shots = len(self._components[0].sources)
        return f"a line of {shots} shots in {len(self)} piece{'s' * (len(self) > 1)}"

    def _network(self, index: int) -> Any:
        return self._fitted.get(self._runs[index].component, self._model)

    def _span(self, index: int) -> tuple[_Shots, int, int]:
        """The shots that a piece reads: its own, and the neighbours that predict them."""
        from pylops_dl.solvers.scattering import fan

        component, start, stop = self._runs[index]
        shots, recipe = self._components[component], getattr(self._network(index), "recipe", {})
        reach = 1.001 * (self._options.get("aperture") or recipe.get("aperture", 0))
        ends = shots.sources[start] - reach, shots.sources[stop - 1] + reach
        first, last = np.searchsorted(shots.sources, ends)
        margin = (stop - start) // 4  # Enough for any aperture that the piece chooses itself.
        if self._options.get("fan") is not False and recipe.get("fan", True):
            first, last = first - fan.SHOTS, last + fan.SHOTS
        first, last = min(first, start - margin), max(last, stop + margin)
        return shots, max(0, first), min(len(shots.sources), last)

    def _piece(self, index: int) -> Piece:
        shots, *span = self._span(index)
        first, last, start, stop = shots.starts[[*span, *self._runs[index][1:]]]
        return Piece(shots.traces[first:last], slice(start - first, stop - first))

    def _example(self) -> NDArray[np.int64]:
        shots = self._components[0]
        middle = len(shots.sources) // 2
        return shots.traces[shots.starts[middle] : shots.starts[middle + 1]]

    def _suppress(self, data: Array, index: int, **options: Any) -> tuple[Any, Any]:
        """The result for a piece's shots, padded to one size, and where in it the traces are."""
        from pylops_dl.workflows.scattering.suppress import suppress_scattering

        shots, first, last = self._span(index)
        sizes = np.diff(shots.starts[first : last + 1])
        present = np.arange(sizes.max()) < sizes[:, None]
        cube = Grid(np.flatnonzero(present), present.size).fill(data)
        rx = np.full(present.shape, np.nan)
        rx[present] = shots.rx[shots.starts[first] : shots.starts[last]]
        options["delay"] = options.get("delay", 0.0) - self._clock.t0
        return suppress_scattering(
            cube.reshape(*present.shape, -1), self._dt, shots.sources[first:last], rx, **options
        ), present

    def _process(self, data: Array, index: int) -> tuple[Any, float | None]:
        from pylops_dl.workflows.scattering.steps import FitOptions

        spent = (*FitOptions._fields, "patch") if self._fits else ()  # The network holds these.
        options = {name: value for name, value in self._options.items() if name not in spent}
        if self._fits and self._network(index) is None:  # The fit found no surface waves.
            options = {name: value for name, value in options.items() if name != "protect"}
            options["method"] = "matched-filter"
        result, present = self._suppress(data, index, model=self._network(index), **options)
        return to_numpy(result.signal)[present], result.kept if reporting.checking() else None

    def _memory(self) -> float:
        shots = max(last - first for _, first, last in map(self._span, range(len(self))))
        return 50 * shots * self._channels * self._trace_bytes + NETWORK_BYTES

    def _load(self) -> None:
        from pylops_dl.networks.scattering import Autoencoder
        from pylops_dl.networks.weights import load

        if self._model is not None:
            self._model = load(self._model, expect=Autoencoder)

    def _prepare(self, folder: Path, *, show: bool, local: bool) -> None:
        from pylops_dl.networks import weights

        self._fitted = {}
        # The fit runs in this process, which need not have the GPUs that a cluster has.
        device = self._device if local or devices.is_usable(self._device) else "cpu"
        for component in range(len(self._components)) if self._fits else ():
            saved = folder / f"model{component}.safetensors"
            if not saved.exists():
                checkpoint = folder / f"fit{component}.safetensors"
                fitted = self._fit(component, device, checkpoint=checkpoint, show=show)
                if fitted is None:
                    continue
                weights.save(fitted, saved)
            self._fitted[component] = weights.load(saved)

    def _fit(self, component: int, device: str, **options: Any) -> Any:
        """A network fitted to the piece in the middle of a component, if that has surface waves."""
        pieces = [index for index, run in enumerate(self._runs) if run.component == component]
        index = pieces[len(pieces) // 2]
        panel = self._panel(index)
        with reporting.collected(), reporting.checks(False):  # The piece has its turn later.
            data = devices.to_device(panel.fill(self._read(panel.traces)[0]), device)
            result, _ = self._suppress(data, index, **self._options | options)
        if result.dispersion is None:
            raise ValueError(f"{self.file.path} holds only zeros where the network is fitted")
        if result.model is None and self._extra_outputs and not component:
            raise ValueError(
                f"{self.file.path} has no surface waves to speak of, so there is no model to save: "
                "give their velocity (--velocity), or leave out save_model (--save-model)"
            )
        return result.model

    def _finish(self) -> None:
        from pylops_dl.networks.weights import save

        for path in self._extra_outputs:
            save(self._network(0), path)

    def _settings(self) -> Any:
        return self._model, self._components, self._runs, self._options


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
