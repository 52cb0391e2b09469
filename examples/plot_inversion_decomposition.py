"""
Wavefield decomposition
=======================

Up-going and down-going waves from pressure and vertical velocity, with half of the receivers
missing. The model is a pair of gathers, which the prior takes as a batch.
"""

import numpy as np
import pylops
from pylops.waveeqprocessing import UpDownComposition2D

import pylops_dl as pdl

dt, dx, rho, water = 0.004, 7.5, 1000.0, 1500.0
line = pdl.synthetics.marine_line(48, 256, dt=dt, dx=dx, frequency=22)
up, down = line.primaries[20], line.data[20] - line.primaries[20]
nr, nt = up.shape
live = np.sort(np.random.default_rng(0).choice(nr, nr // 2, replace=False))
R = pylops.Restriction((2, nr, nt), live, axis=1, dtype="complex128")
with np.errstate(all="ignore"):  # PyLops divides by the frequency zero.
    Op = R @ UpDownComposition2D(nt, nr, dt, dx, rho, water, scaling=rho * water)
y = Op.matvec(np.stack([down, up]).ravel()).real

# %%
# Least squares, and the network.
plain = pdl.solvers.fcgls(Op, y, niter=30, damp=0.01).x
learned = pdl.solvers.plug_and_play(Op, y, pdl.preconditioners.Denoiser((2, nr, nt))).x

results = {"Least squares": plain, "Network": learned}
found = {name: x.real.reshape(2, nr, nt)[1] for name, x in results.items()}
panels = {f"{name}, {pdl.metrics.snr(up, x):.1f} dB": x for name, x in found.items()}
pdl.plotting.panels({"Up-going": up, **panels, "Network's error": found["Network"] - up}, dt=dt)
