import numpy as np
import pytest
import torch

import pylops_dl as pdl
from pylops_dl.backend import precision
from pylops_dl.networks.unet import ResidualUNet


def test_a_lone_cube_is_convolved_as_it_is_in_a_batch():
    torch.manual_seed(0)
    unet, x = ResidualUNet(2, 1, (4, 6), (1, 1), ndim=3), torch.randn(2, 2, 5, 7, 9)
    x, tangent = x.requires_grad_(), torch.randn_like(x)
    results = []
    for n in 1, 2:
        y = unet(x[:n])[0]
        pushed = torch.func.jvp(unet, (x[:n],), (tangent[:n],))[1][0]
        results.append([y, pushed, *torch.autograd.grad(y.square().sum(), [x, *unet.parameters()])])
    torch.testing.assert_close(*results)


@pytest.mark.parametrize("method", [pdl.separate, pdl.enhance, pdl.denoise])
def test_bfloat16_changes_a_result_a_little_and_only_where_it_is_quicker(method, monkeypatch, rng):
    data = pdl.synthetics.vsp(32, 64).data
    data = data + 0.2 * data.std() * rng.standard_normal(data.shape, "float32")
    single, double = (method(x, check=False) for x in (data, np.float64(data)))
    monkeypatch.setenv(precision.SWITCH, "1")
    monkeypatch.setattr(precision, "native_bfloat16", lambda: False)
    np.testing.assert_array_equal(method(data, check=False), single)
    monkeypatch.setattr(precision, "native_bfloat16", lambda: True)
    np.testing.assert_array_equal(method(np.float64(data), check=False), double)
    halved = method(data, check=False)
    assert halved.dtype == np.float32 and 45 < pdl.metrics.snr(single, halved) < 100


@pytest.mark.parametrize("lines", [2, 4, 8, 12])
def test_a_thin_cube_has_the_right_gradients_in_bfloat16(lines, monkeypatch):
    torch.manual_seed(0)
    unet, x = ResidualUNet(2, 1, (32, 64), (1, 1), ndim=3), torch.randn(2, 2, lines, 16, 24)
    monkeypatch.setattr(precision, "native_bfloat16", lambda: True)
    gradients = []
    for switch in "01":
        monkeypatch.setenv(precision.SWITCH, switch)
        gradients.append(torch.autograd.grad(unet(x).square().sum(), [*unet.parameters()]))
    for single, halved in zip(*gradients, strict=True):
        assert (halved - single).norm() < 0.15 * single.norm()


def test_the_switch_takes_only_zero_or_one(monkeypatch):
    monkeypatch.setenv(precision.SWITCH, "yes")
    with pytest.raises(ValueError, match="PYLOPS_DL_BFLOAT16 must be 0 or 1, got 'yes'"):
        pdl.denoise(pdl.synthetics.vsp(32, 64).data)


@pytest.mark.parametrize("shape", [(1, 3, 16, 24), (3, 3, 5, 1)])
def test_the_output_is_the_same_with_and_without_gradients(shape):
    torch.manual_seed(0)
    unet, x = ResidualUNet(3, 2, (8, 20), (2, 2)), torch.randn(shape)
    given = x.clone()
    with torch.no_grad():
        quick = unet(x)
    torch.testing.assert_close(quick, unet(x).detach())
    assert torch.equal(x, given)


@pytest.mark.parametrize("traces", [32, 21])
def test_the_up_going_waves_are_the_same_with_and_without_gradients(traces):
    net = pdl.networks.load("updown")
    x = torch.from_numpy(pdl.synthetics.vsp(traces, 96).data)[None, None]
    with torch.no_grad():
        quick = net(x)
    assert pdl.metrics.snr(net(x).detach(), quick) > 100
