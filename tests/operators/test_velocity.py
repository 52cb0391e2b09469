import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylops_dl.operators.velocity import LMO, velocity_boundary
from pylops_dl.synthetics.wavelets import ricker


def event(times, nt=120):
    return ricker(np.arange(nt) - times[:, None], 1 / 14)


def test_whole_shifts_only_move_samples(rng):
    data = rng.standard_normal((4, 6)).astype(np.float32)
    L = LMO(data.shape, 2)
    expected = [np.pad(trace, (6 - 2 * i, 2 * i)) for i, trace in enumerate(data)]
    np.testing.assert_array_equal(L @ data, expected)
    np.testing.assert_array_equal(L.H @ L @ data, data)


@given(
    nx=st.integers(1, 9),
    nt=st.integers(1, 20),
    slope=st.floats(-5, 5) | st.integers(-5, 5),
    interp=st.integers(1, 4),
    subsets=st.integers(1, 4),
)
def test_the_adjoint_is_the_inverse(nx, nt, slope, interp, subsets):
    data = np.random.default_rng(0).standard_normal(2 * nx * nt)
    L = LMO((2, nx, nt), slope, interp, min(subsets, nx), dtype="float64")
    np.testing.assert_allclose(L.H @ L @ data, data, atol=1e-12)


@pytest.mark.parametrize(
    ("boundary", "interp", "subsets"), [(0.37, 1, 1), (2, 3, 1), (1, 1, 2), (-3, 2, 3)]
)
def test_the_slope_that_is_flattened_is_b_over_ix(boundary, interp, subsets):
    data = event(60 + boundary / (interp * subsets) * np.arange(12))
    flat = LMO(data.shape, boundary, interp, subsets, dtype="float64") @ data
    assert np.ptp(flat, axis=-2).max() < 1e-7 < 0.5 < flat.max()


@pytest.mark.parametrize("interp", [1, 3])
def test_a_curve_is_flattened_to_the_analytic_wavelet(interp):
    times = np.hypot(40.3, 2.1 * np.arange(-8, 20))
    flat = LMO((28, 120), times, interp, dtype="float64") @ event(times) * interp**0.5
    t = np.arange(flat.shape[1]) / interp
    centre = np.average(t, weights=flat[0] ** 2)
    np.testing.assert_allclose(flat, np.tile(ricker(t - centre, 1 / 14), (28, 1)), atol=1e-7)


def test_subsets_hold_every_trace():
    data = np.arange(1.0, 8.0)[:, None]
    dealt = LMO(data.shape, sampling_x=3) @ data
    np.testing.assert_array_equal(dealt[..., 0], [[1, 4, 7], [2, 5, 0], [3, 6, 0]])


def test_velocity_boundary_follows_an_irregular_split_spread():
    curve = velocity_boundary(500, [-90, -25, 10, 47], 0.004)
    np.testing.assert_allclose(curve, [45, 12.5, 5, 23.5])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LMO((4, 9), [1, 2]), "4 traces"),
        (lambda: LMO((4, 9), np.nan), "boundary must be finite"),
        (lambda: LMO((4, 9), "steep"), "boundary must be an array of numbers"),
        (lambda: LMO((4, 9), 1500), "velocity_boundary"),
        (lambda: LMO((4, 9), 1, 1.5), "time_interp"),
        (lambda: LMO((4, 9), 1, 1, 5), "sampling_x"),
        (lambda: LMO((9,)), "dims"),
        (lambda: velocity_boundary(0, [1, 2], 0.004), "velocity"),
        (lambda: velocity_boundary(300, [1, 2], 0), "dt"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
