"""A process run over a whole file, piece by piece."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

import pylops_dl
from pylops_dl.backend import Array, devices, reporting, to_numpy
from pylops_dl.backend.checks import check_count, check_dt
from pylops_dl.backend.nulls import nulls, warn_of_nulls
from pylops_dl.backend.recorded import unmasked
from pylops_dl.io import reader
from pylops_dl.io.formats import samples
from pylops_dl.io.geometry import panels
from pylops_dl.io.geometry.panels import Clock, LineTraces, Panel
from pylops_dl.io.geometry.roles import Roles
from pylops_dl.io.reader import PathLike
from pylops_dl.io.tracefile import TraceFile, version
from pylops_dl.io.writer import Writer, check_destination
from pylops_dl.survey import memory
from pylops_dl.survey.outcome import Outcome, Reporter, leakage_of
from pylops_dl.survey.pieces import Done, Input, Piece
from pylops_dl.survey.progress import Progress, fingerprint, track

__all__ = ["Job"]

SAMPLED = 32  # batches at most that get the checks which run the method a second time
_WORKER_BYTES = 200e6  # an idle Dask worker
NETWORK_BYTES = 500e6  # torch itself, and the activations of a batch of tiles

#: A path, or a file that :func:`pylops_dl.io.open` has looked at.
Source = PathLike | TraceFile


class Job:
    """A file cut into pieces, and what to do to each. The base of the other jobs.

    Making a job looks at the headers; :meth:`run` does the work.

    Attributes
    ----------
    file : pylops_dl.io.TraceFile
        The input.
    """

    #: What to do about a piece that does not fit in memory.
    _advice = "choose smaller gathers with key (--key)"
    #: Whether the leakage of the results is measured.
    _checked = True
    #: Files that `_finish` writes.
    _extra_outputs: Sequence[PathLike] = ()
    #: Files that are read beside the traces, such as weights and picks.
    _side_inputs: Sequence[Any] = ()
    #: Whether null values are looked for. If not, NaN is refused.
    _finds_nulls = True
    #: Where the pieces of the current run are processed.
    _device = "cpu"
    _null: float | None = None

    def __init__(self, source: Source, dt: float | None) -> None:
        if not isinstance(source, TraceFile):
            self.file = reader.open(source, dt=dt)
        else:
            self.file = source if dt is None else replace(source, dt=check_dt(dt))

    def __len__(self) -> int:
        raise NotImplementedError

    def _piece(self, index: int) -> Piece:
        """One of the pieces. No two own the same trace, and a trace that none owns is copied."""
        raise NotImplementedError

    def _panel(self, index: int) -> Panel:
        """How the traces of a piece make the array that `_process` gets."""
        traces = self._piece(index).traces
        return Panel.of(self.file, traces, Clock(self.file.t0, self.file.nt))

    def _name(self, index: int) -> str:
        """What to call a piece in a message."""
        return f"piece {index + 1}"

    @cached_property
    def _roles(self) -> Roles:
        return Roles.of(self.file)

    @property
    def _nt(self) -> int:
        """The most samples in the traces of a panel."""
        return self.file.nt

    def _process(self, data: Array, index: int) -> tuple[Array, float | None]:
        """The output for a piece's panel, on its device, and the share of signal kept if known.

        Its `reporting.warn` and `reporting.note` reach the caller of `run`, also from a worker.
        """
        raise NotImplementedError

    @property
    def _batch(self) -> int:
        """The number of consecutive pieces that are handed out together."""
        return 1

    def _likeness(self, index: int) -> Hashable:
        """Pieces of a batch that agree in this and in shape go to `_process` as one stack."""
        return index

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
        return self._nt * samples.float_dtype(self.file.sample).itemsize

    def run(
        self,
        output: PathLike,
        *,
        noise: PathLike | None = None,
        force: bool = False,
        workers: int = 0,
        scheduler: Any = None,
        show: bool = False,
        check: bool = True,
        device: str = "cpu",
        null: float | None = None,
    ) -> Outcome:
        """Process the file, holding only a few pieces in memory at a time.

        The output has the input's traces, in their order and with their headers, and appears only
        when it is complete. After an interruption, or any fault but that of bad input,
        the same job carries on where it stopped.

        Parameters
        ----------
        output : str or os.PathLike
            The file to write, in the format that its extension names or else in the input's.
        noise : str or os.PathLike, optional
            A second file, for what was removed: the input minus the output.
        force : bool
            Replace existing files. No input is ever replaced.
        workers : int
            Start a local Dask cluster of this many processes; 0 works in this process.
        scheduler : str or distributed.Client, optional
            Use this Dask cluster instead. Its workers must see the input at the same path.
        show : bool
            Show a progress bar on standard error.
        check : bool
            Let the method check its results, and give each kind of warning once.
        device : str
            ``"cpu"``, ``"cuda"`` or ``"cuda:N"``. With ``"cuda"``, the Dask workers on a machine
            take one of its GPUs each.
        null : float, optional
            A value that marks samples as not recorded, beside NaN and the
            :func:`usual ones <pylops_dl.processing.find_nulls>`. They are copied, and NaN is
            written as zero.

        Returns
        -------
        Outcome
            The number of pieces, how many were resumed, and how much was removed.

        Raises
        ------
        MemoryError
            Before any work, if a piece cannot fit in memory.
        """
        workers = check_count("workers", workers, minimum=0)
        if workers and scheduler is not None:
            raise ValueError("give workers or scheduler (--workers, --scheduler), not both")
        devices.gpu_number(device)
        if scheduler is None:  # The GPUs of a cluster are not this machine's.
            devices.to_device(np.zeros(1), device)
        self._device, self._null = device, null
        paths = [output] if noise is None else [output, noise]
        check_outputs = partial(self._check_outputs, [*paths, *self._extra_outputs], force)
        check_outputs()
        versions = [version(path) for path in self.file.paths]
        dtype = samples.float_dtype(self.file.sample)
        writers = [Writer(path, self.file.shape, dtype, self.file) for path in paths]
        if workers or scheduler is not None:
            from pylops_dl.survey import cluster
        if scheduler is None:
            needed = max(1, workers) * self._memory() + workers * _WORKER_BYTES
            advice = self._advice + ", or use fewer workers" * (workers > 1)
            memory.check(needed, memory.available(), "this job", advice)
        _check_samples(self.file, self._roles.dead, self._finds_nulls or null is not None)
        if self._roles.ignored:
            reporting.warn(f"{self._roles.ignored}, so all count as data", UserWarning)
        self._load()

        with ExitStack() as stack:
            client = None
            if workers or scheduler is not None:
                client = stack.enter_context(cluster.connect(workers, scheduler))
                free = cluster.memory_per_thread(client)
                memory.check(self._memory(), free, "each thread of a worker", self._advice)
            progress = stack.enter_context(
                track(writers, self._identity(writers), partial(_check_same, self.file, versions))
            )
            self._prepare(progress.folder, show=show, local=client is None)
            resumed = len(progress.done)
            todo = sorted({i // self._batch for i in range(len(self)) if i not in progress.done})
            task = partial(self._compute, with_noise=noise is not None, check=check)
            batches: Iterator[Any] = ((number, task(number)) for number in todo)
            if client is not None:
                batches = stack.enter_context(closing(cluster.imap(client, task, todo)))
            bar = tqdm(None, str(self), len(self), initial=resumed, leave=False, disable=not show)
            reporter, owned = Reporter(self._name), np.zeros(self.file.ntraces, bool)
            with reporting.collected():  # The records hold these already.
                for index in progress.done:
                    traces, own = self._piece(index)
                    owned[traces[own]] = True
            stack.enter_context(bar)
            for _, batch in batches:
                new = [done for done in batch if done.number not in progress.done]
                self._write(progress, new)
                for done in new:
                    progress.add(done.number, done.record)
                    reporter.warn_of_input(done.record)
                    owned[done.traces] = True
                bar.update(len(new))
            self._copy(progress, np.flatnonzero(~owned), with_noise=noise is not None)
            check_outputs()  # Another job may have written one meanwhile.
            self._finish()
        return reporter.outcome(progress.done, resumed)

    def _compute(self, batch: int, rank: int = 0, *, with_noise: bool, check: bool) -> list[Done]:
        """A whole batch, also if some of it is done: its pieces share their decisions."""
        stacks, done = defaultdict(list), []
        for index in range(len(self))[batch * self._batch :][: self._batch]:
            with reporting.collected() as found:
                piece, panel = self._piece(index), self._panel(index)
                data, absent = self._read(piece.traces, panel.dead)
                one = Input(index, piece, panel, data, absent, panel.fill(data), found)
                kind = self._likeness(index) if self._batch > 1 else None
                stacks[one.before.shape, len(piece.traces), kind].append(one)
        sampled = batch % -(-len(self) // (SAMPLED * self._batch)) == 0
        for stack in stacks.values():
            with reporting.collected() as found, reporting.checks(check, costly=sampled):
                results, kept = self._processed(stack, rank, found)
            pairs = [*zip(stack, results, strict=True)]
            leakage = None
            if check and self._checked:
                leakage = leakage_of([(one.before[one.rows], x[one.rows]) for one, x in pairs])
            for one, after in pairs:
                one.found.extend(found)
                done.append(one.finished(self.file, after, (kept, leakage), with_noise))
        return done

    def _processed(
        self, stack: list[Input], rank: int, found: list[reporting.Message]
    ) -> tuple[Sequence[NDArray[Any]], float | None]:
        first, alone = stack[0], len(stack) == 1
        before = first.before if alone else np.stack([one.before for one in stack])
        try:
            with devices.on_device_of(sent := devices.to_device(before, self._device, rank)):
                after, kept = self._process(sent, first.number)
                return [to_numpy(after)] if alone else [*to_numpy(after)], kept
        except ValueError as error:
            # A mistake in the input may be the cause.
            for message, category in first.found + found:
                if category is UserWarning:
                    error.add_note(message)
            raise

    def _read(self, traces: NDArray[np.int64], dead: Any = False) -> tuple[NDArray[Any], Any]:
        """Some traces with their null values muted, and where those are; None if nowhere."""
        data = self.file.read(traces)
        if not data.size:
            return data, None
        absent = nulls(data, self._null) if self._finds_nulls or self._null is not None else None
        if absent is None or not (absent := absent & ~np.reshape(dead, (-1, 1))).any():
            return data, None
        warn_of_nulls(int(absent.sum()), "the input")
        return unmasked(np.ma.array(data, mask=absent)), absent

    def _check_outputs(self, paths: Sequence[PathLike], force: bool) -> None:
        if len({check_destination(path, self.file, self._side_inputs) for path in paths}) < len(
            paths
        ):
            raise ValueError(f"outputs must be different files, got {', '.join(map(str, paths))}")
        for path in paths:
            check_new(path, force)

    def _write(self, progress: Progress, batch: Sequence[Done]) -> None:
        def joined(*parts: NDArray[Any]) -> NDArray[Any]:
            return np.concatenate(parts) if len(parts) > 1 else parts[0]

        traces, filled, *outputs = map(joined, *((d.traces, d.filled, *d.outputs) for d in batch))
        headers = self.file.headers(traces)
        if filled.any():
            codes = np.where(filled, self._roles.codes(traces), headers["trid"])
            headers = headers.updated({"trid": codes})
        progress.write(traces, outputs, headers)

    def _copy(self, progress: Progress, traces: NDArray[np.int64], *, with_noise: bool) -> None:
        """Pass the traces that are in no piece through."""
        for block in self.file._blocks(len(traces)):
            data = panels.finite(self.file.read(traces[block]))
            outputs = [data, np.zeros_like(data)] if with_noise else [data]
            progress.write(traces[block], outputs, self.file.headers(traces[block]))

    def _identity(self, writers: Sequence[Writer]) -> str | None:
        """What must be the same for an earlier run's pieces to be of use."""
        if (settings := self._settings()) is None:
            return None
        source = (self.file, [version(path) for path in self.file.paths])
        targets = [writer.target for writer in writers]
        job = pylops_dl.__version__, type(self).__name__, settings
        return fingerprint((job, source, targets) + (self._null,) * (self._null is not None))


