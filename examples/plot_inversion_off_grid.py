"""
Traces off the grid
===================

Receivers lie where they could be planted. PyLops' ``Interp`` takes a regular gather to those
places, and the inversion goes back.
"""

import numpy as np
from pylops.signalprocessing import Interp

import pylops_dl as pdl

truth = pdl.synthetics.marine_line(64, 192).data[24]
places = np.sort(np.random.default_rng(0).uniform(0, 63, 44))
Op = Interp(truth.shape, places, axis=0, kind="sinc")[0]
y = np.float32(Op @ truth)

# %%
# Least squares, and the network.
plain = pdl.solvers.fcgls(Op, y, niter=60, damp=0.01).x
learned = pdl.solvers.plug_and_play(Op, y, pdl.preconditioners.Denoiser(truth.shape)).x

results = {"Least squares": plain, "Network": learned}
panels = {f"{name}, {pdl.metrics.snr(truth, x):.1f} dB": x for name, x in results.items()}
pdl.plotting.panels({"Truth": truth, **panels, "Network's error": learned - truth}, dt=0.008)
