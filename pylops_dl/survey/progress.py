"""The unfinished outputs of a job and the record of what is in them, kept for a rerun."""

import errno
import hashlib
import json
import math
import os
import shutil
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import filelock
import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend.files import atomic_path
from pylops_dl.io.headers import Headers
from pylops_dl.io.writer import Writer
from pylops_dl.survey.memory import in_words
from pylops_dl.survey.outcome import Record

_LOCK = "lock"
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

    def __init__(self, folder: Path, writers: Sequence[Writer], check: Callable[[], None]) -> None:
        """`check` raises an error if the pieces since the last save must not be believed."""
        self.folder = folder
        #: The finished pieces, each with its report.
        self.done: dict[int, Record] = {}
        #: Whether an earlier run's work was taken up.
        self.resumed = False
        self._journal, self._earlier, self._check = folder / "journal", folder / "earlier", check
        self._files = {folder / f"output{i}": writer for i, writer in enumerate(writers)}
        self._unsaved: list[int] = []
        self._saved_at = -math.inf

    def start(self, identity: str | None) -> None:
        """Take up the work of an earlier run with this identity, or else begin afresh.

        The work of another is set aside until this one has a piece to show.
        """
        self.step_back()
        text = self._journal.read_bytes() if self._journal.is_file() else b""
        *lines, torn = text.split(b"\n")
        whole = all(
            p.is_file() and p.stat().st_size == w.target._size for p, w in self._files.items()
        )
        if identity is not None and lines[:1] == [identity.encode()] and whole:
            with suppress(ValueError, TypeError):
                self.done = {i: Record(*record) for i, record in map(json.loads, lines[1:])}
                os.truncate(self._journal, len(text) - len(torn))
                self.resumed = self.holds_work()
                return
        if self.holds_work():
            self._earlier.mkdir()
            for path in self._contents():
                path.rename(self._earlier / path.name)
        for path in self._contents():
            path.unlink()
        needed = sum(writer.target._size for writer in self._files.values())
        if needed > (free := shutil.disk_usage(self.folder).free):
            reason = (
                f"the disk is full: {in_words(needed)} are needed and {in_words(free)} are free"
            )
            reason += f", beside another run's work in {self.folder}" * self._earlier.exists()
            raise OSError(errno.ENOSPC, reason, str(self.folder.parent))
        for path, writer in self._files.items():
            writer.create(path)
        self._journal.write_bytes(f"{identity}\n".encode())

    def _contents(self) -> list[Path]:
        return [path for path in self.folder.iterdir() if path.name not in (_LOCK, "earlier")]

    def step_back(self) -> bool:
        """Bring back the work that was set aside, if there is any; return whether there was."""
        if not self._earlier.is_dir():
            return False
        for path in self._contents():
            path.unlink()
        for path in self._earlier.iterdir():
            path.replace(self.folder / path.name)
        self._earlier.rmdir()
        return True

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
        self._check()
        self._sync()
        shutil.rmtree(self._earlier, ignore_errors=True)
        with self._journal.open("a", newline="") as journal:
            journal.write("".join(f"{json.dumps([i, self.done[i]])}\n" for i in self._unsaved))
        self._unsaved, self._saved_at = [], time.monotonic()

    def holds_work(self) -> bool:
        """Whether a rerun would find pieces, or a fit, to take up."""
        fitted = any(not path.name.startswith(("journal", "output")) for path in self._contents())
        return fitted or (self._journal.is_file() and self._journal.read_bytes().count(b"\n") > 1)

    def publish(self) -> None:
        """Give the finished outputs their names, the main one last. They stay here too."""
        self.save()
        self._check()
        self._sync()
        for path, writer in reversed(self._files.items()):
            with atomic_path(writer.target.path) as scratch:
                try:
                    scratch.hardlink_to(path)
                except OSError:  # another disk, or one without links
                    shutil.copyfile(path, scratch)


@contextmanager
def track(
    writers: Sequence[Writer], identity: str | None, check: Callable[[], None]
) -> Iterator[Progress]:
    """Yield a job's progress. It is kept unless the job ends well, or its input is at fault."""
    output = writers[0].target.path
    folder = output.with_name(f".{output.name}.partial")
    folder.mkdir(exist_ok=True)
    progress, keep = Progress(folder, writers, check), True
    try:
        with _locked(folder, output):
            try:
                progress.start(identity)
                yield progress
                progress.publish()
                keep = False
            except BaseException as error:
                keep = _rescue(progress, error, output, resumable=identity is not None)
                raise
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)


def _rescue(progress: Progress, error: BaseException, output: Path, resumable: bool) -> bool:
    """Save what can be saved after an `error`; return whether there is work to keep."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        error.filename = str(output)
    with suppress(OSError, ValueError):  # The fault may not have passed yet.
        progress.save()
    if progress.step_back():
        return True
    # Bad input would fail the same way again.
    hopeless = isinstance(error, ValueError) and not progress.resumed
    if keep := resumable and not hopeless and progress.holds_work():
        error.add_note("the work so far is kept: run the same again to resume")
    return keep


@contextmanager
def _locked(folder: Path, output: Path) -> Iterator[None]:
    """Keep other jobs out of the folder. File systems without locks are trusted."""
    with ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(folder / _LOCK, timeout=0))
        except filelock.Timeout:
            raise ValueError(f"cannot write {output}: another job is writing it") from None
        except (NotImplementedError, OSError):
            pass
        yield
