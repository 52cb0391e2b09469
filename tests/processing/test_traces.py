import numpy as np
import torch
from hypothesis import given
from hypothesis import strategies as st

from pylops_dl.processing.traces import extended


def test_waves_are_carried_on_and_fade():
    t = np.arange(130)
    waves = np.sin(0.5 * t) + 0.5 * np.cos(0.9 * t)
    fade = np.cos(np.pi / 2 * (t - 110).clip(0) / 20) ** 2
    np.testing.assert_allclose(extended(torch.tensor(waves[:110]), 20, 100), waves * fade, atol=0.1)


@given(st.integers(0, 10**6), st.integers(1, 60))
def test_the_record_stays_mutes_go_on_and_nothing_blows_up(seed, nt):
    x = torch.tensor(np.random.default_rng(seed).standard_normal((4, nt), "float32"))
    x[0], x[1, -1], x[2] = 0, 0, 1.2 ** torch.arange(nt)
    longer = extended(x, 24, 48)
    assert torch.equal(longer[:, :nt], x) and not longer[:2, nt:].any()
    assert (longer.abs().amax(1) <= 4 * x.abs().amax(1)).all()
