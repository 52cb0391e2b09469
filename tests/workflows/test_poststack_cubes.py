import numpy as np
import pytest
import torch

import pylops_dl as pdl
from pylops_dl.metrics import snr
from tests.arrays import meta


def dome(ny=20, nx=24, nt=48):
    """Curved layers that owe nothing to the training data's generator."""
    rng = np.random.default_rng(1)
    y, x, t = np.ogrid[:ny, :nx, :nt]
    relief = 0.2 * y + 0.01 * (x - 10) ** 2
    phases = ((np.pi * 0.11 * (t - depth - relief)) ** 2 for depth in rng.uniform(-10, nt, nt // 3))
    cube = sum(rng.normal() * (1 - 2 * phase) * np.exp(-phase) for phase in phases)
    return (cube / cube.std()).astype(np.float32)


CLEAN = dome()
NOISY = CLEAN + np.random.default_rng(2).standard_normal(CLEAN.shape, dtype=np.float32)


def test_neighbouring_lines_help():
    by_line = snr(CLEAN, pdl.enhance(NOISY))
    assert snr(CLEAN, pdl.enhance(NOISY, ndim=3)) > by_line + 2
    assert snr(CLEAN, pdl.enhance(NOISY, "enhancer", ndim=3)) > by_line + 0.5


def test_a_footprint_leaves_the_time_slices():
    y, x = np.ogrid[:20, :24]
    striped = CLEAN * (1 + 0.3 * np.cos(np.pi * y / 2) + 0.2 * np.cos(np.pi * x / 3))[..., None]
    assert snr(CLEAN, pdl.enhance(striped, ndim=3, check=False)) > snr(CLEAN, striped) + 6


def test_holes_and_a_missing_line_are_filled_while_the_outline_and_mutes_stay():
    y, x, t = np.ogrid[:20, :24, :48]
    kept = (x + y >= 8) & (t >= 6)
    cube = CLEAN * kept
    cube[12], cube[5:7, 15:17] = 0, 0
    enhanced = pdl.enhance(cube, ndim=3)
    assert not enhanced[~kept].any()
    for hole in np.s_[12, :, 6:], np.s_[5:7, 15:17, 6:]:
        assert snr(CLEAN[hole], enhanced[hole]) > 12
    assert not pdl.enhance(cube, ndim=3, max_gap=0)[cube == 0].any()


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 24, 48), (20, 2, 48), (3, 24, 5), (5, 7, 9)])
def test_few_lines(shape):
    clean, noisy = (cube[tuple(map(slice, shape))] for cube in (CLEAN, NOISY))
    enhanced = pdl.enhance(noisy, ndim=3, check=False)
    assert enhanced.shape == shape
    assert np.isfinite(enhanced).all()
    assert clean.size == 1 or snr(clean, enhanced) > snr(clean, noisy) + 2


def test_scale_batch_and_time_axis():
    small = NOISY[:6, :8, :20]
    expected = pdl.enhance(small, ndim=3)
    pair = pdl.enhance(np.stack([1e-12 * small, 1e12 * small]), ndim=3, check=False)
    np.testing.assert_allclose(
        pair * np.reshape([1e12, 1e-12], (2, 1, 1, 1)), [expected] * 2, atol=1e-3
    )
    first = pdl.preconditioners.Enhancer((20, 6, 8), ndim=3, time_axis=0) @ small.transpose(2, 0, 1)
    np.testing.assert_allclose(first.transpose(1, 2, 0), expected, atol=1e-5)
    assert pdl.enhance(meta(small), ndim=3).device.type == "meta"


def test_a_module_of_your_own_sees_cubes():
    module = torch.nn.Conv3d(1, 1, 1, bias=False)
    gain = module.weight.item()
    np.testing.assert_allclose(
        pdl.enhance(NOISY, module, ndim=3, tile=16, check=False), gain * NOISY, atol=1e-5
    )


def test_a_section_is_no_cube():
    with pytest.raises(ValueError, match="ndim=3 needs a cube"):
        pdl.enhance(NOISY[0], ndim=3)
    with pytest.raises(ValueError, match="network for cubes"):
        pdl.enhance(NOISY, "enhancer3d")
