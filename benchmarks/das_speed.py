"""A long DAS record through the command: time and memory."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pylops_dl as pdl
from benchmarks.harness import Report
from pylops_dl.synthetics import noises
from pylops_dl.synthetics.arrivals import pulse, render

CHANNELS, NT, BLOCK = 4000, 20000, 250
RUN = """
import resource, sys
from pylops_dl.cli import main
main(sys.argv[1:])
usage = resource.getrusage(resource.RUSAGE_SELF)
peak = [line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line][0]
print(usage.ru_utime + usage.ru_stime, peak)
"""


def record() -> np.ndarray:
    """Three events of 32 samples a period, under optical noise and a common mode."""
    data = np.empty((CHANNELS, NT), "f4")
    common = np.diff(np.random.default_rng(0).normal(size=NT + 1))
    for first in range(0, CHANNELS, BLOCK):
        noise = noises.optical(np.random.default_rng([0, first]), data[:BLOCK])
        times = np.hypot(600, (first + np.arange(BLOCK) - 1500) / 2) + np.c_[[3000, 9000, 15000]]
        events = render(times, np.full((3, 1), 2.0), pulse(32), NT)
        data[first : first + BLOCK] = noise / np.median(np.abs(noise)) + common + events
    return data


def write(path: Path, data: np.ndarray) -> None:
    import dascore

    times = np.datetime64("2020-01-01") + np.arange(NT) * np.timedelta64(500, "us")
    axes = {"distance": 1.5 * np.arange(CHANNELS), "time": times}
    dascore.Patch(data, coords=axes, dims=tuple(axes)).io.write(path, "dasdae")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Report("A long DAS record") as report:
        write(source := Path(folder) / "in.h5", data := record())
        part = data[:1000, :2000].copy()
        start = time.process_time()
        pdl.denoise(part, model="denoiser", decimation=1, check=False)
        plain = (time.process_time() - start) * data.size / part.size
        words = [sys.executable, "-c", RUN, "denoise", source, source.with_suffix(".npy"), "-q"]
        seconds, peak = map(float, subprocess.check_output(words).split())
        report.note(
            f"{CHANNELS} channels of {NT} samples, with three events in modelled noise, from an "
            "HDF5 file. Times are core-seconds. The peer is the network for white noise on every "
            "sample, timed on a fortieth of the record. Run it with `OMP_NUM_THREADS=1`."
        )
        row = [f"{plain:.0f}", f"{seconds:.0f} ({plain / seconds:.1f}×)", f"{peak / 1e6:.2f}"]
        report.table(["Every sample (s)", "`pylops-dl denoise` (s)", "Its memory (GB)"], [row])
