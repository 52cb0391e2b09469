"""Jobs that take a file gather by gather."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend import Array
from pylops_dl.io.geometry.grouping import gathers
from pylops_dl.io.geometry.panels import Panel, Panels
from pylops_dl.io.geometry.roles import Roles
from pylops_dl.io.headers import Headers, Key
from pylops_dl.survey.job import SAMPLED, Job, Source
from pylops_dl.survey.pieces import Piece

__all__ = ["GatherJob"]

_BATCH_SAMPLES = 1 << 17  # in the small gathers that are processed together


class ByGather(Job):
    """A job whose pieces are the gathers of the file, each component as a regular panel."""

    def __init__(self, source: Source, key: Key | None, sort: Key | None, dt: float | None) -> None:
        super().__init__(source, dt)
        self._panels = Panels(self.file, key, sort)
        self._gathers, self._roles = self._panels.gathers, self._panels.roles
        if not self.file.has_headers:
            self._advice = "split the file into smaller gathers"

    def __len__(self) -> int:
        return len(self._gathers)

    def __str__(self) -> str:
        count = len(self._roles.components)
        return f"{self._gathers}" + f", in {count} components" * (count > 1)

    def _piece(self, index: int) -> Piece:
        return Piece(self._panel(index).traces)

    def _panel(self, index: int) -> Panel:
        return self._panels[index]

    def _name(self, index: int) -> str:
        return self._panels.name(index)

    @cached_property
    def _batch(self) -> int:
        # A short file keeps enough batches for its checks, its progress bar and its workers.
        fit = _BATCH_SAMPLES // (int(self._gathers.sizes.max()) * self._nt)
        return max(1, min(fit, len(self) // SAMPLED))

    @cached_property
    def _nt(self) -> int:
        return self._panels.longest()

    @property
    def _gather_bytes(self) -> int:
        return int(self._gathers.sizes.max()) * self._trace_bytes


class InPieces(ByGather):
    """A job that cuts a large gather or stack into overlapping pieces."""

    def __len__(self) -> int:
        return int(self._stops[-1])

    @cached_property
    def _stops(self) -> NDArray[np.int64]:
        """The number of pieces up to the end of each gather."""
        raise NotImplementedError

    def _likeness(self, index: int) -> Hashable:
        return None

    def _among(self, index: int) -> tuple[int, int, int]:
        """The gather of a piece, its number among that gather's pieces, and their count."""
        gather = int(np.searchsorted(self._stops, index, "right"))
        first = int(self._stops[gather - 1]) if gather else 0
        return gather, index - first, int(self._stops[gather]) - first

    def _cut(self, index: int) -> tuple[Panel, Any]:
        """The part of its gather that a piece reads, and the traces of it that are its own."""
        raise NotImplementedError

    def _panel(self, index: int) -> Panel:
        return self._cut(index)[0]

    def _piece(self, index: int) -> Piece:
        panel, own = self._cut(index)
        return Piece(panel.traces, own)

    def _name(self, index: int) -> str:
        return super()._name(self._among(index)[0])


class GatherJob(Job):
    """Apply your own function to every gather of a file, with all its traces as they are stored.

    Parameters
    ----------
    source : str, os.PathLike or pylops_dl.io.TraceFile
        A SEG-Y, SU, RSF or ``.npy`` file.
    function : callable
        Called with a gather, ``(traces, samples)``, and its :class:`~pylops_dl.io.Headers`. It
        returns an array of the same shape. On Dask it goes to each worker once. If :meth:`run` is
        given a GPU, the gather is a CuPy array on it.
    key, sort : str or int, optional
        How traces are grouped and ordered; see :func:`pylops_dl.io.gathers`.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.
    tag : str, optional
        Your name for `function` and its settings. A run resumes one that was interrupted only if
        both have the same tag, since nothing else shows that the function is unchanged.
    """

    _checked = False  # It could cost more than the function, which need not remove noise at all.
    _finds_nulls = False

    def __init__(
        self,
        source: Source,
        function: Callable[[NDArray[Any], Headers], Any],
        *,
        key: Key | None = "auto",
        sort: Key | None = None,
        dt: float | None = None,
        tag: str | None = None,
    ) -> None:
        super().__init__(source, dt)
        self._gathers, self._roles = gathers(self.file, key, sort=sort), Roles.plain(self.file)
        self._function, self._tag = function, tag

    def __len__(self) -> int:
        return len(self._gathers)

    def __str__(self) -> str:
        return str(self._gathers)

    def _piece(self, index: int) -> Piece:
        return Piece(self._gathers[index])

    def _process(self, data: Array, index: int) -> tuple[Any, None]:
        # A copy, so that a function that works in place does not spoil the noise.
        result = self._function(1 * data, self.file.headers(self._gathers[index]))
        if (shape := getattr(result, "shape", result)) != data.shape:
            raise ValueError(f"function must return an array of shape {data.shape}, got {shape}")
        return result, None

    def _memory(self) -> float:
        return 5 * int(self._gathers.sizes.max()) * self._trace_bytes

    def _settings(self) -> Any:
        return None if self._tag is None else (self._tag, self._gathers)
