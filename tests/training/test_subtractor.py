import numpy as np
import pytest
import torch

import pylops_dl as pdl
from pylops_dl.cli import main
from pylops_dl.metrics import snr
from pylops_dl.synthetics.multiples import rugged
from pylops_dl.training.multiples import lines
from pylops_dl.training.multiples.errors import warped
from pylops_dl.training.multiples.pairs import Pairs
from pylops_dl.training.multiples.train import subtraction_loss


def test_a_rugged_line_is_reciprocal_and_obeys_the_multiples_equation():
    primaries, multiples = rugged.rugged_line(np.random.default_rng(2), 64, 160)
    assert snr(multiples, multiples.swapaxes(0, 1)) > 60
    found = pdl.estimate_primaries(primaries + multiples, rugged.DT, rugged.DX, check=False)
    assert snr(multiples[16:48, 16:48], found.noise[16:48, 16:48]) > 12


def test_a_warp_by_whole_samples_is_a_shift():
    x = pdl.synthetics.vsp(4, 128).data
    assert snr(x[:, 2:], warped(x, np.array(2.0))[:, :-2]) > 40


def test_examples_hold_our_own_predictions(rng):
    gathers = lines.predicted_gathers(np.random.default_rng([9, 5, 2]))
    assert 3 < snr(gathers[:, :, 1], gathers[:, :, 2]) < 30
    pairs = Pairs(2, [gathers], seed=0)
    for _ in range(20):
        example = pairs((56, 120), rng)
        assert np.shape(example) == (4, 56, 120) and np.isfinite(example).all()
        assert not (example.signal * (example.live == 0)).any()
        run = pairs.run((56, 120), rng)
        assert np.shape(run) == (4, lines.RUN, 56, 120) and np.isfinite(run).all()


def test_lost_signal_costs_more_than_noise_that_is_left():
    signal, noise = torch.randn(2, 1, 1, 32, 48, generator=torch.Generator().manual_seed(0))
    lost, left = (
        subtraction_loss(lambda *_, x=x: x, signal, noise, noise, torch.ones_like(noise))
        for x in (noise + 0.3 * signal, 0.7 * noise)
    )
    assert float(lost - left) == pytest.approx(np.log(3), abs=0.2)


def test_the_command_goes_on_from_the_shipped_weights(tmp_path):
    out = tmp_path / "w.safetensors"
    options = "--start subtractor --gathers 2 --lines 0 --niter 2 --batch-size 1 --lr 1e-4"
    assert main(["train", "subtractor", str(out), *options.split()]) == 0
    assert pdl.networks.load(out).recipe["start"] == pdl.networks.load("subtractor").recipe
    well = pdl.synthetics.vsp(24, 128)
    ours, shipped = (
        pdl.solvers.learned_subtract(well.data, 0.7 * well.up, model=model).noise
        for model in (out, None)
    )
    assert 20 < snr(shipped, ours) < 120
