"""The unfinished outputs of a job and the record of what is in them, kept for a rerun."""

import errno
import hashlib
import json
import math
import os
import shutil
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import is_dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend.files import atomic_path
from pylops_dl.io.headers import Headers
from pylops_dl.io.writer import Writer
from pylops_dl.survey.memory import in_words, is_exhausted
from pylops_dl.survey.outcome import Record

_SAVE_EVERY = 2.0  # seconds; an interruption loses at most this much, and the pieces in hand


def fingerprint(value: Any) -> str:
    """Return a digest of settings, arrays and networks that is the same in every process."""
    if hasattr(value, "state_dict"):
        tensors = {name: t.detach().cpu().numpy() for name, t in value.state_dict().items()}
        value = [repr(value), getattr(value, "settings", None), tensors]
    elif is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        value = sorted(value.items())
    if isinstance(value, np.ndarray):
        content = f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, list | tuple):
        content = " ".join(map(fingerprint, value)).encode()
    else:
        content = repr(value).encode()
    return hashlib.sha256(content).hexdigest()


class Progress:
    """A hidden folder beside the output, with the outputs so far and a journal of their pieces.

    A piece enters the journal only once its samples are on the disk.
    """

    def __init__(self, folder: Path, journal: IO[str], writers: Sequence[Writer]) -> None:
        self.folder = folder
        #: The finished pieces, each with its report.
        self.done: dict[int, Record] = {}
        self._journal = journal
        self._files = {folder / f"output{i}": writer for i, writer in enumerate(writers)}
        self._unsaved: list[int] = []
        self._saved_at = -math.inf

    def start(self, identity: str | None) -> None:
        """Take up the work of an earlier run with this identity, or else begin afresh."""
        self._journal.seek(0)
        *lines, torn = self._journal.read().split("\n")
        whole = all(
            p.is_file() and p.stat().st_size == w.target._size for p, w in self._files.items()
        )
        if identity is not None and lines[:1] == [identity] and whole:
            with suppress(ValueError, TypeError):
                self.done = {i: Record(*record) for i, record in map(json.loads, lines[1:])}
                self._journal.truncate(self._journal.tell() - len(torn))
                return
        self._journal.truncate(0)
        for path in self.folder.iterdir():
            if path.name != "journal":
                path.unlink()
        needed = sum(writer.target._size for writer in self._files.values())
        if needed > (free := shutil.disk_usage(self.folder).free):
            reason = (
                f"the disk is full: {in_words(needed)} are needed and {in_words(free)} are free"
            )
            raise OSError(errno.ENOSPC, reason, str(self.folder.parent))
        for path, writer in self._files.items():
            writer.create(path)
        print(identity, file=self._journal, flush=True)

    def write(
        self, traces: NDArray[np.int64], outputs: Sequence[NDArray[Any]], headers: Headers
    ) -> None:
        """Write some traces to every output."""
        for (path, writer), data in zip(self._files.items(), outputs, strict=True):
            writer.write(path, traces, data, headers)

    def add(self, piece: int, record: Record) -> None:
        """Count a piece as done, once its traces are written."""
        self.done[piece] = record
        self._unsaved.append(piece)
        if time.monotonic() - self._saved_at > _SAVE_EVERY:
            self.save()

    def _sync(self) -> None:
        for path in self._files:
            with path.open("r+b") as file:
                os.fsync(file.fileno())

    def save(self) -> None:
        """Flush the samples, then record the pieces that they belong to."""
        if not self._unsaved:
            return
        self._sync()
        self._journal.write("".join(f"{json.dumps([i, self.done[i]])}\n" for i in self._unsaved))
        self._journal.flush()
        self._unsaved, self._saved_at = [], time.monotonic()

    def holds_work(self) -> bool:
        """Whether a rerun would find pieces, or a fit, to take up."""
        ours = {"journal", *(path.name for path in self._files)}
        fitted = any(path.name not in ours for path in self.folder.iterdir())
        return fitted or len(self.done) > len(self._unsaved)

    def publish(self) -> None:
        """Give the finished outputs their names, the main one last."""
        self.save()
        self._sync()
        for path, writer in reversed(self._files.items()):
            with atomic_path(writer.target.path) as scratch:
                shutil.move(path, scratch)


@contextmanager
def track(writers: Sequence[Writer], identity: str | None) -> Iterator[Progress]:
    """Yield a job's progress. Interruptions and faults of the machine keep it; others do not."""
    output = writers[0].target.path
    folder = output.with_name(f".{output.name}.partial")
    folder.mkdir(exist_ok=True)
    journal = (folder / "journal").open("a+", errors="replace", newline="")
    if not _lock(journal):
        journal.close()
        raise ValueError(f"cannot write {output}: another job is writing it")
    progress, keep = Progress(folder, journal, writers), False
    try:
        progress.start(identity)
        yield progress
        progress.publish()
    except (KeyboardInterrupt, SystemExit, ConnectionError):
        keep = identity is not None
        progress.save()
        raise
    except Exception as error:
        if not (isinstance(error, OSError) or is_exhausted(error)):
            raise
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            error.filename = str(output)
        with suppress(OSError):  # The fault may not have passed yet.
            progress.save()
        with suppress(OSError):
            keep = identity is not None and progress.holds_work()
        if keep:
            error.add_note("the work so far is kept: run the same again to resume")
        raise
    finally:
        with suppress(OSError):  # A full disk would fail again, and hide the first error.
            journal.close()
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)


def _lock(file: IO[str]) -> bool:
    """Whether no other job holds the file. File systems without locks are trusted."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True
