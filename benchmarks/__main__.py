"""Run the benchmarks, and put their sections into ``docs/benchmarks.md``.

``python -m benchmarks`` runs every section of the page that needs no file of yours.
``python -m benchmarks --collect`` only takes in what earlier runs stored.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import SECTIONS

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
SECTION = re.compile(r"<!-- (\S+) -->\n.*?<!-- end -->", re.DOTALL)


def refreshed(section: re.Match[str]) -> str:
    stored = SECTIONS / f"{section[1]}.md"
    if not stored.exists():
        return section[0]
    return f"<!-- {section[1]} -->\n{stored.read_text()}<!-- end -->"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--collect", action="store_true", help="run nothing")
    if not parser.parse_args().collect:
        for section in SECTION.finditer(PAGE.read_text()):
            if "-" not in section[1]:  # other names end in that of a data file
                command = re.findall(r"`python (-m benchmarks[^`]*)`", section[0])
                words = command[0].split() if command else ["-m", f"benchmarks.{section[1]}"]
                subprocess.run([sys.executable, *words], check=True)
    PAGE.write_text(SECTION.sub(refreshed, PAGE.read_text()))


if __name__ == "__main__":
    main()
