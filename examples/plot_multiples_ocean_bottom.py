"""
Ocean-bottom data
=================

On the sea floor, a hydrophone and a vertical geophone tell the upgoing waves from the downgoing
ones. Their sum removes the ghost, but leaves the multiples that bounced on the source's side.
Deconvolving up by down removes those too, and needs no wavelet.
"""

import matplotlib.pyplot as plt
import numpy as np

import pylops_dl as pdl

n, nt, dt, dx, depth = 81, 300, 0.006, 12.5, 150

# %%
# The model is three reflectors under the receivers, in wavenumber and frequency. A complex
# frequency keeps late arrivals from wrapping round.
k = 2 * np.pi * np.fft.fftfreq(8 * n, dx)[:, None]
w = 2 * np.pi * np.fft.rfftfreq(2 * nt, dt) - 2j


def through(height, velocity):
    return np.exp(-height * np.sqrt(k**2 - (w / velocity) ** 2))


def line(spectrum):
    """(shot, receiver, time), with a shot over each receiver."""
    shot = np.fft.irfft2(spectrum)[:, :nt] * np.exp(2 * dt * np.arange(nt))
    return shot[np.arange(n) - np.arange(n)[:, None]].astype("float32")


cosine = np.sqrt(1 - (1500 * k / w) ** 2)
gun = (w / 120) ** 2 * np.exp(-((w / 120) ** 2) - 0.06j * w)
direct = gun * cosine * through(depth, 1500)
earth = 0.3 + sum(r * through(2 * z, 1900) for r, z in [(0.15, 260), (-0.1, 520), (0.1, 860)])
downgoing = direct / (1 + earth * through(2 * depth, 1500))
hydrophone, geophone = line(downgoing * (1 + earth)), line(downgoing * (1 - earth))
truth = line(earth * direct)

# %%
# Here the geophone is already calibrated to the hydrophone, and corrected for the angle of arrival,
# as field data must be too. The deconvolution gives the earth's response under the receivers. The
# direct arrival turns that into the upgoing primaries.
down, up = (hydrophone + geophone) / 2, (hydrophone - geophone) / 2
response = pdl.solvers.mdd(down, up, dt, dx) * np.sqrt(2 * nt - 1)  # PyLops' scaling
offsets = dx * (np.arange(n) - np.arange(n)[:, None])
first = down * (dt * np.arange(nt) < np.hypot(depth, offsets)[..., None] / 1500 + 0.12)
Direct = pdl.operators.MDC.from_cube(np.pad(first, [(0, 0), (0, 0), (0, nt - 1)]), dt, dx)
primaries = np.moveaxis(Direct @ np.moveaxis(response, -1, 0), 0, -1)[..., nt - 1 :]

shot, gain = n // 2, np.arange(nt)
panels = {"Hydrophone": hydrophone[shot] * gain}
for name, found in ("PZ summation", up), ("Up/down deconvolution", primaries):
    panels[f"{name}, {pdl.metrics.snr(truth * gain, found * gain):.1f} dB"] = found[shot] * gain
pdl.plotting.panels(panels | {"Truth": truth[shot] * gain}, dt=dt, dx=dx, clip=99)
plt.show()
