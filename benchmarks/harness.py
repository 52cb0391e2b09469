"""What every benchmark shares: timing, memory, and a section for the benchmarks page."""

import csv
import ctypes
import gc
import os
import platform
import re
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

SECTIONS = Path(__file__).parents[1] / "build" / "benchmarks"
TABLES = Path(__file__).parents[1] / "docs" / "tables"

Rows = Iterable[Sequence[object]]


def best_time(job: Callable[[], object], repeat: int = 3, warm_up: bool = True) -> float:
    """The shortest of `repeat` wall times, in seconds."""
    if warm_up:
        job()
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def _status_bytes(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


def peak_memory(job: Callable[[], object]) -> int:
    """Bytes by which `job` raises the resident memory at its peak, torch's included (Linux)."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # or the job would reuse freed pages unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    before = _status_bytes("VmRSS")
    job()
    return _status_bytes("VmHWM") - before


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    name = re.sub(r"\((R|TM)\)", "", names[0]) if names else platform.machine()
    return f"{name}, {os.cpu_count()} cores"


def _cells(row: Sequence[object]) -> list[str]:
    return [f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row]


class Report:
    """One section of the benchmarks page, printed as it grows: a paragraph, and then its tables.

    Use it in a ``with`` block. On success it is stored for ``python -m benchmarks``, under the
    names of the running module and of any files on its command line.
    """

    def __init__(self, title: str) -> None:
        script = Path(sys.argv[0]).with_suffix("").relative_to(Path(__file__).parent)
        module = ".".join(script.parts)
        files = [Path(word) for word in sys.argv[1:] if Path(word).is_file()]
        words = [Path(word).name if Path(word) in files else word for word in sys.argv[1:]]
        self._name = "-".join([module, *(file.stem for file in files)])
        self._notes: list[str] = []
        self._tables: list[str] = []
        command = " ".join([f"python -m benchmarks.{module}", *words])
        self.note(f"**{title}** (`{command}`; {hardware()}).")

    def note(self, text: str) -> None:
        """Add to the paragraph."""
        self._notes.append(text)
        print(text, end="\n\n", flush=True)

    def table(self, header: Sequence[str], rows: Rows) -> None:
        """Add a table. Floats get one decimal: pass strings for anything else."""
        rows = list(rows)
        lines = [header, ["---"] + ["--:"] * (len(header) - 1), *rows]
        text = "\n".join(f"| {' | '.join(_cells(line))} |" for line in lines)
        print(text, end="\n\n", flush=True)
        self._tables.append(text)

    def csv(self, name: str, header: Sequence[str], rows: Rows) -> str:
        """Write a table too long for the page to ``docs/tables``, and return a link to it."""
        path = TABLES / f"{self._name}-{name.replace(' ', '-')}.csv"
        TABLES.mkdir(exist_ok=True)
        with path.open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(map(_cells, [header, *rows]))
        return f"[{name}](tables/{path.name})"

    def __enter__(self) -> "Report":
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None:
            SECTIONS.mkdir(parents=True, exist_ok=True)
            blocks = [" ".join(self._notes), *self._tables]
            (SECTIONS / f"{self._name}.md").write_text("\n\n".join(blocks) + "\n")
