import numpy as np
import pytest

from tests.io.files import make_segy, noise


@pytest.fixture
def shots(tmp_path):
    """A file of twelve interleaved gathers of different sizes, and each one less its mean."""
    fldr = np.random.default_rng(0).permutation(np.repeat(np.arange(1, 13), np.arange(3, 15)))
    data = noise(len(fldr), 20)
    expected = np.empty_like(data)
    for value in range(1, 13):
        expected[fldr == value] = data[fldr == value] - data[fldr == value].mean(axis=0)
    (tmp_path / "data").mkdir()
    return make_segy(tmp_path / "data" / "in.sgy", data, fldr=fldr), expected
