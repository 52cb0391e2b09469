import pytest
import torch

from pylops_dl.metrics import snr
from pylops_dl.networks.velocity import UpDownNet
from pylops_dl.networks.velocity.gather_views import Views
from pylops_dl.networks.weights import load, seeded
from pylops_dl.synthetics import vsp


@pytest.fixture(scope="module")
def network():
    with seeded(0):
        module = UpDownNet(mixer=True)
        torch.nn.init.normal_(module.mixer.last.weight, std=0.1)
    return module.eval().double().requires_grad_(False)


@pytest.fixture
def data(rng):
    return torch.from_numpy(rng.standard_normal((2, 1, 13, 37)))


def test_reversing_the_traces_swaps_up_and_down(network, data):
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


def test_the_shipped_mixer_lowers_the_error_on_a_vsp():
    well, network = vsp(64, 256, seed=4), load("updown").requires_grad_(False)
    data = torch.from_numpy(well.data)[None, None]
    mixed = network(data)[0, 0].numpy()
    network.mixer = None
    assert snr(well.up, mixed) > snr(well.up, network(data)[0, 0].numpy()) + 1


@pytest.mark.parametrize("nx", [16, 21])
def test_mirrored_views_are_those_of_the_reversed_traces(nx, rng):
    data = torch.from_numpy(rng.standard_normal((2, 1, nx, 50)))
    data[0, 0, 3] = 0
    shared, afresh = Views(data, (16, 32)).mirrored(), Views(data.flip(2), (16, 32))
    torch.testing.assert_close(shared.fields(), afresh.fields())
    assert torch.equal(shared.live, afresh.live)


def test_strips_give_what_the_whole_gather_does(rng, monkeypatch):
    module, data = load("updown").double(), torch.from_numpy(rng.standard_normal((1, 1, 75, 64)))
    whole = module(data)
    monkeypatch.setattr("pylops_dl.networks.velocity.updown._STRIP", 1)
    torch.testing.assert_close(module(data), whole)
