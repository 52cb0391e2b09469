import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylops_dl.synthetics.sections import random_section, smooth_field, stacked_section


@given(st.integers(1, 70), st.integers(1, 70), st.integers(0, 10**6))
def test_any_size_has_unit_rms(nx, nt, seed):
    clean = stacked_section(nx, nt, seed=seed).clean
    assert (clean.shape, clean.dtype) == ((nx, nt), np.float32)
    assert np.mean(clean**2) == pytest.approx(1, rel=1e-4)


def test_noise_has_its_level_and_leaves_the_geology_alone():
    noisy, quiet = (stacked_section(96, 96, noise_level=level) for level in (0.3, 0))
    assert np.std(noisy.data - noisy.clean) == pytest.approx(0.3, rel=0.03)
    np.testing.assert_array_equal(noisy.clean, quiet.data)


def test_sections_are_coherent_and_span_the_band(rng):
    sections = np.stack([random_section((48, 64), rng) for _ in range(60)])
    power = np.mean(np.abs(np.fft.rfft(sections)) ** 2, axis=1)
    centres = power @ np.fft.rfftfreq(64) / power.sum(1)
    assert centres.min() < 0.06 < 0.22 < centres.max()
    assert np.median(np.mean(sections[:, 1:] * sections[:, :-1], axis=(1, 2))) > 0.9


def test_smooth_field_has_unit_variance(rng):
    assert smooth_field((300, 300), (4, 6), rng).var() == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("bad", [{"nx": 0}, {"nt": 2.5}, {"noise_level": -1}, {"seed": -1}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        stacked_section(**bad)
