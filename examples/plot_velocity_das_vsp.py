"""
P and S waves in a DAS-VSP
==========================

Four wavefields are taken out in turn, each along its picked curve, by ``method="median"``. The
classical way flattens on the same curves and runs a median across the traces.
"""

import matplotlib.pyplot as plt
from scipy.ndimage import median_filter

import pylops_dl as pdl

case = pdl.synthetics.velocity_case("das-vsp")


def network(data, curve):
    return pdl.separate(data, boundary=(curve, 0.4, -0.4), method="median")


def median(data, curve):
    L = pdl.operators.LMO(data.shape, curve)
    return L.H @ median_filter(L @ data, size=(21, 1))


panels = {}
for label, extract in {"Network": network, "Median": median}.items():
    rest = panels[f"{label}: input"] = case.data
    for name, curve in case.picks.items():
        wave = extract(rest, curve)
        rest = rest - wave
        panels[f"{name}, {pdl.metrics.snr(case.parts[name], wave):.1f} dB"] = wave
    panels[f"{label}: left over"] = rest

depths = {"x0": case.offsets[0], "dx": case.offsets[1] - case.offsets[0], "xlabel": "Depth (m)"}
pdl.plotting.panels(panels, dt=case.dt, columns=6, clip=97, **depths)
plt.show()
