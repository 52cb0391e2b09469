"""
Common-mode noise in DAS data
=============================

Stripes are flat, so ``method="outside"`` removes them. Subtracting the stack of all traces
fails where they change along the fibre.
"""

import matplotlib.pyplot as plt

import pylops_dl as pdl

case = pdl.synthetics.velocity_case("common-mode")
data = case.data

results = {
    "Network": pdl.separate(data, boundary=(0.5, -0.5), sampling_x=2, method="outside"),
    "Stacking": data - data.mean(axis=0),
}

panels = {}
for name, kept in results.items():
    score = pdl.metrics.snr(case.parts["signal"], kept)
    panels |= {f"{name}: input": data, f"{name}: kept, {score:.1f} dB": kept}
    panels[f"{name}: removed"] = data - kept
pdl.plotting.panels(panels, dt=case.dt, columns=3, dx=case.offsets[1])
plt.show()
