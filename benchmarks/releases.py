"""The last release of the package, from the repository's history, run beside today's code."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Self

VERSION, COMMIT = "0.1.0", "6ac275d"
HERE = Path(__file__).parents[1]
_IDLE = 0.15  # seconds in which the threads of another process stop spinning

#: It answers each line with the seconds that the line takes. A quick one is repeated.
_TIMER = """
import sys, timeit, warnings
import numpy as np, pylops_dl as pdl
warnings.simplefilter("ignore")
exec(sys.argv[1])
for statement in sys.stdin:
    timer = timeit.Timer(statement, globals=globals())
    if (seconds := timer.timeit(1)) < 0.05:
        seconds = timer.timeit(count := int(0.1 / seconds)) / count
    print(seconds, flush=True)
"""


def released(folder: Path) -> Path:
    """The package as it was released, in a new folder within `folder`."""
    archive = ["git", "archive", f"--output={folder / 'old.tar'}", COMMIT, "pylops_dl"]
    subprocess.run(archive, cwd=HERE, check=True)
    shutil.unpack_archive(folder / "old.tar", folder / "old")
    return folder / "old"


class Process:
    """A Python process that has imported the package in `tree` as ``pdl``, and run `setup`."""

    def __init__(self, tree: Path, setup: str, env: dict[str, str] | None = None) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-c", _TIMER, setup],
            cwd=tree,
            env=os.environ | {"PYTHONPATH": str(tree)} | (env or {}),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.time("pass")  # Wait for the setup, so that it runs beside no timing.

    def time(self, statement: str) -> float:
        """The seconds that a `statement` of one line takes there."""
        time.sleep(_IDLE)
        assert self._child.stdin and self._child.stdout
        print(statement, file=self._child.stdin, flush=True)
        return float(self._child.stdout.readline())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._child.communicate()
