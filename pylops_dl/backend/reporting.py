"""How a method says that its input or its result is doubtful."""

import inspect
import json
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple


class QualityWarning(UserWarning):
    """A result failed its own check. The message names the likely cause and what to try."""


class Note(UserWarning):
    """Something that a method did by itself. It is never issued, but a job reports it."""


class Finding(UserWarning):
    """A value that a method found, as JSON. It is never issued, but a job reports it."""


class Message(NamedTuple):
    """A warning that has not been issued yet."""

    message: str
    category: type[Warning] = QualityWarning


_COLLECTED: ContextVar[list[Message] | None] = ContextVar("collected", default=None)
#: Whether results are checked, and whether by running the method again too.
_CHECKING = ContextVar("checking", default=(True, True))


def warn(message: str, category: type[Warning] = QualityWarning) -> None:
    """Warn, at the caller's own line, unless a `collected` block takes the warning."""
    if (found := _COLLECTED.get()) is not None:
        found.append(Message(message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pylops_dl."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def note(words: str) -> None:
    """Tell a `collected` block, if there is one, in a few words what was done."""
    if (found := _COLLECTED.get()) is not None:
        found.append(Message(words, Note))


def report(settings: Mapping[str, Any], names: Iterable[str]) -> None:
    """Tell a `collected` block, if there is one, those of a result's `settings` that it has."""
    if (found := _COLLECTED.get()) is not None:
        values = {name: settings[name] for name in names if settings.get(name) is not None}
        found.append(Message(json.dumps(values, default=float), Finding))


@contextmanager
def collected() -> Iterator[list[Message]]:
    """Yield a list that takes this thread's warnings, so that they are not issued."""
    found: list[Message] = []
    token = _COLLECTED.set(found)
    try:
        yield found
    finally:
        _COLLECTED.reset(token)


@contextmanager
def checks(wanted: bool, *, costly: bool = True) -> Iterator[None]:
    """Unless `wanted`, turn off the checks of results in this thread, in nested calls too.

    Without `costly`, turn off only those that run the method a second time.
    """
    token = _CHECKING.set((wanted and checking(), costly and checking(costly=True)))
    try:
        yield
    finally:
        _CHECKING.reset(token)


def checking(*, costly: bool = False) -> bool:
    """Whether results are to be checked here, or checked even if that is `costly`."""
    wanted, thorough = _CHECKING.get()
    return wanted and (thorough or not costly)
