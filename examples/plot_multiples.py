"""
Free-surface multiples
======================

The multiples of a marine line are predicted from the line itself. One surface operator, fitted in
turn with the primaries, removes more of them than a least-squares filter for each shot does.
"""

import matplotlib.pyplot as plt

import pylops_dl as pdl

line = pdl.synthetics.marine_line()
result = pdl.estimate_primaries(line.data, line.dt, line.dx)
conventional = pdl.estimate_primaries(line.data, line.dt, line.dx, method="global-ls")

cubes = {"Data": line.data, "global-ls": conventional.signal, "closed-loop": result.signal}
shots = {
    f"{name}, {pdl.metrics.snr(line.primaries, cube):.1f} dB": cube[24]
    for name, cube in cubes.items()
}
pdl.plotting.panels(shots | {"Removed": result.noise[24]}, dt=line.dt, dx=line.dx, clip=97)
plt.show()
