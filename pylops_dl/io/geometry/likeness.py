"""What the samples say where the headers leave a doubt."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_dl.backend.nulls import nulls
from pylops_dl.io.tracefile import TraceFile

ALIKE = 0.3  # the correlation of neighbouring traces that shows coherent data
_PAIRS = 32  # that are read


def _waves(file: TraceFile, traces: NDArray[np.int64]) -> NDArray[Any]:
    """Some traces, without their null values and their means."""
    data = file.read(traces).astype(float)
    if data.size and (absent := nulls(data)) is not None:
        data[absent] = 0
    return data - data.mean(axis=1, keepdims=True)


def likeness(file: TraceFile, these: NDArray[np.int64], those: NDArray[np.int64]) -> float:
    """The usual correlation of `these` traces with `those`, pair by pair."""
    a, b = (_waves(file, traces[:: max(1, len(traces) // _PAIRS)]) for traces in (these, those))
    norms = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    return float(np.median((a * b).sum(axis=1)[norms > 0] / norms[norms > 0])) if norms.any() else 0


def arrives_earlier(file: TraceFile, traces: NDArray[np.int64], delays: NDArray[Any]) -> bool:
    """Whether the first strong wave comes earlier and earlier along these traces."""
    some = slice(None, None, max(1, len(traces) // _PAIRS))
    size = np.abs(_waves(file, traces[some]))
    onsets = (size > size.max(axis=1, keepdims=True) / 2).argmax(axis=1) + delays[some] / (
        file.dt or 1
    )
    onsets = onsets[size.any(axis=1)]
    steps = np.sign(onsets - onsets[:, None])[np.triu_indices(len(onsets), 1)]
    return bool(steps.size and steps.mean() < -0.5)
