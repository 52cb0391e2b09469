import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pylops_dl.backend import to_numpy
from pylops_dl.backend.checks import check_array
from pylops_dl.backend.recorded import recorded, unmasked
from tests import arrays


@given(st.text("001", min_size=1, max_size=30))
def test_mutes_are_long_runs_of_zeros_or_those_at_an_end(trace):
    expected = re.sub(r"^0+|0+$|0{4,}", lambda run: "m" * len(run[0]), trace)
    assert recorded(7.0 * np.array([*trace], int)).tolist() == [c != "m" for c in expected]


@pytest.mark.parametrize("kind", [*arrays.KINDS, arrays.strict])
def test_any_library(kind):
    x = np.array([[0, 1, 0, 1, 0, 0, 0, 0, 1], [0] * 9], "f4")
    assert_array_equal(to_numpy(recorded(kind(x))), recorded(x))


def test_short_masked_gaps_are_bridged_and_long_ones_muted():
    wave = np.sin(0.4 * np.arange(1, 41))
    mask = np.isin(np.arange(40), [5, 11, 12, *range(20, 30)])
    given = np.ma.array(np.where(mask, np.nan, wave), mask=mask)
    assert_array_equal(recorded(given), ~mask)
    assert_allclose(unmasked(given), np.where((np.arange(40) // 10) == 2, 0, wave), atol=0.01)
    with pytest.raises(ValueError, match="x must have no masked samples"):
        check_array("x", given)
