"""Refuse work that cannot fit in memory, before it starts."""

import math
import re
from contextlib import suppress
from pathlib import Path

import psutil

#: How torch, CUDA's libraries and C++ say that memory has run out.
_EXHAUSTED = re.compile(
    "out.?of.?memory|not enough memory|allocate memory|alloc_failed|bad.alloc|failed to allocate",
    re.IGNORECASE,
)
# A container's limit, use and statistics: control groups version 2, then version 1.
_GROUPS = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    (
        "/sys/fs/cgroup/memory/memory.limit_in_bytes",
        "/sys/fs/cgroup/memory/memory.stat",
        "total_rss",
    ),
)


def available() -> float:
    """Return the bytes that this process can still take."""
    limits = [float(psutil.virtual_memory().available)]
    unknown = suppress(OSError, ValueError, IndexError, AttributeError, psutil.Error)
    for limit, statistics, used in _GROUPS:
        with unknown:
            taken = re.findall(rf"^{used} (\d+)", Path(statistics).read_text(), re.MULTILINE)[0]
            limits.append(int(Path(limit).read_text()) - int(taken))
    with unknown:
        process = psutil.Process()
        if (ceiling := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            limits.append(ceiling - process.memory_info().vms)
    return min(limits)


def is_exhausted(error: BaseException) -> bool:
    """Return whether `error` is a lack of memory, which torch reports as a RuntimeError."""
    said = isinstance(error, RuntimeError) and _EXHAUSTED.search(str(error))
    return isinstance(error, MemoryError) or bool(said)


def in_words(count: float) -> str:
    """Return a number of bytes as people say it."""
    power = min(4, int(math.log10(max(count, 1)) // 3))
    value = count / 1000**power
    return f"{value:.{int(power > 0 and value < 100)}f} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"


def check(needed: float, free: float, what: str, advice: str) -> None:
    """Raise a MemoryError, with the estimate, if `needed` bytes are more than `free`."""
    if needed > free:
        raise MemoryError(
            f"{what} needs about {in_words(needed)} of memory and {in_words(free)} is available; "
            f"{advice}"
        )
