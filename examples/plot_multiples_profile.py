"""
A single-channel profile
========================

A sparker or boomer profile has one trace a shot, so there are no bounce points to sum over. Where
dips are gentle, each trace convolved with itself predicts its multiples nearly, and
``learned_subtract`` corrects the rest.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import fftconvolve

import pylops_dl as pdl

line = pdl.synthetics.marine_line(stations=96)
data, truth = (np.diagonal(cube).T for cube in (line.data, line.primaries))
nt = data.shape[1]

# %%
# The prediction holds for plane waves, so spreading is undone first. This line is modelled in two
# dimensions. For field data, whose waves spread in three, the gain is the time itself.
gain = np.sqrt(np.arange(1, nt + 1, dtype="float32"))
plane = data * gain

# %%
# Each round gets one more order of multiples right. One filter undoes the wavelet, which the
# convolution has put in twice. Its weights keep the strong primaries from deciding it.
primaries, weights = plane, pdl.processing.agc_gain(plane, 41)
for _ in range(4):
    prediction = fftconvolve(primaries, plane, axes=1)[:, :nt]
    fit = pdl.solvers.adaptive_subtract(plane, prediction, length=31, weights=weights, check=False)
    primaries = fit.signal
learned = pdl.solvers.learned_subtract(plane, fit.noise)

panels = {"Input": plane, "One filter": fit.signal, "Learned subtraction": learned.signal}
panels = {f"{name}, {pdl.metrics.snr(truth * gain, x):.1f} dB": x for name, x in panels.items()}
pdl.plotting.panels(panels | {"Removed": learned.noise}, dt=line.dt, dx=line.dx, clip=98)
plt.show()
