"""A process run over a whole file, piece by piece."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

import pylops_dl
from pylops_dl.backend import to_numpy
from pylops_dl.backend.checks import check_count, check_positive
from pylops_dl.io import reader, samples
from pylops_dl.io.grouping import gathers
from pylops_dl.io.headers import Headers, Key
from pylops_dl.io.reader import PathLike
from pylops_dl.io.tracefile import TraceFile
from pylops_dl.io.writer import Writer, check_destination
from pylops_dl.survey import memory
from pylops_dl.survey.progress import fingerprint, track

__all__ = ["GatherJob", "Job", "Outcome"]

_WORKER_BYTES = 200e6  # an idle Dask worker
NETWORK_BYTES = 600e6  # torch itself, and the activations of a batch of tiles

#: A path, or a file that :func:`pylops_dl.io.open` has looked at.
Source = PathLike | TraceFile


class Piece(NamedTuple):
    """The traces that are read together, and which of them this piece writes."""

    traces: NDArray[np.int64]
    own: slice | NDArray[np.bool_] = slice(None)


class Outcome(NamedTuple):
    """What :meth:`Job.run` did."""

    #: The gathers, or pieces of a section or line, in the file.
    pieces: int
    #: How many of them an interrupted run had already finished.
    resumed: int
    #: The mean estimated share of the signal's amplitude that is left, if the method gives one.
    kept: float | None


class Job:
    """A file cut into pieces, and what to do to each. The base of the other jobs.

    Making a job looks only at the headers; :meth:`run` does the work.

    Attributes
    ----------
    file : pylops_dl.io.TraceFile
        The input.
    """

    #: What to do about a piece that does not fit in memory.
    _advice = "choose smaller gathers with key (--key)"
    #: Files that `_finish` writes.
    _extra_outputs: Sequence[PathLike] = ()

    def __init__(self, source: Source, dt: float | None) -> None:
        if not isinstance(source, TraceFile):
            self.file = reader.open(source, dt=dt)
        else:
            self.file = source if dt is None else replace(source, dt=check_positive("dt", dt))

    def __len__(self) -> int:
        raise NotImplementedError

    def _piece(self, index: int) -> Piece:
        """One of the pieces. Together they own every trace once."""
        raise NotImplementedError

    def _process(self, data: NDArray[Any], index: int) -> tuple[Any, float | None]:
        """The output for all the traces of a piece, and the share of signal kept if known."""
        raise NotImplementedError

    def _memory(self) -> float:
        """The bytes that the largest piece needs."""
        raise NotImplementedError

    def _load(self) -> None:
        """Open the weights. This imports torch, and so waits for the checks that need none."""

    def _settings(self) -> Any:
        """All that decides the result besides the input; None if that cannot be known."""
        raise NotImplementedError

    def _prepare(self, folder: Path, *, show: bool, local: bool) -> None:
        """Do what all pieces share, keeping it in `folder` for a rerun.

        `local` says that the pieces will run in this process, and so can see `folder` too.
        """

    def _finish(self) -> None:
        """Write any extra outputs, once every piece is done."""

    def _example(self) -> NDArray[np.int64]:
        """The traces of a gather from the middle of the file, to show the result on."""
        traces, own = self._piece(len(self) // 2)
        return traces[own]

    @property
    def _trace_bytes(self) -> int:
        return self.file.nt * samples.float_dtype(self.file.sample).itemsize

    def run(
        self,
        output: PathLike,
        *,
        noise: PathLike | None = None,
        force: bool = False,
        workers: int = 0,
        scheduler: Any = None,
        show: bool = False,
    ) -> Outcome:
        """Process the file, holding only a few pieces in memory at a time.

        The output has the input's traces, in their order and with their headers, and appears only
        when it is complete. After an interruption, the same job carries on where it stopped.

        Parameters
        ----------
        output : str or os.PathLike
            The file to write, in the format that its extension names or else in the input's.
        noise : str or os.PathLike, optional
            A second file, for what was removed: the input minus the output.
        force : bool
            Replace existing files. The input is never replaced.
        workers : int
            Start a local Dask cluster of this many processes; 0 works in this process.
        scheduler : str or distributed.Client, optional
            Use this Dask cluster instead. Its workers must see the input at the same path.
        show : bool
            Show a progress bar on standard error.

        Returns
        -------
        Outcome
            The number of pieces, and how many were resumed.

        Raises
        ------
        MemoryError
            Before any work, if a piece cannot fit in memory.
        """
        workers = check_count("workers", workers, minimum=0)
        if workers and scheduler is not None:
            raise ValueError("give workers or scheduler (--workers, --scheduler), not both")
        paths = [output] if noise is None else [output, noise]
        _check_outputs(self.file, [*paths, *self._extra_outputs], force)
        dtype = samples.float_dtype(self.file.sample)
        writers = [Writer(path, self.file.shape, dtype, self.file) for path in paths]
        if workers or scheduler is not None:
            from pylops_dl.survey import cluster
        if scheduler is None:
            needed = max(1, workers) * self._memory() + workers * _WORKER_BYTES
            advice = self._advice + ", or use fewer workers" * (workers > 1)
            memory.check(needed, memory.available(), "this job", advice)
        _check_samples(self.file)
        self._load()

        with ExitStack() as stack:
            client = None
            if workers or scheduler is not None:
                client = stack.enter_context(cluster.connect(workers, scheduler))
                free = cluster.memory_per_thread(client)
                memory.check(self._memory(), free, "each thread of a worker", self._advice)
            progress = stack.enter_context(track(writers, self._identity(writers)))
            self._prepare(progress.folder, show=show, local=client is None)
            resumed = len(progress.done)
            todo = [index for index in range(len(self)) if index not in progress.done]
            task = partial(self._compute, with_noise=noise is not None)
            results: Iterator[Any] = ((index, task(index)) for index in todo)
            if client is not None:
                results = stack.enter_context(closing(cluster.imap(client, task, todo)))
            bar = tqdm(
                results, str(self), len(self), initial=resumed, leave=False, disable=not show
            )
            for index, (outputs, kept) in stack.enter_context(bar):
                traces, own = self._piece(index)
                progress.add(index, traces[own], outputs, self.file.headers(traces[own]), kept)
            self._finish()
        shares = [share for share in progress.done.values() if not math.isnan(share)]
        return Outcome(len(self), resumed, float(np.mean(shares)) if shares else None)

    def _compute(self, index: int, *, with_noise: bool) -> tuple[list[NDArray[Any]], float]:
        traces, own = self._piece(index)
        data = self.file.read(traces)
        signal, kept = self._process(data, index)
        outputs = [signal[own], data[own] - signal[own]] if with_noise else [signal[own]]
        return outputs, math.nan if kept is None else float(kept)

    def _identity(self, writers: Sequence[Writer]) -> str | None:
        """What must be the same for an earlier run's pieces to be of use."""
        if (settings := self._settings()) is None:
            return None
        status = (self.file._binary or self.file.path).stat()
        source = (self.file, status.st_size, status.st_mtime_ns)
        targets = [writer.target for writer in writers]
        return fingerprint((pylops_dl.__version__, type(self).__name__, settings, source, targets))


