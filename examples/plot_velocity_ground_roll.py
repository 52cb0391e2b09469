"""
Ground roll, by its velocity
============================

The spread is split and its offsets are irregular. The boundary follows them at 1100 m/s, on both
sides of the source. The f-k fan has to take the traces as evenly spaced.
"""

import matplotlib.pyplot as plt

import pylops_dl as pdl

case = pdl.synthetics.velocity_case("ground-roll")
data = case.data

curve = pdl.operators.velocity_boundary(1100, case.offsets, case.dt)
slope = 7.5 / (1100 * case.dt)
results = {
    "Network": pdl.separate(data, boundary=(curve, -curve), method="middle"),
    "f-k": pdl.operators.FKFilter(data.shape, (slope, -slope), method="middle", taper=1) @ data,
}

panels = {}
for name, kept in results.items():
    score = pdl.metrics.snr(case.parts["signal"], kept)
    panels |= {f"{name}: input": data, f"{name}: kept, {score:.1f} dB": kept}
    panels[f"{name}: removed"] = data - kept
pdl.plotting.panels(panels, dt=case.dt, columns=3, clip=95)
plt.show()
