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
_CHECKING = ContextVar("checking", default=True)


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
    """Yield a list that takes this thread's doubts, in place of warnings."""
    found: list[Message] = []
    token = _COLLECTED.set(found)
    try:
        yield found
    finally:
        _COLLECTED.reset(token)


@contextmanager
def checks(wanted: bool) -> Iterator[None]:
    """Unless `wanted`, turn off the checks of results in this thread, in nested calls too."""
    token = _CHECKING.set(wanted and _CHECKING.get())
    try:
        yield
    finally:
        _CHECKING.reset(token)


def checking() -> bool:
    """Whether results are to be checked here."""
    return _CHECKING.get()
