import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylops_dl.backend import asarray_like, to_numpy, to_torch
from pylops_dl.backend.checks import check_array
from pylops_dl.backend.files import atomic_path
from pylops_dl.backend.gain import rms
from pylops_dl.backend.smoothing import moving_average
from pylops_dl.processing.gains import agc_gain
from tests.arrays import CUPY, KINDS, assert_same_kind


@pytest.mark.parametrize("source", KINDS)
@pytest.mark.parametrize("target", KINDS)
def test_arrays_cross_between_libraries(source, target):
    like = target(np.ones(2, "float32"))
    crossed = asarray_like(source(np.arange(3.0)), like)
    assert_same_kind(crossed, like)
    assert to_numpy(crossed).tolist() == [0, 1, 2]


@pytest.mark.parametrize("kind", [np.array, CUPY])
def test_reversed_views_reach_torch(kind):
    x = kind(np.arange(3.0)[None])
    assert to_torch(x[:, ::-1]).tolist() == [[2, 1, 0]]
    assert to_torch(x[::-1]).tolist() == [[0, 1, 2]]


@pytest.mark.parametrize("given, used", [(">f4", "f4"), ("i2", "f4"), ("f2", "f4"), (">f8", "f8")])
def test_samples_become_native_floats(given, used):
    assert check_array("x", np.ones(3, given)).dtype == np.dtype(used)


@given(st.integers(1, 30), st.integers(1, 70))
def test_moving_average(n, window):
    x = np.random.default_rng(n).standard_normal((n, 2))
    spans = (x[max(0, i - window // 2) : i + (window + 1) // 2] for i in range(n))
    expected = [span.mean(axis=0) for span in spans]
    np.testing.assert_allclose(moving_average(x, window, axis=0), expected, atol=1e-12)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_gain_at_extreme_amplitudes(scale):
    x = np.full((2, 50), scale, "float32")
    assert rms(x).item() == pytest.approx(scale, rel=1e-5, abs=0)
    np.testing.assert_allclose(x * agc_gain(x, 11), 1, rtol=1e-3)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(OSError, match="full"), atomic_path(tmp_path / "out") as scratch:
        scratch.write_text("half")
        raise OSError("full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
