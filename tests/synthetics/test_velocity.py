import numpy as np
import pytest

from pylops_dl.metrics import kept, snr
from pylops_dl.operators.fk import FKFilter
from pylops_dl.operators.velocity import LMO
from pylops_dl.synthetics.arrivals import pulse, render
from pylops_dl.synthetics.borehole import layer_recursion, vsp
from pylops_dl.synthetics.velocity.cases import velocity_case
from pylops_dl.synthetics.velocity.updown import KINDS, aliased_events, random_noise
from pylops_dl.synthetics.wavelets import ricker


def test_rendering_matches_the_analytic_wavelet():
    times = np.linspace(-20, 120, 31)
    expected = ricker(np.arange(100) - times[:, None], 1 / 12)
    assert snr(expected, render(times, 1.0, pulse(12), 100)) > 40


def test_one_interface_gives_the_textbook_amplitudes_and_times():
    impedance, r = np.repeat([1.0, 3.0], [3, 2]), 0.5
    wavelet = pulse(8)
    delay, quality = np.full(5, 10.0), np.full(5, 1e9)
    up, down = layer_recursion(delay, impedance, quality, wavelet, 140, -1.0, slice(1, 5))

    def arrivals(*events):
        start = len(wavelet) // 2 - len(wavelet) // 4
        return sum(a * ricker(np.arange(140) - start - t, 1 / 8) for t, a in events)

    np.testing.assert_allclose(down[0], arrivals((10, 1), (70, -r), (130, r**2)), atol=0.01)
    np.testing.assert_allclose(up[0], arrivals((50, r), (110, -(r**2))), atol=0.01)
    np.testing.assert_allclose(down[3], arrivals((40, 1 + r), (100, -r * (1 + r))), atol=0.01)
    assert not up[2:].any()


def test_attenuation_follows_q():
    _, down = layer_recursion(
        np.full(2, 100.0), np.ones(2), np.full(2, 40.0), pulse(10), 250, 0, slice(2)
    )
    before, after = np.abs(np.fft.rfft(down)[:, 25])
    assert after / before == pytest.approx(np.exp(-np.pi * 0.1 * 100 / 40), rel=0.02)


def test_upgoing_waves_end_at_the_first_break():
    model = vsp(48, 256)
    first = np.argmax(np.abs(model.down) > 0.02 * np.abs(model.down).max(1, keepdims=True), axis=1)
    early = np.arange(256) < first[:, None] - 5
    assert np.abs(model.up[early]).max() < 0.005 * np.abs(model.up).max()


@pytest.mark.parametrize(
    "kind", [k for k in (*KINDS, random_noise) if k is not aliased_events], ids=lambda k: k.__name__
)
def test_labels_go_the_way_they_say(kind):
    pairs = np.stack([kind(np.random.default_rng(seed), 96, 192) for seed in range(3)])
    assert pairs.dtype == np.float32
    upgoing = FKFilter(pairs.shape) @ pairs
    assert kept(pairs[:, 0], upgoing[:, 0]) > 0.6
    assert kept(pairs[:, 1], upgoing[:, 1]) < 0.4


def test_picks_flatten_the_das_wavefields():
    case = velocity_case("das-vsp")
    for name in ("down P", "down S"):
        flat = LMO(case.data.shape, case.picks[name]) @ case.parts[name]
        assert np.correlate(flat[0], flat[-1], "full").argmax() == flat.shape[1] - 1


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="name must be one of"):
        velocity_case("swell")
    with pytest.raises(ValueError, match="frequency"):
        vsp(frequency=200)
