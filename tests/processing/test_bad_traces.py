import numpy as np
import torch

from pylops_dl.metrics import snr
from pylops_dl.processing.bad_traces import overwritten_traces
from pylops_dl.processing.kriging import krige


def test_constants_and_copies_of_one_trace_are_found(rng):
    x = torch.from_numpy(rng.normal(size=(2, 20, 8)))
    x[0, :5], x[0, 7] = 0, 3 + 1e-7 * x[0, 7]
    x[0, [9, 10, 14]] = x[0, 18].clone()
    found = overwritten_traces(x)
    assert found[0].nonzero().flatten().tolist() == [0, 1, 2, 3, 4, 7, 9, 10, 14, 18]
    assert not found[1].any()


def test_simple_models_are_not_taken_for_cross_feed(rng):
    trace, x = rng.normal(size=30), np.arange(60)
    flat, folded, symmetric = 0 * x, np.round(3 * np.sin(x / 3)), abs(x - 30)
    models = [[np.roll(trace, int(s)) for s in shifts] for shifts in (flat, folded, symmetric % 30)]
    assert not overwritten_traces(torch.from_numpy(np.array(models))).any()


def test_kriging_follows_a_steep_plane_wave(rng):
    x, t = np.ogrid[:48, :64]
    wave = torch.from_numpy(np.sin(0.7 * (t - 1.5 * x)) + np.sin(0.31 * (t - 1.5 * x)))
    bad = torch.from_numpy(rng.random(48) < 0.3)
    filled = krige(wave * ~bad[:, None], bad)
    assert torch.equal(filled[~bad], wave[~bad])
    assert snr(wave[bad], filled[bad]) > 12


def test_kriging_has_two_derivatives(rng):
    x = torch.tensor(rng.normal(size=(50, 6)), requires_grad=True)
    bad = torch.arange(50) % 5 == 1
    assert torch.autograd.gradcheck(lambda x: krige(x, bad), x, fast_mode=True)
    assert torch.autograd.gradgradcheck(lambda x: krige(x, bad), x, fast_mode=True)
