"""Refuse work that cannot fit in memory, before it starts."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path

_STATUS = Path("/proc/self/status")
# A container's limit, use and statistics: control groups version 2, then version 1.
_GROUPS = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    (
        "/sys/fs/cgroup/memory/memory.limit_in_bytes",
        "/sys/fs/cgroup/memory/memory.stat",
        "total_rss",
    ),
)


def _field(path: str | Path, name: str) -> int:
    return int(re.findall(rf"^{name}:?\s+(\d+)", Path(path).read_text(), re.MULTILINE)[0])


def available() -> float:
    """Return the bytes that this process can still take; infinity if the system does not say."""
    limits = [math.inf]
    unknown = suppress(OSError, ValueError, IndexError, AttributeError, ImportError)
    with unknown:
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with unknown:
        limits.append(1024 * _field("/proc/meminfo", "MemAvailable"))
    for limit, statistics, used in _GROUPS:
        with unknown:
            limits.append(int(Path(limit).read_text()) - _field(statistics, used))
    with unknown:
        import resource

        ceiling = resource.getrlimit(resource.RLIMIT_AS)[0]
        if ceiling != resource.RLIM_INFINITY:
            limits.append(ceiling - 1024 * _field(_STATUS, "VmSize"))
    return min(limits)


def is_exhausted(error: BaseException) -> bool:
    """Return whether `error` is a lack of memory, which torch reports as a RuntimeError."""
    said = any(words in str(error) for words in ("can't allocate memory", "out of memory"))
    return isinstance(error, MemoryError) or (isinstance(error, RuntimeError) and said)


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