def check_new(path: PathLike, force: bool) -> None:
    """Refuse to replace a file unless `force` is set."""
    if not force and Path(path).exists():
        raise FileExistsError(f"{path} exists; give force (--force) to replace it")


def _check_samples(file: TraceFile, dead: NDArray[np.bool_], allow_nan: bool) -> None:
    """Read the whole file now, so that a bad last trace does not cost the whole run."""
    some = False
    for block in file._blocks(file.ntraces):
        finite = np.isfinite(file.read(block)) | dead[block, None]
        some |= bool(finite.any())
        if not (allow_nan or finite.all()):
            trace, sample = np.unravel_index(finite.argmin(), finite.shape)
            raise ValueError(
                f"{file.path} holds NaN or infinite samples, the first in trace "
                f"{block.start + trace + 1} at sample {sample + 1}; give null=nan to mute them"
            )
    if not some:
        raise ValueError(f"{file.path} holds only NaN or infinite samples")


def _check_same(file: TraceFile, versions: Sequence[Any]) -> None:
    """Refuse to go on with an input that is no longer as it was."""
    for path, before in zip(file.paths, versions, strict=True):
        if not path.exists() or version(path) != before:
            raise ValueError(
                f"{path} changed during the run, so the result would be part old and part new"
            )


class ByLine(Job):
    """A job on a 2-D line, whose pieces hold live traces of one component on one time axis."""

    def _lines(self, positions: Sequence[Any] | None = None) -> list[LineTraces]:
        """Each component's line. `positions`, sources and receivers, stand in for the headers'."""
        return panels.lines(self.file, self._roles, positions)

    @cached_property
    def _clock(self) -> Clock:
        """The time axis of the traces that `_process` gets."""
        if not self.file.has_headers:
            return Clock(self.file.t0, self.file.nt)
        return Clock.of(self.file, self.file.columns("delrt")[0][self._roles.live])

    @property
    def _nt(self) -> int:
        return self._clock.nt

    def _panel(self, index: int) -> Panel:
        return Panel.of(self.file, self._piece(index).traces, self._clock)
