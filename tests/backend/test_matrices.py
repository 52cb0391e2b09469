import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import convolve1d

from pylops_dl.backend.matrices import along_band, lags
from pylops_dl.backend.windows import smoothed


@given(n=st.integers(1, 260), reach=st.integers(1, 40), axis=st.integers(0, 2))
def test_a_banded_product_equals_the_dense_one(n, reach, axis):
    rng = np.random.default_rng(n)
    matrix = rng.standard_normal((n, n)) * (abs(lags(n)) < reach)
    x = rng.standard_normal(np.roll([n, 2, 3], axis))
    found = along_band(torch.tensor(x), torch.tensor(matrix), axis, reach)
    np.testing.assert_allclose(found, np.apply_along_axis(matrix.dot, axis, x), atol=1e-12)


@pytest.mark.parametrize("ndim", [2, 3])
def test_smoothing_wraps_round_the_wavenumbers_and_not_the_frequencies(ndim, rng):
    expected = x = rng.random((2, 4, 6, 5))
    for axis in range(-ndim, 0):
        mode = "nearest" if axis == -1 else "wrap"
        expected = convolve1d(expected, [0.25, 0.5, 0.25], axis, mode=mode)
    np.testing.assert_allclose(smoothed(torch.tensor(x), ndim), expected)
