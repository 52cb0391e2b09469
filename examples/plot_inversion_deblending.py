"""
Deblending
==========

The set-up of PyLops' deblending tutorial: shots overlap by half, with random delays, so that in a
receiver gather the crosstalk is incoherent. Only the line that solves the problem changes.
"""

import numpy as np
import pylops
from pylops.signalprocessing import FFT2D, Patch2D, patch2d_design

import pylops_dl as pdl

ns, nt, dt = 64, 192, 0.008
truth = pdl.synthetics.marine_line(ns, nt, dt=dt).data[:, 20]
truth = truth / truth.std()
starts = np.arange(ns) * nt // 2 + np.random.default_rng(0).integers(0, nt // 2, ns)
B = pylops.waveeqprocessing.BlendingContinuous(nt, 1, ns, 1, starts, dtype="float32")  # in samples
y = B @ truth.ravel()

# %%
# PyLops alone: FISTA with a falling threshold.
window, overlap = (32, 32), (16, 16)
F = FFT2D(window, real=True, engine="scipy")
_, dims, *_ = patch2d_design(truth.shape, window, overlap, F.dimsd)
S = Patch2D(F.H, dims, truth.shape, window, overlap, F.dimsd, tapertype="hanning").toreal(adj=False)
coefficients = pylops.optimization.sparsity.fista(
    B @ S, y, niter=60, eps=5.0, alpha=0.3, decay=np.geomspace(1, 0.002, 60)
)[0]
sparse = S @ coefficients

# %%
# With the network.
learned = pdl.solvers.plug_and_play(B, y, pdl.preconditioners.Denoiser(B.dims)).x

results = {"Pseudo-deblended": B.H @ y, "f-k FISTA": sparse, "Network": learned}
results = {name: x.reshape(ns, nt) for name, x in results.items()}
panels = {f"{name}, {pdl.metrics.snr(truth, x):.1f} dB": x for name, x in results.items()}
panels["Network's error"] = results["Network"] - truth
pdl.plotting.panels(panels, dt=dt, xlabel="Shot")
