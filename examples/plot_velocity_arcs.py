"""
Migration arcs
==============

Steep arcs cross a gently folded image. Both filters keep slopes of up to 4/7 of a sample a
trace.
"""

import matplotlib.pyplot as plt

import pylops_dl as pdl

case = pdl.synthetics.velocity_case("migration-arcs")
data, fan = case.data, (4 / 7, -4 / 7)

results = {
    "Network": pdl.separate(data, boundary=fan, method="middle"),
    "f-k": pdl.operators.FKFilter(data.shape, fan, method="middle", taper=0.5) @ data,
}

panels = {}
for name, kept in results.items():
    score = pdl.metrics.snr(case.parts["signal"], kept)
    panels |= {f"{name}: input": data, f"{name}: kept, {score:.1f} dB": kept}
    panels[f"{name}: removed"] = data - kept
pdl.plotting.panels(panels, dt=case.dt, columns=3, dx=case.offsets[1])
plt.show()
