import numpy as np
import pytest
import torch

from pylops_dl.backend.windows import Windows, power
from pylops_dl.metrics import snr
from pylops_dl.networks.velocity import UpDownNet, aliases
from pylops_dl.networks.velocity.gather_views import Views
from pylops_dl.networks.velocity.updown import deepened
from pylops_dl.networks.velocity.window_mixer import _on_lines
from pylops_dl.networks.weights import load, seeded
from pylops_dl.synthetics import vsp
from pylops_dl.synthetics.arrivals import pulse, render
from pylops_dl.synthetics.velocity.field import sheared_geology


@pytest.fixture(scope="module")
def network():
    with seeded(0):
        module = UpDownNet(mixer=True, windows=True)
        torch.nn.init.normal_(module.mixer.last.weight, std=0.1)
        torch.nn.init.normal_(module.windows.last.weight, std=0.5)
    return module.eval().double().requires_grad_(False)


@pytest.fixture
def data(rng):
    return torch.from_numpy(rng.standard_normal((2, 1, 13, 37)))


@pytest.mark.parametrize("nx", [1, 13, 27, 28, 54])
def test_reversing_the_traces_swaps_up_and_down(network, nx, rng):
    data = torch.from_numpy(rng.standard_normal((2, 1, nx, 37)))
    torch.testing.assert_close(network(data.flip(2)).flip(2), data - network(data))


@pytest.mark.parametrize("scale", [0, 1e-12, 1e12])
def test_the_output_scales_with_the_input(network, data, scale):
    torch.testing.assert_close(network(scale * data), scale * network(data), rtol=1e-7, atol=0)


@pytest.mark.parametrize("slope", [-1.5, 0.8])
def test_both_splits_give_up_less_down_for_a_plane_wave(slope):
    phase = (torch.arange(128.0) - 64 - slope * (torch.arange(48.0)[:, None] - 24)) / 14
    wave = torch.cos(2 * torch.pi * phase) * torch.exp(-(phase**2))
    for view in Views(wave[None, None]).fields()[1:3]:
        assert (view[0, 0] + wave * slope / abs(slope))[12:36].abs().max() < 0.15


def test_the_gradient_matches_finite_differences(network, data):
    assert torch.autograd.gradcheck(network, data[:1].requires_grad_(), fast_mode=True)


def test_the_paper_size_is_larger_and_runs(network):
    paper = UpDownNet("paper").to("meta")
    assert paper(torch.empty(1, 1, 48, 128, device="meta")).shape == (1, 1, 48, 128)
    assert paper.stem.weight.numel() > network.stem.weight.numel()


def test_a_deepened_network_starts_as_the_compact_one(data):
    with seeded(0):
        compact = UpDownNet().double()
        deep = deepened(compact).double()
    assert len([*deep.parameters()]) > len([*compact.parameters()])
    torch.testing.assert_close(deep(data), compact(data))


@pytest.mark.parametrize("slope", [-2.5, 2.5])
def test_the_lines_of_a_spectrum_tell_the_way_of_an_aliased_event(slope):
    event = render(256 + slope * (np.arange(108.0)[None] - 54), np.ones((1, 1)), pulse(6), 512)
    event = torch.from_numpy(event)[None, None]
    powers = power(Windows((54, 64), event).spectra(event))[0, 2, 8]
    aliased = powers * (torch.fft.rfftfreq(64) > 0.55 / abs(slope))
    up, down = (_on_lines(powers) * aliased).sum((1, 2)) / aliased.sum()
    assert (down - up) * np.sign(slope) > 0.5


def test_the_shipped_mixer_lowers_the_error_on_a_vsp():
    well, network = vsp(64, 256, seed=4), load("updown").requires_grad_(False)
    data = torch.from_numpy(well.data)[None, None]
    mixed = network(data)[0, 0].numpy()
    network.mixer = None
    assert snr(well.up, mixed) > snr(well.up, network(data)[0, 0].numpy()) + 1


def test_the_shipped_window_mixer_lowers_the_error_on_rough_stacks():
    pairs = np.stack([sheared_geology(np.random.default_rng(i), 96, 256) for i in range(3)])
    network, data = load("updown").requires_grad_(False), torch.from_numpy(pairs).sum(1, True)
    mixed = network(data)[:, 0].numpy()
    network.windows = None
    assert snr(pairs[:, 0], mixed) > snr(pairs[:, 0], network(data)[:, 0].numpy()) + 0.5


@pytest.mark.parametrize("nx", [16, 21])
def test_mirrored_views_are_those_of_the_reversed_traces(nx, rng):
    data = torch.from_numpy(rng.standard_normal((2, 1, nx, 50)))
    data[0, 0, 3] = 0
    shared, afresh = Views(data, (16, 32)).mirrored(), Views(data.flip(2), (16, 32))
    torch.testing.assert_close(shared.fields(), afresh.fields())
    assert torch.equal(shared.live, afresh.live)


def test_both_ways_at_once_give_what_one_after_the_other_does(rng):
    module, data = load("updown").double(), torch.from_numpy(rng.standard_normal((2, 1, 144, 50)))
    module.mixer = module.windows = None
    ahead, back = module.train()(data), module(data.flip(2)).flip(2)
    results = (ahead + data - back) / 2, module.eval()(data)
    torch.testing.assert_close(*results)
    weights = list(module.parameters())
    torch.testing.assert_close(*(torch.autograd.grad(x.square().sum(), weights) for x in results))


def test_strips_give_what_the_whole_gather_does(rng, monkeypatch):
    module, data = load("updown").double(), torch.from_numpy(rng.standard_normal((2, 1, 139, 64)))

    def output_and_gradient():
        output = module(data.requires_grad_())
        return output, *torch.autograd.grad(output.square().sum(), data)

    whole = output_and_gradient()
    monkeypatch.setattr("pylops_dl.networks.velocity.strips._STRIP", 1)
    torch.testing.assert_close(output_and_gradient(), whole)


def test_the_odds_of_high_frequencies_do_not_depend_on_leaving_out_the_low_ones(rng):
    spectra = torch.from_numpy(rng.standard_normal((3, 4, 16, 130)).view(complex))
    whole, upper = (torch.stack([*aliases.features(spectra, lowest)]) for lowest in (0, 17))
    assert torch.equal(upper, whole[:, :, :, 17:])
