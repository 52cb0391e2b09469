"""
Surface waves, step by step
===========================

This is ``suppress_scattering`` with its matched filter, written with its public parts. Each step
leaves less of the surface waves, and any can be replaced by one of your own.
"""

import matplotlib.pyplot as plt

import pylops_dl as pdl
from pylops_dl import processing as P

data, reflections, dt, sx, rx = pdl.synthetics.land_line(16, 32, 160)

# %%
# Find the surface waves. If the curve is not on your ground roll, give its ``velocity``.
waves = P.scan_dispersion(data, dt, rx - sx[:, None])
pdl.plotting.dispersion(waves)
period = round(1 / (waves.frequency * dt))

# %%
# Level the traces, and carry them on so that no wave ends abruptly. Then predict each gather from
# its neighbours, match the prediction, and let the learned f-k filter and the coda's stack take the
# rest.
levels = P.trace_levels(data)
traces = P.extend_traces(data / levels, 3 * period)
line = dt, sx, rx, waves
predicted = P.predict_surface_waves(traces, *line)
windows = {"length": period | 1, "window": (8, 6 * period), "check": False}
matched = pdl.solvers.adaptive_subtract(traces, predicted, **windows)
fanned = pdl.solvers.fan_subtract(traces, predicted, matched.noise, *line).signal
last = fanned - P.find_aliased_coda(fanned, *line)

steps = {"Input": traces, "Less the prediction": traces - predicted, "Matched": matched.signal}
steps["After the f-k filter"] = last
panels = {}
for name, left in steps.items():
    left = left[..., : data.shape[-1]] * levels
    panels[f"{name}, {pdl.metrics.scale_free_snr(reflections, left):.1f} dB"] = left[5]
pdl.plotting.panels(panels | {"Truth": reflections[5]}, dt=dt, dx=rx[1] - rx[0], clip=85)
plt.show()
