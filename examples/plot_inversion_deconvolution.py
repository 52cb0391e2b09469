"""
Post-stack deconvolution
========================

A broadband section is seen through a 25 Hz wavelet, in noise. The prior must supply the
frequencies that the noise hides, and here a well-tuned smoothness penalty is a strong rival.
"""

import numpy as np
import pylops

import pylops_dl as pdl

section = pdl.synthetics.stacked_section(128, 192, seed=2)
truth = section.clean
wavelet = pylops.utils.wavelets.ricker(np.arange(21) * section.dt, 25)[0].astype("float32")
wavelet /= np.abs(np.fft.rfft(wavelet, 512)).max()  # so that the operator's norm is one
C = pylops.signalprocessing.Convolve1D(truth.shape, wavelet, offset=20, dtype="float32")
noise_level = 0.2 * float((C @ truth).std())
y = C @ truth + noise_level * np.random.default_rng(0).standard_normal(truth.shape, "float32")

# %%
# PyLops alone: damped least squares with a penalty on lateral change.
D = pylops.FirstDerivative(truth.shape, axis=0, kind="forward", dtype="float32")
smooth = pylops.optimization.leastsquares.regularized_inversion(
    C, y.ravel(), [D], epsRs=[0.3], damp=0.06, iter_lim=40
)[0].reshape(truth.shape)

# %%
# With the network, given the level of the noise.
E = pdl.preconditioners.Enhancer(truth.shape)
learned = pdl.solvers.plug_and_play(C, y, E, noise_level=noise_level).x

results = {"Smooth": smooth, "Network": learned}
panels = {"Truth": truth, "Input": y}
panels |= {f"{name}, {pdl.metrics.snr(truth, x):.1f} dB": x for name, x in results.items()}
pdl.plotting.panels(panels, dt=section.dt, dx=section.dx)
