"""
Enhancing a stacked section
===========================

A modelled section gets three noises at once: speckle, stripes and bad traces. The shipped
network is given none of them. The difference shows what it took away.
"""

import matplotlib.pyplot as plt

import pylops_dl as pdl

section = pdl.synthetics.stacked_section(256, 192, seed=14)
noisy = pdl.training.degrade(section.clean, ["speckle", "stripes", "linear"], strength=0.3)

enhanced = pdl.enhance(noisy)

before, after = (pdl.metrics.snr(section.clean, x) for x in (noisy, enhanced))
figure = pdl.plotting.compare(noisy, enhanced, dt=section.dt, dx=section.dx)
figure.suptitle(f"S/N from {before:.1f} to {after:.1f} dB")

# %%
# Runs of dead traces are filled from their neighbours, along the dip.

gappy = section.clean.copy()
gappy[1::3] = gappy[2::3] = 0
filled = pdl.enhance(gappy)

title = f"Filled, {pdl.metrics.snr(section.clean, filled):.1f} dB"
panels = {"One trace in three": gappy, title: filled, "Error": section.clean - filled}
pdl.plotting.panels(panels, dt=section.dt, dx=section.dx)
plt.show()
