"""What each piece of a job has to report, and the sum of those reports."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend.reporting import Finding, Message, Note, QualityWarning, warn

__all__ = ["Outcome"]


class _Counts(NamedTuple):
    #: The gathers, or pieces of a section or line, in the file.
    pieces: int
    #: How many of them an interrupted run had already finished.
    resumed: int
    #: The mean share of their amplitude that planted reflections keep, if that was measured.
    kept: float | None


class Outcome(_Counts):
    """What :meth:`Job.run` did: the tuple ``(pieces, resumed, kept)``, and more by name."""

    #: The energy of what was removed, as a share of the input's.
    removed: float = 0.0
    #: The summary of :func:`pylops_dl.metrics.leakage` over the file, if it was checked.
    leakage: float | None = None
    #: What the method did by itself, in a few words each.
    notes: tuple[str, ...] = ()
    #: What it found, under the keyword that would give it instead: the value in each piece.
    settings: Mapping[str, tuple[Any, ...]] = MappingProxyType({})


class Record(NamedTuple):
    """A piece's report, in JSON values, which a rerun reads back."""

    energy: float
    removed: float
    #: The leakage, and its weight among the pieces.
    leakage: float | None
    weight: float
    kept: float | None
    #: The warnings about the result, and about the input.
    of_result: list[str]
    of_input: list[str]
    notes: list[str]
    #: Each a JSON object. The records of an earlier release have none.
    findings: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        data: NDArray[Any],
        signal: NDArray[Any],
        kept: float | None,
        leakage: float | None,
        found: Sequence[Message],
    ) -> "Record":
        """The report on keeping `signal` of `data`, (trace, time). Filled traces do not count."""
        energy, live = float(_energies(data).sum()), data.any(axis=1)
        left, removed = (float(_energies(x)[live].sum()) for x in (signal, data - signal))
        messages = (
            [message for message, category in found if category is kind]
            for kind in (QualityWarning, UserWarning, Note, Finding)
        )
        kept = None if kept is None else float(kept)
        return cls(energy, removed, leakage, (left * removed) ** 0.5, kept, *messages)


def leakage_of(pairs: Sequence[tuple[NDArray[Any], NDArray[Any]]]) -> float | None:
    """That of some data and their signal, all of one shape; None if it cannot be measured."""
    from pylops_dl.backend.similarity import Products

    data, signal = pairs[0] if len(pairs) == 1 else map(np.stack, zip(*pairs, strict=True))
    if not (data.any() and np.isfinite(signal).all()):
        return None
    return Products.of_result(data, signal).summary


class Reporter:
    """Warns once of each kind: of the input when it is first seen, and of results at the end."""

    def __init__(self, name: Callable[[int], str]) -> None:
        self._name = name
        self._said: set[str] = set()

    def warn_of_input(self, record: Record) -> None:
        """Warn of what is wrong with the input."""
        for message in record.of_input:
            if _kind(message) not in self._said:
                self._said.add(_kind(message))
                warn(message, UserWarning)

    def outcome(self, records: Mapping[int, Record], resumed: int) -> Outcome:
        """Warn of the doubtful pieces, and sum all up."""
        records = dict(sorted(records.items()))
        doubtful: dict[str, dict[int, str]] = defaultdict(dict)
        for index, record in records.items():
            self.warn_of_input(record)
            for message in record.of_result:
                doubtful[_kind(message)][index] = message
        for pieces in doubtful.values():
            index, message = next(iter(pieces.items()))
            where = f"{len(pieces)} of {len(records)} results are doubtful, the first at "
            warn(f"{where}{self._name(index)}: {message}" if len(records) > 1 else message)

        each = records.values()
        shares = [record.kept for record in each if record.kept is not None]
        outcome = Outcome(len(records), resumed, float(np.mean(shares)) if shares else None)
        outcome.removed = sum(r.removed for r in each) / (sum(r.energy for r in each) or 1)
        if checked := [(r.leakage, r.weight) for r in each if r.leakage is not None]:
            leakages, weights = np.array(checked).T
            outcome.leakage = float(leakages @ weights / (weights.sum() or 1))
        outcome.notes = tuple(dict.fromkeys(note for record in each for note in record.notes))
        found = [json.loads(text) for record in each for text in record.findings]
        names = dict.fromkeys(name for one in found for name in one)
        outcome.settings = {n: tuple(one[n] for one in found if n in one) for n in names}
        return outcome


def _energies(traces: NDArray[Any]) -> NDArray[np.float64]:
    return np.einsum("ij,ij->i", traces, traces).astype(float)


def _kind(message: str) -> str:
    """A message without its numbers."""
    return re.sub(r"-?\d[\d.]*", "", message)
