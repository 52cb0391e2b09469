"""
Suppressing scattered surface waves
===================================

The reflections on this land line lie 20 dB under its direct and scattered surface waves.
Interferometry predicts those waves from the neighbouring shots, and a network that is fitted to
the line itself matches them to the record. The fit here is far shorter than the default.
"""

import matplotlib.pyplot as plt

import pylops_dl as pdl

data, reflections, dt, sx, rx = pdl.synthetics.land_line(16, 32, 160)

result = pdl.suppress_scattering(data, dt, sx, rx, niter=100, batch_size=8)

before, after = (pdl.metrics.scale_free_snr(reflections, x) for x in (data, result.signal))
shot = 5
gathers = {
    f"Input, {before:.1f} dB": data[shot],
    f"Output, {after:.1f} dB": result.signal[shot],
    "Difference": result.noise[shot],
    "True reflections": reflections[shot],
}
figure = pdl.plotting.panels(gathers, dt=dt, dx=rx[1] - rx[0], clip=92)
figure.suptitle(f"Share kept of planted reflections: {result.kept:.2f}")

# %%
# Spectra before and after, with the matched filter for comparison.

matched = pdl.suppress_scattering(data, dt, sx, rx, method="matched-filter")
lines = {
    "Input": data,
    "Matched filter": matched.signal,
    "Network": result.signal,
    "True reflections": reflections,
}
pdl.plotting.spectra(lines, dt).axes[0].set_xlim(0, 60)
plt.show()
