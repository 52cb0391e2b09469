"""Time and memory against the first release, which is taken from the repository's history."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import torch

import pylops_dl as pdl
from benchmarks.harness import Report
from pylops_dl.backend.precision import SWITCH, native_bfloat16

COMMIT = "a7a1dc3"
HERE = Path(__file__).parents[1]
TURNS = 5

#: Each script prints its seconds last, and runs in the folder of the release that it is to import.
NETWORK = """
import timeit, numpy, pylops_dl as pdl
data = numpy.load({data!r})
print(min(timeit.repeat(lambda: pdl.{method}(data, {weights!r}), number=1, repeat=5)))
"""
COMMAND = """
import time
from pylops_dl.cli import main
start = time.perf_counter()
assert not main(["demultiple", {line!r}, {line!r} + ".out.sgy", "--force", "--quiet"])
print(time.perf_counter() - start)
"""
#: Unlike `ru_maxrss`, this peak does not start at that of the parent process.
PEAK = """
print(*[line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")])
"""


def run(tree: Path, script: str) -> tuple[float, float]:
    """The seconds that `script` reports, and the peak memory of its whole process in GB."""
    command, env = [sys.executable, "-c", script + PEAK], os.environ | {"PYTHONPATH": str(tree)}
    out = subprocess.run(command, cwd=tree, env=env, check=True, stdout=subprocess.PIPE).stdout
    seconds, kilobytes = map(float, out.split()[-2:])
    return seconds, kilobytes * 1024 / 1e9


def checked_out(commit: str, folder: Path) -> Path:
    """The package as it was at a `commit`, in a new folder within `folder`."""
    archive = ["git", "archive", f"--output={folder / 'old.tar'}", commit, "pylops_dl"]
    subprocess.run(archive, cwd=HERE, check=True)
    shutil.unpack_archive(folder / "old.tar", folder / "old")
    return folder / "old"


def streamer_file(folder: Path, shots: int, channels: int, nt: int, dt: float) -> Path:
    line = pdl.synthetics.streamer_line(shots, channels, nt, dt=dt, dx=12.5, near=125, frequency=28)
    headers = {"sx": line.sx, "gx": line.rx, "fldr": 1 + np.arange(shots).repeat(channels)}
    pdl.io.write(path := folder / "line.sgy", line.data, dt=dt, headers=headers)
    return path


def row(title: str, old: Path, script: str, turns: int = 1) -> list[str]:
    # In turns, so that a slow spell of the machine falls on both alike.
    then, now = np.min([[run(tree, script) for tree in (old, HERE)] for _ in range(turns)], axis=0)
    times = f"{then[0]:.3g}", f"{now[0]:.3g} ({then[0] / now[0]:.1f}×)"
    return [title, *times, f"{then[1]:.2f}", f"{now[1]:.2f}"]


def convolutions(method: str, data: np.ndarray, weights: Path | None = None) -> str:
    """Their share of the time of torch's operations, on one thread."""
    torch.set_num_threads(1)
    with torch.profiler.profile() as profile:
        getattr(pdl, method)(data, model=weights, check=False)
    times = {event.key: event.self_cpu_time_total for event in profile.key_averages()}
    share = sum(time for name, time in times.items() if "_conv" in name) / sum(times.values())
    return f"{share:.0%} of `{method}`"


def main() -> None:
    with tempfile.TemporaryDirectory() as name, Report("Against the first release") as report:
        folder, rows, networks = Path(name), [], {}
        old = checked_out(COMMIT, folder)

        np.save(data := folder / "data.npy", pdl.synthetics.stacked_section(512, 1024).data)
        for method, network in ("separate", "updown"), ("enhance", "enhancer"):
            weights = old / "pylops_dl" / "networks" / "shipped" / f"{network}.safetensors"
            networks[method] = weights
            script = NETWORK.format(data=str(data), method=method, weights=str(weights))
            rows.append(row(f"`{method}`, 512 × 1024", old, script, TURNS))
            if native_bfloat16():
                script = f"import os; os.environ[{SWITCH!r}] = '1'{script}"
                rows.append(row(f"with `{SWITCH}=1`", old, script, TURNS))

        line = streamer_file(folder, 300, 96, 640, 0.004)
        title = f"`demultiple`, 300 × 96 × 640 ({line.stat().st_size / 1e6:.0f} MB)"
        rows.append(row(title, old, COMMAND.format(line=str(line))))
        shares = [convolutions(name, np.load(data), file) for name, file in networks.items()]
        shares.append(convolutions("denoise", np.load(data)))
        report.note(
            f"Commit {COMMIT} and today's code with their defaults, and both with that commit's "
            "weights. Only today's code checks its result. Memory is the whole process's peak. "
            f"Convolutions now take {', '.join(shares)}."
        )
        report.table(["", "Then (s)", "Now (s)", "Then (GB)", "Now (GB)"], rows)


if __name__ == "__main__":
    main()
