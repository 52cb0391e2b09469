import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from pylops_dl.processing import band_pass, extend_traces, resample
from pylops_dl.synthetics.wavelets import ricker


def test_waves_are_carried_on_and_fade():
    t = np.arange(130)
    waves = np.sin(0.5 * t) + 0.5 * np.cos(0.9 * t)
    fade = np.cos(np.pi / 2 * (t - 110).clip(0) / 20) ** 2
    np.testing.assert_allclose(
        extend_traces(torch.tensor(waves[:110]), 20, 100), waves * fade, atol=0.1
    )


@given(st.integers(0, 10**6), st.integers(1, 60))
def test_the_record_stays_mutes_go_on_and_nothing_blows_up(seed, nt):
    x = torch.tensor(np.random.default_rng(seed).standard_normal((4, nt), "float32"))
    x[0], x[1, -1], x[2] = 0, 0, 1.2 ** torch.arange(nt)
    longer = extend_traces(x, 24, 48)
    assert torch.equal(longer[:, :nt], x) and not longer[:2, nt:].any()
    assert (longer.abs().amax(1) <= 4 * x.abs().amax(1)).all()


@pytest.mark.parametrize(("down", "up"), [(3, 1), (1, 4), (3, 2)])
def test_resampling_gives_the_wavelet_at_the_new_times(down, up):
    def wavelet(t):
        return ricker(t - 100, 0.02)

    new = resample(wavelet(np.arange(200.0)), down, up)
    np.testing.assert_allclose(new, wavelet(np.arange(len(new)) * down / up), atol=1e-6)


def test_a_band_pass_keeps_one_of_two_tones():
    t, taper = 0.004 * np.arange(500), np.hanning(500)
    low, high = (taper * np.sin(2 * np.pi * f * t) for f in (10, 60))
    np.testing.assert_allclose(band_pass(low + high, 0.004, (2, 30)), low, atol=1e-3)
