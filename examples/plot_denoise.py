"""
Denoising a shot gather
=======================

White noise that grows with time, as after a gain, lies over reflections and steep ground roll. The
denoiser finds its level from place to place, and the difference holds no events.
"""

import numpy as np

import pylops_dl as pdl

case = pdl.synthetics.velocity_case("ground-roll")
level = case.data.std() * np.linspace(0.1, 0.6, case.data.shape[1])
noisy = case.data + level * np.random.default_rng(0).standard_normal(case.data.shape)

quiet = pdl.denoise(noisy)

results = {"Input": noisy, "Output": quiet}
panels = {f"{name}, {pdl.metrics.snr(case.data, x):.1f} dB": x for name, x in results.items()}
pdl.plotting.panels(panels | {"Difference": noisy - quiet}, dt=case.dt, clip=95)
