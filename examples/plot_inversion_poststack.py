"""
Post-stack inversion
====================

The set-up of PyLops' post-stack tutorial: log-impedance from a noisy section and a smooth model.
Only the line that solves the problem changes. The operator has time first, and so has the prior.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.avo.poststack import PoststackInversion, PoststackLinearModelling
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_dl as pdl

rng = np.random.default_rng(1)
t, x = np.arange(160)[:, None], np.arange(120)
age = t + 9 * np.sin(x / 22) + 8 * (x > 55 + 0.2 * t)  # folded and faulted
beds = np.searchsorted(np.cumsum(rng.uniform(6, 22, 16)), age)
truth = (8.2 + 0.03 * np.arange(17) + rng.normal(0, 0.12, 17))[beds]
smooth = gaussian_filter(truth, 12)

wavelet = ricker(0.004 * np.arange(21), 20)[0] / 2
Op = PoststackLinearModelling(wavelet, nt0=160, spatdims=120)
data = Op @ truth
data += 0.3 * data.std() * rng.standard_normal(data.shape)

# %%
# PyLops alone: total variation in time, and smoothness across traces.
options = {"mu": 1.0, "niter_outer": 10, "niter_inner": 3, "iter_lim": 10, "damp": 1e-4}
blocky = PoststackInversion(data, wavelet, smooth, epsR=0.3, epsRL1=0.1, **options)[0]

# %%
# With the network.
prior = pdl.preconditioners.Denoiser(Op.dims, "impedance", time_axis=0)
learned = pdl.solvers.plug_and_play(Op, data, prior, x0=smooth).x

models = {"Start": smooth, "Total variation": blocky, "Network": learned, "Truth": truth}
figure, axes = plt.subplots(1, 4, figsize=(11, 3.6), sharey=True, layout="constrained")
for axis, (name, model) in zip(axes, models.items(), strict=True):
    image = axis.imshow(model, vmin=truth.min(), vmax=truth.max(), aspect="auto")
    error = np.sqrt(np.mean((model - truth) ** 2))
    axis.set(title=f"{name}, error {error:.3f}" if error else name, xlabel="Trace")
axes[0].set_ylabel("Sample")
figure.colorbar(image, label="Log-impedance")