def _check_outputs(file: TraceFile, paths: Sequence[PathLike], force: bool) -> None:
    if len({check_destination(path, file) for path in paths}) < len(paths):
        raise ValueError(f"outputs must be different files, got {', '.join(map(str, paths))}")
    for path in paths:
        check_new(path, force)


def check_new(path: PathLike, force: bool) -> None:
    """Refuse to replace a file unless `force` is set."""
    if not force and Path(path).exists():
        raise FileExistsError(f"{path} exists; give force (--force) to replace it")


def _check_samples(file: TraceFile) -> None:
    """Read the whole file now, so that a bad last trace does not cost the whole run."""
    for block in file._blocks(file.ntraces):
        finite = np.isfinite(file.read(block))
        if not finite.all():
            trace, sample = np.unravel_index(finite.argmin(), finite.shape)
            raise ValueError(
                f"{file.path} holds NaN or infinite samples, the first in trace "
                f"{block.start + trace + 1} at sample {sample + 1}; replace them, with zeros say"
            )


class ByGather(Job):
    """A job whose pieces are the gathers of the file."""

    def __init__(self, source: Source, key: Key | None, sort: Key | None, dt: float | None) -> None:
        super().__init__(source, dt)
        self._gathers = gathers(self.file, key, sort=sort)

    def __len__(self) -> int:
        return len(self._gathers)

    def __str__(self) -> str:
        return str(self._gathers)

    def _piece(self, index: int) -> Piece:
        return Piece(self._gathers[index])

    @property
    def _gather_bytes(self) -> int:
        return int(self._gathers.sizes.max()) * self._trace_bytes


class GatherJob(ByGather):
    """Apply your own function to every gather of a file.

    Parameters
    ----------
    source : str, os.PathLike or pylops_dl.io.TraceFile
        A SEG-Y, SU, RSF or ``.npy`` file.
    function : callable
        Called with a gather, ``(traces, samples)``, and its :class:`~pylops_dl.io.Headers`. It
        returns an array of the same shape. On Dask it goes to each worker once.
    key, sort : str or int, optional
        How traces are grouped and ordered; see :func:`pylops_dl.io.gathers`.
    dt : float, optional
        Sample interval in seconds, in place of what the file states.
    tag : str, optional
        Your name for `function` and its settings. A run resumes one that was interrupted only if
        both have the same tag, since nothing else shows that the function is unchanged.
    """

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
        super().__init__(source, key, sort, dt)
        self._function, self._tag = function, tag

    def _process(self, data: NDArray[Any], index: int) -> tuple[Any, None]:
        # A copy, so that a function that works in place does not spoil the noise.
        result = self._function(data.copy(), self.file.headers(self._gathers[index]))
        if (shape := getattr(result, "shape", result)) != data.shape:
            raise ValueError(f"function must return an array of shape {data.shape}, got {shape}")
        return to_numpy(result), None

    def _memory(self) -> float:
        return 5 * self._gather_bytes

    def _settings(self) -> Any:
        return None if self._tag is None else (self._tag, self._gathers)
