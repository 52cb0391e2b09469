"""Removal of the noise of a whole file."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend import Array, reporting
from pylops_dl.backend.checks import check_positive
from pylops_dl.io.geometry.panels import Panel
from pylops_dl.io.headers import Key
from pylops_dl.survey.gathers import InPieces
from pylops_dl.survey.job import NETWORK_BYTES, Source

__all__ = ["DenoiseJob"]

_PIECE_SAMPLES = 1 << 22  # in the largest gather that is denoised whole
_FEWEST, _MARGIN = 96, 12  # traces that a piece writes, and that it reads to either side


class DenoiseJob(InPieces):
    """Denoise every gather or section of a file.

    Parameters
    ----------
    source : str, os.PathLike or pylops_dl.io.TraceFile
        Any file that :func:`pylops_dl.io.open` takes.
    model : str, os.PathLike or torch.nn.Module, optional
        The network; by default the shipped one.
    noise_level : float, optional
        The noise's standard deviation; by default the noise is measured in each gather.
    common_mode : bool, optional
        Remove what all the channels share; by default in DAS files.
    decimation : int, optional
        As in :func:`pylops_dl.denoise`.
    key, sort : str or int, optional
        How traces are grouped and ordered; see :func:`pylops_dl.io.gathers`.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.

    Notes
    -----
    A gather of more than four million samples is read in overlapping runs of traces. Its common
    mode is still that of all its channels.
    """

    def __init__(
        self,
        source: Source,
        model: Any = None,
        *,
        noise_level: float | None = None,
        common_mode: bool | None = None,
        decimation: int | None = None,
        key: Key | None = "auto",
        sort: Key | None = None,
        dt: float | None = None,
    ) -> None:
        super().__init__(source, key, sort, dt)
        if noise_level is not None:
            noise_level = check_positive("noise_level", noise_level, allow_zero=True)
        self._model, self._level, self._side_inputs = model, noise_level, [model]
        self._options: dict[str, Any] = {} if decimation is None else {"decimation": decimation}
        self._by_default = common_mode is None and self.file.format == "das"
        self._common_mode = self._by_default or bool(common_mode)
        self._most = max(_FEWEST, _PIECE_SAMPLES // self._nt)
        self._shared: tuple[int, Any] | None = None

    @cached_property
    def _stops(self) -> NDArray[np.int64]:
        return np.cumsum(-(-self._gathers.sizes // self._most))

    def _cut(self, index: int) -> tuple[Panel, Any]:
        gather, number, count = self._among(index)
        whole = self._panels[gather]
        if count == 1:
            return whole, slice(None)
        start, stop = (n * whole.grid.size // count for n in (number, number + 1))
        part = whole.between(first := max(0, start - _MARGIN), stop + _MARGIN)
        return part, (part.grid.rows >= start - first) & (part.grid.rows < stop - first)

    def _common(self, gather: int) -> Any:
        """The common mode of a gather that is too large to hold. The last one is kept."""
        import torch

        from pylops_dl.processing.fibre import GROUPS, common_of, stacked
        from pylops_dl.workflows.intake import Intake

        def stack(start: int, stop: int) -> torch.Tensor:
            part = whole.between(start, min(stop, start + self._most))
            data = part.fill(self._read(part.traces, part.dead)[0])
            return stacked(torch.from_numpy(Intake("data", data).data))

        if (kept := self._shared) is None or kept[0] != gather:
            whole = self._panels[gather]
            edges = np.linspace(0, whole.grid.size, GROUPS + 1).astype(int).tolist()
            with reporting.collected():  # The pieces say what there is to say of the samples.
                stacks = torch.stack([*map(stack, edges, edges[1:])])
            kept = self._shared = gather, common_of(stacks)[None].numpy()
        return kept[1]

    def _process(self, data: Array, index: int) -> tuple[Any, None]:
        from pylops_dl.workflows.denoise import denoise

        gather, _, count = self._among(index)
        common = self._common(gather) if self._common_mode and count > 1 else self._common_mode
        if self._by_default:
            reporting.note("a DAS file, so --common-mode is on")
        return denoise(data, self._level, self._model, common_mode=common, **self._options), None

    def _memory(self) -> float:
        traces = min(int(self._gathers.sizes.max()), self._most + 2 * _MARGIN)
        return 8 * traces * self._trace_bytes + NETWORK_BYTES

    def _load(self) -> None:
        from pylops_dl.networks.denoiser import DenoisingUNet
        from pylops_dl.networks.weights import load

        shipped = "recorded" if self._level is None else "denoiser"
        self._weights = load(self._model, expect=DenoisingUNet, default=shipped)
        self._model = None if self._model is None else self._weights

    def _settings(self) -> Any:
        further = [*self._options.values(), *["common mode"] * self._common_mode]
        return self._weights, self._level, self._gathers, *further
