import numpy as np
import pytest
import torch
from pylops.optimization.callback import Callbacks
from scipy.ndimage import gaussian_filter

from pylops_dl.metrics import snr
from pylops_dl.solvers.scattering.fit import LOSSES, ScatteringFit, stage
from pylops_dl.solvers.scattering.shot_patches import ShotPatches, Standardised

QUICK = {"patch": 16, "batch_size": 4}


def smooth(seed):
    noise = np.random.default_rng(seed).standard_normal((5, 16, 32))
    return gaussian_filter(noise, (0, 1, 2)).astype("float32")


def linear(gain=1.0):
    """One filter in time that starts as a `gain`: it trains in milliseconds."""
    module = torch.nn.Conv2d(1, 1, (1, 5), padding="same", bias=False)
    module.weight.data = gain * torch.eye(5)[2].reshape(1, 1, 1, 5)
    return module


class Stop(Callbacks):
    def __init__(self, step):
        self.step, self.stop = step, False

    def on_step_end(self, solver, x):
        self.stop = solver.iiter == self.step


def test_learns_a_delay_and_undoes_the_normalisation():
    prediction = smooth(0) * np.hanning(32).astype("float32")
    data = (np.roll(prediction, 2, -1) + 0.3) * np.float32([1e-12, 1, 5, 1e12, 2])[:, None, None]
    fit = ScatteringFit()
    result = fit.solve(data, prediction, module=linear(), niter=150, lr=0.1, batch_size=4)
    assert all(snr(*shot) > 20 for shot in zip(data, result.noise, strict=True))
    assert fit.validation[-1, 1] < 0.3 * fit.validation[0, 1]
    assert result.history.shape == (150,)
    assert result.kept is None


def test_stages_and_learning_rate_follow_table_2():
    assert [stage(step / 500) for step in (0, 199, 200, 399, 400, 499)] == [0, 0, 1, 1, 2, 2]
    assert np.sum(LOSSES["staged"], axis=1) == pytest.approx(1)
    fit, rates = ScatteringFit(), []
    module = fit.setup(smooth(0), smooth(1), module=linear(), niter=10, lr=1.0, **QUICK)
    for _ in range(10):
        fit.step(module)
        rates.append(fit._optimizer.param_groups[0]["lr"])
    assert rates[1:] == [1] * 3 + [0.5] * 4 + [0.25] * 2


def test_lsc_term_holds_the_output_to_the_input():
    prediction = smooth(0)
    data = np.roll(prediction, 2, -1)
    free, held = (
        ScatteringFit().solve(
            data, prediction, module=linear(), loss=loss, niter=100, lr=0.1, **QUICK
        )
        for loss in ("mse", (0.05, 1, 0))
    )
    assert snr(prediction, held.noise) > snr(prediction, free.noise) + 6


@pytest.mark.parametrize("min_kept", [0, 0.7])
def test_weights_that_keep_too_little_are_passed_over(min_kept):
    data = smooth(0) - smooth(0).mean((1, 2), keepdims=True)
    probe = 0.01 * data  # the network's gain g keeps 1 - g of the probe
    options = {"module": linear(0.0), "min_kept": min_kept, "niter": 200, "lr": 0.015, **QUICK}
    result = ScatteringFit().solve(data, data, probe=(probe, probe), **options)
    assert result.kept == pytest.approx(1 - (result.noise * data).sum() / (data**2).sum(), abs=0.05)
    assert 0.7 <= result.kept < 1 if min_kept else result.kept < 0.3


def test_a_resumed_fit_equals_an_unbroken_one(tmp_path):
    data, prediction = smooth(0) + smooth(1), smooth(0)

    def solve(callbacks=None, **options):
        options |= {"probe": (smooth(2), smooth(3) / 9), "module": linear(), "loss": "staged"}
        return ScatteringFit(callbacks=callbacks).solve(
            data, prediction, niter=120, **options, **QUICK
        )

    path = tmp_path / "fit.safetensors"
    assert len(solve([Stop(105)], checkpoint=path).history) == 105
    resumed, unbroken = solve(checkpoint=path), solve()
    np.testing.assert_array_equal(resumed.history, unbroken.history)
    np.testing.assert_array_equal(resumed.noise, unbroken.noise)


def test_a_fifth_of_the_shots_is_never_drawn():
    data = torch.tensor(np.tile(smooth(0), (2, 1, 1)))
    labels = torch.arange(1.0, 11)[:, None, None] * data.std((1, 2), correction=0, keepdim=True)
    patches = ShotPatches(data, data.flip(1), (labels, labels), (8, 8), 4)
    drawn = patches.draw(np.random.default_rng(0), 200)
    assert set(patches.held_out[:, 3].round().flatten().tolist()) == {3, 8}
    assert set(drawn[:, 3].round().flatten().tolist()) == {1, 2, 4, 5, 6, 7, 9, 10}


def test_statistics_leave_out_mutes():
    shots = torch.tensor(smooth(0)) + 2
    live = (torch.arange(32) > 9).expand(shots.shape)
    values = Standardised.of(shots, live).values
    assert not values[~live].any()
    torch.testing.assert_close(values[..., 10:].std((1, 2), correction=0), torch.ones(5))
    torch.testing.assert_close(values.mean((1, 2)), torch.zeros(5))


@pytest.mark.parametrize(
    "bad",
    [
        {"prediction": np.ones((5, 16, 31))},
        {"loss": "l1"},
        {"loss": (0, 1, 0)},
        {"loss": (1, -1, 0)},
        {"patch": 2},
        {"batch_size": 0},
        {"min_kept": -1},
    ],
    ids=lambda bad: next(iter(bad)),
)
def test_bad_input_is_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        ScatteringFit().setup(smooth(0), **{"prediction": smooth(1)} | bad)
