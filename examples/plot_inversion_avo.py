"""
AVO inversion
=============

Vp, Vs and density from angle gathers. The prior reads from the smooth start how the three vary
together, so that a thin bed does not turn up in the wrong one.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.avo.prestack import PrestackInversion, PrestackLinearModelling
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_dl as pdl

rng = np.random.default_rng(0)
t, x = np.arange(128)[:, None], np.arange(64)
beds = np.searchsorted(np.cumsum(rng.uniform(3, 14, 20)), t + 7 * np.sin(x / 16))
vp = 7.8 + 0.015 * np.arange(21) + rng.normal(0, 0.08, 21)
rock = vp, 1.3 * vp - 3 + rng.normal(0, 0.04, 21), 0.25 * vp + 5.7 + rng.normal(0, 0.01, 21)
truth = np.stack([logarithm[beds] for logarithm in rock], axis=1)  # (time, parameter, trace)
smooth = gaussian_filter(truth, (12, 0, 12))

wavelet, angles = ricker(0.004 * np.arange(21), 20)[0], np.linspace(0, 36, 10)
Op = PrestackLinearModelling(wavelet, angles, vsvp=0.5, nt0=128, spatdims=(64,))
data = Op @ truth
data += 0.3 * data.std() * rng.standard_normal(data.shape)

# %%
# PyLops alone, and the network.
plain = PrestackInversion(data, angles, wavelet, m0=smooth, epsR=1.0, damp=0.05, iter_lim=40)
prior = pdl.preconditioners.Denoiser(Op.dims, "impedance", time_axis=0)
learned = pdl.solvers.plug_and_play(Op, data, prior, x0=smooth).x

figure, axes = plt.subplots(1, 3, figsize=(9, 4), sharey=True, layout="constrained")
for k, (axis, name) in enumerate(zip(axes, ("Vp", "Vs", "Density"), strict=True)):
    for label, model in {"Truth": truth, "Least squares": plain, "Network": learned}.items():
        axis.plot(np.exp(model[:, k, 32]), t, label=label)
    axis.set_xlabel(name)
axes[0].set(ylabel="Sample", ylim=(127, 0))
axes[0].legend()
