"""
Multi-dimensional deconvolution
===============================

A known response is blurred by a kernel with two arrivals, and recovered by one direct solve for
each frequency.
"""

import matplotlib.pyplot as plt
import numpy as np

import pylops_dl as pdl

nt, dt, dx = 160, 0.004, 10.0
t, x = np.arange(nt) * dt, np.arange(48) * dx
offsets = (x - x[:, None])[..., None]


def event(t0, frequency):
    """A hyperbola with a Ricker wavelet, fading with offset."""
    square = (np.pi * frequency * (t - np.hypot(t0, offsets / 2500))) ** 2
    return (1 - 2 * square) * np.exp(-square - (offsets / 250) ** 2)


G = event(0.06, 25) - 0.6 * event(0.18, 25)
response = event(0.12, 20) - 0.7 * event(0.26, 20)
Blur = pdl.operators.MDC.from_cube(G, dt, dx)
d = np.moveaxis(Blur @ np.moveaxis(response, -1, 0), 0, -1)

# PyLops' scaling divides the model by the root of its length.
m = pdl.solvers.mdd(G, d, dt, dx)[..., nt - 1 :] * np.sqrt(2 * nt - 1)

gathers = {
    "Response": response[:, 24],
    "Data, scaled": d[:, 24] / np.abs(d).max(),
    f"Deconvolved, {pdl.metrics.snr(response, m):.0f} dB": m[:, 24],
}
pdl.plotting.panels(gathers, dt=dt, dx=dx, clip=100)
plt.show()
