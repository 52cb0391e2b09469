import numpy as np
import pylops
import pytest
import torch

import pylops_dl as pdl
from pylops_dl.networks.weights import load, seeded


def latents(count, length):
    return torch.randn(count, length, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize(("size", "n"), [("compact", 64), ("paper", 128)])
def test_patches_have_unit_rms_and_every_weight_shapes_them(size, n):
    with seeded(0):
        generator = pdl.networks.LayeredGenerator(size)
    patches = generator(latents(3, generator.latent))
    assert patches.shape == (3, 1, n, n)
    torch.testing.assert_close(patches.square().mean((1, 2, 3)), torch.ones(3))
    (patches**3).sum().backward()
    assert all(p.grad.isfinite().all() and p.grad.any() for p in generator.parameters())


def test_the_shipped_generator_takes_the_short_vectors_and_the_levels_of_the_first():
    generator, z = load("generator"), latents(2, 64)
    assert generator(z).shape == (2, 1, 64, 64)
    assert generator(z, level=2).shape == (2, 1, 16, 16)
    assert pdl.preconditioners.Decoder((64, 64), latent=64).dims == (1, 64)


def test_the_shipped_decoder_fits_a_section():
    clean = pdl.synthetics.stacked_section(64, 64).clean
    decoder = pdl.preconditioners.Decoder(clean.shape, amplitude=float(clean.std()))
    same = pylops.Identity(clean.shape, dtype="float32")
    fit = pdl.solvers.latent_inversion(same, clean, decoder, niter=60).x
    assert pdl.metrics.snr(clean, np.reshape(fit, clean.shape)) > 10
