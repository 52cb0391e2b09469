"""
A streamer line, step by step
=============================

This is ``estimate_line_primaries``, written with its public parts. Every value on the way can be
looked at, and replaced where it is wrong for your data.
"""

import matplotlib.pyplot as plt

import pylops_dl as pdl
from pylops_dl import processing as P

data, truth, dt, sx, rx = pdl.synthetics.streamer_line(16, 40, 200)

# %%
# The multiples are predicted from a copy without swell, bad traces, uneven gains or direct wave.
swell = P.find_swell(data, dt, sx, rx)
good = ~P.find_bad_traces(data, dt, sx, rx, swell=swell)
clean = P.remove_swell(data, dt, swell) * good[:, None]
delay = P.find_delay(clean, dt, sx, rx)
clean = P.shift_traces(clean, dt, -delay)
gains = P.find_gains(clean, dt, sx, rx)[:, None].astype("float32")
clean /= gains
clean = P.remove_direct_wave(clean, dt, sx, rx, P.find_direct_wave(clean, dt, sx, rx))
sea = P.measure_line(clean, dt, sx, rx)

# %%
# A bounce needs a trace between any two stations, and waves that spread in two dimensions.
grid = P.StationGrid(clean, dt, sx, rx)
wavefield = P.interpolate_shots(grid.wavefield(clean), dt, grid.dx, **sea)
wavefield = P.extrapolate_near_offsets(wavefield, dt, grid.dx, **sea)
spreading = P.spreading_gain(clean, dt, sea["frequency"])
wavefield *= spreading

# %%
# The closed loop fits the surface operator to the traces that were recorded.
geometry = {"dt": dt, "dx": grid.dx, "shots": grid.shots, "behind": grid.behind}
B = pdl.operators.BandedPrediction(wavefield, taper=grid.behind // 2, band=sea["band"], **geometry)
gathers = grid.gathers(wavefield)
loop = pdl.solvers.ClosedLoop().solve(gathers, dt, prediction=B, restriction=grid.restriction)

# %%
# A network matches the multiples to each shot. They then get back the record's gains and delay.
shots = (x.reshape(16, 40, -1) for x in (clean * spreading, grid.traces(loop.noise)))
matched = pdl.solvers.learned_subtract(*shots).noise.reshape(data.shape)
multiples = P.shift_traces(matched / spreading, dt, delay) * gains

whole = pdl.estimate_line_primaries(data, dt, sx, rx)
shot, gain = slice(480, 520), spreading**2
panels = {"Input": data[shot] * gain, "Primaries": (data - multiples)[shot] * gain}
for name, found in ("Multiples", multiples), ("By the workflow", whole.noise):
    panels[f"{name}, {pdl.metrics.snr(truth, found):.1f} dB"] = found[shot] * gain
pdl.plotting.panels(panels, dt=dt, dx=grid.dx, clip=97)
plt.show()
