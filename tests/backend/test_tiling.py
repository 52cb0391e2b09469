import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylops_dl.backend import to_numpy
from pylops_dl.backend.tiling import MERGES, Tiling
from tests.arrays import KINDS, assert_same_kind, strict

axes = st.integers(1, 12).flatmap(
    lambda tile: st.tuples(st.integers(1, 30), st.just(tile), st.integers(0, tile - 1))
)


@given(axes, axes, st.sampled_from(MERGES))
def test_merge_undoes_split(first, second, method):
    shape, tile, overlap = zip(first, second, strict=True)
    x = np.random.default_rng(0).standard_normal((2, *shape))
    tiling = Tiling(shape, tile, overlap)
    np.testing.assert_allclose(tiling.merge(tiling.split(x), method), x, atol=1e-12)


@pytest.mark.parametrize("kind", [*KINDS, strict])
def test_median_of_the_tiles_that_meet(rng, kind):
    tiling = Tiling((17, 13), (8, 6), (5, 3))
    tiles = rng.standard_normal((len(tiling), 8, 6)).astype("float32")
    spread = np.full((len(tiling), 17, 13), np.nan)
    for layer, window, tile in zip(spread, tiling.slices, tiles, strict=True):
        layer[window] = tile
    merged = tiling.merge(kind(tiles), "median")
    assert_same_kind(merged, kind(tiles))
    middle = (np.nanquantile(spread, 0.5, axis=0, method=side) for side in ("lower", "higher"))
    np.testing.assert_allclose(to_numpy(merged), tiling.merge(tiles).clip(*middle), atol=1e-6)


def test_taper_leaves_no_step():
    merged = Tiling((100,), 60, 20).merge(np.stack([np.zeros(60), np.ones(60)]))
    assert np.abs(np.diff(merged)).max() < 0.08


def test_overlap_must_leave_a_step():
    with pytest.raises(ValueError, match="overlap must be less"):
        Tiling((20,), 8, 8)
