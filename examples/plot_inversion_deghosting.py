"""
Deghosting
==========

PyLops' ``Deghosting`` takes a ``solver``. With ours, it also holds back the noise in the ghost's
notches. Its model has time first, and so has the prior.
"""

import numpy as np
from pylops.waveeqprocessing import Deghosting, PhaseShift

import pylops_dl as pdl

dt, dx, depth = 0.004, 7.5, 15.0
up = pdl.synthetics.marine_line(64, 256, dt=dt, dx=dx, frequency=22).data[30].T
up = up * np.hanning(66)[1:-1] ** 0.5
nt, nr = up.shape
f, k = np.fft.rfftfreq(nt, dt), np.fft.fftshift(np.fft.fftfreq(nr, dx))
p = up - (PhaseShift(1500.0, 2 * depth, nt, f, k) @ up.ravel()).real.reshape(nt, nr)
p += 0.2 * p.std() * np.random.default_rng(0).standard_normal(p.shape)
cable = {"vel": 1500.0, "zrec": depth, "win": np.ones_like(p), "npad": 11, "ntaper": 2}

# %%
# PyLops alone: damped least squares.
damped = Deghosting(p, nt, nr, dt, dx, **cable, damp=0.2, iter_lim=40)[0]

# %%
# With the network.
prior = pdl.preconditioners.Denoiser((nt, nr), time_axis=0)
learned = Deghosting(p, nt, nr, dt, dx, **cable, solver=pdl.solvers.plug_and_play, prior=prior)[0]

results = {"Recorded": p, "Least squares": damped, "Network": learned}
panels = {f"{name}, {pdl.metrics.snr(up, x):.1f} dB": x.T for name, x in results.items()}
pdl.plotting.panels(panels | {"Network's error": (learned - up).T}, dt=dt)
