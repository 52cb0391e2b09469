import numpy as np
import pytest

from pylops_dl.metrics import snr
from pylops_dl.operators.fk import FKFilter
from pylops_dl.synthetics.wavelets import ricker

X = np.arange(-32, 32)[:, None]
EVENTS = {
    p: np.hanning(64)[:, None] * ricker(np.arange(200) - 100 - p * X, 1 / 16) for p in (-2, 0, 2)
}
DATA = sum(EVENTS.values())


@pytest.mark.parametrize(
    ("method", "boundary", "slopes"),
    [
        ("up", -1, [-2]),
        ("down", -1, [0, 2]),
        ("middle", (1, -1), [0]),
        ("outside", (-1, 1), [-2, 2]),
    ],
)
def test_each_method_keeps_its_slopes(method, boundary, slopes):
    kept = FKFilter(DATA.shape, boundary, method=method) @ DATA
    assert snr(sum(EVENTS[p] for p in slopes), kept) > 22


def test_up_and_down_sum_to_the_input(rng):
    data = rng.standard_normal((7, 13))
    up, down = (FKFilter(data.shape, 0.3, method=m, dtype="float64") for m in ("up", "down"))
    np.testing.assert_allclose((up + down) @ data, data, atol=1e-12)


def test_nothing_wraps_round():
    data = np.zeros((64, 200))
    data[0] = EVENTS[0][32]
    up = np.abs(FKFilter(data.shape) @ data)
    assert up[-1].max() < 0.02 * up[1].max()


def test_the_boundary_must_suit_the_method():
    with pytest.raises(ValueError, match="two slopes"):
        FKFilter((4, 9), 1, method="middle")
