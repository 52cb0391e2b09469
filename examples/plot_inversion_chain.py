"""
Three methods on one tensor
===========================

Velocity filtering, demultiple and enhancement in a row. The data become a tensor once, on the GPU
if there is one, and every step answers on that device.
"""

import numpy as np
import torch

import pylops_dl as pdl

line = pdl.synthetics.marine_line(32, 160)
shots, receivers, samples = np.indices(line.data.shape, dtype="float32")
lag = (samples - 4 * receivers - np.random.default_rng(0).uniform(0, 40, (32, 1, 1))) / 2.5
interference = (1 - 2 * lag**2) * np.exp(-(lag**2))  # a slow arrival, at another time in each shot
noise = np.random.default_rng(1).standard_normal(line.data.shape)
recorded = line.data + line.data.std() * (6 * interference + 0.2 * noise)

data = torch.tensor(
    recorded, dtype=torch.float32, device="cuda" if torch.cuda.is_available() else "cpu"
)
filtered = pdl.separate(data, boundary=2.5, method="up")
primaries = pdl.estimate_primaries(filtered, line.dt, line.dx).signal
enhanced = pdl.enhance(primaries)
print(type(enhanced).__name__, enhanced.dtype, enhanced.device)

steps = {"Input": data, "Filtered": filtered, "Demultipled": primaries, "Enhanced": enhanced}
pdl.plotting.panels(
    {f"{name}, {pdl.metrics.snr(line.primaries, x):.1f} dB": x[16] for name, x in steps.items()},
    dt=line.dt,
    dx=line.dx,
)
