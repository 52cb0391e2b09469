"""Post-stack enhancement of a whole file."""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend import Array, asarray_like, namespace
from pylops_dl.backend.checks import check_choice
from pylops_dl.backend.grid import Grid
from pylops_dl.io.geometry.cubes import Cubes
from pylops_dl.io.geometry.panels import Panel
from pylops_dl.io.headers import Key
from pylops_dl.survey.gathers import InPieces
from pylops_dl.survey.job import NETWORK_BYTES, Source

__all__ = ["EnhanceJob"]

_PIECE_SAMPLES = 1 << 23  # in the longest section that is enhanced whole
_CUBE_PIECES = 4  # times as many in a cube, whose pieces have margins on four sides
_CALL = (
    "noise_level",
    "decimation",
    "null",
    "check",
)  # the options of `enhance` that are not the operator's


class _Span(NamedTuple):
    """Along one axis: the traces that a piece reads, those it writes, and how many it enhances."""

    read: range
    own: range
    padded: int


class _Cuts(NamedTuple):
    """How one axis is cut into pieces that share one grid of tiles. All is in traces."""

    step: int
    overlap: int
    #: What a piece writes, and what more it reads before and after. All are whole steps.
    length: int
    before: int
    after: int

    def spans(self, size: int) -> list[_Span]:
        spans = []
        for start in range(0, size, self.length):
            stop = start + self.length
            read = range(max(0, start - self.before), min(size, stop + self.after + self.overlap))
            padded = len(read) + (self.overlap - len(read)) % self.step
            spans.append(_Span(read, range(start, stop), padded))
        return spans


