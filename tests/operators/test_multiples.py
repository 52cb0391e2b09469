import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from pylops_dl.operators.multiples import bounce
from pylops_dl.operators.multiples.banded import BandedPrediction
from pylops_dl.operators.multiples.prediction import MultiplePrediction
from pylops_dl.operators.multiples.srme import SRME
from pylops_dl.operators.multiples.surface_convolution import SurfaceConvolution


def by_loops(left, right, surface):
    """The sum over the surface of convolutions in time."""
    nt, half = left.shape[-1], len(surface) // 2
    out = np.zeros((len(left), right.shape[1], nt))
    for s, r, x in np.ndindex(len(left), right.shape[1], len(right)):
        out[s, r] += np.convolve(np.convolve(left[s, x], right[x, r]), surface)[half : half + nt]
    return out


@given(n=st.integers(1, 4), nt=st.integers(1, 12), half=st.integers(0, 15))
def test_all_three_equal_convolution_in_time(n, nt, half):
    rng = np.random.default_rng(0)
    (primaries, data), surface = rng.standard_normal((2, n, n, nt)), rng.normal(size=2 * half + 1)
    expected = by_loops(primaries, data, surface)
    for multiples in (
        MultiplePrediction(data, surface) @ primaries,
        SRME(data, surface) @ primaries - primaries,
        SurfaceConvolution(primaries, data, len(surface)) @ surface,
    ):
        np.testing.assert_allclose(multiples.reshape(data.shape), expected, atol=1e-10)


@given(offsets=st.integers(1, 4), behind=st.integers(0, 5), every=st.integers(1, 3))
def test_the_band_equals_the_square(offsets, behind, every):
    rng, shots = np.random.default_rng(0), np.arange(0, 7, every)
    data = rng.standard_normal((7, offsets, 6))
    primaries = rng.standard_normal((len(shots), behind + offsets, 6))
    square, gathers = np.zeros((20, 20, 6)), np.zeros((len(shots), 20, 6))
    for x, k in np.ndindex(7, offsets):
        square[5 + x, 5 + x + k] = square[5 + x + k, 5 + x] = data[x, k]
    spread = np.arange(len(shots))[:, None], 5 + shots[:, None] + np.arange(-behind, offsets)
    gathers[spread] = primaries
    found = BandedPrediction(data, [1, 2, -1], shots=shots, behind=behind) @ primaries
    np.testing.assert_allclose(found, by_loops(gathers, square, [1, 2, -1])[spread], atol=1e-10)


@pytest.mark.parametrize("shots", [[2, 1], [0, 4], [-1], [0.5], []])
def test_shots_must_be_stations_in_order(shots):
    with pytest.raises(ValueError, match=r"^shots"):
        BandedPrediction(np.ones((4, 2, 8)), shots=shots)


def test_taper_weights_the_bounce_points(rng):
    primaries, data = rng.standard_normal((2, 4, 4, 9))
    weights = np.array([0.5, 1, 1, 0.5])[:, None, None]
    expected = by_loops(primaries, weights * data, [1])
    np.testing.assert_allclose(MultiplePrediction(data, taper=1) @ primaries, expected, atol=1e-12)


def test_aperture_keeps_near_bounce_points_and_drops_far_ones():
    data, primaries = np.ones((12, 12, 1)), np.eye(12)[..., None]
    weights = (MultiplePrediction(data, dx=10, aperture=80) @ primaries)[0, :, 0]
    np.testing.assert_allclose(weights, [1] * 7 + [0.5] + [0] * 4, atol=1e-12)


def test_extension_equals_a_longer_line_over_a_flat_earth(rng):
    by_offset = rng.standard_normal((2, 14, 9)) * (np.arange(14) < 5)[:, None]
    primaries, data = by_offset[:, np.abs(np.subtract.outer(range(14), range(14)))]
    inner = np.s_[3:-3, 3:-3]
    np.testing.assert_allclose(
        MultiplePrediction(data[inner], taper=3, extend=True) @ primaries[inner],
        (MultiplePrediction(data, taper=3) @ primaries)[inner],
        atol=1e-12,
    )


@pytest.mark.parametrize("power", [1, -1])
def test_obliquity_scales_a_plane_wave_by_its_cosine(power):
    n, nt, dt, dx, angle = 64, 128, 0.004, 10.0, np.radians(35)
    x = dx * (np.arange(n)[:, None] - n // 2)
    t = dt * (np.arange(nt) - nt // 2) - x * np.sin(angle) / 1500
    data, primaries = np.zeros((2, n, n, nt))
    data[:, 0] = np.cos(2 * np.pi * 35 * t) * np.exp(-((t / 0.04) ** 2) - (x / 200) ** 2)
    primaries[0, n // 2, 0] = 1
    trace = (MultiplePrediction(data, dt=dt, dx=dx, obliquity=power) @ primaries)[0, 0]
    np.testing.assert_allclose(trace, np.cos(angle) ** power * data[n // 2, 0], atol=0.03)


def test_blocks_of_shots_change_nothing(rng, monkeypatch):
    data, x = rng.standard_normal((2, 7, 7, 10))
    options = {"dt": 0.01, "dx": 10, "obliquity": -1, "taper": 2, "extend": True}
    whole = SRME(data, [1, 2, 3], **options)
    expected = whole @ x, whole.H @ x
    monkeypatch.setattr(bounce, "_BLOCK", 150)
    blocked = SRME(data, [1, 2, 3], **options)
    np.testing.assert_allclose([blocked @ x, blocked.H @ x], expected, atol=1e-10)


def test_gradient_reaches_the_surface_operator(rng):
    data, x = torch.tensor(rng.standard_normal((2, 3, 3, 6)))
    surface = torch.tensor([0.1, -0.3, 0.2], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda a: SRME(data, a) @ x, surface)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"data": np.ones((3, 4, 8))}, "data"),
        ({"surface": [1, 2]}, "surface"),
        ({"surface": None}, "surface"),
        ({"band": (1, 2)}, "dt"),
        ({"obliquity": 1, "dt": 0.1}, "dx"),
        ({"obliquity": np.nan}, "obliquity"),
        ({"aperture": -1, "dx": 1}, "aperture"),
        ({"taper": 3}, "taper"),
        ({"velocity": 0}, "velocity"),
    ],
)
def test_bad_input_is_named(options, name):
    with pytest.raises(ValueError, match=f"^{name}"):
        SRME(**{"data": np.ones((4, 4, 8)), "surface": [1]} | options)
