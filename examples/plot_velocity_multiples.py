"""
Multiples in a CDP gather
=========================

After NMO the primaries are flat and the multiples dip. The rival is PyLops' least-squares
parabolic Radon transform, muted between the two. These multiples are exact parabolas, which
Radon assumes and the network does not, and here Radon does better.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops

import pylops_dl as pdl

case = pdl.synthetics.velocity_case("multiples")
data = case.data

t, x = np.arange(data.shape[1]), case.offsets / case.offsets[-1]
moveouts = np.arange(-20.0, 170.0, 4.0)  # in samples, at the far offset
R = pylops.signalprocessing.FourierRadon2D(t, x, moveouts, 600, flims=(0, 140), kind="parabolic")
model = pylops.optimization.basic.cgls(R, data.ravel(), niter=30, damp=0.3)[0].reshape(R.dims)

results = {
    "Network": pdl.separate(data, boundary=(1, -1), time_interp=2, method="middle"),
    "Radon": data - R @ (model * (moveouts > 35)[:, None]),
}

panels = {}
for name, kept in results.items():
    score = pdl.metrics.snr(case.parts["signal"], kept)
    panels |= {f"{name}: input": data, f"{name}: kept, {score:.1f} dB": kept}
    panels[f"{name}: removed"] = data - kept
pdl.plotting.panels(panels, dt=case.dt, columns=3, x0=case.offsets[0], dx=40, xlabel="Offset (m)")
plt.show()
