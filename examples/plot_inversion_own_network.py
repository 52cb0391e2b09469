"""
Your own network, trained through an operator
=============================================

A small network learns to clean noisy models, with a loss on their data under ``MDC``.
It takes the noise level, so it then serves as the prior of a deconvolution.
"""

import matplotlib.pyplot as plt
import numpy as np
import torch
from torch import nn

import pylops_dl as pdl


class Cleaner(nn.Module):
    def __init__(self):
        super().__init__()
        inner = [layer for _ in range(2) for layer in (nn.Conv2d(16, 16, 3, padding=1), nn.ReLU())]
        first, last = nn.Conv2d(2, 16, 5, padding=2), nn.Conv2d(16, 1, 3, padding=1)
        self.layers = nn.Sequential(first, nn.ReLU(), *inner, last)

    def forward(self, x, sigma):
        return x - sigma * self.layers(torch.cat([x, sigma.expand_as(x)], 1))


def model(seed):
    """A section, time first as MDC takes it."""
    section = pdl.synthetics.stacked_section(32, 64, seed=seed).clean
    return torch.tensor(section.T[:, :, None] / section.std())


torch.manual_seed(0)
kernel = torch.randn(24, 32, 64) * torch.exp(-torch.arange(64) / 3)  # fewer sources than receivers
Op = pdl.operators.MDC.from_cube(kernel / 10, nv=1)
N = pdl.preconditioners.Network(Cleaner(), (64, 32), time_axis=0, trainable=True)

# %%
# Gradients pass through the operator, and through the network's scaling, to the weights.
optimizer, models = torch.optim.Adam(N.module.parameters(), 3e-3), [*map(model, range(1, 30))]
for step in range(400):
    x, level = models[step % len(models)], float(np.geomspace(0.1, 1.5, 7)[step % 7])
    cleaned = N((x + level * torch.randn_like(x)).ravel(), level)
    optimizer.zero_grad()
    ((Op @ cleaned - Op @ x.ravel()).square().mean() / level).backward()
    optimizer.step()

truth = model(0).numpy()
y = Op @ truth + 0.3 * np.random.default_rng(0).standard_normal(Op.dimsd, "float32")
found = {"Truth": truth, "Least squares": pdl.solvers.fcgls(Op, y, damp=0.3).x}
found["With the prior"] = pdl.solvers.plug_and_play(Op, y, N, noise_level=(1.5, 0.25)).x
titles = [f"{name}, {pdl.metrics.snr(truth, x):.1f} dB" for name, x in found.items()][1:]
pdl.plotting.panels(
    {t: x[:, :, 0].T for t, x in zip(["Truth", *titles], found.values(), strict=True)}
)
plt.show()