class EnhanceJob(InPieces):
    """Enhance a section of any length, or a cube of any size.

    Parameters
    ----------
    source : str, os.PathLike or pylops_dl.io.TraceFile
        A SEG-Y, SU, RSF or ``.npy`` file.
    model : str, os.PathLike or torch.nn.Module, optional
        The network; by default the shipped one.
    ndim : int
        2 takes a cube line by line. 3 uses the neighbours in both directions.
    key, sort : str or int, optional
        How traces are grouped into sections and ordered; see :func:`pylops_dl.io.gathers`. By
        default they are ordered by position; ``sort="none"`` keeps the order of the file.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.
    **options
        Options of :func:`pylops_dl.enhance`, such as `strength` and `merge`.

    Notes
    -----
    A section of more than eight million samples, or a cube of four times that, is read in
    overlapping pieces that share one grid of tiles, so that no seam can arise between them. Its
    ends are mirrored to complete the last tiles.
    """

    _advice = "choose a smaller tile (--tile)"

    def __init__(
        self,
        source: Source,
        model: Any = None,
        *,
        ndim: int = 2,
        key: Key | None = "auto",
        sort: Key | None = None,
        dt: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(source, key, sort, dt)
        self._model, self._options, self._side_inputs = model, options, [model, options.get("blur")]
        self._ndim = check_choice("ndim", ndim, (2, 3))
        self._cubes = Cubes(self._panels) if ndim == 3 else None
        if self._cubes is not None:
            self._nt = self._cubes.clock.nt
        self._most = max(1, _PIECE_SAMPLES * (_CUBE_PIECES if self._cubes else 1) // self._nt)

    def __str__(self) -> str:
        return str(self._cubes or super().__str__().replace("gather", "section"))

    @cached_property
    def _shapes(self) -> NDArray[np.int64]:
        """The lines and traces of each stack; of a long section, with those that are absent."""
        if self._cubes is not None:
            return np.tile(self._cubes.shape, (len(self._cubes), 1))
        sizes = self._gathers.sizes.copy()
        for section in np.flatnonzero(sizes > self._most).tolist():
            sizes[section] = self._panels[section].grid.size
        return sizes[:, None]

    @property
    def _largest(self) -> tuple[int, ...]:
        return (*self._shapes.max(axis=0).tolist(), self._nt)

    @cached_property
    def _cuts(self) -> list[_Cuts]:
        from pylops_dl.preconditioners.poststack.enhancer import Enhancer

        options = {name: value for name, value in self._options.items() if name not in _CALL}
        enhancer = Enhancer(self._largest, self._model, ndim=self._ndim, **options)
        # A short axis leaves its share of the traces to the other.
        side = max(self._most ** (1 / (self._ndim - 1)), self._most / min(self._largest[:-1]))
        cuts = []
        for tile, overlap in zip(enhancer._tile[:-1], enhancer._overlap, strict=False):
            step = max(1, tile - overlap)
            margin = step * math.ceil(max(overlap, enhancer._max_gap + 1) / step)
            # What follows only shows where a wide gap ends, which is not worth a row of tiles.
            after = 0 if self._cubes else margin
            cuts.append(
                _Cuts(step, overlap, max(step * int(side // step), 3 * margin), margin, after)
            )
        return cuts

    def _spans(self, stack: int) -> list[list[_Span]]:
        """For each axis of a stack that is too large to take whole, the pieces along it."""
        return [
            cuts.spans(n) if n > cuts.length else [_Span(range(n), range(n), n)]
            for cuts, n in zip(self._cuts, self._shapes[stack].tolist(), strict=True)
        ]

    @cached_property
    def _stops(self) -> NDArray[np.int64]:
        counts = np.ones(len(self._shapes), np.int64)
        for stack in np.flatnonzero(self._shapes.prod(axis=1) > self._most).tolist():
            counts[stack] = math.prod(map(len, self._spans(stack)))
        return np.cumsum(counts)

    def _place(self, index: int) -> tuple[int, list[_Span]]:
        """The stack of a piece and, unless it is all of that, its span along each axis."""
        stack, number, count = self._among(index)
        if count == 1:
            return stack, []
        spans = self._spans(stack)
        places = np.unravel_index(number, [*map(len, spans)])
        return stack, [along[place] for along, place in zip(spans, places, strict=True)]

    def _cut(self, index: int) -> tuple[Panel, Any]:
        stack, spans = self._place(index)
        whole = (self._cubes or self._panels)[stack]
        if not spans:
            return whole, slice(None)
        places = np.array(np.unravel_index(whole.grid.rows, self._shapes[stack]))

        def within(ranges: list[range]) -> NDArray[np.bool_]:
            starts, stops = np.array([(each.start, each.stop) for each in ranges]).T[..., None]
            return np.asarray(((places >= starts) & (places < stops)).all(axis=0))

        read, own = within([span.read for span in spans]), within([span.own for span in spans])
        corner, shape = np.array([(span.read.start, len(span.read)) for span in spans]).T
        rows = np.ravel_multi_index(tuple(places[:, read] - corner[:, None]), tuple(shape))
        return whole.subset(read, Grid(np.asarray(rows), int(shape.prod()))), own[read]

    def _name(self, index: int) -> str:
        return f"piece {index + 1}" if self._cubes else super()._name(index)

    def _example(self) -> NDArray[np.int64]:
        return self._panels[len(self._panels) // 2].traces if self._cubes else super()._example()

    def _likeness(self, index: int) -> Hashable:
        return index if self._cubes else None

    def _process(self, data: Array, index: int) -> tuple[Array, None]:
        from pylops_dl.workflows.poststack.enhance import enhance

        xp, (_, spans) = namespace(data), self._place(index)
        shape = [len(span.read) for span in spans] or (
            self._cubes.shape if self._cubes else data.shape[:-1]
        )
        stack = padded = xp.reshape(data, (*shape, data.shape[-1]))
        for axis, span in enumerate(spans):
            if more := span.padded - len(span.read):
                mirrored = np.pad(np.arange(len(span.read)), (0, more), "reflect")
                padded = xp.take(padded, asarray_like(mirrored, data), axis=axis)
        enhanced = enhance(padded, self._model, ndim=self._ndim, **self._options)
        return xp.reshape(enhanced[tuple(map(slice, stack.shape))], data.shape), None

    def _memory(self) -> float:
        traces = min(self._shapes.prod(axis=1).max(), 1.5 * self._most)
        if self._cubes and traces > self._most:
            traces = math.prod(max(span.padded for span in along) for along in self._spans(0))
        copies = 10 * 8 ** (self._ndim - 1) if self._options.get("merge") == "median" else 7
        return float(copies * traces * self._trace_bytes + NETWORK_BYTES)

    def _load(self) -> None:
        from pylops_dl.preconditioners.poststack.enhancer import enhancer_for

        self._weights = enhancer_for(self._largest, self._ndim, self._model)
        # The pieces of a stack share its network and its sampling, or there would be seams.
        if self._model is not None or len(self) > len(self._shapes):
            self._model = self._weights

    def _settings(self) -> Any:
        return self._weights, self._options, self._gathers, self._most, self._ndim
