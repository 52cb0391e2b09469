import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylops_dl.backend import to_numpy
from pylops_dl.synthetics.sections import stacked_section
from pylops_dl.training.poststack.degradations import DEGRADATIONS, degrade
from tests.arrays import KINDS, assert_same_kind

CLEAN = stacked_section(48, 40).clean
GREY = np.full((128, 128), 0.5)


def added(name, strength=1.0):
    return DEGRADATIONS[name](GREY, strength, np.random.default_rng(0)) - GREY


def test_there_are_twelve():
    assert len(DEGRADATIONS) == 12


@pytest.mark.parametrize("name", DEGRADATIONS)
def test_noise_is_seeded_scales_with_the_data_and_grows_with_strength(name):
    noisy = {s: degrade(CLEAN, name, strength=s, seed=3) for s in (0, 0.3, 1)}
    errors = [np.std(each - CLEAN) for each in noisy.values()]
    assert 0 == errors[0] < errors[1] < errors[2]
    tiny = degrade(CLEAN * 2.0**-40, name, strength=1, seed=3)
    np.testing.assert_allclose(tiny * 2.0**40, noisy[1], atol=1e-5)


@pytest.mark.parametrize("name", DEGRADATIONS)
@given(nx=st.integers(1, 40), nt=st.integers(1, 40), seed=st.integers(0, 999))
def test_wide_families_take_any_size(name, nx, nt, seed):
    clean = CLEAN[:nx, :nt].copy()
    noisy = degrade(clean, name, wide=True, seed=seed)
    assert (noisy.shape, noisy.dtype) == (clean.shape, clean.dtype)
    np.testing.assert_array_equal(clean, CLEAN[:nx, :nt])


@pytest.mark.parametrize(
    ("name", "deviation"),
    [("gaussian", 0.1), ("poisson", 0.1), ("speckle", 0.15), ("g1", 0.08), ("g2", 0.08)],
)
def test_standard_deviations(name, deviation):
    assert added(name).std() == pytest.approx(deviation, rel=0.12)


def test_shares_of_samples_and_traces():
    spikes = added("salt_and_pepper")
    assert set(np.unique(spikes)) == {-0.5, 0, 0.5}
    assert np.mean(spikes != 0) == pytest.approx(0.15, abs=0.01)
    changed = (degrade(CLEAN, "linear", strength=1) != CLEAN).any(1)
    assert changed.mean() == pytest.approx(0.3, abs=0.04)


def test_spectra_lie_where_the_definitions_put_them():
    def peak(name):
        power = np.abs(np.fft.rfft2(added(name)))
        k, f = np.unravel_index(power.argmax(), power.shape)
        return min(k, 128 - k), f

    one_radian = 128 / (2 * np.pi)
    assert 10 <= peak("stripes")[0] <= 19
    assert peak("stripes")[1] == 0
    assert peak("waves")[1] == pytest.approx(one_radian, abs=1)
    assert np.hypot(*peak("g2")) == pytest.approx(one_radian, abs=1.5)
    assert peak("g1")[0] < 5


def test_blur_spreads_a_spike_by_its_sigma():
    spike = np.zeros((41, 41))
    spike[20, 20] = 1
    profile = degrade(spike, "blur", strength=0.8).sum(0)
    assert profile @ np.arange(-20, 21) ** 2 == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_own_noises_apply_in_turn_on_the_unit_scale(kind):
    section = kind(CLEAN)
    noises = [lambda image, s, rng: image + s, lambda image, s, rng: 2 * image]
    noisy = degrade(section, noises, strength=0.5)
    assert_same_kind(noisy, section)
    np.testing.assert_allclose(to_numpy(noisy), 2 * CLEAN - CLEAN.min() + np.ptp(CLEAN), atol=1e-4)


@pytest.mark.parametrize("noise", ["pink", lambda image, s, rng: image[1:], lambda *_: np.nan])
def test_bad_noise_is_refused(noise):
    with pytest.raises(ValueError, match="noise must"):
        degrade(CLEAN, noise)
