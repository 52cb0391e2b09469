"""
Trace interpolation
===================

The set-up of PyLops' interpolation tutorial: a gather loses half of its traces to a
``Restriction``. Only the line that solves the problem changes.
"""

import numpy as np
import pylops

import pylops_dl as pdl

case = pdl.synthetics.velocity_case("das-vsp")
truth = case.data[:96, :320]
live = np.sort(np.random.default_rng(0).choice(96, 48, replace=False))
R = pylops.Restriction(truth.shape, live, axis=0, dtype="float32")
y = R @ truth

# %%
# PyLops alone: sparsity in the f-k plane.
F = pylops.signalprocessing.FFT2D(truth.shape, nffts=(256, 512), real=True, engine="scipy")
spectrum = pylops.optimization.sparsity.fista(
    R @ F.H, y.ravel(), niter=150, eps=0.02 * abs(y).max(), alpha=1.0
)[0]
sparse = (F.H @ spectrum).real.reshape(truth.shape)

# %%
# With the network.
learned = pdl.solvers.plug_and_play(R, y, pdl.preconditioners.Denoiser(R.dims)).x

results = {"Input": R.H @ y, "f-k FISTA": sparse, "Network": learned}
panels = {f"{name}, {pdl.metrics.snr(truth, x):.1f} dB": x for name, x in results.items()}
panels["Network's error"] = learned - truth
pdl.plotting.panels(panels, dt=case.dt)
