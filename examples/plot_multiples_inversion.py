"""
Primaries by inverting SRME
===========================

With its surface operator fitted, ``SRME`` is a square linear system for the primaries. Solving it
takes out the multiples and leaves the noise; a network as the prior takes out both.
"""

import numpy as np
import pylops

import pylops_dl as pdl

line = pdl.synthetics.marine_line(32, 160)
noise_level = 0.5 * float(line.data.std())
y = line.data + noise_level * np.random.default_rng(0).standard_normal(line.data.shape, "float32")
fit = pdl.estimate_primaries(y, line.dt, line.dx)
S = pdl.operators.SRME(y, fit.filter, **fit.settings)

# %%
# No prior: a few steps of GMRES, which needs no adjoint.
plain = pdl.solvers.fgmres(S, y, niter=5).x

# %%
# PyLops alone: least squares with a penalty on change from receiver to receiver.
D = pylops.FirstDerivative(y.shape, axis=1, kind="forward", dtype="float32")
smooth = pylops.optimization.leastsquares.regularized_inversion(
    S, y.ravel(), [D], epsRs=[1.0], iter_lim=20
)[0].reshape(y.shape)

# %%
# With the network, which treats each shot gather as a section.
E = pdl.preconditioners.Enhancer(y.shape)
learned = pdl.solvers.plug_and_play(S, y, E, noise_level=noise_level, niter=6).x

results = {"Input": y, "GMRES": plain, "Smooth": smooth, "Network": learned}
pdl.plotting.panels(
    {f"{name}, {pdl.metrics.snr(line.primaries, x):.1f} dB": x[16] for name, x in results.items()},
    dt=line.dt,
    dx=line.dx,
)
