"""Post-stack enhancement of a whole file."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.io.headers import Key
from pylops_dl.io.panels import Panel
from pylops_dl.survey.gathers import ByGather
from pylops_dl.survey.job import NETWORK_BYTES, Piece, Source

__all__ = ["EnhanceJob"]

_PIECE_SAMPLES = 1 << 23  # in the longest section that is enhanced whole
_CALL = ("noise_level", "check")  # the options of `enhance` that are not the operator's


class EnhanceJob(ByGather):
    """Enhance a section of any length, or a cube line by line.

    Parameters
    ----------
    source : str, os.PathLike or pylops_dl.io.TraceFile
        A SEG-Y, SU, RSF or ``.npy`` file.
    model : str, os.PathLike or torch.nn.Module, optional
        The network; by default the shipped one.
    key, sort : str or int, optional
        How traces are grouped into sections and ordered; see :func:`pylops_dl.io.gathers`. By
        default they are ordered by position; ``sort="none"`` keeps the order of the file.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.
    **options
        Options of :func:`pylops_dl.enhance`, such as `noise_level` and `merge`.

    Notes
    -----
    A section of more than eight million samples is read in overlapping pieces that share one grid
    of tiles, so that no seam can arise between them. Its end is mirrored to complete the last tile.
    """

    _advice = "choose a smaller tile (--tile)"

    def __init__(
        self,
        source: Source,
        model: Any = None,
        *,
        key: Key | None = "auto",
        sort: Key | None = None,
        dt: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(source, key, sort, dt)
        self._model, self._options = model, options
        self._longest = max(1, _PIECE_SAMPLES // self._nt)

    def __len__(self) -> int:
        return int(self._stops[-1])

    def __str__(self) -> str:
        return super().__str__().replace("gather", "section")

    @cached_property
    def _sizes(self) -> NDArray[np.int64]:
        """The traces of each section; of a long one, with those that are absent."""
        sizes = self._gathers.sizes.copy()
        for section in np.flatnonzero(sizes > self._longest).tolist():
            sizes[section] = self._panels[section].grid.size
        return sizes

    @cached_property
    def _grid(self) -> tuple[int, int, int, int]:
        """In traces: the tiles' step and overlap, and a piece's own length and its margin."""
        from pylops_dl.preconditioners.poststack.enhancer import Enhancer

        options = {name: value for name, value in self._options.items() if name not in _CALL}
        enhancer = Enhancer((self._sizes.max(), self._nt), self._model, **options)
        overlap = enhancer._overlap[0]
        step = max(1, enhancer._tile[0] - overlap)
        margin = step * math.ceil(max(overlap, enhancer._max_gap + 1) / step)
        return step, overlap, max(step * (self._longest // step), 4 * margin), margin

    @cached_property
    def _stops(self) -> NDArray[np.int64]:
        """The number of pieces up to the end of each section."""
        sizes = self._sizes
        if sizes.max() <= self._longest:
            return np.arange(1, len(sizes) + 1)
        return np.cumsum(np.where(sizes <= self._longest, 1, -(-sizes // self._grid[2])))

    def _place(self, index: int) -> tuple[int, int, int]:
        """The section of a piece, the piece's number in it, and how many pieces it has."""
        section = int(np.searchsorted(self._stops, index, "right"))
        first = int(self._stops[section - 1]) if section else 0
        return section, index - first, int(self._stops[section]) - first

    def _cut(self, index: int) -> tuple[Panel, slice]:
        """The part of its section that a piece reads, and the traces of it that are its own."""
        section, number, count = self._place(index)
        if count == 1:
            return self._panels[section], slice(None)
        _, overlap, length, margin = self._grid
        start, stop = number * length, (number + 1) * length
        first = max(0, start - margin)
        panel = self._panels[section].cut(first, stop + margin + overlap)
        return panel, slice(*np.searchsorted(panel.grid.rows, [start - first, stop - first]))

    def _panel(self, index: int) -> Panel:
        return self._cut(index)[0]

    def _piece(self, index: int) -> Piece:
        panel, own = self._cut(index)
        return Piece(panel.traces, own)

    def _name(self, index: int) -> str:
        return super()._name(self._place(index)[0])

    def _process(self, data: NDArray[Any], index: int) -> tuple[Any, None]:
        from pylops_dl.workflows.poststack.enhance import enhance

        padded = data
        if self._place(index)[2] > 1:
            step, overlap, *_ = self._grid
            padded = np.pad(data, ((0, (overlap - len(data)) % step), (0, 0)), "reflect")
        return enhance(padded, self._model, **self._options)[: len(data)], None

    def _memory(self) -> float:
        piece = min(self._gather_bytes, 1.5 * self._longest * self._trace_bytes)
        return piece * (80 if self._options.get("merge") == "median" else 10) + NETWORK_BYTES

    def _load(self) -> None:
        from pylops_dl.networks.poststack.attention_unet import AttentionUNet
        from pylops_dl.networks.weights import load

        self._model = load(self._model, expect=AttentionUNet, default="enhancer")

    def _settings(self) -> Any:
        return self._model, self._options, self._gathers, self._longest
