"""
Multiples on a raw streamer line
================================

This line is as a boat records it: one side of each shot, no near offsets, a shot at every second
channel, a direct wave, swell noise, uneven guns and 3-D spreading. It needs no preparation. Only
the multiples go, so the direct wave and the swell are still in the output.
"""

import matplotlib.pyplot as plt
import numpy as np

import pylops_dl as pdl

line = pdl.synthetics.streamer_line(24, 48, 256, seed=1)
result = pdl.estimate_line_primaries(line.data, line.dt, line.sx, line.rx)
print(", ".join(result.settings["steps"].values()))
print(f"The multiples are found to {pdl.metrics.snr(line.multiples, result.noise):.1f} dB")

shot = line.sx == line.sx[-1]
pdl.plotting.compare(line.data[shot], result.signal[shot], dt=line.dt, clip=97)

# %%
# Stacks at the velocity of the water, which favours the sea floor's multiples.

t = line.dt * np.arange(line.data.shape[1])
times = np.hypot(t, (line.sx - line.rx)[:, None] / 1500)
_, bins, fold = np.unique((line.sx + line.rx) // 30, return_inverse=True, return_counts=True)


def stack(traces):
    flat = [np.interp(time, t, trace, right=0) for time, trace in zip(times, traces, strict=True)]
    section = np.zeros((len(fold), len(t)))
    np.add.at(section, bins, flat * (times < 1.5 * t))
    return section / fold[:, None]


pdl.plotting.compare(stack(line.data), stack(result.signal), dt=line.dt, clip=97)
plt.show()
