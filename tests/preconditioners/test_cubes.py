"""The denoiser with ``ndim=3``."""

import numpy as np
import pytest

import pylops_dl as pdl
from pylops_dl.metrics import snr
from pylops_dl.preconditioners import Denoiser, NoiseSpectrum
from tests import arrays

CUBE = pdl.synthetics.marine_line(16, 96).data[..., 32:]
CUBE = CUBE / CUBE.std()
NOISY = CUBE + np.random.default_rng(0).standard_normal(CUBE.shape, "f4")


@pytest.mark.parametrize("level", [None, 1.0, "spectrum"])
def test_neighbouring_lines_help(level):
    level = NoiseSpectrum.of(NOISY) if level == "spectrum" else level
    flat, solid = (snr(CUBE, pdl.denoise(NOISY, level, ndim=ndim)) for ndim in (2, 3))
    assert solid > flat + 1.5


def test_a_missing_line_is_filled_and_a_mute_is_kept():
    holed = CUBE * (np.arange(64) > 9)
    holed[7] = 0
    filled = Denoiser(CUBE.shape, ndim=3)(holed, 0.02)
    assert snr(CUBE[7, :, 10:], filled[7, :, 10:]) > 15 and not filled[..., :10].any()
    assert not pdl.denoise(holed, 0.02, ndim=3)[7].any()


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_a_batch_of_cubes_with_time_first_at_any_amplitude(scale):
    small = NOISY[:6, :8, :32]
    batch = np.moveaxis(np.stack([small * scale, -small]), -1, 0)
    found = Denoiser(batch.shape, ndim=3, time_axis=0)(batch, np.float32([scale, 1]))
    alone = Denoiser(small.shape, ndim=3)(small, 1.0)
    assert snr(alone, np.moveaxis(found[:, 0], 0, -1) / scale) > 50


@pytest.mark.parametrize("kind", arrays.KINDS)
def test_every_kind_of_array_comes_back(kind):
    given = kind(NOISY[:4, :5, :20].copy())
    arrays.assert_same_kind(Denoiser((4, 5, 20), ndim=3)(given, 1.0), given)


def test_an_earth_model_gets_no_stripes_from_line_to_line():
    line, trace, t = np.ogrid[:16, :16, :48]
    model = np.float32([8, 8.3, 8.1, 8.5, 8.2, 8.4])[(t + (line + trace) // 8) // 10]
    noisy = model + 0.15 * NOISY[..., :48] - 0.15 * CUBE[..., :48]
    errors = [Denoiser(model.shape, "impedance", ndim=n)(noisy, 0.15) - model for n in (2, 3)]
    flat, solid = (np.diff(e, axis=0).std() / np.diff(e, axis=1).std() for e in errors)
    assert flat > 1.3 and solid < 1.1 and errors[1].std() < errors[0].std()


@pytest.mark.parametrize(("dims", "ndim"), [((16, 32), 3), ((4, 16, 32), 4)])
def test_a_wrong_ndim_is_refused(dims, ndim):
    with pytest.raises(ValueError, match="ndim"):
        Denoiser(dims, ndim=ndim)
