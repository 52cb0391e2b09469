"""
Trace interpolation
===================

Half the traces of a stack are missing. One more argument, the enhancer, turns PyLops'
``Restriction`` into an interpolator.
"""

import numpy as np
import pylops

import pylops_dl as pdl

section = pdl.synthetics.stacked_section(128, 192, seed=2)
truth, traces = section.clean, np.arange(128)
live = np.sort(np.random.default_rng(0).choice(traces, 64, replace=False))
R = pylops.Restriction(truth.shape, live, axis=0, dtype="float32")
y = R @ truth

# %%
# PyLops alone: least squares with a penalty on lateral curvature.
D2 = pylops.SecondDerivative(truth.shape, axis=0, dtype="float32")
smooth = pylops.optimization.leastsquares.regularized_inversion(
    R, y.ravel(), [D2], epsRs=[0.3], iter_lim=200
)[0].reshape(truth.shape)

# %%
# With the network.
learned = pdl.solvers.plug_and_play(R, y, pdl.preconditioners.Enhancer(truth.shape)).x

results = {"Input": R.H @ y, "Smooth": smooth, "Network": learned}
panels = {f"{name}, {pdl.metrics.snr(truth, x):.1f} dB": x for name, x in results.items()}
panels["Network's error"] = learned - truth
pdl.plotting.panels(panels, dt=section.dt, dx=section.dx)
