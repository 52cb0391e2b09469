"""
Missing shots
=============

A line has lost half of its shots. A prior of single gathers has nothing to fill them from. With
``ndim=3`` it takes the line as a cube.
"""

import numpy as np
import pylops

import pylops_dl as pdl

truth = pdl.synthetics.marine_line(32, 128).data
fired = np.sort(np.random.default_rng(3).choice(32, 16, replace=False))
R = pylops.Restriction(truth.shape, fired, axis=0, dtype="float32")

prior = pdl.preconditioners.Denoiser(truth.shape, ndim=3)
filled = pdl.solvers.plug_and_play(R, R @ truth, prior, niter=6).x

receiver = np.s_[:, 12]
panels = {
    "One receiver's traces": (R.H @ R @ truth)[receiver],
    f"Filled, {pdl.metrics.snr(truth, filled):.1f} dB": filled[receiver],
    "Error": (filled - truth)[receiver],
}
pdl.plotting.panels(panels, dt=0.008)
